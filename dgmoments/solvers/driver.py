"""The one entry to all solvers."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.problem import Problem, Settings
from dgmoments.progress import Progress
from dgmoments.solution import Solution
from dgmoments.solvers.choices import Method, choose, velocity_grid
from dgmoments.solvers.control import Assessed, solve_controlled
from dgmoments.solvers.duct import solve_duct
from dgmoments.solvers.flow import THIN, Flow
from dgmoments.solvers.readout import boundary_flows, fields, function
from dgmoments.solvers.setup import Run
from dgmoments.solvers.survey import Survey, survey
from dgmoments.solvers.transient import Transient
from dgmoments.velocity.dissipation import Dissipation

_MOST_FRAMES = 100


def solve(
    problem: Problem,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    dissipation: Dissipation | None = None,
) -> Solution:
    """Solve `problem`. Collective.

    Args:
        problem: What to solve.
        settings: How. By default all is chosen from the problem.
        progress: Receives reports. By default there are none.
        dissipation: The D of the interface flux. By default it is kinetic upwinding.

    Raises:
        InputError: The problem is not well posed, or too large for the memory.
        SolverError: No converged, physical solution was found.
    """
    run = Run(settings or Settings(), progress or Progress(), dissipation)
    ranges = survey(problem)
    method = choose(ranges, run.settings)
    cells = ranges.tables.cell_map.size_global
    run.progress.note(
        f"{cells} cells, size {ranges.length:.3g} m, Knudsen number {ranges.knudsen:.3g}"
    )
    if problem.time is not None:
        return _solve_transient(run, ranges, method)
    if problem.duct is not None:
        assessed, duct = solve_duct(run, ranges, method)
        return _solution(run, assessed, duct=duct)
    return _solution(run, solve_controlled(run, ranges, method))


def _solve_transient(run: Run, ranges: Survey, method: Method) -> Solution:
    assert ranges.problem.time is not None
    steps = ranges.problem.time.steps
    rows, frames = [], []
    with closing(Transient(run, ranges, method)) as transient:
        for instant in transient.steps():
            _require_physical(instant.flow, f" at t = {instant.time:.4g} s")
            rows.append(instant.sums)
            if instant.number % math.ceil(steps / _MOST_FRAMES) == 0 and instant.number < steps:
                frames.append((instant.time, fields(instant.flow)))
    history = {name: [row[name] for row in rows] for name in rows[0]}
    return _solution(run, Assessed(instant.flow), history=history, frames=frames)


def _require_physical(flow: Flow, when: str = "") -> None:
    if found := flow.place(flow.unphysical()):
        raise SolverError(
            f"The density or the temperature is not positive{when} in {found}. Refine the mesh "
            "there, or try a higher moment_degree or element_degree = 0."
        )


def _solution(run: Run, assessed: Assessed, **parts: Any) -> Solution:
    flow = assessed.flow
    _require_physical(flow)
    if found := flow.place(flow.empty()):
        run.warn(
            f"The gas is too thin to resolve in {found}: below {THIN:.1%} of the highest density. "
            "The fields show it as empty. The totals do not depend on it."
        )
    space, cells = flow.method.space, flow.tables.cell_map.size_global
    used = replace(
        run.settings,
        closure_order=space.closure_order,
        moment_degree=space.basis.degree,
        element_degree=flow.method.element_degree,
        background_temperature=flow.method.scales.temperature,
        collision_degree=space.collision_degree,
    )
    unknowns = cells * flow.tables.dof_count * space.size
    functions = fields(flow)
    if (error := assessed.error) is not None and assessed.sources is not None:
        sources = np.repeat(assessed.sources[:, None, None], flow.tables.dof_count, axis=1)
        functions["error"] = function(flow.tables, "error", sources, ())
        parts["error_estimate"] = error.total
        parts["error_parts"] = {"mesh": error.mesh, "velocity": error.velocity}
    if flow.method.resolution is not None:
        run.counts["velocities"] = velocity_grid(flow.survey, flow.method).weights.size
    return Solution(
        flow.survey.problem,
        used,
        functions,
        boundary_flows(flow),
        statistics={
            "cells": cells,
            "unknowns": unknowns,
            "knudsen": flow.survey.knudsen,
            **run.counts,
        },
        warnings=run.warnings,
        **parts,
    )
