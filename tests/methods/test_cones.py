"""Grids whose directions crowd into cones."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from dgmoments.methods.bgk.grid import Peak, fitted_grid
from dgmoments.methods.bgk.method import BGK
from dgmoments.methods.ordinates.grid import ordinates
from dgmoments.methods.ordinates.method import DiscreteOrdinates
from dgmoments.methods.transport.cones import Cone, crowded
from dgmoments.velocity import Basis

SHAPES = {"plane": (2, False), "rings": (2, True), "space": (3, False)}


def plain(method, shape):
    dimension, turns = SHAPES[shape]
    if method == "bgk":
        return fitted_grid([Peak((0, 0, 0), 1.0)], 5.0, dimension, turns, 0)
    return ordinates(Basis(4, "none" if dimension == 3 else "planar"), dimension, turns, 0)


@pytest.mark.parametrize("method", ["ordinates", "bgk"])
@pytest.mark.parametrize(
    ("shape", "axis"), [("plane", (0.6, -0.8, 0)), ("rings", (1, 0, 0)), ("space", (2, -3, 6))]
)
def test_a_pencil_sums_a_beam_of_any_width_and_keeps_the_low_moments(method, shape, axis):
    old, axis = plain(method, shape), np.divide(axis, np.linalg.norm(axis))
    grid = crowded(old, [Cone(tuple(axis), 0.0, 0.01)], 1.0)
    assert grid.direction_weights.min() >= 0
    assert len(grid.directions) < 3.5 * len(old.directions)
    shares = grid.direction_weights / grid.direction_weights.sum()
    for width in (0.012, 0.03, 0.1):
        beam = np.exp((grid.directions @ axis - 1) / width**2)
        exact = width / np.sqrt(2 * np.pi) if shape == "plane" else width**2 / 2
        assert shares @ beam == pytest.approx(exact, rel=0.03)
    for power in range(5):
        ours, theirs = (g.direction_weights @ g.directions[:, :2] ** power for g in (grid, old))
        assert ours == pytest.approx(theirs, abs=1e-12)


@pytest.mark.parametrize("shape", ["plane", "space"])
def test_cones_with_their_images_give_a_grid_with_its_images(shape):
    cones = [Cone((1, 0, 0), 1.2, 0.2), *(Cone((0.8, y, 0), 0.0, 0.02) for y in (0.6, -0.6))]
    grid = crowded(plain("ordinates", shape), cones, 1.0)
    for mirror in ([1, -1, 1], [1, 1, -1]):
        cosines = (grid.directions * mirror) @ grid.directions.T
        assert cosines.max(axis=1) == pytest.approx(1, abs=1e-13)
        weights = grid.direction_weights
        assert weights[cosines.argmax(axis=1)] == pytest.approx(weights)


@pytest.mark.parametrize("kind", [DiscreteOrdinates, BGK])
def test_cones_and_sides_pass_through_a_checkpoint(kind):
    method = kind(1, cones=(Cone((0.6, 0.8, 0.0), 0.0, 0.01),), sides=((0.0, 0.6, 0.8),))
    fields = json.loads(json.dumps(asdict(method)))
    assert kind.restored(fields) == method
    del fields["cones"], fields["sides"]
    assert kind.restored(fields) == kind(1)
