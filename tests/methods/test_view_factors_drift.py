"""View factors with walls and streams that move, and with temperatures that lie far apart."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import dgmoments as dg
from dgmoments.geometry import gap, read_mesh, rectangle
from dgmoments.methods.view_factors.beams import drifting_beams

FREE, T0 = dg.Gas.create("argon", "collisionless"), 300.0
R, FILLING = FREE.gas_constant, dg.State(1.0, T0)
ONCE = dg.Settings(method="view-factors", adapt=False)
SHELL = """Point(1) = {0, 0, 0};
For i In {1:2}
Point(2 * i) = {i, 0, 0}; Point(2 * i + 1) = {-i, 0, 0}; Point(5 + i) = {0, i, 0};
Circle(i) = {2 * i, 1, 5 + i}; Circle(2 + i) = {5 + i, 1, 2 * i + 1};
EndFor
Line(5) = {2, 4}; Line(6) = {5, 3};
Curve Loop(1) = {5, 2, 4, 6, -3, -1}; Plane Surface(1) = {1};
Physical Curve("inner") = {1, 3}; Physical Curve("outer") = {2, 4}; Physical Curve("axis") = {5, 6};
Mesh.MeshSizeMax = 0.6; Mesh.ElementOrder = 2;
"""
RING = """SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1}; Circle(2) = {0, 0, 0, 2}; Transfinite Curve{1} = 11;
Curve Loop(1) = {2}; Curve Loop(2) = {1}; Plane Surface(1) = {1, 2};
Physical Curve("inner") = {1}; Physical Curve("outer") = {2};
Mesh.MeshSizeMax = 0.7; Mesh.ElementOrder = 2;
"""
pytestmark = [
    pytest.mark.usefixtures("few_flights"),
    pytest.mark.filterwarnings("ignore:(The data of|This case heats) nitrogen"),
]


@pytest.mark.parametrize(("s", "ratio"), [(0.3, 0.5), (-1.5, 2), (7.9, 8)])
def test_a_beam_has_the_moments_of_its_maxwellian(s, ratio):
    def moment(k, s, ratio):
        return quad(lambda c: c**k * math.exp(2 * c * s - c * c - ratio**2), 0, 20, epsabs=0)[0]

    beams = drifting_beams(*np.multiply.outer([1.0, s * 2**0.5, 2 * ratio**2], np.ones((1, 2))))
    cases = (2, s), (3, s), (4, s), (5, s)
    exact = [moment(k, along, ratio) / moment(k, 0, 0) for k, along in cases]
    assert [each[0, 0] for each in beams[1:5]] == pytest.approx(exact, rel=1e-7)


def test_a_uniform_stream_stays_as_it_is():
    velocity = 1500.0, -700.0, 400.0
    ends = {name: dg.Reservoir(1.0, T0, velocity) for name in ("left", "*")}
    gas = dg.Gas.create("nitrogen", "collisionless")
    solution = dg.solve(dg.Problem(gas, rectangle(size=0.5), ends), ONCE)
    found, left = dg.probe(solution, (0.3, 0.6)), solution.boundaries["left"]
    assert [found.pressure, found.temperature, found.internal_temperature] == pytest.approx(
        [1, T0, T0]
    )
    assert found.velocity == pytest.approx(velocity)
    assert np.abs(found.heat_flux).max() < 1e-6 * velocity[0]
    inflow = velocity[0] / (gas.gas_constant * T0)
    assert left.force == pytest.approx(-inflow * np.array(velocity) - [1, 0, 0], rel=1e-6)
    assert left.mass_flow == pytest.approx(-inflow, rel=0.01)


def test_a_gas_turns_with_its_drum_and_is_flung_outwards():
    drum = dg.Wall(T0, accommodation=0.6, rotation=dg.Rotation(500.0))
    domain = rectangle(0.5, 1, size=0.25, axisymmetric=True)
    problem = dg.Problem(FREE, domain, {"top": drum, "*": dg.Symmetry()}, FILLING)
    solution, square = dg.solve(problem, ONCE), 500**2 / (2 * R * T0)
    on_still_gas = 0.6 * 500 * math.pi / math.sqrt(2 * math.pi * R * T0)
    assert abs(solution.boundaries["top"].torque[0]) < 0.01 * on_still_gas
    pressure = solution.walls["top"]["pressure"].mean()
    assert pressure == pytest.approx(square / -math.expm1(-square), rel=0.02)
    assert dg.probe(solution, (0.2, 0.6)).velocity[2] == pytest.approx(300, rel=0.03)


@pytest.mark.parametrize(("speed", "share"), [(1e-4, 1.0), (600.0, 0.3)])
def test_a_wall_drags_the_gas_through_periodic_ends(speed, share):
    walls = {"top": dg.Wall(T0, (speed, 0), share), "bottom": dg.Wall(T0, accommodation=share)}
    ends = {"left": dg.Periodic("right"), "right": dg.Periodic("left")}
    flows = dg.solve(dg.Problem(FREE, rectangle(size=0.5), walls | ends, FILLING), ONCE).boundaries
    shear = speed * share / (2 - share) / math.sqrt(2 * math.pi * R * T0)
    assert flows["bottom"].force[0] == pytest.approx(shear, rel=0.01)
    assert flows["bottom"].energy_flow == pytest.approx(-flows["top"].energy_flow, abs=1e-10)
    assert flows["right"].mass_flow == pytest.approx(speed / (2 * R * T0), rel=0.03)
    assert flows["left"].mass_flow == pytest.approx(-flows["right"].mass_flow)
    assert abs(flows["top"].mass_flow) < 1e-15


def test_plates_at_4_and_2000_kelvin_slide_past_each_other():
    gas, speed = dg.Gas.create("nitrogen", "collisionless"), 800.0
    walls = {"left": dg.Wall(4.0), "right": dg.Wall(2000.0, (0, speed))}
    solution = dg.solve(dg.Problem(gas, gap(2), walls, FILLING))
    flux = math.sqrt(2 / (math.pi * gas.gas_constant)) / T0 / (4**-0.5 + 2000**-0.5)
    heat = flux * ((2 + gas.internal_degrees / 2) * gas.gas_constant * 1996 + speed**2 / 2)
    assert solution.method == "view-factors"
    for name, exact in (("energy_flow", heat), ("force_y", flux * speed)):
        left = solution.boundaries["left"]
        value = left.energy_flow if name == "energy_flow" else left.force[1]
        assert abs(value - exact) < solution.errors[f"boundaries.left.{name}"] < 0.02 * exact


def test_a_polished_ball_turns_inside_another(tmp_path):
    """A mirror keeps a molecule's angular momentum only if it has the true normal."""
    (tmp_path / "shell.geo").write_text(SHELL)
    domain = read_mesh(tmp_path / "shell.geo", axisymmetric=True)
    inner = dg.Wall(T0, accommodation=0.3, rotation=dg.Rotation(1.0))
    walls = {"inner": inner, "outer": dg.Wall(T0, accommodation=0.1), "axis": dg.Symmetry()}
    torque = dg.solve(dg.Problem(FREE, domain, walls, FILLING), ONCE).boundaries["inner"].torque[0]
    exact = 8 * math.pi / 3 / math.sqrt(2 * math.pi * R * T0) / (1 / 0.3 + 1 / 0.1 - 1)
    assert torque == pytest.approx(-exact, rel=0.015)


