"""What gmsh does for a CAD file: it reads, cuts, projects and meshes."""

from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import gmsh
import numpy as np

_TOUCHING = 1e-6  # of the part's size
_PADDING = 3e-7  # OpenCASCADE's boxes are too large by less than this.
# Solids may miss each other by these shares of the part's size, of its mean thickness and of its
# smallest circle's radius, and still be meant to touch.
_SLACK = 2e-4, 1 / 40, 1 / 4
_THIN_WALLS = 5  # The triangles of metal then stray by a twentieth of its thickness.
_LINE, _TRIANGLE, _TETRAHEDRON = 1, 2, 4

type Entity = tuple[int, int]


class _Origin(NamedTuple):
    """Whether a face or curve is part of a region's boundary, of a loose one, or of both."""

    colour: tuple[int, ...]
    is_boundary: bool
    is_loose: bool


def read(
    data: bytes,
    suffix: str,
    most_faces: int,
    angle: float,
    meshed: bool,
    gap: float = 0.0,
    contacts: tuple[np.ndarray, ...] = (),
    is_metal: bool = False,
) -> dict[str, Any]:
    """The outside of the solids and the loose faces. Those of a STEP file are in millimetres.

    Args:
        data: The file.
        suffix: Its format.
        most_faces: The limit on their number.
        angle: By about this, or less, the triangles turn from one to the next.
        meshed: Whether gmsh makes the triangles. OpenCASCADE's are far fewer on a long pipe, but
            now and then leave a hole.
        gap: Solids that are this near each other touch. So they do within a millionth of the size.
        contacts: Places at which the smaller solid is moved a little into the other.
        is_metal: Whether the solids are. Their thickness then says less about the gas's width.

    Returns:
        The model as a BREP file, the corners (triangle, corner, coordinate) and the face of each
        triangle, and each face's colour, area, whether it is flat and whether it bounds a solid.
        Also the `holes` of several solids, and the `slack`: the widest `gap` that is safe for them.
        For flat faces in a coordinate plane, the model and what `mesh_faces` gives.
    """
    occ = gmsh.model.occ
    _import(data, suffix)
    faces, solids = gmsh.model.getEntities(2), gmsh.model.getEntities(3)
    if len(faces) > most_faces:
        raise ValueError(
            f"it has {len(faces):,} faces, and the limit is {most_faces:,}. Export the gas alone"
        )
    if not faces:
        raise ValueError("it holds no solid and no surface")
    boxes = [gmsh.model.getBoundingBox(*each) for each in solids or faces]
    extents = np.ptp(np.reshape(boxes, (-1, 3)), axis=0)
    size = float(np.linalg.norm(extents))
    gmsh.option.setNumber("Geometry.ToleranceBoolean", max(gap, _TOUCHING * size))
    if not solids and extents.min() < _TOUCHING * size + _PADDING:
        return _read_flat(size, angle)
    holes = sum(map(_count_holes, solids)) if len(solids) > 1 else 0
    slack = _slack(size) if len(solids) > 1 else 0.0
    if contacts:
        _sink(np.array(contacts), slack)
    origins = _origins(2)
    if not solids:
        occ.healShapes([], 100 * _TOUCHING * size, False, False, False, True, False)
        occ.synchronize()
    is_open = not solids and gmsh.model.getBoundary(gmsh.model.getEntities(2), oriented=False)
    if is_open or len(solids) > 1 or (solids and any(o.is_loose for o in origins.values())):
        origins = _fragment(2, origins)
    model = _saved_and_read_again()
    known = _look_up(origins, 2)
    sides = {face: len(gmsh.model.getAdjacencies(*face)[0]) for face in known}
    kept = [face for face, origin in known.items() if sides[face] < 2 or origin.is_loose]
    blocks = _triangulate(kept, size, angle, meshed, is_metal)
    return {
        "model": model,
        "tags": np.array([tag for _, tag in kept]),
        "corners": np.concatenate(blocks),
        "faces": np.repeat(np.arange(1, len(kept) + 1), [len(block) for block in blocks]),
        "colours": [known[face].colour for face in kept],
        "areas": np.array([occ.getMass(*face) for face in kept]),
        "flat": np.array([gmsh.model.getType(*face) == "Plane" for face in kept]),
        "on_solid": np.array([known[face].is_boundary and sides[face] == 1 for face in kept]),
        "holes": holes,
        "slack": slack,
    }


