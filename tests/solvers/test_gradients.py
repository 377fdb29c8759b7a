"""The gradients' driver: which numbers it varies, how, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest

from dgmoments import (
    Gas,
    Gradient,
    InputError,
    Problem,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Time,
    Wall,
    solve,
)
from dgmoments.geometry import gap, rectangle

ARGON, ONCE = Gas.create("argon"), Settings(method="ordinates", adapt=False)
HEAT = {"heat": "boundaries.left.energy_flow"}
GAP = gap(4, unit=1e-3)
PLATES = {"pressure": 5.0, "hot": 400.0, "accommodation": 1.0, "diameter": 4e-10, "unit": 1e-3}


def plates(x):
    walls = {"left": Wall(300.0, accommodation=x["accommodation"]), "right": Wall(x["hot"])}
    gas, domain = replace(ARGON, diameter=x["diameter"]), replace(GAP, unit=x["unit"])
    return Problem(gas, domain, walls, State(x["pressure"], 300.0), goals=HEAT)


def gradient_of(problem, at, settings=ONCE, shape=False):
    return solve(problem(at), settings, gradient=Gradient(at, problem, shape))


def slope(problem, at, key, step):
    """Of second order, from one side."""
    a, b, c = (
        next(iter(solve(problem(at | {key: at[key] + n * step}), ONCE).goals.values())).value
        for n in range(3)
    )
    return (4 * b - 3 * a - c) / (2 * step)


def test_a_closed_gas_by_its_amount_its_molecules_its_size_and_the_end_of_a_range():
    gradient = gradient_of(plates, PLATES).goals["heat"].gradient
    for key, value in PLATES.items():
        assert gradient[key] == pytest.approx(
            slope(plates, PLATES, key, -0.01 * value), rel=0.01
        ), key


def channel(x):
    wall = Wall(300.0, velocity=(x["velocity"], 0), outgassing=x["outgassing"])
    ends = {"left": Reservoir(10.001, 300.0), "right": Reservoir(x["pressure"], 300.0)}
    domain = rectangle(2, x["height"], size=0.6, quadrilaterals=True, unit=1e-3)
    goals = {"flow": "boundaries.right.mass_flow"}
    return Problem(ARGON, domain, ends | {"top": wall, "bottom": Symmetry()}, goals=goals)


def test_a_weak_flow_by_numbers_that_are_zero_and_by_its_shape():
    at = {"velocity": 0.0, "outgassing": 0.0, "pressure": 10.0, "height": 1.0}
    solution = gradient_of(channel, at, shape=True)
    flow, wall = solution.goals["flow"], solution.walls["top"]
    assert flow.gradient["outgassing"] == pytest.approx(0.5, rel=0.01)  # half leaves at each end
    assert flow.gradient["pressure"] == pytest.approx(-flow.value / 0.001, rel=0.01)
    for key, step in (("velocity", 0.01), ("height", 0.01)):
        assert flow.gradient[key] == pytest.approx(slope(channel, at, key, step), rel=0.01), key
    raised = np.sum(wall["sensitivity.flow"] * wall["area"]) * 1e-3
    assert raised == pytest.approx(flow.gradient["height"], rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"goals": {}}, "has none"), ({"time": Time(1e-6)}, "Only a steady flow")],
)
def test_a_problem_with_no_gradient_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        gradient_of(lambda x: replace(plates(x), **change), PLATES)


def test_a_number_that_changes_the_kind_of_flow_is_refused():
    def sliding(x):
        return replace(
            plates(PLATES),
            boundaries={"*": Wall(300.0, velocity=(0, x["speed"])), "left": Wall(300.0)},
        )

    with pytest.raises(InputError, match="no gradient by speed"):
        gradient_of(sliding, {"speed": 0.0})


def test_two_ranks_find_the_same(mpirun):
    program = """
        import dgmoments as dg
        from dgmoments.geometry import rectangle

        def channel(x):
            ends = {"left": dg.Reservoir(x["p"], 300.0), "right": dg.Reservoir(10.0, 300.0)}
            ends |= {"top": dg.Wall(300.0), "bottom": dg.Symmetry()}
            goals = {"gauge": "probes.a.pressure", "most": "boundaries.top.impingement.maximum"}
            domain = rectangle(2, x["height"], size=0.6, unit=1e-3)
            gas, probes = dg.Gas.create("argon"), {"a": (0.5, 0.5)}
            return dg.Problem(gas, domain, ends, probes=probes, goals=goals)

        at = {"p": 10.5, "height": 1.0}
        solution = dg.solve(channel(at), gradient=dg.Gradient(at, channel, shape=True))
        wall = solution.walls["top"]
        if solution.problem.domain.mesh.comm.rank == 0:
            print(*(x for goal in solution.goals.values() for x in goal.gradient.values()))
            print(wall["sensitivity.gauge"] @ wall["area"])
    """
    one, two = (np.array(mpirun(ranks, program).stdout.split(), float) for ranks in (1, 2))
    assert len(one) == 5
    assert two == pytest.approx(one, rel=0.01)
