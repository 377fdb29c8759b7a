"""The weak forms in UFL, for use in any FEniCSx program."""

from dgmoments.forms.boundaries import (
    adiabatic_temperature,
    periodic_flux,
    pressure_flux,
    pump_flux,
    reservoir_flux,
    turning_velocity,
    wall_flux,
)
from dgmoments.forms.integrals import quadrature_degree
from dgmoments.forms.periodic import PeriodicImage
from dgmoments.forms.slab import TimeSlab
from dgmoments.forms.tensors import Tensors, Unknowns
from dgmoments.forms.terms import (
    at_time,
    boundary_term,
    collision_term,
    over_slab,
    plate_term,
    time_term,
    transport_term,
)
from dgmoments.gas.scales import Scales

__all__ = [
    "PeriodicImage",
    "Scales",
    "Tensors",
    "TimeSlab",
    "Unknowns",
    "adiabatic_temperature",
    "at_time",
    "boundary_term",
    "collision_term",
    "over_slab",
    "periodic_flux",
    "plate_term",
    "pressure_flux",
    "pump_flux",
    "quadrature_degree",
    "reservoir_flux",
    "time_term",
    "transport_term",
    "turning_velocity",
    "wall_flux",
]
