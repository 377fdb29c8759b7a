"""The order in which a sweep visits the cells."""

import numpy as np

from dgmoments.methods.bgk.cells import Cells
from dgmoments.runtime.kernel import inlined_kernel, kernel


@kernel
def upwind_order(cells: Cells, direction: np.ndarray) -> tuple[np.ndarray, int]:
    """The cells, each after those that feed it, and the first place where a loop prevents that."""
    count, facets = cells.neighbours.shape
    waiting, order = np.zeros(count, np.int64), np.empty(count, np.int32)
    flows = np.zeros((count, facets))
    for cell in range(count):
        for facet in range(facets):
            flows[cell, facet] = outflow(cells, cell, facet, direction)
            waiting[cell] += flows[cell, facet] < 0
    filled, broken = 0, count
    for cell in range(count):
        if not waiting[cell]:
            order[filled], filled = cell, filled + 1
    for place in range(count):
        if place == filled:  # Take the cell with the least share of its inflow still missing.
            best, least = -1, np.inf
            for cell in range(count):
                missing, whole = 0.0, 1e-300
                for facet in range(facets * (waiting[cell] > 0)):
                    whole += max(-flows[cell, facet], 0)
                    missing += max(-flows[cell, facet], 0) * (
                        waiting[cells.neighbours[cell, facet]] > 0
                    )
                if waiting[cell] > 0 and missing / whole < least:
                    best, least = cell, missing / whole
            order[filled], waiting[best], filled, broken = best, 0, filled + 1, min(broken, place)
        for facet in range(facets):
            other = cells.neighbours[order[place], facet]
            if flows[order[place], facet] > 0 and waiting[other] > 0:
                waiting[other] -= 1
                if not waiting[other]:
                    order[filled], filled = other, filled + 1
    return order, broken


@inlined_kernel
def outflow(cells: Cells, cell: int, facet: int, e: np.ndarray) -> float:
    """The outflow through a facet between cells at unit speed, or zero if that is round-off."""
    x, y, z = (
        cells.normals[cell, facet, 0],
        cells.normals[cell, facet, 1],
        cells.normals[cell, facet, 2],
    )
    flow = e[0] * x + e[1] * y + e[2] * z
    return flow if flow**2 > 1e-20 * (x * x + y * y + z * z) else 0.0
