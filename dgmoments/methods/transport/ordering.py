"""The order in which a sweep visits the cells."""

import numpy as np

from dgmoments.runtime.kernel import kernel

_GRAZING = 1e-12  # the cosine below which nothing crosses a facet


@kernel
def upwind_order(links: np.ndarray, outward: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The cells, each after its upwind neighbours. Links that close a ring are set to -1.

    Args:
        links: The neighbour (cell, facet), or a negative number.
        outward: The cosine of the direction with each facet's normal.
        position: How far each cell lies along the direction. A ring is cut before its first.
    """
    cells, facets = links.shape
    waiting = np.zeros(cells, np.int64)
    for cell in range(cells):
        for facet in range(facets):
            if links[cell, facet] >= 0 and outward[cell, facet] > _GRAZING:
                waiting[links[cell, facet]] += 1
    order, end = np.empty(cells, np.uint32), 0
    for cell in range(cells):
        if waiting[cell] == 0:
            order[end], end = cell, end + 1
    for done in range(cells):
        if done == end:
            first = np.argmin(np.where(waiting > 0, position, np.inf))
            for facet in range(facets):
                other = links[first, facet]
                if other >= 0 and outward[first, facet] < 0 and waiting[other] > 0:
                    links[first, facet] = -1
                    for back in range(facets):
                        if links[other, back] == first:
                            links[other, back] = -1
            waiting[first], order[end], end = 0, first, end + 1
        cell = order[done]
        for facet in range(facets):
            other = links[cell, facet]
            if other >= 0 and outward[cell, facet] > _GRAZING:
                waiting[other] -= 1
                if waiting[other] == 0:
                    order[end], end = other, end + 1
    return order
