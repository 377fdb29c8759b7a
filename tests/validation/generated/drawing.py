"""What a case consists of, and the ranges from which it is drawn."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from dgmoments import Gas, Mixture, Problem, Wall, solve

T0, H = 300.0, 1e-3  # K, and the mesh's unit in m
LEVELS = 3  # after which a run is judged with the error bar that it has
ATOMS = "helium", "neon", "argon", "krypton", "xenon"
MOLECULES = "nitrogen", "oxygen", "air", "carbon-monoxide"


@dataclass(frozen=True)
class Case:
    """A problem, and what is known of its solution.

    Attributes:
        label: What it is.
        problem: Without goals.
        result: The dotted name of the number that is judged.
        reference: Gives its true value, and by how much that may be off.
        profiles: For some walls, a function from their columns in `Solution.walls` to some of the
            true columns. Shear is the length of its vector.
        method: The one that must solve it, if any.
    """

    label: str
    problem: Problem
    result: str
    reference: Callable[[], tuple[float, float]]
    profiles: Mapping[str, Callable] = field(default_factory=dict)
    method: str | None = None


class Draw:
    """The chance of one case."""

    def __init__(self, seed):
        self._random = np.random.default_rng(seed)

    def one_of(self, *options):
        return options[self._random.integers(len(options))]

    def between(self, low, high):
        """Evenly in the logarithm, to three digits."""
        return float(f"{low * (high / low) ** self._random.random():.3g}")

    def accommodation(self):
        """From 0.05 to 1. Half are below 0.37."""
        return round(self._random.uniform(math.sqrt(0.05), 1) ** 2, 2)

    def temperature(self, ratio):
        """Up to this `ratio` above or below T0, but not above 2,000 K."""
        factor = self.between(1.05, ratio)
        return round(self.one_of(T0 * factor if T0 * factor < 2000 else T0 / factor, T0 / factor))

    def speed(self, gas, fastest):
        """Up to this multiple of the `thermal_speed`, either way."""
        return self.one_of(-1, 1) * self.between(0.02, fastest) * thermal_speed(gas)

    def wall(self, temperature=T0, **keys):
        return Wall(temperature, accommodation=self.accommodation(), **keys)

    def gas(self, model, kinds=("atoms", "molecules", "mixture")):
        kind = self.one_of(*kinds)
        if kind != "mixture":
            return Gas.create(self.one_of(*(ATOMS if kind == "atoms" else MOLECULES)), model)
        light, heavy = self.one_of(*ATOMS[:2]), self.one_of("argon", "nitrogen", "krypton")
        share = self.between(0.1, 0.9)
        return Mixture.of({light: share, heavy: 1 - share}, model)


class _EnoughError(Exception):
    """Carries a solution out of a run."""


def solve_briefly(problem, settings):
    """The solution, or the best of its first `LEVELS` levels. No clock decides which."""
    judged = []

    def count(solution):
        if solution.error_estimate is not None:
            judged.append(solution)
        if len(judged) == LEVELS:
            raise _EnoughError

    try:
        return solve(problem, settings, on_level=count)
    except _EnoughError:
        return judged[-1]


def thermal_speed(gas):
    """sqrt(2 R T0), m/s."""
    return math.sqrt(2 * gas.gas_constant * T0)


def pressure_at(gas, knudsen):
    """That at which the mean free path at T0 is so many units of the mesh."""
    return gas.mean_free_path(1.0, T0) / (knudsen * H)


def named(gas):
    return " + ".join(each.name for each in gas.components)
