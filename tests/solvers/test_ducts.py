"""Long ducts: limits, symmetries, ranks, and what is no duct."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dgmoments import (
    Duct,
    Gas,
    InputError,
    Problem,
    Settings,
    Symmetry,
    Time,
    Vacuum,
    Wall,
    load_case,
    probe,
    solve,
)
from dgmoments.geometry import gap, rectangle
from dgmoments.progress import Progress

CAPILLARY = Path(__file__).parents[2] / "demos" / "cases" / "capillary.toml"
ARGON, PLAIN = Gas.create("argon"), Settings(adapt=False)
WALL, SIDE, LENGTH = Wall(300.0), 1e-3, 1.0
DUCT = Duct(LENGTH, 50.5, 50.0)


class Stages(Progress):
    def __init__(self):
        super().__init__()
        self.steps = []

    def step(self, step, residual):
        self.steps.append(step)


def slot(inlet, outlet):
    walls = {"left": WALL, "right": WALL}
    return Problem(ARGON, gap(12, unit=SIDE), walls, duct=Duct(LENGTH, inlet, outlet))


def channel(height=1.0, axisymmetric=False, **boundaries):
    """A rectangle of unit width, in squares of a quarter."""
    domain = rectangle(
        1, height, size=0.25 / height, quadrilaterals=True, unit=SIDE, axisymmetric=axisymmetric
    )
    return Problem(ARGON, domain, dict.fromkeys(domain.groups, WALL) | boundaries, duct=DUCT)


def test_a_slot_of_dense_gas_has_poiseuille_flow_for_each_metre_of_width():
    pressure, drop = 1e4, 10.0
    solution = solve(
        slot(pressure + drop / 2, pressure - drop / 2), replace(PLAIN, element_degree=2)
    )
    mean_speed = SIDE**2 * drop / (12 * ARGON.viscosity(300.0) * LENGTH)
    density = pressure / (ARGON.gas_constant * 300.0)
    assert solution.duct.mass_flow == pytest.approx(density * mean_speed * SIDE, rel=0.01)
    assert solution.duct.conductance == pytest.approx(pressure * mean_speed * SIDE / drop, rel=0.01)
    assert solution.duct.hydraulic_diameter == pytest.approx(2 * SIDE)
    assert probe(solution, [0.5]).velocity[2] == pytest.approx(1.5 * mean_speed, rel=0.01)
    assert sum(b.force[2] for b in solution.boundaries.values()) == pytest.approx(drop * SIDE)


def test_a_duct_into_vacuum_is_the_sum_of_its_stretches():
    whole, dense, thin = (
        solve(slot(*ends), PLAIN).duct.mass_flow for ends in [(100, 0), (100, 10), (10, 0)]
    )
    assert min(dense, thin) > 0
    assert whole == pytest.approx(dense + thin, rel=0.005)


@pytest.mark.parametrize("ends", [(3e3, 2e3), (3e3, 30.0), (0.0, 3e3), (1.0, 0.1)])
def test_each_pressure_along_a_duct_takes_a_few_iterations(ends):
    problem = replace(channel(), duct=Duct(LENGTH, *ends))
    stages = Stages()
    solution = solve(problem, replace(PLAIN, element_degree=2), progress=stages)
    assert max(stages.steps) <= 6
    assert solution.statistics["linear_iterations"] <= 100 * stages.steps.count(0)


def test_a_reversed_duct_flows_backwards():
    forward, backward = (solve(slot(*ends), PLAIN) for ends in [(60, 20), (20, 60)])
    assert forward.duct.mass_flow > 0
    assert backward.duct.mass_flow / forward.duct.mass_flow == pytest.approx(-1)
    assert backward.duct.conductance == pytest.approx(forward.duct.conductance)
    assert probe(backward, [0.5]).velocity[2] == pytest.approx(-probe(forward, [0.5]).velocity[2])


def test_half_a_duct_carries_half_the_flow():
    whole, half = (solve(p, PLAIN).duct for p in (channel(), channel(0.5, bottom=Symmetry())))
    assert half.mass_flow / whole.mass_flow == pytest.approx(0.5)
    assert half.hydraulic_diameter == pytest.approx(SIDE)
    assert (half.flow_rate, half.knudsen) == pytest.approx((whole.flow_rate, whole.knudsen))


def test_two_ranks_agree_with_one(mpirun, tmp_path):
    keys = ["mesh.parameters.size=0.25", "solver.adapt=false", "probes.off_axis=[5, 3]"]
    mpirun(2, ["dgmoments", "run", CAPILLARY, "--out", tmp_path], *(f"--set={k}" for k in keys))
    summary, case = json.loads((tmp_path / "summary.json").read_text()), load_case(CAPILLARY, keys)
    serial = solve(case.problem, case.settings)
    np.testing.assert_allclose(
        [summary["duct"]["mass_flow"], summary["probes"]["off_axis"]["velocity"][2]],
        [serial.duct.mass_flow, probe(serial, (5, 3)).velocity[2]],
        rtol=1e-6,
    )
    assert "axial_velocity.png" in summary["files"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": Time(1.0, 2)}, "be steady"),
        ({"duct": Duct(0.0, 2.0, 1.0)}, "positive length"),
        ({"duct": Duct(1.0, 0.0, 0.0)}, "gas at one end"),
        ({"duct": Duct(1.0, 2.0, -1.0)}, "gas at one end"),
        ({"duct": Duct(1.0, 2.0, 1.0, 0.0)}, "positive outlet temperature"),
        ({"gas": Gas.create("argon", "collisionless")}, "have collisions"),
        ({"boundaries": {"left": WALL, "right": Vacuum()}}, "only walls and symmetry"),
        ({"boundaries": {"left": WALL, "right": Wall(310.0)}}, "one constant temperature"),
        ({"boundaries": {"left": WALL, "right": Wall(300.0, (0, 1))}}, "walls at rest"),
        ({"boundaries": {"left": Symmetry(), "right": Wall(300.0, (), 0)}}, "accommodation"),
    ],
)
def test_an_invalid_duct_is_refused(changes, message):
    with pytest.raises(InputError, match=f"A duct must.*{message}"):
        solve(replace(slot(2.0, 1.0), **changes))


def test_a_cross_section_is_not_axisymmetric():
    with pytest.raises(InputError, match="planar"):
        solve(channel(axisymmetric=True, bottom=Symmetry()))
