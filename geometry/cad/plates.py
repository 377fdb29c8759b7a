"""Which triangles enclose the gas, and which are loose: thin plates, if they lie in it."""

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import identify
from dgmoments.geometry.cad.surface_mesh import check_closed, closed_surface, signed_volumes
from dgmoments.geometry.patches import components, measures, sheets_of, sides_of, twins_of
from dgmoments.geometry.search import Tree, unit

_FLAT = 1e-6  # of the part's size


def on_open_sheet(triangles: np.ndarray) -> np.ndarray:
    """Whether each goes when the sheets with a free edge are taken away, again and again."""
    gone = np.zeros(len(triangles), dtype=bool)
    while len(rest := np.flatnonzero(~gone)):
        twins, counts = twins_of(triangles[rest])
        if not len(free := np.flatnonzero(counts == 1)):
            break
        sheets = sheets_of(twins)
        gone[rest[np.isin(sheets, sheets[free // 3])]] = True
    return gone


def find_plates(
    points: np.ndarray, triangles: np.ndarray, on_solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each triangle is on a thin plate, and whether it is loose and outside the gas.

    Those `on_solid` are known to bound the gas. If none is, a stray sheet may be a second piece of
    gas with a hole. So it is refused, unless it is the overhang of a plate.
    """
    loose = on_open_sheet(triangles) & ~on_solid
    if loose.all():
        _refuse_flat(points)
        check_closed(points, triangles)
    counts = twins_of(triangles[~loose])[1]
    if counts.min() > 1 and counts.max() > 2:
        loose[~loose] = _enclosed_on_both_sides(points, triangles[~loose]) & ~on_solid[~loose]
    outside = np.zeros_like(loose)
    if not loose.any():
        return loose, outside
    walls = triangles[~loose]
    ones = np.ones(len(walls), dtype=np.int64)
    gas = closed_surface(points, walls, ones, ones == 0, crease=np.pi, corner=np.pi)
    sheets = sheets_of(twins_of(triangles)[0])
    for sheet in np.unique(sheets[loose]):
        own = sheets == sheet
        outside[own] = gas.body_at(points[triangles[own][own.sum() // 2]].mean(axis=0)) < 0
    if not on_solid.any():
        _refuse_punctured(points, triangles, sheets)
        pieces = components(len(points), *sides_of(triangles[loose]).T)[triangles[:, 0]]
        if (stray := outside & ~np.isin(pieces, pieces[loose & ~outside])).any():
            check_closed(points, triangles[stray | ~loose])
    return loose & ~outside, outside


def loose_contacts(points: np.ndarray, triangles: np.ndarray, gap: float) -> np.ndarray:
    """The triangles around open sheets that cross or touch others without sharing edges."""
    loose = on_open_sheet(triangles)
    if loose.all() or not loose.any():
        return np.zeros_like(loose)
    twins, counts = twins_of(triangles)
    sheets, sides, free = sheets_of(twins), sides_of(triangles), np.flatnonzero(counts == 1)
    tree = Tree(points, triangles, sheets)
    alone = free[~np.isin(sides[free, 0], sides[counts > 2])]
    rim = np.vstack([points[sides[free]].mean(axis=1), points[sides[alone, 0]]])
    found = tree.nearest(rim, other_than=sheets[np.append(free, alone) // 3], within=gap)
    if found.triangles.max() < 0 and not len(tree.crossings(sides)):
        return np.zeros_like(loose)
    low, high = points[triangles].min(axis=1) - gap, points[triangles].max(axis=1) + gap
    near = np.zeros_like(loose)
    for sheet in np.unique(sheets[loose]):
        own = sheets == sheet
        near |= ((low < high[own].max(axis=0)) & (high > low[own].min(axis=0))).all(axis=1)
    return near


def through_walls(
    points: np.ndarray, triangles: np.ndarray, gap: float, crack: float
) -> np.ndarray:
    """The points, with each rim that stands roughly on a wall pushed through it.

    A plate and a round wall may each divide their common curve in their own way. They then cross in
    some places, and leave a `crack` in others. A plate that keeps a `gap` everywhere is left alone.
    """
    loose = on_open_sheet(triangles)
    twins, counts = twins_of(triangles)
    free, sides, sheets = np.flatnonzero(counts == 1), sides_of(triangles), sheets_of(twins)
    walls = Tree(points, triangles[~loose], sheets[~loose])
    start, end = points[sides[free].T]
    places = start + np.linspace(0, 1, 5)[:, None, None] * (end - start)
    found = walls.nearest(places.reshape(-1, 3))
    distances = found.distances.reshape(5, -1)
    along, inwards = unit(end - start), points[np.roll(triangles, 1, axis=1).ravel()[free]] - start
    outwards = unit(along * np.vecdot(inwards, along)[:, None] - inwards)
    beside = distances.max(axis=0) < np.minimum(crack, 0.1 * np.linalg.norm(end - start, axis=1))
    moves = np.zeros_like(points)
    for sheet in np.unique(sheets[free[beside] // 3]):
        rim = beside & (sheets[free // 3] == sheet)
        edges = sides_of(triangles[sheets == sheet])
        touches = distances[:, rim].min() < gap or len(walls.crossings(edges))
        if touches and distances[:, rim].max() > gap:
            ways = np.zeros_like(points)
            np.add.at(ways, sides[free[rim]], outwards[rim, None])
            moves += 3 * distances[:, rim].max() * unit(ways)
    moves[triangles[~loose]] = 0
    return points + moves


def _refuse_punctured(points: np.ndarray, triangles: np.ndarray, sheets: np.ndarray) -> None:
    """A sheet that is closed but for a triangle or a small hole is a damaged body, and no plate."""
    counts = twins_of(triangles)[1]
    ends = np.flatnonzero(counts != 2)
    areas, own = np.bincount(sheets, measures(points, triangles)), sheets[ends // 3]
    lengths = np.bincount(own, measures(points, sides_of(triangles)[ends]), len(areas))
    lacks_one = (np.bincount(own, minlength=len(areas)) == 3) & (lengths**2 < 4 * areas)
    floats = np.bincount(own, counts[ends] > 2, len(areas)) == 0
    if (punctured := (floats & (lacks_one | (lengths**2 < areas)))[sheets]).any():
        check_closed(points, triangles[punctured])


def _refuse_flat(points: np.ndarray) -> None:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if extents[2] < _FLAT * extents[0]:
        raise InputError(
            "The surface is open, and flat. For a 2D or axisymmetric case, export it as STEP or "
            "BREP, parallel to the xy, xz or yz plane."
        )


def _enclosed_on_both_sides(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Whether each triangle of a branched surface without free edges is hidden from outside.

    The room outside has a negative volume.
    """
    rooms = components(2 * len(triangles), *facing_sides(points, triangles))
    volumes = np.bincount(rooms, np.outer(signed_volumes(points, triangles), [-1, 1]).ravel())
    return (volumes[rooms] > 0).reshape(-1, 2).all(axis=1)


def facing_sides(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of faces that look at each other round an edge, and so bound the same room.

    Face 2 t is the front of the triangle t, and 2 t + 1 its back.
    """
    sides, far = sides_of(triangles), np.roll(triangles, 1, axis=1).ravel()
    edges, start = identify(sides), points[sides.min(axis=1)]
    axes = unit(points[sides.max(axis=1)] - start)
    across = np.cross(axes, points[far] - start)
    first = across[np.unique(edges, return_index=True)[1][edges]]
    angles = np.arctan2(np.vecdot(np.cross(first, across), axes), np.vecdot(first, across))
    order = np.lexsort([angles, edges])
    following = np.roll(order, -1)
    starts = np.flatnonzero(np.diff(edges[order], prepend=-1))
    following[np.roll(starts, -1) - 1] = order[starts]
    ahead = 2 * (np.arange(len(sides)) // 3) + (sides[:, 0] > sides[:, 1])
    return ahead[order], ahead[following] ^ 1
