"""Velocity space: bases, the closure, collisions and half-range fluxes. It knows no mesh."""

from dgmoments.velocity.basis import Basis
from dgmoments.velocity.dissipation import Dissipation, KineticUpwind, LaxFriedrichs
from dgmoments.velocity.quadrature import maxwell_rule
from dgmoments.velocity.reconstruction import reconstruct
from dgmoments.velocity.space import VelocitySpace

__all__ = [
    "Basis",
    "Dissipation",
    "KineticUpwind",
    "LaxFriedrichs",
    "VelocitySpace",
    "maxwell_rule",
    "reconstruct",
]
