"""What to tell the user before solving: the size, the memory, and whether the method suits."""

import math
from dataclasses import dataclass
from typing import Any

from dgmoments.errors import InputError
from dgmoments.problem import Problem, Settings
from dgmoments.progress import Progress
from dgmoments.solvers.choices import Method, choose, corrected, starts_corrected
from dgmoments.solvers.control import trial_methods
from dgmoments.solvers.memory import gigabytes, memory_available, memory_needed
from dgmoments.solvers.setup import Run
from dgmoments.solvers.survey import Survey, survey

# Where the method stops working, as docs/limits.md measures it.
_HIGHEST_MACH, _HIGHEST_TEMPERATURE_RATIO, _HIGHEST_PRESSURE_RATIO = 3.0, 4.0, 1000.0
_LOWEST_KNUDSEN, _HIGHEST_REYNOLDS = 2e-5, 1000.0
_LOWEST_JET_KNUDSEN = 1e-4
_REYNOLDS_FACTOR = 1.6  # Re = 1.6 Ma / Kn, to within a fifth for any gas


@dataclass(frozen=True)
class Plan:
    """A checked problem, its plain `method`, and the `first` one that is solved in full."""

    survey: Survey
    method: Method
    first: Method


def overview(problem: Problem, settings: Settings) -> dict[str, Any]:
    """What `plan` finds, in SI, with the memory that the first error estimate needs. Collective."""
    run = Run(settings, Progress())
    planned = plan(run, problem)
    ranges, first = planned.survey, planned.first
    cells, estimating = ranges.tables.cell_map.size_global, None
    if settings.adapt and problem.time is None:
        estimating = max(memory_needed(ranges, m) for m in trial_methods(run, ranges, first))
    return {
        "cells": cells,
        "extents": ranges.extents[: ranges.dimension].tolist(),
        "length": ranges.length,
        "knudsen": ranges.knudsen,
        "memory": memory_needed(ranges, first),
        "memory_to_estimate": estimating,
        "warnings": run.warnings,
    }


def plan(run: Run, problem: Problem) -> Plan:
    """Check `problem`, and report its size and what lies outside the method's range. Collective.

    Raises:
        InputError: The problem is not well posed, or too large for the memory.
    """
    ranges = survey(problem)
    first = method = choose(ranges, run.settings)
    controlled = run.settings.adapt and problem.time is None
    if controlled and run.can_correct(ranges) and starts_corrected(ranges, run.settings):
        first = corrected(ranges, run.settings, method)
    cells, needed = ranges.tables.cell_map.size_global, memory_needed(ranges, first)
    size = " by ".join(f"{extent:.3g}" for extent in ranges.extents[: ranges.dimension])
    run.progress.note(
        f"{cells} cells, size {size} m, Knudsen number {ranges.knudsen:.3g}, "
        f"memory about {gigabytes(needed)}"
    )
    if needed > (available := memory_available(ranges.comm)):
        raise InputError(
            f"This problem needs about {gigabytes(needed)} of memory, and {gigabytes(available)} "
            "are free. Use fewer cells, a lower moment_degree or element_degree, or more machines."
        )
    for text in _outside_range(ranges, controlled and run.can_correct(ranges)):
        run.warn(text)
    return Plan(ranges, method, first)


def _outside_range(ranges: Survey, can_sweep: bool) -> list[str]:
    texts = []
    unit = ranges.problem.domain.unit
    if ranges.knudsen < _LOWEST_KNUDSEN or (
        unit == 1 and ranges.length > 0.5 > ranges.knudsen * 500
    ):
        texts.append(
            f"The mesh is {ranges.extents.max():.3g} m long, so the Knudsen number is only "
            f"{ranges.knudsen:.2g}. Check mesh.unit: a mesh drawn in millimetres needs 'mm'. "
            f"The validated range ends near {_LOWEST_KNUDSEN:g}."
        )
    jet = ranges.pressure_ratio > _HIGHEST_PRESSURE_RATIO and ranges.problem.duct is None
    if jet and can_sweep and ranges.knudsen < _LOWEST_JET_KNUDSEN:
        texts.append(
            "So dense a jet into a vacuum may cool below a tenth of its source's temperature, "
            "which is outside the validated range. If the run fails, end the mesh nearer the exit."
        )
    ratios = {
        "Mach number": (ranges.mach, _HIGHEST_MACH),
        "Reynolds number": (_REYNOLDS_FACTOR * ranges.mach / ranges.knudsen, _HIGHEST_REYNOLDS),
    }
    if ranges.mach < 1:  # else the hottest gas is the stream's, brought to rest
        ratios["temperature ratio"] = ranges.hottest / ranges.coldest, _HIGHEST_TEMPERATURE_RATIO
    if ranges.problem.duct is None and not (can_sweep and math.isinf(ranges.pressure_ratio)):
        ratios["pressure ratio"] = (
            ranges.pressure_ratio,
            _HIGHEST_PRESSURE_RATIO / (10 if ranges.problem.time else 1),
        )
    texts += [
        f"The {name}, {value:.3g}, is outside the validated range, which ends at {limit:g}. "
        "The run may not converge, or may need much refinement."
        for name, (value, limit) in ratios.items()
        if value > 1.01 * limit
    ]
    return texts
