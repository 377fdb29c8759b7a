"""The gas: its species, its law of collision, its states, and the units of its background."""

from dgmoments.constants import BOLTZMANN
from dgmoments.gas.mixture import Mixture
from dgmoments.gas.model import CONSERVED, ENERGY, MASS, MOMENTUM, Gas, Model
from dgmoments.gas.species import SPECIES, species_name

__all__ = [
    "BOLTZMANN",
    "CONSERVED",
    "ENERGY",
    "MASS",
    "MOMENTUM",
    "SPECIES",
    "Gas",
    "Mixture",
    "Model",
    "species_name",
]
