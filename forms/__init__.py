"""The weak forms in UFL, for use in any FEniCSx program."""

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

from dgmoments.forms.integrals import quadrature_degree
from dgmoments.forms.slab import TimeSlab
from dgmoments.forms.tensors import Tensors, Unknowns
from dgmoments.forms.terms import (
    at_time,
    boundary_term,
    collision_term,
    over_slab,
    reservoir_flux,
    time_term,
    transport_term,
    wall_flux,
)
from dgmoments.scales import Scales

__all__ = [
    "Scales",
    "Tensors",
    "TimeSlab",
    "Unknowns",
    "at_time",
    "boundary_term",
    "collision_term",
    "over_slab",
    "quadrature_degree",
    "reservoir_flux",
    "time_term",
    "transport_term",
    "wall_flux",
]