def _read_flat(size: float, angle: float) -> dict[str, Any]:
    origins = _fragment(1, _origins(1))
    model = _saved_and_read_again()
    loose = [tag for (_, tag), origin in _look_up(origins, 1).items() if origin.is_loose]
    lengths = {tag: gmsh.model.occ.getMass(1, tag) for _, tag in gmsh.model.getEntities(1)}
    straight = [tag for tag in lengths if gmsh.model.getType(1, tag) == "Line"]
    answer = {"model": model, "loose": loose, "lengths": lengths, "straight": straight}
    return answer | _flat_mesh(size / 10, size * angle / 300, angle / 3)


def _slack(size: float) -> float:
    volume, area = (
        sum(abs(gmsh.model.occ.getMass(*each)) for each in gmsh.model.getEntities(dimension))
        for dimension in (3, 2)
    )
    circles = [each for each in gmsh.model.getEntities(1) if gmsh.model.getType(*each) == "Circle"]
    curvature = max((gmsh.model.getCurvature(*each, [0])[0] for each in circles), default=0)
    return float(np.multiply(_SLACK, [size, 2 * volume / area, 1 / max(curvature, 1 / size)]).min())


def _sink(places: np.ndarray, depth: float) -> None:
    """Move the smallest solid at each of the places towards those that it has."""
    occ = gmsh.model.occ
    for solid in sorted(gmsh.model.getEntities(3), key=lambda s: occ.getMass(*s)):
        low, high = np.reshape(gmsh.model.getBoundingBox(*solid), (2, 3))
        near = ((low - depth < places) & (places < high + depth)).all(axis=1)
        for index in np.flatnonzero(near):
            point = 0, occ.addPoint(*places[index])
            near[index] = occ.getDistance(*point, *solid)[0] < 5 * depth  # It is on a chord.
            occ.remove([point])
        if near.any():
            way = places[near].mean(axis=0) - occ.getCenterOfMass(*solid)
            occ.translate([solid], *way * depth / max(float(np.linalg.norm(way)), depth))
            places = places[~near]
    occ.synchronize()


def _count_holes(solid: Entity) -> int:
    """Its bores and cavities, from the Euler characteristic of its surface."""
    faces = gmsh.model.getAdjacencies(*solid)[1]
    curves = {curve for face in faces for curve in gmsh.model.getAdjacencies(2, face)[1]}
    points = {point for curve in curves for point in gmsh.model.getAdjacencies(1, curve)[1]}
    edges = sum(gmsh.model.occ.getMass(1, curve) > 0 for curve in curves)  # A pole is no edge.
    discs = sum(2 - len(gmsh.model.occ.getCurveLoops(face)[0]) for face in faces)
    return abs(2 - (len(points) - edges + discs)) // 2


def _origins(dimension: int) -> dict[tuple[float, ...], _Origin]:
    """Those of the entities as they are now, by their marks."""
    origins: dict[tuple[float, ...], _Origin] = {}
    for entity in gmsh.model.getEntities(dimension):
        is_boundary = len(gmsh.model.getAdjacencies(*entity)[0]) > 0
        _note(origins, entity, _Origin(gmsh.model.getColor(*entity), is_boundary, not is_boundary))
    return origins


def _note(origins: dict[tuple[float, ...], _Origin], entity: Entity, new: _Origin) -> None:
    """Where two coincide, the colour is that of the one that has any, and so is opaque."""
    old = origins.get(mark := _mark(entity), new)
    colour = max(new.colour, old.colour, key=lambda each: each[3])
    origins[mark] = _Origin(
        colour, old.is_boundary or new.is_boundary, old.is_loose or new.is_loose
    )


def _look_up(origins: dict[tuple[float, ...], _Origin], dimension: int) -> dict[Entity, _Origin]:
    marks, values = np.array(list(origins)), list(origins.values())
    return {
        entity: values[np.abs(marks - _mark(entity)).sum(axis=1).argmin()]
        for entity in gmsh.model.getEntities(dimension)
    }


def _fragment(
    dimension: int, origins: dict[tuple[float, ...], _Origin]
) -> dict[tuple[float, ...], _Origin]:
    """Cut all regions and their sides where they meet, and return the origins of the pieces."""
    regions, known = gmsh.model.getEntities(dimension + 1), _look_up(origins, dimension)
    if len(known) < 2:
        return origins
    pieces = gmsh.model.occ.fragment(regions + list(known), [])[1][len(regions) :]
    origins = dict(origins)  # Gmsh reports no pieces for some faces that stay as they are.
    for origin, each in zip(known.values(), pieces, strict=True):
        for piece in each:
            _note(origins, piece, origin)
    gmsh.model.occ.synchronize()
    return origins


def _saved_and_read_again() -> bytes:
    """The model as a BREP file. Its tags are now those that the other tasks will find."""
    gmsh.write("model.brep")
    model = Path("model.brep").read_bytes()
    gmsh.clear()
    _import(model, ".brep")
    return model


