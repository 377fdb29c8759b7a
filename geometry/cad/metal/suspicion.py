"""Whether a solid may be the metal around a cavity, in a case that has no point `inside`.

No shape can prove it: a block with a bore is also a duct with a rod across it. So a hollow solid is
taken for gas only on evidence, such as openings that are the caps of pipes.
"""

import math
from collections.abc import Collection

import numpy as np

from dgmoments.geometry.cad.sizes import Samples, cast, tangents
from dgmoments.geometry.cad.surface_mesh import SurfaceMesh, signed_volumes
from dgmoments.geometry.patches import components, measures, sides_of, twins_of
from dgmoments.geometry.places import coordinates, rounded
from dgmoments.geometry.search import unit

# Shares of a solid's surface that lie around a cavity.
_SHELL = 0.25  # where the solid is thin: more than ports can excuse
_POCKET = 0.03
_ROD = 0.06  # across a round pipe. With more, that may be a round bar with a bore across it.
_THIN = 0.3  # a shell's thickness, in the width of its cavity
_VESSEL = 0.1  # A sealed cavity of this share of the solid's volume may be a vessel's inside.
_PIPE = 0.2  # the least depth behind a port, in its width
_SQUARE = math.sin(math.radians(20))  # A pipe's wall is so nearly at right angles to its cap.
_FLAT = 1e-3  # radians


