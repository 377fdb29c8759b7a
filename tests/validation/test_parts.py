"""Long, thin and three-dimensional parts against published values and the long-duct model."""

import math

import numpy as np
import pytest

from benchmarks.parts import works
from dgmoments import load_case, solve

# Molflow's stored result for a round tube of ten radii, from 1e8 particles: the molecules that
# strike the wall over those that enter the same area of the inlet, in the first ten of twenty
# bins. The other ten make these up to one. It is in that program's regression set, as B03.
MOLFLOW = (0.8933, 0.8496, 0.8063, 0.7639, 0.7224, 0.6815, 0.6410, 0.6005, 0.5603, 0.5202)


def _solve(work, folder, **changes):
    case = load_case(work.write(folder), changes)
    solution = solve(case.problem, case.settings)
    assert solution.tolerance_met
    return solution, (solution.duct or solution.boundaries["outlet"]).mass_flow


def _hold(compare, work, folder, uncertainty=0.0):
    """Within 2% of the reference, and beyond that one's `uncertainty` within twice the estimate."""
    solution, flow = _solve(work, folder)
    reference = work.reference
    if reference is None:
        finer, reference = _solve(work, folder, **{"solver.tolerance": 0.006})
        uncertainty = finer.error_estimate
    elif isinstance(reference, works.Work):
        model, reference = _solve(reference, folder, **{"solver.tolerance": 0.01})
        uncertainty = model.error_estimate
    limit = min(0.02, 2 * solution.error_estimate + uncertainty)
    compare(work.name, flow / work.unit, reference, limit)


def _each(*kinds):
    every = [work for kind in kinds for work in kind()]
    return pytest.mark.parametrize("work", every, ids=[work.name for work in every])


@_each(works.elbows, works.pipes, works.rectangles, works.cones)
def test_transmission(compare, tmp_path, work):
    """Transmission of elbows, pipes, ducts, cones and steps.

    There are no collisions. `benchmarks/parts/works.py` has the references and their sources, of
    which those of the elbows, cones and steps are unpublished. The tolerance is twice the estimate,
    and at most 2%.
    """
    _hold(compare, work, tmp_path)


@_each(works.dense_pipes, works.microchannels)
def test_long_channels(compare, tmp_path, work):
    """Long channels with collisions, against the long-duct model.

    The mass flows are in kg/s, or for each metre of width. The tolerance is twice the estimate plus
    the model's own, and at most 2%.
    """
    _hold(compare, work, tmp_path)


@_each(works.slots)
def test_a_wide_slot(compare, tmp_path, work):
    """The cross-section of a wide slot, against a run at a third of the tolerance."""
    _hold(compare, work, tmp_path)


def test_an_elbow_with_collisions(compare, dsmc, tmp_path):
    """The round elbow into a vacuum, against DSMC."""
    work, [row] = next(works.bends()), dsmc("bend")
    compare(f"{work.name}, kg/s", _solve(work, tmp_path)[1], float(row["value"]), 0.02)


def test_molecules_that_strike_a_tube(compare, tmp_path):
    """The molecules that strike the wall of a tube, against Molflow."""
    case = works.between(works.FREE, 1.0, turns=True, length=10, along=20)
    solution, _ = _solve(works.Work("", case, works.script("pipe"), math.inf), tmp_path)
    entering = works.entering(1e6) / solution.problem.gas.mass
    shares = solution.walls["wall"]["impingement"] / entering
    for number, reference in enumerate(np.append(MOLFLOW, 1 - np.flip(MOLFLOW))):
        compare(f"bin {number + 1}", shares[number], reference, 0.02)