def test_few_curved_facets_lose_no_torque(tmp_path):
    (tmp_path / "ring.geo").write_text(RING)
    walls = {"inner": dg.Wall(T0, rotation=dg.Rotation(1.0)), "outer": dg.Wall(T0)}
    solution = dg.solve(dg.Problem(FREE, read_mesh(tmp_path / "ring.geo"), walls, FILLING), ONCE)
    exact = 2 * math.pi / math.sqrt(2 * math.pi * R * T0)
    assert solution.boundaries["inner"].torque[2] == pytest.approx(-exact, rel=0.01)


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_a_polished_ball_has_its_drag_in_a_fast_stream(tmp_path, share):
    (tmp_path / "shell.geo").write_text(SHELL)
    domain, s = read_mesh(tmp_path / "shell.geo", axisymmetric=True), 6
    stream = dg.Reservoir(1.0, T0, (s * math.sqrt(2 * R * T0), 0))
    ends = {"inner": dg.Wall(T0, accommodation=share), "outer": stream, "axis": dg.Symmetry()}
    force = dg.solve(dg.Problem(FREE, domain, ends), ONCE).boundaries["inner"].force[0]
    exact = 2 + 2 / s**2 - 0.5 / s**4 + share * 2 * math.sqrt(math.pi) / (3 * s)
    assert force == pytest.approx(exact * math.pi * s**2, rel=0.015)


def test_what_strikes_a_source_is_not_lost_in_what_it_gives_off():
    walls = {"left": dg.Wall(T0, outgassing=1e-3, sticking=1.0), "*": dg.Wall(T0, sticking=0.999)}
    solution = dg.solve(dg.Problem(FREE, rectangle(size=0.5), walls), ONCE)
    kept = solution.walls["left"]["impingement"] * FREE.mass / 1e-6
    assert ((kept > 0.05) & (kept < 1)).all()
