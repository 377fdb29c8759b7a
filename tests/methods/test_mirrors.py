"""Mirrors that are not aligned with a grid of directions, and walls that mirror most molecules."""

from pathlib import Path

import numpy as np
import pytest

from dgmoments import load_case, solve
from dgmoments.methods.ordinates.grid import ordinates
from dgmoments.methods.transport.grid import ring_redistribution
from dgmoments.methods.transport.mirrors import mirror_matrix
from dgmoments.velocity.basis import Basis

CASES = Path(__file__).parents[1] / "validation" / "cases"


@pytest.mark.parametrize("normal", [(0.6, 0.8, 0), (2 / 7, 3 / 7, 6 / 7)])
def test_a_slanted_mirror_takes_no_shear_and_leaves_a_gas_at_rest(normal):
    grid, normal = ordinates(Basis(4, "none"), 2 + bool(normal[2]), False, 0), np.array(normal)
    flux = grid.direction_weights * (grid.directions @ normal)
    matrix = mirror_matrix(grid, normal, flux > 0, positive=False)
    f = np.random.default_rng(0).random(len(flux)) * (flux > 0)
    force = flux * (f + matrix @ f) @ grid.directions
    assert np.cross(force, normal) == pytest.approx([0, 0, 0], abs=1e-14)
    assert matrix.sum(axis=1)[flux < 0] == pytest.approx(1)


def test_a_rigid_rotation_turns_about_the_axis_exactly():
    steps = np.full(8, np.pi / 8)
    angles, edge = np.pi - steps * (np.arange(8) + 0.5), 0
    rows = ring_redistribution(angles, steps, swirls=True)[1:]
    for angle, (loss, gain, keep, carry) in zip(angles, rows, strict=True):
        f = np.sin(angle)  # times r, so that flight along the radius gives 2 f cos(angle) / r
        assert loss * f - gain * edge == pytest.approx(-2 * f * np.cos(angle))
        edge = keep * f + carry * edge


def test_bgk_iterates_to_its_end_between_polished_cylinders():
    """Without collisions it differs from discrete ordinates only by its fewer directions."""
    torques = []
    for method in ("bgk", "ordinates"):
        changes = {"solver.method": method, "solver.adapt": False}
        case = load_case(CASES / "slippery_cylinders.toml", changes)
        solution = solve(case.problem, case.settings)
        rotor, stator = (solution.boundaries[name].torque[2] for name in ("rotor", "stator"))
        assert solution.problem.domain.mesh.geometry.cmaps[0].degree == 2
        assert stator == pytest.approx(-rotor, rel=0.1)
        torques.append(rotor)
    assert 1 < torques[0] / torques[1] < 1.1
