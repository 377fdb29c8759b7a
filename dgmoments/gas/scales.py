"""The background Maxwellian M and the units that it defines for the equations."""

import math
from dataclasses import dataclass

import numpy as np

from dgmoments.constants import BOLTZMANN
from dgmoments.gas.model import Gas
from dgmoments.gas.state import Scalar, Vector, sample_scalar, sample_vector


@dataclass(frozen=True)
class Scales:
    """One unit of each quantity, in SI. The background is at rest, and is one in these units.

    Attributes:
        gas: The gas.
        temperature: Of the background, K.
        number_density: Of the background, 1/m^3.
        length: Metres for each unit of the mesh's coordinates.
    """

    gas: Gas
    temperature: float
    number_density: float
    length: float = 1.0

    @property
    def speed(self) -> float:
        """sqrt(R T), m/s."""
        return math.sqrt(self.gas.gas_constant * self.temperature)

    @property
    def density(self) -> float:
        """kg/m^3."""
        return self.gas.mass * self.number_density

    @property
    def pressure(self) -> float:
        """Pa."""
        return self.number_density * BOLTZMANN * self.temperature

    @property
    def time(self) -> float:
        """Seconds."""
        return self.length / self.speed

    @property
    def mean_free_path(self) -> float:
        """That of the background, m."""
        return self.gas.mean_free_path(self.pressure, self.temperature)

    @property
    def collision_rate(self) -> float:
        """The collisions of a background molecule in unit time, which scale the collision term."""
        return math.sqrt(8 / math.pi) * self.length / self.mean_free_path

    def maxwellian(
        self, pressure: Scalar, temperature: Scalar, velocity: Vector, x: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Density, velocity and temperature in these units, at `x` (point, 3) and `time` (s)."""
        relative = sample_scalar(temperature, x, time) / self.temperature
        density = sample_scalar(pressure, x, time) / self.pressure / relative
        return density, sample_vector(velocity, x, time) / self.speed, relative
