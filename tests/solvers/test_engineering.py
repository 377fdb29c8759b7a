"""Wall profiles, conductance and thrust, against the totals and exact free-molecular values."""

import math

import numpy as np
import pytest

from dgmoments import Gas, Problem, Reservoir, Settings, State, Symmetry, Vacuum, Wall, solve
from dgmoments.gas.state import Profile
from dgmoments.geometry import rectangle

ARGON = Gas.create("argon")


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_wall_profiles_add_up_to_the_totals(axisymmetric):
    top = Wall(Profile(0, (0.5, 1.5), (300.0, 330.0)), (20.0, 0))
    boundaries = {"left": Wall(300.0), "right": Wall(310.0), "top": top, "bottom": Symmetry()}
    domain = rectangle(2, 1, size=0.5, unit=1e-3, axisymmetric=axisymmetric)
    solution = solve(Problem(ARGON, domain, boundaries, State(100.0, 300.0)), Settings(adapt=False))
    assert set(solution.walls) == {"left", "right", "top"}
    wall, total = solution.walls["top"], solution.boundaries["top"]
    assert wall["distance"] == pytest.approx(wall["x"])
    assert wall["area"].sum() == pytest.approx(4e-6 * math.pi if axisymmetric else 2e-3)
    assert wall["area"] @ wall["shear_x"] == pytest.approx(total.force[0])
    assert wall["area"] @ wall["heat_flux"] == pytest.approx(
        total.energy_flow - 20 * total.force[0]
    )
    assert wall["heat_flux"][2] > 0 > wall["heat_flux"][-2]
    right = solution.walls["right"]
    assert right["area"] @ right["pressure"] == pytest.approx(solution.boundaries["right"].force[0])
    assert solution.passage is None


@pytest.mark.parametrize("back", [0.0, 3.0])
@pytest.mark.slow
def test_a_mirrored_tube_has_the_conductance_and_thrust_of_an_orifice(back):
    outlet = Reservoir(back, 300.0) if back else Vacuum()
    boundaries = {"left": Reservoir(10.0, 300.0), "right": outlet}
    boundaries |= {"top": Symmetry(), "bottom": Symmetry()}
    gas = Gas.create("argon", "collisionless")
    domain = rectangle(size=0.5, unit=1e-3, axisymmetric=True)
    passage = solve(Problem(gas, domain, boundaries), Settings(0.1)).passage
    area, speed = math.pi * 1e-6, math.sqrt(gas.gas_constant * 300 / (2 * math.pi))
    assert (passage.inlets, passage.outlets) == (("left",), ("right",))
    assert passage.conductance == pytest.approx(area * speed, rel=1e-5)
    assert passage.thrust == pytest.approx(area * (10 - back) / 2, rel=1e-5)
    assert passage.specific_impulse == pytest.approx(np.pi * speed / 9.80665, rel=1e-5)
