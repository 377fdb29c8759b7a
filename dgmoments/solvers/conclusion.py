"""From a solver's last flow to the solution that the user gets."""

from dataclasses import replace
from typing import Any

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.solution import Solution
from dgmoments.solvers.choices import velocity_grid
from dgmoments.solvers.control import Assessed
from dgmoments.solvers.flow import THIN, Flow
from dgmoments.solvers.passage import passage
from dgmoments.solvers.readout import boundary_flows, fields, function
from dgmoments.solvers.setup import Run
from dgmoments.solvers.walls import wall_profiles


def require_physical(flow: Flow, when: str = "") -> None:
    """Raise SolverError, saying where and `when`, if `flow` is not. Collective."""
    if found := flow.place(flow.unphysical()):
        raise SolverError(
            f"The density or the temperature is not positive{when} in {found}. Refine the mesh "
            "there, or try a higher moment_degree or element_degree = 0. If that place is far out "
            "in a cold jet, end the mesh before it."
        )


def conclude(run: Run, assessed: Assessed, **parts: Any) -> Solution:
    """The solution in SI, with further `parts`. Collective."""
    flow = assessed.flow
    require_physical(flow)
    if found := flow.place(flow.empty()):
        run.warn(
            f"The gas is too thin to resolve in {found}: below {THIN:.1%} of the highest density. "
            "The fields show it as empty. It carries next to nothing of the totals."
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
    flows = boundary_flows(flow)
    return Solution(
        flow.survey.problem,
        used,
        functions,
        flows,
        statistics={
            "cells": cells,
            "unknowns": unknowns,
            "knudsen": flow.survey.knudsen,
            **run.counts,
        },
        warnings=run.warnings,
        passage=passage(flow, flows),
        walls=wall_profiles(flow),
        **parts,
    )
