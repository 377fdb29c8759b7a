"""Rays for a problem that differs a little from one that has been traced.

A path jumps where it passes an edge, so a small change of the mesh moves none of the rays across
one, and would show too little. The change is therefore enlarged, and the same seeds are traced on
both sides of it. Their difference, scaled back, is a rule for the change of any integral: more
rays, with small weights of both signs.
"""

from mpi4py import MPI

import numpy as np

from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.tracing import Rays, Tracing, trace
from dgmoments.methods.view_factors.tracing_mesh import build_tracing_mesh

type Weighted = tuple[Tracing, Rays]  # a tracing, and its rays as they are to count

# The enlarged motion strains the mesh as a whole by no more than the first. It moves nodes against
# their cells by the second where it is typical, and by the third at most. A central difference then
# errs by about a percent.
_STRAIN, _TYPICAL, _MOST = 0.03, 0.06, 0.15
# A mirror of less than the first share has too few rays to show what more of it would do. Others
# are then traced with the second.
_SCARCE, _AMPLE = 0.04, 0.2


def for_mirrors(tracing: Tracing, before: np.ndarray, after: np.ndarray) -> list[Weighted]:
    """The rays for the mirrored shares `after`, those of the `tracing` first."""
    drawn = tracing.mesh.specular
    scarce = (after != before) & (drawn < _SCARCE)
    if not scarce.any():
        return [(tracing, tracing.between(after))]
    mesh = tracing.mesh._replace(specular=np.where(scarce, _AMPLE, drawn))
    more = trace(mesh, tracing.outline, tracing.seeds, tracing.probed)
    change = [(more, more.between(after)), (more, more.between(before, -1.0))]
    return [(tracing, tracing.between(before)), *change]


def for_motion(
    tracing: Tracing, exchange: Exchange, specular: np.ndarray, moved: np.ndarray
) -> list[Weighted]:
    """The rays to add if the cells of the `exchange` have the nodes `moved`. Collective.

    Their directions are stretched as the mesh is on the whole. So if a pipe only gets longer or
    wider, each ray keeps its ends, and only its weight changes.
    """
    tables, turns = exchange.tables, tracing.mesh.axisymmetric
    nodes = owned_cell_nodes(tables.space.mesh)
    motion, dimension, comm = moved - nodes, nodes.shape[2], tables.comm
    gradient = np.zeros((3, 3))
    gradient[:dimension, :dimension], size = _mean_gradient(comm, nodes, motion)
    if turns:
        gradient = np.diag(gradient.diagonal()[[0, 1, 1]])
    frames = tracing.mesh.frames[slice(*tables.cell_map.local_range), 1:, :dimension]
    in_cells = np.abs((motion - motion.mean(axis=1, keepdims=True)) @ frames.mT).max(axis=(1, 2))
    if turns:
        in_cells = np.maximum(in_cells, np.abs(motion[..., 1]).max(1) / nodes[..., 1].mean(1))
    typical = comm.allreduce(in_cells @ in_cells) / (comm.allreduce(in_cells.sum()) or 1)
    whole = max(float(np.linalg.norm(gradient, 2)), np.abs(motion).max(initial=0) / size)
    step = max(whole / _STRAIN, typical / _TYPICAL, in_cells.max(initial=0) / _MOST)
    if not (step := comm.allreduce(step, MPI.MAX)):
        return []
    found = []
    for sign in (1, -1):
        places, stretch = nodes + sign * motion / step, np.eye(3) + sign * gradient / step
        mesh, outline = build_tracing_mesh(tables, exchange.points, turns, places)
        stretch /= np.cbrt(np.linalg.det(stretch))
        seeds = tracing.seeds._replace(stretch=np.array([stretch, np.linalg.inv(stretch)]))
        more = trace(mesh._replace(specular=tracing.mesh.specular), outline, seeds, tracing.probed)
        found.append((more, more.between(specular, sign * step / 2)))
    return found


def _mean_gradient(
    comm: MPI.Comm, nodes: np.ndarray, motion: np.ndarray
) -> tuple[np.ndarray, float]:
    """That of the linear `motion` which fits best, and the mesh's size."""
    x, v = (each.reshape(-1, nodes.shape[2]) for each in (nodes, motion))
    count = comm.allreduce(len(x))
    x = x - comm.allreduce(x.sum(axis=0)) / count
    spread = comm.allreduce(x.T @ x)
    size = 2 * np.sqrt(3 * np.trace(spread) / count)
    return np.linalg.solve(spread, comm.allreduce(x.T @ v)).T, float(size)
