"""From a solver's last flow to the solution that the user gets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dgmoments.boundaries import Maxwellians
from dgmoments.errors import SolverError
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.selection import SPECIAL_SETTINGS
from dgmoments.problem import Settings
from dgmoments.problem_setup.boundary_summary import describe
from dgmoments.problem_setup.turbulence import require_laminar, reynolds_of
from dgmoments.solution import BoundaryFlow, Solution
from dgmoments.solvers.outputs.fields import fields
from dgmoments.solvers.outputs.totals import Totals
from dgmoments.solvers.outputs.walls import ByFacet, wall_profiles


def require_physical(flow: Flow, when: str = "") -> None:
    """Raise SolverError, saying where and `when`, if `flow` is not. Collective."""
    if found := flow.place(flow.unphysical()):
        stage = flow.scheme.method.stage(flow.survey, flow.scheme)
        raise SolverError(
            f"The stage '{stage}' converged, but its density or temperature is not "
            f"positive{when} in {found}."
        )


def conclude(run: Run, flow: Flow, by_facet: ByFacet | None = None, **parts: Any) -> Solution:
    """The solution in SI, with further `parts` and further columns for the walls. Collective.

    Raises:
        InputError: It is the laminar flow through a long passage that is turbulent.
    """
    require_physical(flow)
    totals = Totals.of(flow)
    boundaries = totals.boundaries(flow.survey)
    require_laminar(reynolds_of(flow.survey, _strongest(boundaries, parts.get("history"))))
    if found := flow.place(flow.empty()):
        thin = flow.scheme.method.thinnest
        run.warn(
            f"The gas is too thin to resolve in {found}: below {thin:.1%} of the highest density. "
            "The fields show it as empty. It carries next to nothing of the totals."
        )
    _pass_on_doubts(run, flow)
    scheme, cells = flow.scheme, flow.tables.cell_map.size_global
    return Solution(
        flow.survey.problem,
        _used(run.settings, scheme),
        fields(flow),
        boundaries,
        statistics={
            "cells": cells,
            "unknowns": cells * flow.tables.dof_count * scheme.space.size,
            "knudsen": flow.survey.knudsen,
            **run.counts,
            **scheme.method.statistics(flow.survey, scheme),
        },
        warnings=run.warnings,
        passage=totals.passage(flow.survey),
        walls=wall_profiles(flow, by_facet or {}),
        method=scheme.method.name,
        **parts,
    )


def _used(settings: Settings, scheme: Scheme) -> Settings:
    """The `settings` with the choices of `scheme`, and without those that its method lacks."""
    space = scheme.space
    used: dict[str, Any] = {
        "method": scheme.method.name,
        "closure_order": space.closure_order,
        "moment_degree": space.basis.degree,
        "element_degree": scheme.element_degree,
        "background_temperature": scheme.scales.temperature,
        "collision_degree": space.collision_degree,
    }
    lacking = set(SPECIAL_SETTINGS) - set(scheme.method.settings)
    return replace(settings, **used | {key: getattr(Settings, key) for key in lacking})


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