def _import(data: bytes, suffix: str) -> None:
    Path("part" + suffix).write_bytes(data)
    try:
        gmsh.model.occ.importShapes("part" + suffix, highestDimOnly=False)
    except Exception:  # Its text would only name the copy.
        raise ValueError("OpenCASCADE cannot read it, so it is probably damaged") from None
    gmsh.model.occ.synchronize()


def _mark(entity: Entity) -> tuple[float, ...]:
    """What tells a face or a curve from the others when its tag changes."""
    width = abs(gmsh.model.occ.getMass(*entity)) ** (1 / entity[0])
    return *gmsh.model.occ.getCenterOfMass(*entity), width


def _triangulate(
    faces: list[Entity], size: float, angle: float, meshed: bool, is_metal: bool
) -> list[np.ndarray]:
    if meshed:
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 2 * np.pi / angle)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size * angle / 300)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.generate(2)
    else:
        # A tolerance relative to each face would divide an edge differently for its two faces.
        gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
        # One that is large beside a long pipe's radius would let its triangles twist.
        volume = sum(abs(gmsh.model.occ.getMass(*solid)) for solid in gmsh.model.getEntities(3))
        width = 20 * volume / sum(abs(gmsh.model.occ.getMass(*face)) for face in faces)
        width *= _THIN_WALLS if is_metal else 1
        gmsh.option.setNumber("Mesh.StlLinearDeflection", min(size, width or size) * angle**2 / 20)
        gmsh.option.setNumber("Mesh.StlAngularDeflection", 2 * angle)
        gmsh.model.mesh.importStl()
    return _corners(faces)


def _corners(faces: list[Entity]) -> list[np.ndarray]:
    points = _points()
    nodes = (gmsh.model.mesh.getElementsByType(_TRIANGLE, tag)[1] for _, tag in faces)
    return [points[each].reshape(-1, 3, 3) for each in nodes]


def _points() -> np.ndarray:
    """The nodes' coordinates, by tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points


def imprint(corners: np.ndarray, gap: float) -> dict[str, Any]:
    """Divide triangles where they cross or come within `gap`. Each piece has its `source`."""
    occ, faces = gmsh.model.occ, []
    for triangle in corners:
        ends = [occ.addPoint(*corner) for corner in triangle]
        lines = [occ.addLine(*pair) for pair in pairwise([*ends, ends[0]])]
        faces.append((2, occ.addPlaneSurface([occ.addCurveLoop(lines)])))
    gmsh.option.setNumber("Geometry.ToleranceBoolean", gap)
    pieces = occ.fragment(faces, [])[1]
    occ.synchronize()
    sources = {piece: source for source, each in enumerate(pieces) for piece in each}
    gmsh.option.setNumber("Mesh.MeshSizeMin", 2 * np.linalg.norm(np.ptp(corners, axis=(0, 1))))
    gmsh.option.setNumber("Mesh.Algorithm", 3)  # It adds no points.
    gmsh.model.mesh.generate(2)
    blocks = _corners(list(sources))
    counts = [len(block) for block in blocks]
    return {"corners": np.concatenate(blocks), "sources": np.repeat(list(sources.values()), counts)}


def triangulate(outlines: list[tuple[np.ndarray, np.ndarray]]) -> dict[str, Any]:
    """For points (point, 2) and segments (segment, end), Delaunay's triangles that keep those."""
    blocks = []
    for points, segments in outlines:
        try:
            nodes = gmsh.algorithm.triangulate(points.ravel(), segments.ravel() + 1)
        except Exception:  # The segments cross.
            nodes = np.zeros(0)
        blocks.append(nodes.astype(np.int64).reshape(-1, 3) - 1)
    return {"triangles": blocks}


def project(model: bytes, dimension: int, points: np.ndarray, tags: np.ndarray) -> dict[str, Any]:
    """Move each point onto the face that its two `tags` name, or onto a curve between the two.

    A tag of 0 stands for any rim of the other, and a point with two of them stays. In `dimension` 1
    the tags name a curve.
    """
    _import(model, ".brep")
    moved, gaps = points.copy(), np.full(len(points), np.inf)
    for first, second in np.unique(tags[tags.any(axis=1)], axis=0).tolist():
        rows = np.flatnonzero((tags == (first, second)).all(axis=1))
        for entity in [(dimension, first)] if first == second else _curves_between(first, second):
            try:
                near = gmsh.model.getClosestPoint(*entity, points[rows].ravel())[0].reshape(-1, 3)
            except Exception:  # An edge of no length has no closest point.
                continue
            distances = np.linalg.norm(near - points[rows], axis=1)
            nearer = distances < gaps[rows]
            moved[rows[nearer]], gaps[rows[nearer]] = near[nearer], distances[nearer]
    return {"points": moved}


