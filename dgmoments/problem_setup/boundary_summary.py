"""What each boundary does, read off its law. No solver needs to know its kind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from dgmoments.boundaries import Boundary, Fault, Law, Patch
from dgmoments.errors import InputError
from dgmoments.gas.composition import mole_fractions
from dgmoments.geometry.places import count_and_place
from dgmoments.runtime.parallel import collectively
from dgmoments.velocity.scattering import mirrored_share

# The columns of the samples. A value that the law does not give is NaN.
PRESSURE, TEMPERATURE, VELOCITY = 0, 1, slice(2, 5)


@dataclass(frozen=True)
class BoundarySummary:
    """One boundary as a whole, in SI. All but `samples` is the same on every rank.

    Attributes:
        condition: Its condition.
        area: For what was meshed.
        specular: The largest share of the molecules that it mirrors.
        diffuse: The largest share that it re-emits.
        lost: The largest share that does not come back.
        supply: The most that it gives off, kg/s.
        inflow: The largest given net inflow during the run, kg/s, if it has one.
        responds: Whether it has unknowns or a kernel.
        losses: `lost` for each species.
        fractions: The mole fractions of what it brings.
        samples: Its Maxwellians at this rank's points, at some times.
        lowest: Of each column of those, over all ranks.
        highest: The same.
    """

    condition: Boundary
    area: float
    specular: float
    diffuse: float
    lost: float
    supply: float
    inflow: float | None
    responds: bool
    losses: np.ndarray
    fractions: np.ndarray
    samples: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @property
    def is_periodic(self) -> bool:
        """Whether the gas goes on beyond it."""
        return self.condition.continued_by is not None

    @property
    def is_opening(self) -> bool:
        """Whether it is no wall, and molecules leave through it."""
        return not self.condition.solid and self.lost > 0

    @property
    def is_mirror(self) -> bool:
        """Whether it is a plane of symmetry."""
        return not self.condition.solid and self.specular == 1

    @property
    def is_sink(self) -> bool:
        """Whether it takes away any amount of gas."""
        return self.lost > 0 and self.condition.inflow is None

    @property
    def is_source(self) -> bool:
        """Whether it may bring gas."""
        condition = self.condition
        return bool(
            self.supply or self.inflow or condition.holds_amount or self.highest[PRESSURE] > 0
        )

    @property
    def passes_mass(self) -> bool:
        """Whether gas enters or leaves the domain through it."""
        return bool(self.lost or self.supply)

    @property
    def sets_temperature(self) -> bool:
        """Whether it is a wall that re-emits at a given temperature."""
        return self.diffuse > 0 and self.constant(TEMPERATURE) is not None

    @property
    def moves(self) -> bool:
        """Whether its Maxwellian does."""
        return bool(self.lowest[VELOCITY].any() or self.highest[VELOCITY].any())

    def constant(self, column: int) -> float | None:
        """The value in this column: NaN if it varies, and None if the law gives none."""
        low, high = float(self.lowest[column]), float(self.highest[column])
        return None if low > high else low if low == high else math.nan


def summarise(
    comm: MPI.Comm,
    name: str,
    condition: Boundary,
    patch: Patch,
    weights: np.ndarray,
    times: Sequence[float],
) -> BoundarySummary:
    """Check a condition on its `patch` at these `times`, and sum it up. Collective.

    `weights` is the share of the area that each point stands for.

    Raises:
        InputError: One of its values is wrong.
    """
    with collectively(comm):
        faults, count = list(condition.faults(patch)), len(patch.gas.components)
    for fault in faults:
        if text := describe(comm, name, fault, patch.x[:, : patch.dimension]):
            raise InputError(text)
    with collectively(comm):
        laws = [
            condition.law(replace(patch, time=time, species=s))
            for time in times
            for s in range(count)
        ]
        # A wall states no composition at the times when it gives off nothing.
        stated = [law.composition for law in laws[::count] if law.composition is not None]
        brought = [mole_fractions(patch.gas, each) for each in stated]
        fractions = np.mean(brought or [mole_fractions(patch.gas, None)], axis=0)
        inflows = [rate for time in times if (rate := condition.inflow_at(time)) is not None]
        samples = np.concatenate(
            [_samples(f"boundary {name!r}", law, len(patch.x)) for law in laws]
        )

    def largest(values: object) -> float:
        return comm.allreduce(float(np.max(values, initial=0)), MPI.MAX)  # type: ignore[call-overload]

    ones = np.ones(len(patch.x))
    mirrored = [0.0 if law.kernel is None else mirrored_share(law.kernel) for law in laws]
    specular = [
        ones * (law.specular + m * law.diffuse) for law, m in zip(laws, mirrored, strict=True)
    ]
    lost = [ones - law.specular - law.diffuse for law in laws]
    losses = np.array([largest(lost[s::count]) for s in range(count)])
    losses *= (losses > 1e-15) & (condition.continued_by is None)
    everyone = np.array(
        comm.allgather([np.fmin.reduce(s, initial=np.inf) for s in (samples, -samples)])
    )
    return BoundarySummary(
        condition,
        patch.area,
        largest(specular),
        largest([ones * law.diffuse for law in laws]),
        float(losses.max()),
        max(comm.allreduce(float(np.sum(weights * law.emission))) for law in laws) * patch.area,
        max(inflows, key=abs, default=None),
        bool(condition.unknowns) or any(law.kernel is not None for law in laws),
        losses,
        fractions,
        samples,
        everyone[:, 0].min(axis=0),
        -everyone[:, 1].min(axis=0),
    )


def describe(comm: MPI.Comm, name: str, fault: Fault, x: np.ndarray, noun: str = "facet") -> str:
    """A sentence on `fault` with its key and its place, or none if it is nowhere. Collective."""
    text = f"boundaries.{name}.{fault.key} {fault.text}"
    if fault.where is None:
        return f"{text}."
    found = count_and_place(x[fault.where], noun, comm)
    return found and f"{text}, at {found}."


def check_samples(label: str, samples: np.ndarray, given: tuple[bool, bool], least: float) -> None:
    """Check the pressure and the temperature, where `given`, and the velocity of a Maxwellian."""
    pressure, temperature = samples[:, PRESSURE], samples[:, TEMPERATURE]
    if given[TEMPERATURE] and not (np.isfinite(temperature) & (temperature > 0)).all():
        raise InputError(f"The temperature of the {label} must be positive and finite everywhere.")
    if not np.isfinite(samples[:, VELOCITY]).all():
        raise InputError(f"The velocity of the {label} must be finite everywhere.")
    if given[PRESSURE] and not (np.isfinite(pressure) & (pressure >= least)).all():
        raise InputError(f"The pressure of the {label} must be positive and finite everywhere.")


def _samples(label: str, law: Law, count: int) -> np.ndarray:
    samples = np.empty((count, 5))
    samples[:, PRESSURE] = np.nan if law.pressure is None else law.pressure
    samples[:, TEMPERATURE] = np.nan if law.temperature is None else law.temperature
    samples[:, VELOCITY] = law.velocity
    check_samples(label, samples, (law.pressure is not None, law.temperature is not None), 0.0)
    shares = np.broadcast_arrays(law.specular, law.diffuse, 1 + 1e-12 - law.specular - law.diffuse)
    if not (np.array(shares) >= 0).all() or not np.all(np.greater_equal(law.emission, 0)):
        raise InputError(
            f"The {label} must give off no less than nothing, and its shares of mirrored and "
            "re-emitted molecules must not be negative or exceed one in sum."
        )
    return samples
