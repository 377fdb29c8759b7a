"""Vessels behind a thin inlet, which hold dense and thin gas at once."""

import json
from dataclasses import replace

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import read_mesh
from dgmoments.geometry.refinement import curved
from dgmoments.methods.ordinates.acceleration import acceleration_scheme
from dgmoments.methods.selection import first_scheme
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solvers.preflight import overview

ARGON, T = dg.Gas.create("argon"), 300.0
HALF_PLANE = """
DefineConstant[ bore = 1 ];
Point(1) = {-6 * bore, 0, 0, 2 * bore};  Point(2) = {80, 0, 0, 20};  Point(3) = {80, 15, 0, 15};
Point(4) = {80, 50, 0, 40};  Point(5) = {0, 50, 0, 40};  Point(6) = {0, bore, 0, bore};
Point(7) = {-6 * bore, bore, 0, 2 * bore};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};  Plane Surface(1) = {1};  Physical Surface("gas") = {1};
Physical Curve("axis") = {1};  Physical Curve("pump") = {2};  Physical Curve("inlet") = {7};
"""
SOLID = """
SetFactory("OpenCASCADE");
Box(1) = {0, -20, -20, 40, 40, 40};  Box(2) = {-8, -2, -2, 8, 4, 4};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Surface("inlet") = Surface In BoundingBox{-9, -3, -3, -7, 3, 3};
Physical Surface("pump") = Surface In BoundingBox{39, -21, -21, 41, 21, 21};
Physical Volume("gas") = {3};
Mesh.MeshSizeMin = 30;  Mesh.MeshSizeMax = 30;
"""


def script(folder, text):
    (folder / "part.geo").write_text(text)
    return folder / "part.geo"


def vessel(domain, throughput, speed):
    """With these Pa m³/s and m³/s, and a gauge away from the jet and the pump."""
    inlet = dg.MassFlow(throughput / (ARGON.gas_constant * T), T)
    boundaries = {"inlet": inlet, "pump": dg.Pump(speed, T), "axis": dg.Symmetry(), "*": dg.Wall(T)}
    goals = {"gauge": dg.Goal("probes.gauge.pressure")}
    return dg.Problem(ARGON, domain, boundaries, probes={"gauge": (30, 45)}, goals=goals)


def half_plane(folder, bore):
    return read_mesh(
        script(folder, HALF_PLANE), unit=1e-3, axisymmetric=True, parameters={"bore": bore}
    )


@pytest.mark.filterwarnings("ignore:The gas is too thin")  # in one cell beside the finest inlet
@pytest.mark.parametrize(("bore", "throughput"), [(1, 5e-3), (0.02, 2e-5)])
def test_the_pump_holds_the_pressure_however_dense_the_inlet_is(tmp_path, bore, throughput):
    speed = 0.003
    solution = dg.solve(vessel(half_plane(tmp_path, bore), throughput, speed))
    flows = {name: each.mass_flow for name, each in solution.boundaries.items()}
    assert solution.method == "ordinates"
    assert solution.tolerance_met
    assert solution.goals["gauge"].value == pytest.approx(throughput / speed, rel=0.04)
    assert flows["pump"] == pytest.approx(-flows["inlet"], rel=5e-5)
    assert abs(flows["*"]) < 1e-7 * flows["pump"]
    assert solution.errors["boundaries.*.mass_flow"] < 0.05 * flows["pump"]
    assert solution.statistics["sweeps"] < 80


def test_the_gradient_in_a_vessel_is_that_of_differences(tmp_path):
    domain, at = half_plane(tmp_path, 1), {"throughput": 5e-3, "speed": 0.02}
    settings = dg.Settings(method="ordinates", adapt=False)

    def gauge(numbers, **keys):
        return dg.solve(vessel(domain, **numbers), settings, **keys).goals["gauge"]

    found = gauge(at, gradient=dg.Gradient(at, lambda numbers: vessel(domain, **numbers))).gradient
    for key, x in at.items():
        after, before = (gauge(at | {key: x * h}).value for h in (1.02, 0.98))
        assert found[key] == pytest.approx((after - before) / (0.04 * x), rel=3e-3)


