"""The problems near a solved one, between which a gradient takes its differences."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from dgmoments.errors import InputError
from dgmoments.gas.scales import Scales
from dgmoments.geometry import Domain
from dgmoments.geometry.bumps import Bumps, wall_bumps
from dgmoments.geometry.morphing import moved, parameter_motions
from dgmoments.methods.choices import background_temperature
from dgmoments.methods.interface import Scheme
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solvers.gradients.steps import Steps

# At the end of a range a problem has fewer unknowns: a diffuse wall has no mirror images, and a
# level mirror no slanted ones. So the base itself is moved by this share of each number's step, by
# at least this share of the number, and by this strain of the mesh.
_NUDGE, _LEAST_NUDGE, _STRAIN = 1e-4, 1e-10, 1e-6
_CENTRAL = 1e-3  # the strain from which the nodes are moved both ways
_BUMPS = {1: 2, 2: 48, 3: 64}  # by the mesh's dimension


@dataclass(frozen=True)
class Variation:
    """Two problems, and the `distance` between them. Without a `before`, that one is the base."""

    before: Survey | None
    after: Survey
    distance: float


class Variations:
    """Those of one problem, on the mesh that it was solved on. Every method is collective.

    Attributes:
        base: The problem, nudged so that it has the unknowns of all that lie near it.
        bumps: Of its walls, if the gradient asks for the shape.
    """

    def __init__(self, steps: Steps, survey: Survey, strain: float, most_bumps: int = 64) -> None:
        """Nodes are moved until the cells have this `strain` at most."""
        self._steps, self._problem, self._strain = steps, survey.problem, strain
        domain, at = survey.problem.domain, steps.gradient.at
        names = sorted({name for rates in steps.parameters.values() for name in rates})
        motions = parameter_motions(domain, names, periods=survey.periods)
        self._motions = {
            key: np.sum([rate * motions[name] for name, rate in rates.items()], axis=0)
            for key, rates in steps.parameters.items()
        }
        self.bumps: Bumps | None = None
        every = list(self._motions.values())
        if steps.gradient.shape:
            walls = [survey.facets[k] for k, each in survey.conditions.items() if each.solid]
            facets, count = (
                np.concatenate([np.empty(0, np.int32), *walls]),
                min(_BUMPS[survey.dimension], most_bumps),
            )
            self.bumps = wall_bumps(domain, facets, count, periods=survey.periods)
            every += list(self.bumps.motions)
        self._nudges = {
            key: size * max(_NUDGE, _LEAST_NUDGE * abs(at[key] / size))
            for key, size in steps.sizes.items()
        }
        if every:  # Unequal shares leave no wall level that any of the motions would tilt.
            shares = np.random.default_rng(0).uniform(0.5, 1, len(every))
            parts = [
                share * _reach(domain, each) * each
                for share, each in zip(shares, every, strict=True)
            ]
            domain = moved(domain, _STRAIN * np.sum(parts, axis=0))
        self.base = take_survey(steps.problem(self._nudges, survey.problem, domain), survey)

    def by_key(self, key: str) -> Variation:
        """That of one of the gradient's numbers."""
        if key in self._motions:
            return self._along(self._motions[key], key)
        size = self._steps.sizes[key]
        return Variation(None, self._survey({key: size}, self.base.problem.domain), size)

    def opposite(self, key: str) -> Survey | None:
        """The problem one step the other way, if that number may go there and moves no node."""
        if key in self._motions:
            return None
        try:
            return self._survey({key: -self._steps.sizes[key]}, self.base.problem.domain)
        except InputError:
            return None

    def by_bump(self) -> Iterator[Variation]:
        """That of each of the `bumps`. Its distance is the volume of gas that is gained, m^3."""
        assert self.bumps is not None
        unit = self.base.problem.domain.unit ** (self.base.surface_dimension + 1)
        for motion, volume in zip(self.bumps.motions, self.bumps.volumes, strict=True):
            variation = self._along(motion)
            yield replace(variation, distance=variation.distance * volume * unit)

    def _along(self, motion: np.ndarray, key: str | None = None) -> Variation:
        domain = self.base.problem.domain
        size = self._strain * _reach(domain, motion) or self._steps.sizes[key or ""]

        def at(step: float) -> Survey:
            return self._survey({key: step} if key else {}, moved(domain, step * motion))

        if self._strain < _CENTRAL:
            return Variation(None, at(size), size)
        return Variation(at(-size), at(size), 2 * size)

    def _survey(self, changes: Mapping[str, float], domain: Domain) -> Survey:
        if not changes:
            return take_survey(replace(self.base.problem, domain=domain))
        changes = {key: nudge + changes.get(key, 0) for key, nudge in self._nudges.items()}
        return take_survey(self._steps.problem(changes, self._problem, domain), self.base)


def following(
    survey: Survey, base: Survey, opposite: Survey | None, scheme: Scheme, settings: Settings
) -> Scheme:
    """The `scheme` of the `base`, with its background changed as a solve of `survey` would.

    The sweeps of a weak flow take their collision frequency from the background, so it must follow.
    It comes from the highest and lowest values, and has a kink where two boundaries share one. With
    the problem on the `opposite` side of the base, it takes the mean of both slopes.
    """
    scales, follows = scheme.scales, settings.background_temperature is None
    least = math.isclose(scales.temperature, background_temperature(base, 0.0), rel_tol=_STRAIN)

    def levels(one: Survey) -> np.ndarray:
        temperature = background_temperature(one, 0.0 if least else one.coldest) if follows else 1
        fractions = (each.fraction for each in one.gas.components)
        return np.array([temperature, one.number_density, *fractions])

    ratios = (levels(survey) / levels(opposite or base)) ** (0.5 if opposite else 1)
    own = np.array([each.fraction for each in scales.gas.components])
    shares = own * ratios[2:]
    gas = scales.gas.with_fractions((shares * (own.sum() / shares.sum())).tolist())
    temperature, density = (ratios[:2] * (scales.temperature, scales.number_density)).tolist()
    return replace(scheme, scales=Scales(gas, temperature, density, scales.length))


def with_background(survey: Survey, scheme: Scheme) -> tuple[Survey, Scheme]:
    """A nearby problem and `scheme` for it, which keeps its background."""
    gas = survey.gas.with_fractions([each.fraction for each in scheme.scales.gas.components])
    scales = replace(scheme.scales, gas=gas, length=survey.problem.domain.unit)
    # A velocity space that stays as it is keeps its tensors.
    space = scheme.space if gas == scheme.space.gas else replace(scheme.space, gas=gas)
    return replace(survey, gas=gas), replace(scheme, space=space, scales=scales)


def _reach(domain: Domain, motion: np.ndarray) -> float:
    """The multiple of a `motion` that changes some edge by its own length, or zero if it is none.

    A mesh that moves as a whole may go by its own size.
    """
    geometry, comm = domain.mesh.geometry, domain.mesh.comm
    x, v = (each[geometry.dofmaps[0]] for each in (geometry.x[:, : geometry.dim], motion))
    lengths, changes = (np.linalg.norm(each[:, 1:] - each[:, :1], axis=2) for each in (x, v))
    size = comm.allreduce(np.abs(x).max(initial=0), MPI.MAX)
    rate = max((changes / lengths).max(initial=0), np.abs(motion).max(initial=0) / size)
    return 1 / (comm.allreduce(rate, MPI.MAX) or np.inf)
