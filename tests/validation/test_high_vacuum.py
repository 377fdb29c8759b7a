"""View factors with cold, polished and moving walls, and their gradients."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import read_mesh

CASES, FREE = Path(__file__).with_name("cases"), dg.Gas.create("argon", "collisionless")
T0 = 300.0
V0 = math.sqrt(2 * FREE.gas_constant * T0)
EFFUSION = 1 / (math.sqrt(math.pi) * V0)  # kg/(m^2 s) for each pascal
BLADES = """DefineConstant[ angle = 30, spacing = 1 ];
c = Cos(angle * Pi / 180); s = Sin(angle * Pi / 180);
Point(1) = {-0.2, 0, 0}; Point(2) = {0, 0, 0}; Point(3) = {s, c, 0}; Point(4) = {s + 0.2, c, 0};
Point(5) = {s + 0.2, c + spacing, 0}; Point(6) = {s, c + spacing, 0};
Point(7) = {0, spacing, 0}; Point(8) = {-0.2, spacing, 0};
For i In {1:8}
Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8}; Plane Surface(1) = {1};
Transfinite Curve{1, 3, 5, 7} = 2; Mesh.MeshSizeMax = 0.2;
Physical Curve("low") = {1, 3}; Physical Curve("high") = {5, 7}; Physical Curve("blades") = {2, 6};
Physical Curve("front") = {8}; Physical Curve("back") = {4};
"""
HOLE = """DefineConstant[ radius = 1 ];
xs[] = {-2, 3, 3, 1, 1, 0, 0, -2}; ys[] = {0, 0, 3, 3, radius, radius, 3, 3};
For i In {1:8}
Point(i) = {xs[i - 1], ys[i - 1], 0};
EndFor
For i In {1:8}
Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8}; Plane Surface(1) = {1}; Mesh.MeshSizeMax = 0.5;
Physical Curve("axis") = {1}; Physical Curve("outlet") = {2, 3};
Physical Curve("wall") = {4, 5, 6}; Physical Curve("inlet") = {7, 8};
"""
PIPES = {
    "about its axis": """Rectangle(1) = {0, 0, 0, length, 1}; Mesh.MeshSizeMax = 0.5;
Physical Curve("axis") = {1}; Physical Curve("outlet") = {2};
Physical Curve("wall") = {3}; Physical Curve("inlet") = {4};""",
    "in 3D": """Cylinder(1) = {0, 0, 0, length, 0, 0, 1}; Mesh.MeshSizeMax = 0.7;
