"""Density, velocity, temperature, stress and heat flux from moments, in the background's units."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dgmoments.velocity.basis import Basis
from dgmoments.velocity.quadrature import maxwell_rule


@dataclass(frozen=True)
class Macroscopic:
    """The fluid's fields. The first axis of each is the point.

    `stress` is the pressure tensor less the pressure.
    """

    density: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray
    stress: np.ndarray
    heat_flux: np.ndarray


@cache
def monomials(basis: Basis) -> dict[str, np.ndarray]:
    """The weights that turn moments, along their last axis, into the integrals of monomials.

    The keys are "mass" (1), "momentum" (v), "energy" (|v|^2 / 2), "momentum_flux" (v v) and
    "energy_flux" (v |v|^2 / 2). The last needs a basis of degree three or more.
    """
    low = basis.with_degree(min(basis.degree, 3))
    nodes, weights = maxwell_rule(6, "none")
    tests = np.zeros((len(nodes), basis.size))
    tests[:, : low.size] = weights[:, None] * low(nodes)
    velocity = nodes.T
    energy = np.sum(velocity**2, axis=0) / 2
    integrands = {
        "mass": np.ones(len(nodes)),
        "momentum": velocity,
        "energy": energy,
        "momentum_flux": velocity[:, None] * velocity,
        "energy_flux": velocity * energy,
    }
    sums = {name: integrand @ tests for name, integrand in integrands.items()}
    return {name: np.where(np.abs(value) < 1e-13, 0, value) for name, value in sums.items()}


def conserved_parts(basis: Basis, moments: np.ndarray) -> np.ndarray:
    """Mass, three momenta and energy (..., 5) of `moments` (..., moment), or of their fluxes."""
    weights = monomials(basis.with_degree(2))
    rows = np.vstack([weights["mass"], weights["momentum"], weights["energy"]])
    return moments[..., : rows.shape[1]] @ rows.T


def primitives(basis: Basis, disturbance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Density, velocity and temperature from the moments (point, moment) of f - M."""
    parts = conserved_parts(basis, disturbance)
    density = 1 + parts[:, 0]
    if basis.symmetry == "odd":  # a duct's flow is of first order in the disturbance
        return density, parts[:, 1:4], np.ones(len(parts))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        velocity = parts[:, 1:4] / density[:, None]
        energy = (1.5 + parts[:, 4]) / density
        return density, velocity, (2 * energy - np.sum(velocity**2, axis=1)) / 3


def macroscopic(basis: Basis, disturbance: np.ndarray) -> Macroscopic:
    """All fields from the moments (point, moment) of f - M, which reach degree three at least."""
    weights = monomials(basis.with_degree(3))
    disturbance = disturbance[:, : len(weights["mass"])]
    density, velocity, temperature = primitives(basis, disturbance)
    momentum = density[:, None] * velocity
    momentum_flux = np.eye(3) + np.tensordot(disturbance, weights["momentum_flux"], (1, 2))
    energy_flux = disturbance @ weights["energy_flux"].T
    if basis.symmetry == "odd":
        stress = momentum_flux - np.eye(3)
        return Macroscopic(density, velocity, temperature, stress, energy_flux - 2.5 * velocity)
    pressure_tensor = momentum_flux - momentum[:, :, None] * velocity[:, None]
    energy = np.trace(momentum_flux, axis1=1, axis2=2) / 2
    carried = energy[:, None] * velocity + np.einsum("pij,pj->pi", pressure_tensor, velocity)
    return Macroscopic(
        density,
        velocity,
        temperature,
        stress=pressure_tensor - (density * temperature)[:, None, None] * np.eye(3),
        heat_flux=energy_flux - carried,
    )
