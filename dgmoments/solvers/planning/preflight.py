"""What to tell the user before solving: the size, the memory, and whether the method suits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dgmoments.errors import InputError
from dgmoments.formatting import apart
from dgmoments.methods.bgk.method import BGK, is_plume, starts_fitted
from dgmoments.methods.interface import Scheme
from dgmoments.methods.run import Run
from dgmoments.problem import Problem, Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.problem_setup.turbulence import refuse_foreseen_turbulence
from dgmoments.progress import Progress
from dgmoments.solvers.error_control.assessment import first_trials
from dgmoments.solvers.parts import independent_parts
from dgmoments.solvers.planning.choices import (
    choose,
    starts_with_flights,
    starts_with_ordinates,
    transient_method,
    with_fitted,
    with_flights,
    with_ordinates,
)
from dgmoments.solvers.planning.memory import gigabytes, memory_available, memory_needed
from dgmoments.turning import turning

# Where the method stops working, as docs/limits.md measures it.
_HIGHEST_MACH, _HIGHEST_TEMPERATURE_RATIO, _HIGHEST_PRESSURE_RATIO = 3.0, 4.0, 1000.0
_LOWEST_KNUDSEN, _HIGHEST_REYNOLDS = 2e-5, 1000.0
_HIGHEST_FITTED_MACH, _HIGHEST_FITTED_REYNOLDS = 25.0, 4000.0
_LOWEST_FITTED_KNUDSEN, _HIGHEST_FITTED_TEMPERATURE_RATIO = 5e-6, 30.0
_MOST_MACH, _MOST_TEMPERATURE_RATIO = 50.0, 1000.0  # beyond which a run is refused
_MOST_STEPS = 100_000  # each is a slab to solve, and a row that is kept in memory
_VIBRATING, _DISSOCIATING = 1000.0, 2500.0  # K, about those of air
_REYNOLDS_FACTOR = 1.6  # Re = 1.6 Ma / Kn, to within a fifth for any gas


@dataclass(frozen=True)
class Plan:
    """A checked problem, its plain `scheme`, and the `first` one that is solved in full.

    `outside` names what lies beyond the validated range.
    """

    survey: Survey
    scheme: Scheme
    first: Scheme
    outside: tuple[str, ...]


def overview(problem: Problem, settings: Settings) -> dict[str, Any]:
    """What `plan` finds, in SI, with the memory that the first error estimate needs. Collective."""
    with turning(problem) as turn:
        return _overview(turn.problem, settings)


def _overview(problem: Problem, settings: Settings) -> dict[str, Any]:
    run, parts = Run(settings, Progress()), independent_parts(problem)
    plans = [plan(replace(run, part=part.label), part.problem) for part in parts]
    plans = plans or [plan(run, problem)]
    whole, estimating = take_survey(problem) if parts else plans[0].survey, None
    if settings.adapt and problem.time is None:
        estimating = max(
            memory_needed(each.survey, scheme)
            for each in plans
            for scheme in first_trials(run, each.survey, each.first)
        )
    densest = min((each.survey for each in plans), key=lambda survey: survey.knudsen)
    return {
        "cells": whole.tables.cell_map.size_global,
        "extents": abs(problem.domain.axes.to_plane(whole.extents[: whole.dimension])).tolist(),
        "length": densest.length,
        "knudsen": densest.knudsen,
        "memory": max(memory_needed(each.survey, each.first) for each in plans),
        "memory_to_estimate": estimating,
        "warnings": run.warnings,
    }


def plan(run: Run, problem: Problem) -> Plan:
    """Check `problem`, and report its size and what lies outside the method's range. Collective.

    Raises:
        InputError: The problem is not well posed, turbulent, or too large for the memory.
    """
    survey = take_survey(problem)
    if survey.mach > _MOST_MACH:
        raise InputError(
            f"The Mach number is {survey.mach:.3g}, and the solver's limit is {_MOST_MACH:g}. "
            "Check the units of the velocities and the temperatures."
        )
    if survey.hottest > _MOST_TEMPERATURE_RATIO * survey.coldest:
        raise InputError(
            f"The gas has temperatures from {survey.coldest:.3g} to {survey.hottest:.3g} K, and "
            f"the solver's limit is a ratio of {_MOST_TEMPERATURE_RATIO:g}. Check their units."
        )
    if problem.time is not None and (problem.time.steps or 0) > _MOST_STEPS:
        raise InputError(
            f"time.steps is {problem.time.steps:,}, and the limit is {_MOST_STEPS:,}. It only says "
            "how often results are reported: the solver takes shorter steps where it needs them."
        )
    refuse_foreseen_turbulence(survey)
    first = scheme = choose(survey, run.settings)
    controlled = run.settings.adapt and problem.time is None
    if problem.time is not None:
        first = transient_method(survey, run.settings, scheme)
    elif controlled and run.allows_ordinates(survey) and starts_fitted(survey):
        first = with_fitted(survey, run.settings, scheme)
    elif (
        controlled and run.allows_ordinates(survey) and starts_with_ordinates(survey, run.settings)
    ):
        rare = starts_with_flights(survey, run.settings)
        first = (with_flights if rare else with_ordinates)(survey, run.settings, scheme)
    cells, needed = survey.tables.cell_map.size_global, memory_needed(survey, first)
    size = " by ".join(f"{extent:.3g}" for extent in survey.extents[: survey.dimension])
    run.progress.note(
        f"{cells} cells, size {size} m, Knudsen number {survey.knudsen:.3g}, "
        f"memory about {gigabytes(needed)}"
    )
    free, allowed = memory_available(survey.comm), run.settings.memory or math.inf
    if needed > min(free, allowed):
        more, less = apart(needed / 1e9, min(free, allowed) / 1e9, 1, "f")
        room = f"{less} GB are free" if free < allowed else f"solver.memory allows {less} GB"
        raise InputError(
            f"This problem needs about {more} GB of memory, and {room}. Use fewer cells, a lower "
            "moment_degree or element_degree, or more memory."
        )
    sweeps = controlled and run.allows_ordinates(survey)
    outside = _outside_range(survey, sweeps, isinstance(first.method, BGK))
    for text in (
        *problem.domain.warnings,
        *_odd_size(survey),
        *outside.values(),
        *_outside_data(survey),
    ):
        run.warn(text)
    return Plan(survey, scheme, first, tuple(outside))


def _odd_size(survey: Survey) -> Iterator[str]:
    """A warning if the mesh is in metres, and large and dense enough to be in millimetres."""
    if survey.problem.domain.unit == 1 and survey.length > 0.5 and survey.knudsen < 1e-3:
        yield (
            f"The mesh is {survey.extents.max():.3g} m long, so the Knudsen number is only "
            f"{survey.knudsen:.2g}. If it was drawn in millimetres, set mesh.unit to 'mm'."
        )


def _outside_data(survey: Survey) -> Iterator[str]:
    """Warnings for each species whose data or model do not cover the given temperatures."""
    outlet = survey.problem.duct.outlet_temperature if survey.problem.duct else None
    given = survey.coldest, survey.hottest, outlet or survey.coldest
    for each in survey.problem.gas.components:
        low, high = each.gas.temperatures or (0, math.inf)
        if not low <= min(given) <= max(given) <= high:
            yield (
                f"The data of {each.name} hold from {low:g} to {high:g} K, but this case has "
                f"{min(given) if min(given) < low else max(given):.4g} K. There its viscosity, "
                "conductivity or heat capacity may be more than 10% off."
            )
        if each.gas.internal_degrees and max(given) > _VIBRATING:
            splits = " or dissociate" * (max(given) > _DISSOCIATING)
            yield (
                f"This case heats {each.name or 'the gas'} to {max(given):.4g} K, where molecules "
                f"vibrate{splits}. The model leaves that out, so temperatures and heat fluxes come "
                "out too high. Forces change much less."
            )


def _outside_range(survey: Survey, can_sweep: bool, fitted: bool) -> dict[str, str]:
    """A warning for each quantity that is."""
    texts = {}
    lowest = _LOWEST_FITTED_KNUDSEN if fitted else _LOWEST_KNUDSEN
    if survey.knudsen < lowest:
        texts["Knudsen number"] = (
            f"The Knudsen number, {survey.knudsen:.2g}, is outside the validated range, which ends "
            f"near {lowest:g}. The run may not converge, or may need much refinement."
        )
    ratios = {
        "Mach number": (survey.mach, _HIGHEST_FITTED_MACH if fitted else _HIGHEST_MACH),
        "Reynolds number": (
            _REYNOLDS_FACTOR * survey.mach / survey.knudsen,
            _HIGHEST_FITTED_REYNOLDS if fitted else _HIGHEST_REYNOLDS,
        ),
    }
    if is_plume(survey):  # its gas is dense only over the source's width
        del ratios["Reynolds number"]
    if survey.mach < 1:  # else the hottest gas is the stream's, brought to rest
        most = _HIGHEST_FITTED_TEMPERATURE_RATIO if fitted else _HIGHEST_TEMPERATURE_RATIO
        ratios["temperature ratio"] = survey.hottest / survey.coldest, most
    if not survey.linear and not fitted and not (can_sweep and math.isinf(survey.pressure_ratio)):
        ratios["pressure ratio"] = (
            survey.pressure_ratio,
            _HIGHEST_PRESSURE_RATIO / (10 if survey.problem.time else 1),
        )
    texts |= {
        name: f"The {name}, {value:.3g}, is outside the validated range, which ends at {limit:g}. "
        "The run may not converge, or may need much refinement."
        for name, (value, limit) in ratios.items()
        if value > 1.01 * limit
    }
    return texts
