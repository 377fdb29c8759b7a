"""Spatially homogeneous relaxation, d/dt (moments) = s(lambda), by DG time slabs."""

import numpy as np
from numpy.typing import ArrayLike

from dgmoments.errors import InputError, SolverError
from dgmoments.forms.slab import TimeSlab
from dgmoments.velocity.space import VelocitySpace

_MOST_STEPS = 25
_MOST_SPLITS = 12


def relax(
    space: VelocitySpace, multipliers: ArrayLike, times: ArrayLike, degree: int = 2
) -> np.ndarray:
    """Follow a uniform gas from `multipliers` (moment,) at the first of `times` through the others.

    The unit of time is the mean time between the collisions of a background molecule. Each interval
    is one slab of the given `degree`.

    Returns:
        The multipliers (time, moment).

    Raises:
        InputError: The arguments describe no relaxation.
        SolverError: A slab failed, however often it was split.
    """
    start, times = np.asarray(multipliers, dtype=float), np.asarray(times, dtype=float)
    if start.shape != (space.size,) or not np.isfinite(start).all():
        raise InputError(f"A relaxation in this basis starts from {space.size} finite multipliers.")
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or any(np.diff(times) < 0):
        raise InputError("The times must be a list of finite numbers in ascending order.")
    if degree not in (0, 1, 2):
        raise InputError(f"The degree must be 0, 1 or 2, not {degree}.")
    slab, states = TimeSlab(degree, space.closure_order), [start]
    for duration in np.diff(times):
        states.append(_advance(space, slab, states[-1], duration, _MOST_SPLITS))
    return np.array(states)


def _advance(
    space: VelocitySpace, slab: TimeSlab, start: np.ndarray, duration: float, splits: int
) -> np.ndarray:
    trial, test, change = slab.trial, duration * slab.test, slab.change
    load = np.outer(slab.start, space.moments(start[None]))
    state, last = np.tile(start, (slab.size, 1)), np.inf
    for _ in range(_MOST_STEPS):
        multipliers = trial @ state
        disturbance = space.disturbance(multipliers)
        derivative = space.disturbance.jacobian(multipliers)
        source = space.collisions(multipliers, disturbance)
        slope = space.collisions.jacobian(multipliers, disturbance, derivative)
        residual = change.T @ disturbance[:, : space.size] - test.T @ source - load
        jacobian = np.einsum("ta,tb,tij->aibj", change, trial, derivative[:, : space.size])
        jacobian -= np.einsum("ta,tb,tij->aibj", test, trial, slope)
        try:
            step = np.linalg.solve(jacobian.reshape(state.size, state.size), residual.ravel())
        except np.linalg.LinAlgError:
            break
        state = state - step.reshape(state.shape)
        size = np.abs(step).max()
        if size <= 1e-9 * np.abs(state).max() + 1e-15:  # the next step would be its square
            return trial[-1] @ state
        if not size < 2 * last:
            break
        last = size
    if not splits:
        raise SolverError("The relaxation does not converge. Try a background nearer to the gas.")
    middle = _advance(space, slab, start, duration / 2, splits - 1)
    return _advance(space, slab, middle, duration / 2, splits - 1)
