"""What to tell the user before solving: the size, the memory, and whether the method suits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.boundaries import REST
from dgmoments.methods.interface import Scheme, ValidatedRange
from dgmoments.methods.memory import memory_available, memory_needed, shortage
from dgmoments.methods.run import Run
from dgmoments.methods.selection import first_scheme
from dgmoments.problem import Problem, Settings
from dgmoments.problem_setup.regimes import is_plume
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.problem_setup.turbulence import refuse_foreseen_turbulence
from dgmoments.progress import Progress
from dgmoments.solvers.error_control.assessment import first_trials
from dgmoments.solvers.goals import check_goals
from dgmoments.solvers.parts import independent_parts
from dgmoments.turning import turning

_MOST_MACH, _MOST_TEMPERATURE_RATIO = 50.0, 1000.0  # beyond which a run is refused
_MOST_STEPS = 100_000  # each is a slab to solve, and a row that is kept in memory
_VIBRATING, _DISSOCIATING = 1000.0, 2500.0  # K, about those of air
_REYNOLDS_FACTOR = 1.6  # Re = 1.6 Ma / Kn, to within a fifth for any gas


@dataclass(frozen=True)
class Plan:
    """A checked problem, and the first scheme that is solved in full.

    `outside` names what lies beyond the validated range.
    """

    survey: Survey
    scheme: Scheme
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
            for scheme in first_trials(settings, each.survey, each.scheme)
        )
    densest = min((each.survey for each in plans), key=lambda survey: survey.knudsen)
    return {
        "cells": whole.tables.cell_map.size_global,
        "extents": abs(problem.domain.axes.to_plane(whole.extents[: whole.dimension])).tolist(),
        "cavity": _cavity(problem),
        "length": densest.length,
        "knudsen": densest.knudsen,
        "method": ", ".join(dict.fromkeys(each.scheme.method.name for each in plans)),
        "memory": max(memory_needed(each.survey, each.scheme) for each in plans),
        "memory_to_estimate": estimating,
        "warnings": run.warnings,
    }


def plan(run: Run, problem: Problem) -> Plan:
    """Check `problem`, and report its size and what lies outside the method's range. Collective.

    Raises:
        InputError: The problem is not well posed, turbulent, too large for the memory, or beyond
            the method that the settings name.
    """
    survey = take_survey(problem)
    check_goals(survey)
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
    scheme = first_scheme(survey, run.settings)
    cells, needed = survey.tables.cell_map.size_global, memory_needed(survey, scheme)
    size = " by ".join(f"{extent:.3g}" for extent in survey.extents[: survey.dimension])
    run.progress.note(
        f"{cells} cells, size {size} m, Knudsen number {survey.knudsen:.3g}, "
        f"memory about {needed / 1e9:,.1f} GB"
    )
    free, allowed = memory_available(survey.comm), run.settings.memory or math.inf
    if lack := shortage(survey, scheme, allowed, free=free):
        raise InputError(
            f"This problem {lack}. Fewer cells, or a lower moment_degree or element_degree, need "
            "less."
        )
    outside = _outside_range(survey, scheme.method.validated(survey))
    for text in (
        *problem.domain.warnings,
        *_unchosen_openings(survey),
        *_odd_size(survey),
        *outside.values(),
        *_outside_data(survey),
    ):
        run.warn(text)
    return Plan(survey, scheme, tuple(outside))


def _cavity(problem: Problem) -> dict[str, Any] | None:
    domain = problem.domain
    return None if domain.openings is None else {"at": domain.inside, "openings": domain.openings}


def _unchosen_openings(survey: Survey) -> Iterator[str]:
    """A warning if "*" shuts the cap of a hole in the metal, which the user may not have seen."""
    domain = survey.problem.domain
    if domain.openings and getattr(survey.conditions.get(REST), "solid", False):
        tags = domain.facet_tags
        left = tags.values[np.isin(tags.indices, survey.facets.get(REST, ()))]
        if shut := sorted(set(survey.comm.allreduce(left[left <= domain.openings].tolist()))):
            yield (
                f'The metal has openings that only "*" covers, so they are shut: face '
                f"{', '.join(map(str, shut))} of `dgmoments faces --inside`. If that is meant, "
                "give them a wall of their own."
            )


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


def _outside_range(survey: Survey, validated: ValidatedRange) -> dict[str, str]:
    """A warning for each quantity that is."""
    texts = {}
    if survey.knudsen < validated.knudsen:
        texts["Knudsen number"] = (
            f"The Knudsen number, {survey.knudsen:.2g}, is outside the validated range, which ends "
            f"near {validated.knudsen:g}. The run may not converge, or may need much refinement."
        )
    ratios = {"Mach number": (survey.mach, validated.mach)}
    if not is_plume(survey):  # whose gas is dense only over the source's width
        reynolds = _REYNOLDS_FACTOR * survey.mach / survey.knudsen
        ratios["Reynolds number"] = reynolds, validated.reynolds
    if survey.mach < 1:  # else the hottest gas is the stream's, brought to rest
        ratios["temperature ratio"] = survey.hottest / survey.coldest, validated.temperature_ratio
    if not survey.linear:
        ratios["pressure ratio"] = survey.pressure_ratio, validated.pressure_ratio
    texts |= {
        name: f"The {name}, {value:.3g}, is outside the validated range, which ends at {limit:g}. "
        "The run may not converge, or may need much refinement."
        for name, (value, limit) in ratios.items()
        if value > 1.01 * limit
    }
    return texts
