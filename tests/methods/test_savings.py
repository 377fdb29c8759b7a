"""Work that the steady solver leaves out must not change its answer."""

from dataclasses import replace

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import nozzle
from dgmoments.methods.ordinates import steady as ordinates
from dgmoments.methods.ordinates.system import KineticSystem
from dgmoments.methods.run import Run
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.outputs.conclusion import conclude
from dgmoments.solvers.outputs.totals import Totals
from dgmoments.solvers.preflight import plan
from dgmoments.solvers.series import Series


def jet(gas="argon", pressure=900.0, domain=None, wall=300.0, **shape):
    ends = {"inlet": dg.Reservoir(pressure, 300.0), "outlet": dg.Reservoir(60.0, 300.0)}
    domain = domain or nozzle(size=3.5, end_x=18, height=6, **shape)
    boundaries = ends | {"wall": dg.Wall(wall), "axis": dg.Symmetry()}
    return dg.Problem(dg.Gas.create(gas), domain, boundaries)


def totals(solution):
    rows = [[b.mass_flow, b.energy_flow, b.force[0]] for b in solution.boundaries.values()]
    return np.array(rows)


@pytest.mark.parametrize(
    "case", [{}, {"axisymmetric": True, "wall": "adiabatic"}, {"gas": "nitrogen", "wall": 350.0}]
)
def test_an_early_stop_errs_by_under_a_tenth_of_the_tolerance_and_keeps_the_balances(case):
    problem, run = jet(**case), Run(dg.Settings(), dg.Progress())
    planned = plan(run, problem)
    flow = first_flow(run, planned.survey, planned.scheme)
    early, late = conclude(run, flow), dg.solve(problem, dg.Settings(adapt=False))
    assert flow.residual > 1e-8
    scale = np.abs(totals(late)).max(axis=0)
    np.testing.assert_allclose(totals(early) / scale, totals(late) / scale, atol=2e-3)
    np.testing.assert_allclose(totals(early).sum(axis=0) / scale, 0, atol=1e-8)
    for name in ("pressure", "temperature"):
        np.testing.assert_allclose(early.fields[name].x.array, late.fields[name].x.array, 5e-3)


@pytest.mark.parametrize("gas", ["argon", {"argon": 0.5, "helium": 0.5}])
def test_an_early_stop_does_not_pass_for_noise_on_a_wide_outlet(gas):
    problem = jet(domain=nozzle(size=3.5, end_x=18, height=25), pressure=3000.0)
    problem = replace(problem, gas=dg.Gas.create(gas) if gas == "argon" else dg.Mixture.of(gas))
    run = Run(dg.Settings(0.1), dg.Progress())
    planned = plan(run, problem)
    flow = first_flow(run, planned.survey, planned.scheme)
    assert flow.residual > 1e-5
    totals = Totals.of(flow)
    passage, errors = totals.passage(flow.survey), totals.errors(flow.survey, 0.01)
    assert passage.conductance == pytest.approx(passage.throughput / (3000 - 60))
    assert all(each.conductance for each in (passage.species or {}).values())
    for name in ("boundaries.inlet", "boundaries.outlet", "passage"):
        assert errors[f"{name}.mass_flow"] == pytest.approx(0.01 * passage.mass_flow, rel=0.01)


@pytest.mark.parametrize(("gas", "wall"), [("argon", 330.0), ("nitrogen", "adiabatic")])
def test_a_jacobian_in_single_precision_changes_neither_flow_nor_effort(gas, wall, monkeypatch):
    problem, kinds = jet(gas, pressure=70.0, wall=wall), []
    product = KineticSystem.product

    def watched(system, x):
        kinds.append(system.precision)
        return product(system, x)

    def solved(fewest):
        monkeypatch.setattr(ordinates, "_FEWEST_IN_SINGLE", fewest)
        monkeypatch.setattr(ordinates, "_MOST_FLIGHTS_IN_SINGLE", np.inf)
        return totals(dg.solve(problem, dg.Settings(adapt=False, method="ordinates")))

    monkeypatch.setattr(KineticSystem, "product", watched)
    double, single = solved(np.inf), solved(0)
    assert 0 < kinds.count(np.float32) <= kinds.count(np.float64) + 2
    np.testing.assert_allclose(
        *(t / np.abs(double).max(axis=0) for t in (single, double)), atol=1e-5
    )


def test_a_scan_along_a_line_starts_nearer_and_ends_at_the_same_flow():
    class Starts(dg.Progress):
        def step(self, number, residual):
            first.extend([residual] * (not number))

    first, series, plain, problem = [], Series(), dg.Settings(adapt=False), jet()
    for pressure in (900.0, 920.0, 940.0):
        inlet = {"inlet": dg.Reservoir(pressure, 300.0)}
        problem = replace(problem, boundaries={**problem.boundaries, **inlet})
        solution = series.solve(problem, plain, Starts())
    assert first[-1] < first[-2] / 5
    alone = totals(dg.solve(problem, plain))
    np.testing.assert_allclose(
        *(t / np.abs(alone).max(axis=0) for t in (totals(solution), alone)), atol=2e-3
    )