def suspected_metal(
    surface: SurfaceMesh, samples: Samples, chosen: Collection[int]
) -> dict[int, tuple[str, np.ndarray]]:
    """What is hollow about each solid that may be metal, and a point in it, by its outer shell.

    The `chosen` faces are those that have a name or a point, and so may be the openings.
    """
    shells, outer = surface.bodies
    bodies = np.where(shells < 0, -1, outer[shells])
    with_plates = {
        surface.body_at(surface.middle_of(surface.faces == face)) for face in surface.plates
    }
    suspicions = {}
    for body in set(outer.tolist()) - with_plates:
        own = Samples(*(column[bodies[samples.triangles] == body] for column in samples))
        if len(own.areas) and (suspicion := _suspicion(surface, own, body, chosen)):
            deepest = np.argsort(own.depths)[len(own.depths) // 2]
            depth = own.depths[deepest]
            point = own.points[deepest] - surface.tree.normals[own.triangles[deepest]] * depth / 2
            suspicions[body] = suspicion, rounded(point, depth / 10)
    return suspicions


def count_holes(surface: SurfaceMesh) -> int:
    """The bores through its solids, and the cavities in them."""
    shells, outer = surface.bodies
    cavities = int(np.count_nonzero(outer != np.arange(len(outer))))
    return cavities + sum(_handles(surface, shells == shell) for shell in range(len(outer)))


def _suspicion(surface: SurfaceMesh, samples: Samples, body: int, chosen: Collection[int]) -> str:
    shells, outer = surface.bodies
    outside = shells == body
    centres, widths, is_deep, is_thin, own = _cavities(surface, samples)
    is_outside = outside[own]
    faces = set(surface.faces[outside].tolist())
    marked = sorted(faces & set(chosen))
    pocket = (is_deep & is_outside).mean()
    ports = sum(_is_port(surface, face, outside, may_be_wide=pocket < _ROD) for face in marked)

    def place(which: np.ndarray) -> str:
        if not which.any():
            return ""
        distances = np.linalg.norm(centres[which] - centres[which].mean(axis=0), axis=1)
        nearest = np.flatnonzero(which)[distances.argmin()]
        return f" at {coordinates(rounded(centres[nearest], widths[nearest] / 10))}"

    volumes = np.bincount(
        shells[shells >= 0], signed_volumes(surface.points, surface.triangles[shells >= 0])
    )
    cavities = -volumes[(outer == body) & (volumes < 0)].sum()
    if (is_thin & is_outside).mean() > _SHELL:
        return f"is a thin shell around a hollow{place(is_thin)}"
    if ports >= np.clip(len(marked), 1, 2):
        return ""
    if _handles(surface, outside):
        return f"has a bore or a hole through it{place(is_deep & is_outside)}"
    # A blind bore counts if it is large, or if it starts from a chosen face.
    if pocket > _POCKET or (pocket and any(_count_rims(surface, face) > 1 for face in marked)):
        return f"has a deep hollow{place(is_deep & is_outside)}"
    # Openings all round are those of a stream around a body.
    if cavities > _VESSEL * (volumes[body] - cavities) and len(marked) < len(faces):
        return f"surrounds a large cavity{place(is_deep & ~is_outside)}"
    return ""


def _cavities(surface: SurfaceMesh, samples: Samples) -> tuple[np.ndarray, ...]:
    """For points drawn evenly on the surface, the cavity in front of each.

    Returns:
        Its centre, its width or else infinity, whether it is deep, whether the solid there is thin
        beside it, and the point's triangle.
    """
    random = np.random.default_rng(0)
    drawn = random.choice(len(samples.areas), 1000, p=samples.areas / samples.areas.sum())
    points, own = samples.points[drawn], samples.triangles[drawn]
    normals = surface.tree.normals[own]
    around = tangents(normals, 12, random)
    # From the wall of a bore, rays meet the solid again. Between the legs of a bend they do too,
    # but from the middle of that gap no line meets the solid at both ends.
    reach = cast(
        surface, points, np.hstack([normals[:, None], normals[:, None] + around / 2]), own
    )[1]
    widths = reach[:, 0]
    centres = points + normals * np.where(np.isfinite(widths), widths / 2, 0)[:, None]
    enclosed = np.isfinite(cast(surface, centres, around, own)[1]).reshape(-1, 2, 6)
    widths[~enclosed.all(axis=1).any(axis=1)] = np.inf
    is_thin = np.isfinite(widths) & (samples.depths[drawn] < _THIN * widths)
    return centres, widths, np.isfinite(widths) & np.isfinite(reach).all(axis=1), is_thin, own


def _handles(surface: SurfaceMesh, shell: np.ndarray) -> int:
    """The holes through a closed shell, from its Euler characteristic."""
    triangles = surface.triangles[shell]
    return (2 - len(np.unique(triangles)) + len(triangles) // 2) // 2


def _count_rims(surface: SurfaceMesh, face: int) -> int:
    triangles = surface.triangles[surface.faces == face]
    rim = sides_of(triangles)[twins_of(triangles)[1] == 1]
    return len(np.unique(components(len(surface.points), *rim.T)[rim]))


def _is_port(surface: SurfaceMesh, face: int, shell: np.ndarray, *, may_be_wide: bool) -> bool:
    """Whether a face is the flat, whole cap of a pipe: a narrow one, or a wide and round one."""
    triangles, normals, areas = (
        surface.triangles[shell],
        surface.tree.normals[shell],
        surface.areas[shell],
    )
    own = surface.faces[shell] == face
    normal = unit(areas[own] @ normals[own])
    if areas[own] @ normals[own] @ normal < math.cos(_FLAT) * areas[own].sum():
        return False
    if _count_rims(surface, face) != 1:
        return False
    twins = twins_of(triangles)[0]
    rim = np.flatnonzero(np.repeat(own, 3) & ~own[twins // 3])
    edges = sides_of(triangles)[rim]
    ways = np.subtract(*surface.points[edges.T[::-1]])
    lengths, outwards = measures(surface.points, edges), unit(np.cross(ways, normal))
    is_square = np.vecdot(normals[twins[rim] // 3], outwards) > math.sqrt(1 - _SQUARE**2)
    middle = surface.middle_of(surface.faces == face)
    start = middle - 1e-6 * surface.diagonal * normal
    depth = surface.tree.first_hits(start[None], -normal[None], np.full(1, -1)).distances[0]
    if lengths @ is_square < 0.9 * lengths.sum() or depth < _PIPE * math.sqrt(areas[own].sum()):
        return False
    # Most of a round rim, or of half of one, runs in no one direction.
    alike = (outwards @ outwards.T > math.cos(_FLAT)) @ lengths
    is_round = lengths @ (alike < 0.1 * lengths.sum()) > lengths.sum() / 2
    along = unit(ways[lengths.argmax()])
    axes = np.column_stack([along, np.cross(normal, along)])
    width, whole = (np.ptp(surface.points[each] @ axes, axis=(0, 1)) for each in (edges, triangles))
    return bool((is_round and may_be_wide) or (width < whole / 2).all())
