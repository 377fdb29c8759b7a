"""The one entry to all solvers."""

from dataclasses import replace

from dgmoments.errors import SolverError
from dgmoments.problem import Problem, Settings
from dgmoments.progress import Progress
from dgmoments.solution import Solution
from dgmoments.solvers.choices import choose
from dgmoments.solvers.readout import boundary_flows, fields
from dgmoments.solvers.setup import Run
from dgmoments.solvers.steady import solve_steady
from dgmoments.solvers.survey import survey
from dgmoments.velocity.dissipation import Dissipation


def solve(
    problem: Problem,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    dissipation: Dissipation | None = None,
) -> Solution:
    """Solve `problem`. Collective."""
    run = Run(settings or Settings(), progress or Progress(), dissipation)
    ranges = survey(problem)
    method = choose(ranges, run.settings)
    cells = ranges.tables.cell_map.size_global
    run.progress.note(
        f"{cells} cells, size {ranges.length:.3g} m, Knudsen number {ranges.knudsen:.3g}"
    )
    flow = solve_steady(run, ranges, method)
    if found := flow.unphysical_cells():
        raise SolverError(f"The density or the temperature is negative in {found}.")
    space = flow.method.space
    used = replace(
        run.settings,
        closure_order=space.closure_order,
        moment_degree=space.basis.degree,
        element_degree=flow.method.element_degree,
        background_temperature=flow.method.scales.temperature,
        collision_degree=space.collision_degree,
    )
    statistics = {
        "cells": cells,
        "unknowns": cells * flow.tables.dof_count * space.size,
        **run.counts,
    }
    return Solution(
        problem, used, fields(flow), boundary_flows(flow), None, statistics, run.warnings
    )
