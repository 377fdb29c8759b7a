"""What the page's 3D view shows, as data for `scene.js`. Values are in the units of the case.

Every mesh becomes a surface of triangles. A 1D gap is a strip. A 2D mesh is a section, behind which
its boundary is drawn out in depth, or turned through half a revolution. A 3D mesh also brings its
tetrahedra, for the reader to cut.
"""

import base64
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgmoments.formatting import shortened
from dgmoments.geometry.axes import Axes
from dgmoments.results.drawing.camera import frame_towards
from dgmoments.results.drawing.colour_bar import colour_table
from dgmoments.results.drawing.part import viewpoint, widening
from dgmoments.results.pictures import Part
from dgmoments.results.quantities import Quantity, is_uniform, quantity, unit_name
from dgmoments.results.scanlines import Array, Indices
from dgmoments.results.shape.body import Body

_MOST_TETRAHEDRA = 200_000  # More would make the page too large to send.
_ANGLES = np.linspace(0, -np.pi, 19)
_SLENDER = 1 / 12
_OFF_MIRROR = 0.25  # of the way from a mirror to the centre line, where a cut begins


@dataclass(frozen=True)
class _SurfaceMesh:
    """Triangles (triangle, corner, column of the body), and the piece of its surface behind each.

    That is -1 for the triangles of a section.
    """

    triangles: Array
    piece: Indices


