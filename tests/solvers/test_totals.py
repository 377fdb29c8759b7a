"""Which figures have no error, and which flows are jets."""

import pytest

from dgmoments import Gas, MassFlow, Problem, Reservoir, Settings, Symmetry, Vacuum, Wall, solve
from dgmoments.formatting import with_error
from dgmoments.geometry import rectangle

FREE, RATE = Gas.create("argon", "collisionless"), 1.2345e-10
pytestmark = pytest.mark.usefixtures("few_flights")


def pipe(inlet, outlet, length=2, settings=Settings(0.3)):  # noqa: B008
    ends = {"left": inlet, "right": outlet, "top": Wall(300.0), "bottom": Symmetry()}
    domain = rectangle(length, 1, size=0.7, unit=1e-3, axisymmetric=True)
    return solve(Problem(FREE, domain, ends), settings)


@pytest.mark.parametrize("inlet", [MassFlow(RATE, 300.0), Wall(300.0, outgassing=RATE)])
def test_a_given_rate_comes_back_with_no_error_bar(inlet):
    solution = pipe(inlet, Vacuum())
    for name, text in (("left", "-1.2345e-10"), ("right", "1.2345e-10")):
        flow, owner = solution.boundaries[name], f"boundaries.{name}"
        assert with_error(flow.mass_flow, solution.errors[f"{owner}.mass_flow"]) == text
        assert "±" in with_error(flow.force[0], solution.errors[f"{owner}.force_x"])


@pytest.mark.parametrize(("length", "jet"), [(1, True), (12, False)])
def test_gas_that_friction_keeps_slow_is_no_jet(length, jet):
    solution = pipe(Reservoir(5.0, 300.0), Reservoir(1.0, 300.0), length, Settings(adapt=False))
    assert solution.passage.jet is jet
