"""The moments of a distribution (cell, dof, direction, group) on a fitted grid."""

import numpy as np

from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.collisions import LANES, STEP, Grid
from dgmoments.runtime.kernel import kernel
from dgmoments.runtime.lanes import load, total


def plain_moments(grid: Grid, f: np.ndarray, w: np.ndarray | float = 1.0) -> np.ndarray:
    """Those (cell, dof, moment) of `f` in all directions, times a factor `w` of each speed."""
    moments, count = np.zeros((*f.shape[:2], kept.ALL)), len(grid.directions)
    add_moments(grid, np.arange(count), w * np.ones((1, count, len(grid.speeds))), f, moments)
    return moments


def moment_tests(grid: Grid) -> np.ndarray:
    """What a unit of f adds to each moment, (moment, direction, group)."""
    groups = len(grid.speeds) * (1 + (grid.hidden > 0) + grid.molecular)
    tests = np.zeros((len(grid.directions), 1, groups, kept.ALL))
    units, w = np.eye(groups).reshape(1, groups, 1, groups), np.ones((1, 1, len(grid.speeds)))
    for d, moments in enumerate(tests):
        add_moments(grid, np.array([d]), w, units, moments)
    return np.moveaxis(tests[:, 0], 2, 0).copy()


@kernel
def add_moments(
    grid: Grid, block: np.ndarray, w: np.ndarray, f: np.ndarray, moments: np.ndarray
) -> None:
    """Add those of `w` `f` in the directions of a `block`, in the order of `bgk.model`.

    `w` is (cell, direction, speed), or the same for all cells.
    """
    count, last = len(grid.speeds), f.shape[3] - len(grid.speeds)
    for cell in range(len(f)):
        own = cell % len(w)
        for row, d in enumerate(block):
            share = grid.direction_weights[d]
            x, y, z = grid.directions[d, 0], grid.directions[d, 1], grid.directions[d, 2]
            # A grid in fewer dimensions holds only the molecules that turn one way about an axis.
            e, around = (x, y, z * (grid.dimension == 3)), z * z * (grid.dimension < 3)
            for dof in range(f.shape[1] * (share > 0)):
                n0 = n1 = n2 = e0 = e1 = e2 = i0 = i1 = plain = 0.0 * load(grid.speeds, (0,), LANES)
                for s in range(0, count, STEP):
                    speed = load(grid.speeds, (s,), LANES)
                    rule = share * load(grid.group_weights, (s,), LANES)
                    weight = rule * load(w, (own, row, s), LANES)
                    number = load(f, (cell, dof, row, s), LANES)
                    part = weight * number
                    energy = part * speed * speed * 0.5
                    if grid.hidden:
                        energy = energy + weight * load(f, (cell, dof, row, count + s), LANES)
                    internal = weight * load(f, (cell, dof, row, last + s), LANES)
                    n0, n1, n2 = n0 + part, n1 + part * speed, n2 + part * speed * speed
                    e0, e1 = e0 + energy, e1 + energy * speed
                    e2 = e2 + (4 * energy - part * speed * speed) * speed * speed
                    i0, i1, plain = i0 + internal, i1 + internal * speed, plain + rule * number
                momentum, stress, heat, carried = total(n1), total(n2), total(e1), 0.0
                moments[cell, dof, 0] += total(n0)
                moments[cell, dof, 4] += total(e0)
                moments[cell, dof, 20] += around * stress
                moments[cell, dof, 21] += total(plain)
                moments[cell, dof, 22] += total(e2)
                if grid.molecular:
                    moments[cell, dof, 8] += total(i0)
                    carried = total(i1)
                for axis in range(3):
                    moments[cell, dof, 1 + axis] += e[axis] * momentum
                    moments[cell, dof, 5 + axis] += e[axis] * heat
                    moments[cell, dof, 9 + axis] += e[axis] * carried
                    for other in range(3):
                        moments[cell, dof, 12 + 3 * axis + other] += e[axis] * e[other] * stress