def _curves_between(first: int, second: int) -> list[Entity]:
    """A plate may also stand on the middle of a face, whose rim then lacks their curve."""
    rims = [
        {(1, curve) for curve in gmsh.model.getAdjacencies(2, face)[1]}
        for face in (first, second)
        if face
    ]
    return sorted(set.intersection(*rims) or set.union(*rims))


def mesh_faces(
    model: bytes, largest: float, angle: float, places: np.ndarray, needs: np.ndarray, growth: float
) -> dict[str, Any]:
    """Triangles on flat faces. Their size meets the `needs` at `places`, and grows from there."""
    _import(model, ".brep")

    def size(_dimension: int, _tag: int, x: float, y: float, z: float, own: float) -> float:
        distances = np.linalg.norm(places - (x, y, z), axis=1)
        return float((needs + growth * np.maximum(distances - needs / 2, 0)).min(initial=own))

    gmsh.model.mesh.setSizeCallback(size)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)  # Its default takes many calls.
    return _flat_mesh(largest, 0, angle)


def _flat_mesh(largest: float, smallest: float, angle: float) -> dict[str, Any]:
    """The points, the triangles, and the edges on the curves with the tag of each."""
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
    gmsh.option.setNumber("Mesh.MeshSizeMin", smallest)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 2 * np.pi / angle)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.generate(2)
    if not all(len(gmsh.model.mesh.getElementTypes(*face)) for face in gmsh.model.getEntities(2)):
        raise ValueError("a face got no cells")
    tags = [tag for _, tag in gmsh.model.getEntities(1)]
    blocks = [gmsh.model.mesh.getElementsByType(_LINE, tag)[1] for tag in tags]
    return {
        "points": _points(),
        "cells": gmsh.model.mesh.getElementsByType(_TRIANGLE)[1].astype(np.int64).reshape(-1, 3),
        "edges": np.concatenate(blocks).astype(np.int64).reshape(-1, 2),
        "curves": np.repeat(tags, [len(block) // 2 for block in blocks]),
    }


def mesh_volume(
    points: np.ndarray,
    triangles: np.ndarray,
    faces: np.ndarray,
    shells: np.ndarray,
    outer: np.ndarray,
    plates: dict[int, int],
) -> dict[str, Any]:
    """Tetrahedra within the `shells` of triangles, each of which is or lies in an `outer` one.

    `plates` gives the outer shell around each face that is in no shell.
    """
    mesh, geo = gmsh.model.mesh, gmsh.model.geo
    pairs, surfaces = np.unique(np.column_stack([shells, faces]), axis=0, return_inverse=True)
    for tag in range(1, len(pairs) + 1):
        gmsh.model.addDiscreteEntity(2, tag)
    mesh.addNodes(2, 1, np.arange(1, len(points) + 1), points.ravel())
    for tag in range(1, len(pairs) + 1):
        mesh.addElementsByType(
            tag, _TRIANGLE, [], triangles[surfaces.ravel() == tag - 1].ravel() + 1
        )
    mesh.reclassifyNodes()
    loops = [geo.addSurfaceLoop(np.flatnonzero(pairs[:, 0] == s) + 1) for s in range(len(outer))]
    volumes = {}
    for shell in np.unique(outer).tolist():
        inner = [loops[each] for each in np.flatnonzero(outer == shell) if each != shell]
        volumes[shell] = geo.addVolume([loops[shell], *inner])
    geo.synchronize()
    for tag, (shell, face) in enumerate(pairs.tolist(), 1):
        if shell < 0:
            mesh.embed(2, [tag], 3, volumes[plates[face]])
    gmsh.option.setNumber("Mesh.Renumber", 0)
    gmsh.option.setNumber("Mesh.OptimizeThreshold", 0.5)  # A worse cell could not be bent later.
    mesh.generate(3)
    if not all(len(mesh.getElementTypes(*volume)) for volume in gmsh.model.getEntities(3)):
        raise ValueError("a volume got no cells")
    blocks = [mesh.getElementsByType(_TRIANGLE, tag + 1)[1] for tag in range(len(pairs))]
    return {
        "points": _points()[1:],
        "cells": mesh.getElementsByType(_TETRAHEDRON)[1].astype(np.int64).reshape(-1, 4) - 1,
        "triangles": np.concatenate(blocks).astype(np.int64).reshape(-1, 3) - 1,
        "faces": np.repeat(pairs[:, 1], [len(block) // 3 for block in blocks]),
    }
