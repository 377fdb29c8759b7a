"""From a solver's last flow to the solution that the user gets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dgmoments.boundaries import Maxwellians
from dgmoments.errors import SolverError
from dgmoments.methods.interface import Flow
from dgmoments.methods.run import Run
from dgmoments.problem_setup.boundary_summary import describe
from dgmoments.problem_setup.turbulence import require_laminar, reynolds_of
from dgmoments.solution import ERROR_FIELDS, BoundaryFlow, Solution
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.local_errors import reference_speed
from dgmoments.solvers.outputs.fields import fields, function
from dgmoments.solvers.outputs.totals import Totals
from dgmoments.solvers.outputs.walls import wall_profiles


def require_physical(flow: Flow, when: str = "") -> None:
    """Raise SolverError, saying where and `when`, if `flow` is not. Collective."""
    if found := flow.place(flow.unphysical()):
        stage = flow.scheme.method.name(flow.survey, flow.scheme)
        raise SolverError(
            f"The stage '{stage}' converged, but its density or temperature is not "
            f"positive{when} in {found}."
        )


def totals_of(assessed: Assessed) -> Totals:
    """Those of the flow, with the errors that the trials show. Collective."""
    return Totals.of(assessed.flow, [each.signed for each in assessed.deviations])


def conclude(run: Run, assessed: Assessed, **parts: Any) -> Solution:
    """The solution in SI, with further `parts`. Collective.

    Raises:
        InputError: It is the laminar flow through a long passage that is turbulent.
    """
    flow = assessed.flow
    require_physical(flow)
    totals = totals_of(assessed)
    boundaries = totals.boundaries(flow.survey)
    require_laminar(reynolds_of(flow.survey, _strongest(boundaries, parts.get("history"))))
    if found := flow.place(flow.empty()):
        thin = flow.scheme.method.thinnest
        run.warn(
            f"The gas is too thin to resolve in {found}: below {thin:.1%} of the highest density. "
            "The fields show it as empty. It carries next to nothing of the totals."
        )
    _pass_on_doubts(run, flow)
    space, cells = flow.scheme.space, flow.tables.cell_map.size_global
    used = replace(
        run.settings,
        closure_order=space.closure_order,
        moment_degree=space.basis.degree,
        element_degree=flow.scheme.element_degree,
        background_temperature=flow.scheme.scales.temperature,
        collision_degree=space.collision_degree,
    )
    unknowns = cells * flow.tables.dof_count * space.size
    functions = fields(flow)
    if (error := assessed.error) is not None and assessed.sources is not None:
        by_cell = dict(zip(ERROR_FIELDS, assessed.local.T, strict=True), error=assessed.sources)
        by_cell["speed_error"] = by_cell["velocity_error"] * reference_speed(flow)
        for name, values in by_cell.items():
            constant = np.repeat(values[:, None, None], flow.tables.dof_count, axis=1)
            functions[name] = function(flow.tables.space, name, constant, ())
        parts["errors"] = totals.errors(flow.survey, error.strict) | parts.get("errors", {})
        parts["error_estimate"] = error.total
        parts["error_parts"] = {"mesh": error.mesh, "velocity": error.velocity}
    return Solution(
        flow.survey.problem,
        used,
        functions,
        boundaries,
        statistics={
            "cells": cells,
            "unknowns": unknowns,
            "knudsen": flow.survey.knudsen,
            **run.counts,
            **flow.scheme.method.statistics(flow.survey, flow.scheme),
        },
        warnings=run.warnings,
        passage=totals.passage(flow.survey),
        walls=wall_profiles(flow),
        **parts,
    )


def _strongest(
    boundaries: Mapping[str, BoundaryFlow], history: Mapping[str, Sequence[float]] | None
) -> dict[str, float]:
    """The mass flows through the boundaries, in a transient at the time of the largest."""
    keys = [f"boundaries.{name}.mass_flow" for name in boundaries]
    if not history or keys[0] not in history:  # One that resumes format 1 has no such columns.
        return {name: each.mass_flow for name, each in boundaries.items()}
    # At the start, molecules effuse through an opening before any flow has formed.
    flows = np.array([history[key][1:] for key in keys])
    return dict(zip(boundaries, flows[:, np.abs(flows).sum(axis=0).argmax()].tolist(), strict=True))


def _pass_on_doubts(run: Run, flow: Flow) -> None:
    """Warn where a boundary could not do what was asked. Collective."""
    for group, (name, condition) in enumerate(flow.points.conditions.items()):
        own = flow.points[flow.points.group == group]
        velocity = np.einsum("pde,pe->pd", own.frames, own.velocity)
        for doubt in condition.doubts(Maxwellians(own.density, velocity, own.temperature)):
            x = own.x[:, : flow.survey.dimension]
            if text := describe(flow.tables.comm, name, doubt, x, "point"):
                run.warn(text)