def scene(body: Body, part: Part | None, axes: Axes, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The data of an upright `body` in its file's `axes`, with its `part` if it is 3D."""
    surface, mesh = body.surface, summary["mesh"]
    if part is None:
        gas_frame = _frame_of_plane(axes.plane(mesh["dimension"]))
        wall_frame = frame_towards(np.array([0.45, 0.4, 1]), np.eye(3)[1]) @ gas_frame
        # The walls must lie behind the section, whichever way the file's third axis points.
        to_file = np.vstack([axes.matrix[:2], gas_frame[2]])
        hull = _flat_surface(body, mesh["axisymmetric"])
        if np.linalg.det(to_file) < 0:  # A reflection would turn the walls inside out.
            hull = _SurfaceMesh(hull.triangles[:, ::-1], hull.piece)
        stretch = _stretching(hull.triangles[..., :3])
        corners = hull.triangles[..., :3] @ to_file
        shift = None if stretch is None else stretch @ to_file
    else:
        hull, shift = (
            _SurfaceMesh(surface.pieces, np.arange(len(surface.pieces))),
            widening(surface),
        )
        gas_frame = wall_frame = viewpoint(body, part.plane.frame)
        corners = hull.triangles[..., :3]
    # Single precision must resolve a part that lies far from the origin.
    origin = (corners.min(axis=(0, 1)) + corners.max(axis=(0, 1))) / 2
    count = len(body.samples) * len(body.split.simplices)
    cells = body.pieces() if part is not None and count <= _MOST_TETRAHEDRA else None
    quantities = [*_in_gas(body, hull, cells, summary), *_on_walls(body, hull, summary)]
    faces = [{"name": f.title, "mirror": f.mirror} for f in body.faces]
    labels, label = _labels(body, part)
    return {
        "dimension": mesh["dimension"],
        "coordinates": axes.plane(mesh["dimension"]),
        "axis": axes.plane(1) if mesh["axisymmetric"] else None,
        "unit": unit_name(mesh["unit"]),
        "isOuterFlow": part is not None and body.is_outer_flow,
        "origin": origin.tolist(),
        "frames": {"gas": gas_frame.tolist(), "walls": wall_frame.tolist()},
        "faces": [*faces, {"name": "", "mirror": True}],
        "face": deflated(np.append(surface.face, len(faces))[hull.piece]),
        "labels": labels,
        "label": deflated(np.append(label, -1)[hull.piece]),
        "triangles": deflated(corners - origin),
        "shift": None if shift is None else deflated(shift),
        "cells": None if cells is None else deflated(cells[..., :3] - origin),
        "quantities": sorted(quantities, key=lambda each: each["uniform"] is not None),
        "plane": part and _plane_of_flow(part, origin),
    }


def _frame_of_plane(names: str) -> Array:
    """A camera that has the first of these axes to its right, and the next upwards."""
    right, up, _ = Axes.starting_with(*names).matrix
    return np.array([right, up, np.cross(right, up)])


def _in_gas(
    body: Body, hull: _SurfaceMesh, cells: Array | None, summary: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    for name in ["axial_velocity"] if "duct" in summary else body.columns:
        shown, values = quantity(name, summary), _field(body, body.samples, name)
        yield _legend(shown, values, is_uniform(name, values)) | {
            key: deflated(shown.unit.of(_field(body, pieces, name)))
            for key, pieces in (("corners", hull.triangles), ("cells", cells))
            if pieces is not None
        }


def _on_walls(
    body: Body, hull: _SurfaceMesh, summary: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    walls, is_solid = body.surface.walls, body.is_wall
    for name, values in walls.items():
        if "duct" not in summary and np.isfinite(values).any():
            shown = quantity(name, summary, on_wall=True)
            # The energy that a pump takes away with the gas would swamp the walls' heat flux.
            pressure, solid = np.nanmax(walls["pressure"]), np.where(is_solid, values, np.nan)
            is_heated = (
                name == "heat_flux" and is_solid.any() and not is_uniform(name, solid, pressure)
            )
            legend = _legend(
                shown, solid if is_heated else values, is_uniform(name, values, pressure)
            )
            yield legend | {"walls": deflated(shown.unit.of(np.append(values, np.nan)[hull.piece]))}


def _labels(body: Body, part: Part | None) -> tuple[list[str], Indices]:
    """The names to write, and the one of each piece. Each end of a route has its own."""
    names, label = [face.title for face in body.faces], body.surface.face.copy()
    routes = part.routes if part else []
    for name, end in {e.name: e for each in routes for e in (each.start, each.end)}.items():
        label[end.pieces] = len(names)
        names.append(name)
    return [shortened(name, 24) for name in names], label


def _plane_of_flow(part: Part, origin: Array) -> dict[str, Any]:
    """Its normal, and a point in the gas through which every cut begins."""
    normal = part.plane.frame[2]
    middle = np.median(part.routes[0].centres, axis=0) if part.routes else origin
    height = middle @ normal - part.plane.offset
    point = middle - normal * height * (1 - _OFF_MIRROR * part.plane.mirror)
    return {"normal": normal.tolist(), "point": (point - origin).tolist()}


def _field(body: Body, pieces: Array, name: str) -> Array:
    velocity = pieces[..., body.columns["velocity"] :]
    if name == "velocity":
        return np.linalg.norm(velocity, axis=-1)
    return velocity[..., 2] if name == "axial_velocity" else pieces[..., body.columns[name]]


def _legend(shown: Quantity, values: Array, uniform: bool) -> dict[str, Any]:
    """The value of a `uniform` field is zero unless it stands clear of its round-off."""
    low, high = np.nanmin(values), np.nanmax(values)
    level = (low + high) / 2 * (high - low <= 1e-3 * abs(high))
    return {
        "uniform": f"{shown.unit.of(level) + 0.0:.6g}" if uniform else None,
        "title": shown.title,
        "unit": shown.unit.name,
        "limits": shown.limits(values),
        "colours": colour_table(shown.colours).tobytes().hex(),
    }


def deflated(values: np.ndarray, kind: str = "<f4") -> str:
    """Numbers of this `kind`, deflated, as base64."""
    return base64.b64encode(zlib.compress(values.astype(kind).tobytes(), 3)).decode()


def _flat_surface(body: Body, axisymmetric: bool) -> _SurfaceMesh:
    section, edges = body.pieces(), body.surface.pieces
    sizes = np.ptp(section[..., :3], axis=(0, 1))
    if section.shape[1] == 2:
        height = 0.3 * sizes[0]
        section = _swept(np.array([section, _moved(section, 1, height)]))
        edges = np.concatenate([edges, _moved(edges, 1, height)], axis=1)
        sizes[1] = height
    if axisymmetric:
        copies = np.array([_turned(edges, angle) for angle in _ANGLES])
        section = np.concatenate([section, _turned(section, np.pi)])
    else:
        copies = np.array([edges, _moved(edges, 2, -0.3 * sizes[:2].min())])
    walls = _swept(copies)
    piece = np.append(np.full(len(section), -1), np.arange(len(walls)) % len(edges))
    return _SurfaceMesh(np.concatenate([section, walls]), piece)


def _moved(pieces: Array, axis: int, by: float) -> Array:
    return pieces + by * np.eye(pieces.shape[-1])[axis]


def _turned(pieces: Array, angle: float) -> Array:
    """About the x axis, out of the plane z = 0."""
    turned = pieces.copy()
    turned[..., 1:3] = pieces[..., 1:2] * [np.cos(angle), np.sin(angle)]
    return turned


def _swept(copies: Array) -> Array:
    """The triangles between successive copies of segments, (copy, segment, end, column)."""
    quadrilaterals = np.concatenate([copies[:-1], copies[1:]], axis=2)
    triangles = np.concatenate([quadrilaterals[:, :, [0, 2, 1]], quadrilaterals[:, :, [1, 2, 3]]])
    return triangles.reshape(-1, *triangles.shape[2:])


def _stretching(corners: Array) -> Array | None:
    """A shift that draws a slender section out across its length."""
    sizes = np.ptp(corners, axis=(0, 1))
    if sizes[:2].min() > _SLENDER / 2 * sizes.max():
        return None
    factors = np.where(sizes == sizes.max(), 0, _SLENDER * sizes.max() / sizes[:2].min() - 1)
    return (corners - corners.min(axis=(0, 1)) - sizes / 2) * factors
