"""The fields where the gas is too thin to resolve."""

from dataclasses import replace

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import rectangle
from dgmoments.methods.run import Run
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.outputs.fields import gas_fields
from dgmoments.solvers.preflight import plan


def test_an_empty_cell_shows_a_trace_of_the_gas_around_it():
    ends = {"left": dg.Reservoir(10.0, 300.0), "*": dg.Vacuum()}
    problem = dg.Problem(dg.Gas.create("argon"), rectangle(size=0.25, unit=1e-3), ends)
    run = Run(dg.Settings(), dg.Progress())
    planned = plan(run, problem)
    flow = first_flow(run, planned.survey, planned.scheme)
    cell = np.linalg.norm(flow.tables.means(flow.tables.points) - [0.7, 0.5, 0], axis=1).argmin()
    moments = flow.moments.copy()
    moments[cell] = -np.eye(1, moments.shape[2])
    before, after = gas_fields(flow), gas_fields(replace(flow, moments=moments))
    assert 0 < after.density[cell].max() < 1e-8
    assert before.temperature[cell].mean() < 0.7
    for name in ("temperature", "velocity"):
        shown, true = (getattr(each, name)[cell, :, 0].mean() for each in (after, before))
        assert shown == pytest.approx(true, rel=0.15)
