"""The weight of a path: one over how often the cells and the pairs of points draw its like.

Paths through cells and in fans end where chance takes them, and pairs where they are aimed. The two
kinds share a path as the squares of their densities. This is the power heuristic of
Veach and Guibas, "Optimally combining sampling techniques for Monte Carlo rendering" (1995).
"""

import numpy as np

from dgmoments.methods.view_factors.pairs import spread
from dgmoments.methods.view_factors.paths import CELL, COSINE, LENGTH, PATCH, Paths, on_leg
from dgmoments.methods.view_factors.sampling import Seeds, favour
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import kernel

# A pair counts as this many other paths. Its ends are spread evenly over its patches, while those
# hit or miss them.
_EVEN = 3.0
_GRAZING = 1e-3  # the cosine below which a patch's normal is in doubt


@kernel
def path_weights(mesh: TracingMesh, seeds: Seeds, paths: Paths) -> np.ndarray:
    """The area that each of the `paths` stands for at either end."""
    weights, legs, bounds = np.zeros(len(paths.numbers)), paths.legs, paths.bounds
    twins, densities, pairs = mesh.twins, seeds.densities, seeds.pairs
    counts, chances, fans, areas = pairs.counts, pairs.chances, pairs.fans, pairs.areas
    for path, number in enumerate(paths.numbers):
        first, turn, stop = bounds[path, 0], bounds[path, 1], bounds[path, 2]
        # Each straight part may have been the one that was drawn. That one has legs both ways.
        by_chance, by_pairs, crossed, way, start, leaving = 0.0, 0.0, 0.0, 0.0, 0, 1.0
        cell = seeds.cells[number]
        own, is_fan = densities[cell] / seeds.counts[cell] if cell >= 0 else -1.0, cell < -len(fans)
        for step in range(first, stop):
            leg = first + turn - 1 - step if step < turn else step
            if step < turn and legs[leg, PATCH] >= 0:
                start, leaving = int(legs[leg, PATCH]), abs(legs[leg, COSINE])
            way += legs[leg, LENGTH]
            crossed += legs[leg, LENGTH] * densities[int(legs[leg, CELL])]
            last = leg if step >= turn else leg - 1  # which would end on the next patch
            if last < first or legs[last, PATCH] < 0:
                continue
            patch, meeting = int(legs[last, PATCH]), abs(legs[last, COSINE])
            beyond, e = twins[patch] if twins[patch] >= 0 else patch, on_leg(legs, leg, 0.0)[1]
            end = patch if step >= turn else beyond
            by_chance += crossed * favour(seeds, e) / 2
            if len(counts) and areas[start] * areas[end] > 0:
                each = spread(mesh, way, e[2]) / (areas[start] * areas[end])
                each /= (leaving + _GRAZING) * (meeting + _GRAZING)
                by_pairs += each * (chances[start] * counts[end] + chances[end] * counts[start])
                by_chance += fans[start] / areas[start] + fans[end] / areas[end]
                if step >= turn and own < 0:
                    own = (
                        fans[start] / areas[start]
                        if is_fan
                        else each * chances[start] * counts[end]
                    )
            crossed, way, start, leaving = 0.0, 0.0, beyond, meeting
        if own > 0 and by_chance + by_pairs > 0:
            share = by_chance if cell >= 0 or is_fan else _EVEN**2 * by_pairs
            weights[path] = own * share / (by_chance**2 + (_EVEN * by_pairs) ** 2)
    return weights * paths.measures[: len(weights)]