Physical Surface("wall") = {1}; Physical Surface("outlet") = {2};
Physical Surface("inlet") = {3};""",
}


@pytest.mark.parametrize(("name", "reference"), [("cold_bore", 2.701e-7), ("drag_pump", 3.70e-5)])
def test_a_gauge_in_high_vacuum(compare, name, reference):
    """The pressure in a bore at 20 K, and at the closed intake of a drag pump.

    The first is exact, since the flux of molecules is the same everywhere. The second is a count of
    test particles, 27 times below the exhaust. Each must lie within its own error bar too.
    """
    solution = dg.solve(dg.load_case(CASES / f"{name}.toml").problem)
    [goal], label = solution.goals.values(), name.replace("_", " ")
    assert solution.method == "view-factors"
    assert goal.met
    compare(f"{label}: pressure, Pa", goal.value, reference, 0.02)
    compare(f"{label}: the same, within its bar", goal.value, reference, absolute=goal.error)


@pytest.mark.parametrize(
    ("angle", "spacing", "ratio", "forward", "backward"),
    [(20, 1, 2, 0.7641, 0.0562), (40, 1, 0.5, 0.6287, 0.3183), (30, 0.5, 1, 0.4984, 0.0939)],
)
def test_a_row_of_turbine_blades(compare, tmp_path, angle, spacing, ratio, forward, backward):
    """The shares of the molecules that pass a moving row of flat blades, either way.

    This is Kruger's problem, seen from the blades. α is their angle to the plane of motion, s their
    spacing over their chord, and C their speed over √(2 R T). The references are our own counts of
    two million test particles each, with standard errors below 0.00035.
    """
    (tmp_path / "row.geo").write_text(BLADES)
    domain = read_mesh(tmp_path / "row.geo", parameters={"angle": angle, "spacing": spacing})
    row = {"low": dg.Periodic("high"), "high": dg.Periodic("low"), "blades": dg.Wall(T0)}
    for source, sink, share in (("front", "back", forward), ("back", "front", backward)):
        ends = {source: dg.Reservoir(1.0, T0, (0, ratio * V0)), sink: dg.Vacuum()}
        goals = {"flow": dg.Goal(f"boundaries.{sink}.mass_flow")}
        flow = dg.solve(dg.Problem(FREE, domain, row | ends, goals=goals)).goals["flow"].value
        label = f"α = {angle}°, s = {spacing}, C = {ratio}: from the {source}"
        compare(label, flow / (spacing * EFFUSION), share, 0.02)


@pytest.mark.parametrize("form", PIPES)
def test_the_slope_of_a_pipes_transmission(compare, tmp_path, form):
    """The gradient of Clausing's factor by a pipe's length, at 5 radii.

    The reference is the slope of the quartic in ln L through the factors' logarithms at 3, 4, 5, 6
    and 8 radii, from github.com/foley-photon/cdfoley.com.
    """
    path, turns = tmp_path / "pipe.geo", form != "in 3D"
    path.write_text(f'SetFactory("OpenCASCADE"); DefineConstant[ length = 5 ];\n{PIPES[form]}\n')
    ends = {"inlet": dg.Reservoir(1.0, T0), "outlet": dg.Vacuum(), "wall": dg.Wall(T0)}
    ends |= {"axis": dg.Symmetry()} if turns else {}
    mesh = cache(lambda length: read_mesh(path, axisymmetric=turns, parameters={"length": length}))

    def problem(x):
        goals = {"flow": dg.Goal("boundaries.outlet.mass_flow")}
        return dg.Problem(FREE, mesh(x["length"]), ends, goals=goals)

    at = {"length": 5.0}
    goal = dg.solve(problem(at), gradient=dg.Gradient(at, problem)).goals["flow"]
    factors = {3: 0.4200554, 4: 0.3565727, 5: 0.3105253, 6: 0.2754388, 8: 0.2252631}
    curve = np.polynomial.Polynomial.fit(np.log(list(factors)), np.log(list(factors.values())), 4)
    slope = curve.deriv()(math.log(5)) * factors[5] / 5
    compare(f"{form}: for each radius", goal.gradient["length"] / (math.pi * EFFUSION), slope, 0.03)


def test_the_slope_of_an_orifices_flow(compare, tmp_path):
    """The gradient by the radius of a hole whose rim casts a shadow.

    The wall is one radius thick, so the flow is π R² W(L / R) with Clausing's factor W. Its slope
    is that of the cubic through the same table's values at 0.5, 0.8, 1 and 1.5 radii.
    """
    (path := tmp_path / "hole.geo").write_text(HOLE)
    ends = {"inlet": dg.Reservoir(1.0, T0), "outlet": dg.Vacuum(), "wall": dg.Wall(T0)}
    mesh = cache(lambda radius: read_mesh(path, axisymmetric=True, parameters={"radius": radius}))

    def problem(x):
        goals = {"flow": dg.Goal("boundaries.outlet.mass_flow")}
        return dg.Problem(FREE, mesh(x["radius"]), ends | {"axis": dg.Symmetry()}, goals=goals)

    at = {"radius": 1.0}
    goal = dg.solve(problem(at), gradient=dg.Gradient(at, problem)).goals["flow"]
    factors = {0.5: 0.8012714, 0.8: 0.7177851, 1: 0.6719839, 1.5: 0.5814815}
    curve = np.polynomial.Polynomial.fit(list(factors), list(factors.values()), 3)
    slope = 2 * factors[1] - curve.deriv()(1)
    compare("For each radius", goal.gradient["radius"] / (math.pi * EFFUSION), slope, 0.03)


def test_polished_cylinders_need_no_goal(compare):
    """The torque between polished cylinders, with all totals judged.

    The net force on each is zero, and only scatters.
    """
    problem = dg.load_case(CASES / "slippery_cylinders.toml").problem
    solution = dg.solve(replace(problem, goals={}))
    assert solution.tolerance_met
    rotor = solution.boundaries["rotor"]
    compare("Torque, N m/m", rotor.torque[2], -5.28e-6, 0.02)
    compare("Force, N/m", rotor.force[0], 0, absolute=solution.errors["boundaries.rotor.force_x"])
