"""Small sources and faint flows in high vacuum, against exact values and test particles."""

import math
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import particles
import pytest

import dgmoments as dg
from dgmoments.discretisation.tables import tabulate

CASES = Path(__file__).with_name("cases")


def _exact_map(solution):
    """The flux (facet,) on the wafer, and its mean, in molecules for each m² and second."""
    problem, wafer = solution.problem, solution.walls["wafer"]
    mesh = solution.fields["pressure"].function_space.mesh
    tables = tabulate(SimpleNamespace(mesh=mesh, axisymmetric=False), 0, 6)
    areas = tables.side_weights.reshape(4 * tables.cell_count, -1)
    x, outer = tables.side_points.reshape(*areas.shape, 3), tables.opposite.reshape(areas.shape) < 0
    on_wafer = (outer & np.isclose(x[..., 2], 330)).all(axis=1)
    x, areas = x[on_wafer], areas[on_wafer]
    squares = x[..., 0] ** 2 + x[..., 1] ** 2
    sums = 300**2 + squares + 10**2
    view = (1 - (sums - 2 * 10**2) / np.sqrt(sums**2 - 4 * 10**2 * squares)) / 2
    flux = view * 1e-6 / (math.pi * 0.01**2 * problem.gas.mass)
    centres = np.column_stack([wafer[axis] for axis in "xyz"])
    order = np.linalg.norm(centres[:, None] - x.mean(axis=1), axis=2).argmin(axis=1)
    return np.average(flux, 1, areas)[order], np.average(flux, None, areas)


@pytest.mark.parametrize("goal", [None, "minimum", "mean"])
def test_the_map_of_an_evaporator(compare, goal):
    """The flux from a disc of 10 mm radius on each facet of a wafer 300 mm above it.

    The reference is the view factor from a point to a parallel disc, averaged over the facet.
    """
    problem = dg.load_case(CASES / "evaporator.toml").problem
    goals = {goal: dg.Goal(f"boundaries.wafer.impingement.{goal}")} if goal else {}
    solution = dg.solve(replace(problem, goals=goals))
    assert solution.tolerance_met
    (exact, mean), wafer = _exact_map(solution), solution.walls["wafer"]
    flux, bars, label = wafer["impingement"], wafer["impingement_error"], f"Goal: {goal}"
    k = np.abs(flux / exact - 1).argmax()
    compare(f"{label}; the worst facet, 1/(m² s)", flux[k], exact[k], 0.02)
    k = (np.abs(flux - exact) / bars).argmax()
    compare(f"{label}; the facet nearest to its bar", flux[k], exact[k], absolute=bars[k])
    for name, result in solution.goals.items():
        reference = mean if name == "mean" else exact.min()
        compare(f"{label}; within its bar", result.value, reference, absolute=result.error)


def _through_getter(length, sticking, rings=2000):
    """The share that passes a round tube, by Clausing's equation in one dimension."""

    def between_discs(x):
        return 1 + x**2 / 2 - np.abs(x) * np.sqrt(1 + x**2 / 4)

    edges = np.linspace(0, length, rings + 1)
    discs, area = between_discs(edges[:, None] - edges), 2 * length / rings
    from_inlet = -np.diff(discs[0])
    views = np.eye(rings) - np.diff(np.diff(discs, axis=0), axis=1) / area
    struck = np.linalg.solve(np.eye(rings) - (1 - sticking) * views, from_inlet / area)
    return discs[0, -1] + (1 - sticking) * struck @ from_inlet[::-1]


def test_the_flow_that_passes_a_getter(compare):
    """The share that passes a tube of 50 radii whose wall keeps a tenth of what strikes it.

    The references are Clausing's equation on 2,000 rings, and a count of 20 million test particles,
    whose tolerance is the error bar and two standard errors.
    """
    problem = dg.load_case(CASES / "getter_tube.toml").problem
    goal = dg.solve(problem).goals["passing"]
    assert goal.met
    entering = 1e-6 * math.pi * 0.02**2 / math.sqrt(2 * math.pi * problem.gas.gas_constant * 293)
    share, bar = goal.value / entering, goal.error / entering
    compare("Against the equation, within its bar", share, _through_getter(50, 0.1), absolute=bar)
    sticking = {"left": 1, "wall": 0.1, "right": 1}
    counted = particles.count(50, sticking, {"left": 1}, molecules=20_000_000).kept["right"]
    compare("Against test particles", share, counted.value, bar / share + 2 * counted.noise)
