"""A long passage gets no laminar answer if it is turbulent, however it is stated."""

import math
import re

import pytest

from dgmoments import (
    Duct,
    Gas,
    InputError,
    MassFlow,
    Pressure,
    Problem,
    Pump,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Time,
    Wall,
    solve,
)
from dgmoments.geometry import disc, gap, read_mesh, rectangle
from dgmoments.problem_setup import turbulence
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.problem_setup.turbulence import foreseen_reynolds, reynolds_of

AIR, T, DIAMETER = Gas.create("air"), 293.15, 0.025
MU, WALL = AIR.viscosity(T), Wall(T)
# A vessel, a pipe of 80 diameters with a dead end on it, and a vessel, about the x axis.
LINE = """
x[] = {-8, 0, 160, 168, 168, 160, 160, 80, 80, 79, 79, 0, 0, -8};
y[] = {0, 0, 0, 0, 8, 8, 1, 1, 20, 20, 1, 1, 8, 8};
For i In {0:13}
  Point(i + 1) = {x[i], y[i], 0, 1.5};
EndFor
For i In {1:14}
  Line(i) = {i, i % 14 + 1};
EndFor
Curve Loop(1) = {1:14}; Plane Surface(1) = {1};
Physical Curve("axis") = {1:3}; Physical Curve("right") = {4}; Physical Curve("left") = {14};
Physical Curve("wall") = {5:13};
"""
BAR = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 40, 1, 1}; MeshSize{:} = 1;
Physical Surface("left") = {1}; Physical Surface("right") = {2}; Physical Surface("wall") = {3:6};
"""


def pipe(left, right, length=80, axisymmetric=True, **more):
    """Half of a pipe or a slot, in cells that are far longer than wide."""
    domain = rectangle(5, 1, size=0.25, unit=DIAMETER / 2, axisymmetric=axisymmetric)
    domain.mesh.geometry.x[:, 0] *= 2 * length / 5
    sides = {"left": left, "right": right, "top": WALL, "bottom": Symmetry()}
    return Problem(AIR, domain, sides, **more)


def flow_at(reynolds):
    return reynolds * math.pi * DIAMETER * MU / 4


def refused_at(problem, settings=None):
    with pytest.raises(InputError, match="turbulent") as caught:
        solve(problem, settings)
    return float(re.search(r"Reynolds number of about (\d+)", str(caught.value))[1])


def test_the_reynolds_number_of_a_pipe_and_of_a_slot():
    ends = Reservoir(9e3, T), Reservoir(8e3, T)
    flows = {"left": -flow_at(5000), "right": flow_at(5000)}
    assert reynolds_of(take_survey(pipe(*ends)), flows) == pytest.approx(5000, rel=0.05)
    slot, flows = pipe(*ends, axisymmetric=False), {"left": -1250 * MU, "right": 1250 * MU}
    assert reynolds_of(take_survey(slot), flows) == pytest.approx(5000, rel=0.05)


@pytest.mark.parametrize(
    ("script", "turns", "perimeter"), [(LINE, True, 2 * math.pi), (BAR, False, 4)]
)
def test_it_is_found_between_vessels_and_in_3d(tmp_path, script, turns, perimeter):
    (path := tmp_path / "part.geo").write_text(script)
    domain = read_mesh(path, unit=0.01, axisymmetric=turns)
    sides = {"left": MassFlow(5000 * MU * perimeter * 0.01 / 4, T), "right": Reservoir(9e3, T)}
    sides |= {"wall": WALL} | ({"axis": Symmetry()} if turns else {})
    assert refused_at(Problem(AIR, domain, sides)) == pytest.approx(5000, rel=0.05)


@pytest.mark.parametrize("end", [Reservoir, Pressure])
def test_a_pipe_between_two_pressures_is_refused_like_its_cross_section(end):
    section = Problem(AIR, disc(unit=DIAMETER), {"wall": WALL}, duct=Duct(2.0, 9000.0, 8800.0))
    # 200 Pa = (64 * 80 / Re + 2.3) rho u^2 / 2 gives this.
    assert refused_at(section) == pytest.approx(4850, rel=0.05)
    assert refused_at(pipe(end(9000.0, T), end(8800.0, T))) == pytest.approx(4850, rel=0.05)


def test_a_pump_draws_a_turbulent_flow_from_the_air():
    pump, expected = Pump(3e-3, T), 3e-3 * 1e5 / (AIR.gas_constant * T) / flow_at(1)
    assert refused_at(pipe(Reservoir(1e5, T), pump)) == pytest.approx(expected, rel=0.05)
    emptied = pipe(WALL, pump, initial=State(1e5, T), time=Time(1.0))
    assert 0.8 * expected < refused_at(emptied) < expected  # less flows far from the pump


def test_a_laminar_pipe_and_a_short_one_are_let_through():
    outlet = Reservoir(9e3, T)
    laminar = foreseen_reynolds(take_survey(pipe(MassFlow(flow_at(2000), T), outlet)))
    assert laminar == pytest.approx(2000, rel=0.05)
    assert not foreseen_reynolds(take_survey(pipe(MassFlow(flow_at(1e5), T), outlet, length=5)))


def test_a_duct_just_past_the_limit_is_refused_from_its_solution():
    slot = Problem(AIR, gap(8, unit=0.1), {"*": WALL}, duct=Duct(80.0, 300.0, 60.0))
    assert foreseen_reynolds(take_survey(slot)) < 3400
    assert 2300 < refused_at(slot, Settings(adapt=False)) < 3400


def test_a_mesh_is_refused_from_its_solution(monkeypatch):
    """A lower limit lets a cheap flow stand for a fast one."""
    monkeypatch.setattr(turbulence, "TURBULENT", 1.0)
    problem = pipe(MassFlow(flow_at(1.3), T), Reservoir(100.0, T), length=15)
    turbulence.refuse_foreseen_turbulence(take_survey(problem))
    with pytest.raises(InputError, match="turbulent"):
        solve(problem, Settings(adapt=False, element_degree=0))
