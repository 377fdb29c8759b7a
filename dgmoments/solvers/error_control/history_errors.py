"""How far two histories of one transient lie apart."""

import math
from collections.abc import Sequence

import numpy as np

from dgmoments.methods.interface import Flow
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.error_control.estimate import facets_error, shape_errors
from dgmoments.solvers.goals import upright_terms, value_of
from dgmoments.solvers.outputs.history import Row
from dgmoments.solvers.outputs.totals import Totals

_EARLY = 0.02  # the share of a run in which no mesh can follow the layers that a sudden start makes
_VANISHING, _NOISE = 0.05, 1e-3  # of the largest kind of total, and of what strikes the boundary
_FAINTEST = 1e-5  # the disturbance below which the totals of a gas at rest are mostly rounding
_FADED = 0.2  # of a flow's peak, below which it counts as having died away
_LATE = 0.9  # the share of a run from which on a change counts for a goal at its end
_NO_ERROR = "time", "entropy", "entropy_production"

type Columns = dict[str, np.ndarray]


def columns(rows: Sequence[Row]) -> Columns:
    """Those of the `rows` that all have."""
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def goal_column(name: str) -> str:
    """The key of a goal in a history."""
    return f"goals.{name}.value"


def with_goals(survey: Survey, history: Columns) -> Columns:
    """With a column for each goal. What cancels in its sum then cancels in its error too."""
    problem = survey.problem
    rows = [dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True)]
    return history | {
        goal_column(name): np.array([value_of(goal, row, problem.domain) for row in rows])
        for name, goal in problem.goals.items()
    }


def at_the_end(history: Columns, errors: Columns, key: str) -> float:
    """The error of a column's last value.

    Two histories may cross just there. So the errors shortly before count too, less the share by
    which the column has died away since.
    """
    times, sizes = history["time"], np.abs(history[key])
    late = times >= min(_LATE * times[-1], times[-2])
    left = np.where(sizes > sizes[-1], sizes[-1] / np.maximum(sizes, 1e-300), 1)
    return float((errors[key] * left)[late].max())


def from_the_shape(flow: Flow, history: Columns) -> Columns:
    """The errors that are left of curved walls, which no trial shows. Collective.

    They are a share of what has changed since the start, or of a total without the ambient
    pressure. A goal on the gas's mass or energy also shares the error of the volume.
    """
    survey, last = flow.survey, Totals.of(flow).sizes(flow.survey)
    share = survey.comm.allreduce(float(shape_errors(flow).sum())) + facets_error(flow)
    sizes = {
        key: np.maximum(np.abs(each - each[0]), np.minimum(np.abs(each), last.get(key, 0)))
        for key, each in history.items()
        if key not in _NO_ERROR
    }
    for name, goal in survey.problem.goals.items():
        terms = [key for key, _ in upright_terms(goal, survey.problem.domain)]
        whole = sum(sizes[key] if "." in key else history[key] for key in terms)
        sizes[goal_column(name)] = np.minimum(np.abs(history[goal_column(name)]), whole)
    return {key: share * each for key, each in sizes.items()}


def distances(first: Columns, second: Columns, factor: float) -> Columns:
    """That multiple of the absolute differences."""
    return {key: factor * np.abs(first[key] - second[key]) for key in first if key not in _NO_ERROR}


def relative(survey: Survey, history: Columns, errors: Columns) -> tuple[float, float]:
    """The largest of the absolute `errors` over its scale, among the totals and among the probes.

    A total's scale is the largest of its kind that is still to come. So one that dies away is
    judged by its own size, and one that swings by its amplitude. While the gas drains, an error in
    the rate adds up, so the scale grows with the number of e-folds that the gas has lost.
    """
    mass, sound = history["mass"], math.sqrt(survey.gas.gas_constant * survey.hottest)
    left = _to_come(mass) / mass.max()
    folds = np.maximum(-np.log(np.maximum(left, 1e-300)), 1)
    counted = history["time"] >= _EARLY * history["time"][-1]

    def keys(group: str, kind: str) -> list[str]:
        return [
            k
            for k in errors
            if k.startswith(f"{group}.") and k.endswith(f".{kind}") and ".species." not in k
        ]

    def size(names: Sequence[str]) -> np.ndarray:
        largest = np.max([np.abs(history[key]) for key in names], axis=0)
        return np.maximum(_to_come(largest), _FADED * largest.max() * left)

    def worst(names: Sequence[str], scale: np.ndarray) -> float:
        shares = [errors[key] / np.maximum(scale * folds, 1e-300) for key in names]
        return float(np.max(shares, axis=0)[counted].max())

    forces = [keys("boundaries", f"force_{axis}") for axis in "xyz"]
    flows, heats = keys("boundaries", "mass_flow"), keys("boundaries", "energy_flow")
    area = sum(each.area for each in survey.summaries.values())
    striking = max(survey.strength, _FAINTEST) * area * sound**2 * _to_come(mass) / survey.volume
    least = np.maximum(
        _VANISHING * np.maximum(sound * size(flows), size(heats) / sound), _NOISE * striking
    )
    # The pressures on a wall may all but cancel, which the shear of a moving one does not.
    pushing = striking * (_VANISHING if survey.mach >= survey.strength else _FADED)
    totals = [
        worst(flows, np.maximum(size(flows), least / sound)),
        worst(heats, np.maximum(size(heats), least * sound)),
        *(worst(each, np.maximum(size(each), pushing)) for each in forces),
        *(worst([key], survey.strength * size([key])) for key in ("mass", "energy")),
    ]
    probes = [0.0]
    for name in survey.problem.probes:
        own = f"probes.{name}."
        # Gas that has barely arrived has no temperature and no velocity to speak of.
        rarity = size([own + "density"]) / np.maximum(history[own + "density"], 1e-300)
        velocities = [f"{own}velocity_{axis}" for axis in "xyz"]
        speed = np.maximum(size(velocities), _FADED * survey.strength * sound)
        probes += [
            worst([own + "pressure"], size([own + "pressure"])),
            worst([own + "temperature"], rarity * size([own + "temperature"])),
            worst(velocities, rarity * speed),
        ]
    return max(totals), max(probes)


def _to_come(values: np.ndarray) -> np.ndarray:
    """The largest of the `values` from each on."""
    return np.maximum.accumulate(values[::-1])[::-1]
