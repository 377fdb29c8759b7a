"""Close the balances of a steady flow whose iteration has stopped short of rounding error."""

import numpy as np

from dgmoments.gas import ENERGY, MOMENTUM
from dgmoments.methods.moments.system import MomentSystem

_CLOSED = 1e-9  # of the flows through the boundary
_PROBE, _LARGEST, _MOST_STEPS = 1e-6, 2e-3, 6  # the first two are relative changes of the gas


def balanced(system: MomentSystem, state: np.ndarray, sizes: np.ndarray) -> np.ndarray | None:
    """The `state` with a slight, even change of density, velocity and temperature. Collective.

    That change makes as much mass, momentum and energy leave as enters. The system has no source.

    Args:
        system: Gives the flux through the boundary.
        state: Nearly its solution.
        sizes: Those of N + g, (population, cell, dof), by which the change is scaled.

    Returns:
        None if no slight change does it.
    """
    space, tables = system.space, system.tables
    count = space.basis.invariant_count * space.populations.count
    weights = np.tile(np.moveaxis(sizes, 0, 2), space.basis.invariant_count)
    turns = tables.transport.shape[2] > (dimension := tables.space.mesh.topology.dim)
    # About an axis, pressure gives the gas outward momentum.
    kept = [*range(MOMENTUM.start, MOMENTUM.start + (1 if turns else dimension)), ENERGY]

    def moved(change: np.ndarray) -> np.ndarray:
        result = state.copy()
        result[..., :count] += weights * change
        return result

    def flows(change: np.ndarray) -> np.ndarray:
        flux = system.boundary_flux(moved(change))[0]
        masses = flux[:, : space.populations.species_count]
        return system.points.areas[:, None] * np.hstack([masses, space.conserved(flux)[:, kept]])

    def excess(change: np.ndarray) -> np.ndarray:
        return tables.comm.allreduce(flows(change).sum(axis=0))

    change = np.zeros(count)
    scale, left = tables.comm.allreduce(np.abs(flows(change)).sum(axis=0)), excess(change)
    scale += 1e-3 * scale.max()
    jacobian = np.transpose([(excess(step) - left) / _PROBE for step in _PROBE * np.eye(count)])
    inverse = np.linalg.pinv(jacobian / scale[:, None], 1e-6)
    for _ in range(_MOST_STEPS):
        change -= inverse @ (left / scale)
        if not np.abs(change).max() < _LARGEST:
            break
        if np.abs((left := excess(change)) / scale).max() < _CLOSED:
            return moved(change)
    return None
