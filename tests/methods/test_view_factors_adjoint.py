"""The adjoint of view factors against their equations, and their gradients against exact ones."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import rectangle
from dgmoments.methods.interface import Weights
from dgmoments.methods.run import Run
from dgmoments.methods.selection import first_scheme
from dgmoments.methods.steady import linearised, solve_steady
from dgmoments.methods.view_factors.adjoint import ExchangeAdjoint
from dgmoments.problem_setup.surveying import take_survey

FREE, T0 = dg.Gas.create("argon", "collisionless"), 300.0
FILLING, ONCE = dg.State(1.0, T0), dg.Settings(method="view-factors", adapt=False)
ARRAYS = "moments", "flux", "species_flux", "densities", "arrivals"
CASES = {
    "closed": {
        "top": dg.Wall(500.0, (200, 0), 0.5),
        "bottom": dg.Wall(T0),
        "left": dg.Periodic("right"),
        "right": dg.Periodic("left"),
    },
    "open": {
        "top": dg.Wall(500.0, accommodation={"helium": 0.5}, outgassing=1e-4),
        "bottom": dg.Symmetry(),
        "left": dg.MassFlow(1e-3, T0),
        "right": dg.Reservoir(0.5, T0),
    },
}
pytestmark = pytest.mark.usefixtures("few_flights")


@pytest.mark.parametrize("case", CASES)
def test_a_goal_less_the_weighted_residual_does_not_change_with_the_unknowns(case):
    gas = dg.Mixture.of({"helium": 0.3, "nitrogen": 0.7}, "collisionless")
    start = FILLING if case == "closed" else None
    problem = dg.Problem(gas, rectangle(size=0.5), CASES[case], start, probes={"a": (0.3, 0.6)})
    run, survey, random = Run(ONCE, dg.Progress()), take_survey(problem), np.random.default_rng(0)
    scheme = first_scheme(survey, ONCE)
    flow = solve_steady(run, survey, scheme, None)
    weights = {name: random.normal(size=getattr(flow, name).shape) for name in ARRAYS}
    weights["moments"][..., scheme.space.size_at(3) :] = 0
    low = weights | {"moments": weights["moments"][..., : scheme.space.size_at(3)]}
    with linearised(run, survey, scheme, flow) as adjoint:
        z = adjoint.importance(Weights(**low, temperature=0 * flow.points.areas), 1e-8).vector
        before = adjoint.nearby(survey, scheme)
        assert isinstance(adjoint, ExchangeAdjoint)
        step = 1e-6 * random.uniform(size=len(z))
        adjoint._solved = replace(adjoint._solved, x=adjoint._solved.x + step)
        after = adjoint.nearby(survey, scheme)
    changes = [np.vdot(weights[k], getattr(after[0], k) - getattr(before[0], k)) for k in ARRAYS]
    assert z @ (after[1] - before[1]) == pytest.approx(
        sum(changes), abs=2e-3 * np.abs(changes).max()
    )


@pytest.mark.parametrize("share", [1.0, 0.4])
def test_the_drag_of_a_wall_has_the_exact_gradients(share):
    """A diffuse wall has no mirrored rays whose weights could grow."""
    domain, at = rectangle(size=0.5), {"share": share, "speed": 100.0, "pressure": 1.0}

    def problem(x):
        walls = {"top": dg.Wall(T0, (x["speed"], 0), x["share"]), "bottom": dg.Wall(T0)}
        goals = {"drag": dg.Goal("boundaries.bottom.force_x")}
        return dg.Problem(
            FREE, domain, CASES["closed"] | walls, dg.State(x["pressure"], T0), goals=goals
        )

    goal = dg.solve(problem(at), ONCE, gradient=dg.Gradient(at, problem)).goals["drag"]
    exact = share * 100 / math.sqrt(2 * math.pi * FREE.gas_constant * T0)
    assert goal.gradient == pytest.approx({key: exact / x for key, x in at.items()}, rel=0.02)


@pytest.mark.slow
def test_the_number_of_ranks_plays_no_part(mpirun):
    program = """
        import dgmoments as dg
        from dgmoments.methods.view_factors import method
        method._LEAST = 20_000
        gas, domain = dg.Gas.create("argon", "collisionless"), dg.geometry.rectangle(2, size=0.5)
        def problem(x):
            ends = {"left": dg.Periodic("right"), "right": dg.Periodic("left")}
            ends["top"] = dg.Wall(x["hot"], (200, 0), x["share"])
            ends["bottom"] = dg.Reservoir(1.0, 300.0, (0, 400))
            goals = {"p": dg.Goal("probes.a.pressure"), "m": dg.Goal("boundaries.right.mass_flow")}
            return dg.Problem(gas, domain, ends, probes={"a": (1.1, 0.3)}, goals=goals)
        at = {"hot": 400.0, "share": 0.7}
        goals = dg.solve(problem(at), dg.Settings(0.5), gradient=dg.Gradient(at, problem)).goals
        if domain.mesh.comm.rank == 0:
            print([x for g in goals.values() for x in (g.value, g.error, *g.gradient.values())])
    """
    one, two = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 2))
    assert len(one) == 8
    assert two == pytest.approx(one, rel=1e-3)
