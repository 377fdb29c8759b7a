"""Goals that are small beside the largest totals."""

from pathlib import Path

import numpy as np

import dgmoments as dg

CASES = Path(__file__).with_name("cases")


def levels_of(name, overrides=()):
    """The goal `force` at each level that was judged, and the final solution."""
    case, levels = dg.load_case(CASES / f"{name}.toml", overrides), []
    solution = dg.solve(case.problem, case.settings, on_level=levels.append)
    return [each.goals["force"] for each in levels if each.error_estimate], solution


def test_the_knudsen_force(compare):
    """A beam that is 10 K warmer than the substrate, 2 µm below it, in argon at 500 Pa.

    Its lift is a six-thousandth of what the ambient pressure does to one face. We know no published
    value for this beam. So each level's bar is held against the final value, and that against the
    same force by Newton's third law, from all other boundaries.
    """
    levels, solution = levels_of("knudsen_force")
    force = solution.goals["force"]
    compare("error bar over the force", force.error / force.value, 0, absolute=0.02)
    for number, level in enumerate(levels, 1):
        distance = (level.value - force.value) / level.error
        compare(f"level {number} less the last, in its own bars", distance, 0, absolute=1)
    others = sum(each.force[1] for name, each in solution.boundaries.items() if name != "beam")
    compare("force from the other boundaries, N/m", -others, force.value, 0.002)


def test_the_squeeze_film(compare):
    """The sum of the forces on a beam whose underside gives off air, at 1,000 Pa.

    The sum is a 1,700th of each force. The reference is a run at a quarter of the tolerance.
    """
    force = levels_of("squeeze_film")[1].goals["force"]
    finer = levels_of("squeeze_film", {"solver.tolerance": 0.005})[1].goals["force"]
    compare("error bar over the force", force.error / force.value, 0, absolute=0.02)
    compare("force, N/m", force.value, finer.value, absolute=force.error)


def test_the_sensitivity_along_a_wall(compare):
    """The sensitivity of the example `knudsen_pump` to its shape, summed over the wide channel.

    The reference is the gradient by the parameter that moves that wall.
    """
    case = dg.load_case(Path(dg.__file__).with_name("examples") / "knudsen_pump.toml")
    gradient = case.gradient("mesh.parameters.wide", "shape")
    solution = dg.solve(case.problem, case.settings, gradient=gradient)
    wall, [slope] = solution.walls["wall"], solution.goals["flow"].gradient.values()
    gained = 0.5e-6 * wall["area"] * np.isclose(wall["y"], 2)  # by a wider channel, for each µm
    compare("change of the flow, kg/(m s) each µm", gained @ wall["sensitivity.flow"], slope, 0.05)