@pytest.mark.parametrize("outlet", [dg.Reservoir(0.01, T), dg.Vacuum()])
def test_a_solid_vessel_gets_ordinates_at_any_ratio_of_pressures(tmp_path, outlet):
    small = SOLID.replace("Box(2)", "Box(4) = {40, -5, -5, 5, 10, 10};  Box(2)")
    small = small.replace("Volume{2};", "Volume{2, 4};").replace("{39, -21", "{44, -21")
    domain = read_mesh(script(tmp_path, small.replace("41, 21", "46, 21")), unit=1e-3)
    ends = {"inlet": dg.Reservoir(3000.0, T), "pump": outlet, "*": dg.Wall(T)}
    found = overview(dg.Problem(ARGON, domain, ends), dg.Settings())
    assert found["method"] == "ordinates"
    assert not found["warnings"]


@pytest.mark.parametrize("degree", [0, 1])
def test_curved_tetrahedra_keep_a_uniform_gas_at_rest(tmp_path, degree):
    ball = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Physical Volume("gas") = {1};'
    domain = curved(read_mesh(script(tmp_path, ball + "Mesh.MeshSizeMax = 0.7;\n"), unit=1e-3))
    problem = dg.Problem(ARGON, domain, {"*": dg.Wall(T)}, dg.State(1.0, T))
    tables = take_survey(problem).tabulate(degree)
    assert tables.is_bent_solid
    assert np.abs(tables.transport.sum(axis=1) + tables.normals.mT @ tables.side_test).max() < 1e-13
    assert np.abs(tables.transport.sum(axis=3)).max() < 1e-13  # so each cell conserves


@pytest.mark.slow
def test_ranks_agree_on_a_solid_vessel(tmp_path, mpirun):
    script(tmp_path, SOLID)
    program = """
        import json
        import dgmoments as dg
        from dgmoments.geometry import read_mesh

        ends = {"inlet": dg.MassFlow(1e-6, 300.0), "pump": dg.Pump(0.02, 300.0)}
        domain = read_mesh("part.geo", unit=1e-3)
        problem = dg.Problem(dg.Gas.create("argon"), domain, ends | {"*": dg.Wall(300.0)})
        solution = dg.solve(problem, dg.Settings(method="ordinates", adapt=False))
        if domain.mesh.comm.rank == 0:
            print(json.dumps([solution.boundaries["pump"].force[0], solution.statistics["sweeps"]]))
    """
    one, two = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 2))
    assert two[0] == pytest.approx(one[0], rel=3e-4)
    assert max(one[1], two[1]) <= 60


@pytest.mark.slow
def test_a_near_miss_in_a_solid_takes_the_finer_trial_and_no_more(tmp_path, monkeypatch):
    ends = {"inlet": dg.MassFlow(1e-6, T), "pump": dg.Pump(0.02, T), "*": dg.Wall(T)}
    domain, stages = read_mesh(script(tmp_path, SOLID), unit=1e-3), []
    problem = dg.Problem(ARGON, domain, ends, goals={"p": dg.Goal("boundaries.inlet.force_x")})
    monkeypatch.setattr(
        "dgmoments.methods.ordinates.method.DiscreteOrdinates.is_costly",
        lambda _, survey, scheme: scheme.element_degree > 2,
    )
    progress = dg.Progress()
    progress.stage = stages.append
    first = dg.solve(problem, dg.Settings(tolerance=0.5)).goals["p"]
    tighter = {"p": dg.Goal("boundaries.inlet.force_x", 0.95 * first.error / abs(first.value))}
    second = dg.solve(replace(problem, goals=tighter), progress=progress).goals["p"]
    assert second.met
    assert abs(second.value - first.value) < first.error
    assert [each.split(",")[0][-7:] for each in stages[-3:]] == ["K=4 p=2", "K=6 p=1", "K=4 p=2"]


@pytest.mark.parametrize("pressure", [1, 1e2, 1e4, 1e6])
def test_a_solids_acceleration_never_has_quadratic_blocks(tmp_path, pressure):
    ends = {"inlet": dg.Reservoir(pressure, T), "pump": dg.Reservoir(0.9 * pressure, T)}
    domain = read_mesh(script(tmp_path, SOLID), unit=1e-3)
    survey = take_survey(dg.Problem(ARGON, domain, ends | {"*": dg.Wall(T)}))
    scheme = first_scheme(survey, dg.Settings(method="ordinates", element_degree=2))
    assert acceleration_scheme(survey, scheme, matched=False).element_degree <= 1
