"""The inverse of the closure: the entropy variables lambda that have given moments.

It solves the paper's (35), and for the initial state (45).
"""

from dataclasses import replace

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.gas import Gas
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.space import VelocitySpace

_TOLERANCE = 1e-13
_MOST_STEPS = 200


def reconstruct(space: VelocitySpace, moments: np.ndarray) -> np.ndarray:
    """The entropy variables (point, moment) whose f - M has these `moments`.

    Any finite moments have exactly one solution, even those of no positive distribution. It
    minimises a convex potential, so Newton's method with a line search finds it.

    Raises:
        SolverError: The moments are not finite, or round-off stopped the search.
    """
    if not np.isfinite(moments).all():
        raise SolverError("The closure cannot be inverted: the moments are not finite.")
    order = space.closure_order
    if order == 1:
        return moments.copy()
    if (populations := space.populations).count > 1:
        single = replace(space, gas=Gas(space.gas.mass, 0.0))
        return populations.join([reconstruct(single, own) for own in populations.split(moments)])
    # The closure is homogeneous in h = 1 + g / N, so every point can be solved at unit size.
    background = np.eye(1, space.size)
    sizes = np.linalg.norm(moments + background, axis=1, keepdims=True)
    scaled = (moments + background) / np.where(sizes > 0, sizes, 1) - background
    scaled[sizes[:, 0] == 0] = 0
    entropy_variables = np.empty_like(scaled)
    for batch in batches(len(scaled), space.size**2):
        entropy_variables[batch] = _minimise(space, scaled[batch])
    return sizes ** (1 / order) * (entropy_variables + order * background) - order * background


def equilibrium_multipliers(
    space: VelocitySpace, density: np.ndarray, velocity: np.ndarray, temperature: np.ndarray
) -> np.ndarray:
    """The entropy variables (point, moment) that share their moments with Maxwellians.

    `density` is (point,), or (point, species) in each one's own unit.
    """
    count = space.populations.species_count
    densities = np.broadcast_to(
        density[:, None] if density.ndim == 1 else density, (len(density), count)
    )
    states, position = np.unique(
        np.column_stack([temperature, velocity, densities]), axis=0, return_inverse=True
    )
    moments = space.populations.equilibrium(
        space.basis, states[:, 4:], states[:, 1:4], states[:, 0]
    )
    return reconstruct(space, moments)[position]


def _minimise(space: VelocitySpace, targets: np.ndarray) -> np.ndarray:
    entropy_variables = np.zeros_like(targets)
    active = np.arange(len(targets))
    for _ in range(_MOST_STEPS):
        defect = space.moments(entropy_variables[active]) - targets[active]
        unsolved = ~(np.abs(defect).max(axis=1) <= _TOLERANCE)
        active, defect = active[unsolved], defect[unsolved]
        if not len(active):
            return entropy_variables
        hessian = space.moments.jacobian(entropy_variables[active])
        step = -np.linalg.solve(hessian, defect[..., None])[..., 0]
        # Halve each step until the potential no longer rises steeply at its end.
        limit = -0.5 * np.sum(step * defect, axis=1) + _TOLERANCE * np.abs(step).max(axis=1)
        long = np.arange(len(active))
        while len(long):
            trial = (
                space.moments(entropy_variables[active[long]] + step[long]) - targets[active[long]]
            )
            long = long[np.sum(step[long] * trial, axis=1) > limit[long]]
            step[long] /= 2
            limit[long] /= 2
        entropy_variables[active] += step
    if np.abs(defect).max() < 1e4 * _TOLERANCE:  # round-off, in a basis of high degree
        return entropy_variables
    raise SolverError(
        f"The closure could not be inverted: the moments are still {np.abs(defect).max():.1e} off "
        f"after {_MOST_STEPS} steps. Try a lower moment_degree, or a background nearer to the gas."
    )
