"""From loose triangles, as exporters write them, to ones that share their vertices and edges."""

import numpy as np
import scipy

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import count_distinct, identify
from dgmoments.geometry.cad.plates import on_open_sheet
from dgmoments.geometry.patches import (
    components,
    in_use,
    measures,
    sheets_of,
    sides_of,
    smooth_patches,
    twins_of,
)
from dgmoments.geometry.search import Tree

# Shares of the part's size.
_SAME = 1e-8
CRACK = 3e-3  # Two faces may divide their common curve differently, and leave so wide a gap.
TOUCHING = 1e-5  # the round-off of a text STL file, with a margin
_NO_HEIGHT = 2e-7  # the round-off of a binary STL file
_FLAT = 0.1  # the height of a crack, in the length of its edges
_MOST_ROUNDS = 30


def repair(corners: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, triangles and their labels, from `corners` (triangle, corner, coordinate)."""
    flat = corners.reshape(-1, 3)
    order = np.lexsort(flat.T)
    is_new = np.append(True, np.diff(flat[order], axis=0).any(axis=1))
    points, nodes = flat[order[is_new]], np.empty(len(flat), dtype=np.int64)
    nodes[order] = np.cumsum(is_new) - 1
    size = np.linalg.norm(np.ptp(points, axis=0))
    # The triangle's first index rides along as a fourth column.
    rows = np.column_stack([nodes.reshape(-1, 3), np.arange(len(corners))])
    twins = scipy.spatial.KDTree(points).query_pairs(_SAME * size, output_type="ndarray")
    rows = _welded(rows, twins)
    if not len(rows):
        raise InputError("No triangle has an area.")
    _, first, counts = np.unique(identify(rows[:, :3]), return_index=True, return_counts=True)
    is_repeated = np.zeros(len(corners), dtype=bool)
    is_repeated[rows[first, 3]] = counts > counts.min()
    rows = _close_walls(points, rows[np.sort(first)], size)
    if len(rows):
        rows = _without_partitions(points, rows, is_repeated, labels)
    if not len(rows):
        raise InputError("The triangles enclose nothing.")
    rows = _without_slivers(points, rows, _NO_HEIGHT * max(size, np.abs(points).max()))
    return *in_use(points, rows[:, :3]), labels[rows[:, 3]]


def _welded(rows: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    nodes = components(rows[:, :3].max() + pairs.max(initial=0) + 1, *pairs.T)[rows[:, :3]]
    return np.column_stack([nodes, rows[:, 3]])[count_distinct(nodes) == 3]


def _close_walls(points: np.ndarray, rows: np.ndarray, size: float) -> np.ndarray:
    """Close the cracks of the walls. A narrow slit between thin plates is meant, and stays."""
    if not (loose := on_open_sheet(rows[:, :3])).any():
        return rows
    closed = _close_cracks(points, rows, CRACK * size)
    still_open = on_open_sheet(closed[:, :3])
    if still_open.all():
        return closed
    # A plate is still open then, or it stands on walls that were closed before.
    sheets, edges = sheets_of(twins_of(rows[:, :3])[0]), identify(sides_of(rows[:, :3]))
    edges = edges.reshape(-1, 3)
    stands = loose & np.isin(edges, edges[~loose]).any(axis=1)
    plates = np.isin(sheets, sheets[stands | np.isin(rows[:, 3], closed[still_open, 3])])
    if not plates.any():
        return closed
    walls = _close_cracks(points, rows[~plates], CRACK * size)
    return _close_cracks(points, np.vstack([walls, rows[plates]]), TOUCHING * size)


def _close_cracks(points: np.ndarray, rows: np.ndarray, width: float) -> np.ndarray:
    """Join the ends of free edges to others nearby, or to the middle of a free edge."""
    for _ in range(_MOST_ROUNDS):
        if not len(rows):
            break
        counts = twins_of(rows[:, :3])[1]
        if not len(free := np.flatnonzero(counts == 1)):
            break
        # A finer face may jut out over a coarser one's edge.
        longest = measures(points, sides_of(rows[:, :3])).reshape(-1, 3).max(axis=1)
        is_thin = 2 * measures(points, rows[:, :3]) < longest * np.minimum(width, _FLAT * longest)
        least, _, most = np.sort(counts.reshape(-1, 3)).T
        juts = is_thin & (least == 1) & (most != 2)
        if juts.any():
            rows = rows[~juts]
            continue
        edges = sides_of(rows[:, :3])[free]
        loose, lengths = np.unique(edges), measures(points, edges)
        reach = np.full(len(points), width)
        np.minimum.at(reach, edges, 0.3 * lengths[:, None])
        gaps, others = scipy.spatial.KDTree(points[loose]).query(points[loose], k=2)
        pairs = np.column_stack([loose, loose[others[:, 1]]])
        if (close := gaps[:, 1] < reach[pairs].min(axis=1)).any():
            rows = _welded(rows, pairs[close])
            continue
        # Each free edge looks for a loose point on it.
        found = Tree(points, loose[:, None], loose).nearest(points[edges].mean(axis=1))
        middles = loose[found.triangles]
        start, end = (points[ends] - points[middles] for ends in edges.T)
        heights = np.linalg.norm(np.cross(start, end), axis=1) / lengths
        between = (np.vecdot(start, end) < 0) & (heights < np.minimum(width, _FLAT * lengths))
        between &= (rows[free // 3, :3] != middles[:, None]).all(axis=1)
        if not between.any():
            break
        rows = split_sides(rows, free[between], middles[between])
    return rows


def split_sides(rows: np.ndarray, sides: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Put `nodes` on the `sides`, at most one for each triangle."""
    triangles, first = np.unique(sides // 3, return_index=True)
    rows, halves, corner = rows.copy(), rows[triangles], sides[first] % 3
    rows[triangles, corner] = halves[np.arange(len(first)), (corner + 1) % 3] = nodes[first]
    return np.vstack([rows, halves])


def _without_partitions(
    points: np.ndarray, rows: np.ndarray, is_repeated: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Drop the flat faces by which two solids touch. They meet others all along their rim.

    So does a plate that shuts a duct. But that is there only once, or has a label of its own.
    """
    twins, counts = twins_of(rows[:, :3])
    if counts.max() <= 2:
        return rows
    patches = smooth_patches(points, rows[:, :3], np.zeros(len(rows)), sharp=0.01) - 1
    own = np.repeat(patches, 3)
    ends = (counts == 1) | ((twins >= 0) & (own != patches[twins // 3]))
    areas, middles = measures(points, rows[:, :3]) + 1e-300, points[rows[:, :3]].mean(axis=1)
    totals = np.bincount(patches, areas)
    is_double = np.bincount(patches, areas * is_repeated[rows[:, 3]]) > totals / 2
    # The two solids may each have divided the face in their own way.
    centres = [np.bincount(patches, areas * each) / totals for each in middles.T]
    marks = np.column_stack([*centres, np.sqrt(totals)])
    gaps = scipy.spatial.KDTree(marks).query(marks, k=2)[0][:, 1]
    is_double |= gaps < TOUCHING * np.sqrt(totals)
    between = is_double[patches] & ~np.isin(patches, own[ends])
    return rows[~(between & np.isin(labels[rows[:, 3]], labels[rows[~between, 3]]))]


def _without_slivers(points: np.ndarray, rows: np.ndarray, height: float) -> np.ndarray:
    """Remove triangles whose corners are in line, by splitting the neighbour of their long side."""
    for _ in range(_MOST_ROUNDS):
        lengths = measures(points, sides_of(rows[:, :3])).reshape(-1, 3)
        is_flat = 2 * measures(points, rows[:, :3]) < height * lengths.max(axis=1)
        flat = np.flatnonzero(is_flat & (lengths.min(axis=1) > 100 * height))
        if not len(flat):
            break
        longest = lengths[flat].argmax(axis=1)
        twins = twins_of(rows[:, :3])[0][3 * flat + longest]
        fit = np.flatnonzero((twins >= 0) & ~is_flat[twins // 3])
        fit = fit[np.unique(twins[fit] // 3, return_index=True)[1]]
        if not len(fit):
            break
        split = split_sides(rows, twins[fit], rows[flat, (longest + 2) % 3][fit])
        split = np.delete(split, flat[fit], axis=0)
        if (twins_of(split[:, :3])[1] > 2).sum() > (twins_of(rows[:, :3])[1] > 2).sum():
            break
        rows = split
    return rows
