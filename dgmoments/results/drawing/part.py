"""Pictures of a 3D part from two sides, with the pressure, the heat flux and more on its walls."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.formatting import shortened
from dgmoments.results.drawing.camera import (
    NOTHING,
    Camera,
    draw_directions,
    extents,
    frame_towards,
    show_image,
)
from dgmoments.results.drawing.captions import timed
from dgmoments.results.drawing.colour_bar import BAR_WIDTH, draw_colour_bar
from dgmoments.results.drawing.labels import Label, draw_labels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.style import REMARK, Box, picture
from dgmoments.results.drawing.wall_maps import WallMap, wall_maps
from dgmoments.results.prose import listed
from dgmoments.results.quantities import is_uniform, quantity
from dgmoments.results.scanlines import Array, Indices
from dgmoments.results.shape.body import Body, Surface
from dgmoments.results.shape.routes import Route

_WIDTH, _HEIGHTS, _MARGIN, _BAR, _FOOT = 580, (260, 460), 36, 245, 56  # pixels
_SHOWN = {"pressure": "pressure", "heat_flux": "heat flux"}
_OPENING, _PLAIN_WALL, _NOTHING_SEEN = (205, 205, 205), (150, 190, 225), (255, 255, 255)
_THINNEST = 0.012  # of the part's size: a pipe with a smaller radius is drawn with this one


def viewpoint(body: Body, frame: Array) -> Array:
    """The frame of a camera that looks aslant at the plane of a cut, with the long side level."""
    along, up, _ = frame
    sizes = np.ptp(body.surface.pieces[..., :3].reshape(-1, 3) @ frame.T, axis=0)
    if sizes[1] > 2 * sizes[0]:
        along, up = up, -along
    return frame_towards(np.cross(along, up) + 0.5 * along + 0.45 * up, up)


def widening(surface: Surface) -> Array | None:
    """A shift of each corner that makes the part thick enough to see, if it is too thin."""
    corners = surface.pieces[..., :3]
    size = np.linalg.norm(np.ptp(corners, axis=(0, 1)))
    doubled = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    volume = np.sum(doubled * (corners[:, 0] - corners[0, 0])) / 6
    radius = 4 * volume / np.linalg.norm(doubled, axis=1).sum()
    if radius > _THINNEST * size / 2:
        return None
    # Each point moves along the mean of the normals around it, weighted by their angles.
    rounded = np.round((corners - corners[0, 0]) / (1e-4 * radius)).reshape(-1, 3)
    order = np.lexsort(rounded.T)
    point = np.empty(len(order), int)
    point[order] = np.append(0, np.diff(rounded[order], axis=0).any(axis=1).cumsum())
    a, b = (np.roll(corners, shift, axis=1) - corners for shift in (1, 2))
    angles = np.arctan2(np.linalg.norm(doubled, axis=1)[:, None], np.sum(a * b, axis=2))
    weighted = (angles[..., None] * surface.normals[:, None]).reshape(-1, 3)
    normals = np.column_stack([np.bincount(point, each) for each in weighted.T])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-6)
    return (_THINNEST * size - radius) * normals[point].reshape(corners.shape)


@dataclass(frozen=True)
class _Sight:
    """For each pixel (y, x) of a `camera`: the piece of the surface, its nearness and its light."""

    camera: Camera
    seen: Indices
    nearness: Array
    light: Array


def draw_part(
    body: Body,
    routes: Sequence[Route],
    frame: Array,
    unit: str,
    summary: Mapping[str, Any],
    folder: Path,
) -> None:
    """Write the pictures for a camera's `frame`. A quantity that is uniform gets no colours."""
    surface, shift = body.surface, widening(body.surface)
    sights, remarks = _sights(body, frame, shift)
    solid, height = body.is_wall, sights[0].camera.height
    ends = {
        end.name: end.centre
        for route in routes
        for end in (route.start, route.end)
        if end.name and (solid[end.pieces[0]] or not body.is_outer_flow)
    }
    is_open = np.isnan(surface.walls["pressure"])

    def draw(path: Path, caption: str, maps: Sequence[WallMap], open_at: np.ndarray) -> None:
        """A row for each of the `maps`, or one in a plain colour."""
        rows = max(len(maps), 1)
        is_bare = any(np.isnan(each.levels[~open_at]).any() for each in maps)
        note = timed("; ".join(remarks + ["pale blue walls have none"] * is_bare), summary)
        note += f".\n{extents(surface.pieces[..., :3].reshape(-1, 3), unit)}"
        size = 2 * _WIDTH + _BAR * bool(maps), rows * height + _FOOT
        with picture(path, *size, timed(caption, summary)) as figure:
            for row in range(rows):
                colours = np.tile(_PLAIN_WALL, (len(solid), 1))
                if maps:
                    bar = Box(2 * _WIDTH + 45, row * height + 30, BAR_WIDTH, height - 60)
                    key = draw_colour_bar(figure, bar, maps[row].shown, maps[row].scale)
                    painted = np.isfinite(maps[row].levels)
                    colours[painted] = key.to_rgba(maps[row].levels[painted], bytes=True)[:, :3]
                colours[open_at] = _OPENING
                colours = np.vstack([colours, _NOTHING_SEEN])
                for column, sight in enumerate(sights):
                    image = colours[sight.seen] * sight.light[..., None]
                    axes = show_image(figure, sight.camera, image, column * _WIDTH, row * height)
                    if row == 0:
                        moved = 0 if shift is None else abs(shift).max() * sight.camera.scale
                        labels = [_label(*end, sight, 4 + 3 * moved) for end in ends.items()]
                        draw_directions(axes, sight.camera)
                        draw_labels(axes, labels)
            figure.text(0.5, _FOOT / 2 / size[1], note, ha="center", va="center", **REMARK)

    path = folder / "part.png"
    walls = {name: np.where(solid, surface.walls[name], np.nan) for name in _SHOWN}
    highest, maps = np.nanmax(walls["pressure"]), {}
    for name, values in walls.items():
        if not is_uniform(name, values, highest):
            shown = quantity(name, summary, on_wall=True)
            scale = Scale(*shown.limits(values))
            maps[_SHOWN[name]] = WallMap(path, shown, scale, shown.unit.of(values))
    caption = f"The {listed(list(maps))} on the walls" if maps else "The part"
    draw(path, caption, list(maps.values()), is_open | ~solid)
    for each in wall_maps(surface.walls, summary, folder):
        caption = f"{each.shown.title} on the walls"
        draw(each.path, caption, [each], is_open)


def _sights(body: Body, frame: Array, shift: Array | None) -> tuple[list[_Sight], list[str]]:
    """Two views that show the walls between them, and remarks on how they do it."""
    surface, outer = body.surface, body.is_outer_flow
    triangles = surface.pieces[..., :3] + (0 if shift is None else shift)
    drawn = np.array([each.solid if outer else not each.mirror for each in body.faces])[
        surface.face
    ]
    points = triangles[drawn].reshape(-1, 3)
    across, up = np.ptp(points @ frame[:2].T, axis=0)
    height = int(np.clip((_WIDTH - 2 * _MARGIN) * up / across + 2 * _MARGIN, *_HEIGHTS))

    def look(frame: Array, inside: bool = False) -> _Sight:
        camera = Camera.around(points, frame, _WIDTH, height, _MARGIN)
        gas_in_front = surface.normals @ frame[2] < 0
        pieces = np.flatnonzero(drawn & (gas_in_front | (not inside)))
        # Of the two sides of a thin plate, the one whose gas is in front must win.
        nearer = triangles[pieces] + gas_in_front[pieces, None, None] * frame[2] / (
            100 * camera.scale
        )
        seen, nearness = camera.look(nearer)
        # On a widened part the facets are too small and too uneven to outline.
        light = camera.brightness(nearer, surface.face[pieces], seen, nearness, shift is None)
        return _Sight(camera, np.append(pieces, NOTHING)[seen], nearness, light)

    sights, remarks = [look(frame), look(frame * [[-1], [1], [-1]])], ["From two opposite sides"]
    if not outer and shift is None and _has_inner_walls(body, sights):
        sights[1], remarks = look(frame, inside=True), ["Whole, and without the near walls"]
    if not all(each.solid or each.mirror for each in body.faces):
        remarks.append("openings are left out" if outer else "openings are grey")
    remarks += ["planes of symmetry are left out"] * any(each.mirror for each in body.faces)
    return sights, remarks + ["drawn wider than it is"] * (shift is not None)


def _has_inner_walls(body: Body, sights: Sequence[_Sight]) -> bool:
    """Whether a wall is out of sight, or a body floats in the gas."""
    surface = body.surface
    seen = np.append(surface.face, NOTHING)[np.array([each.seen for each in sights])]
    pixels = np.bincount(seen[seen != NOTHING], minlength=len(body.faces))
    sizes = np.bincount(surface.face, surface.areas, len(body.faces)) * sights[0].camera.scale ** 2
    hidden = (pixels == 0) & (sizes > 100) & [each.solid for each in body.faces]
    # By Gauss's theorem, the volume within a closed patch is negative if the gas lies outside it.
    reach = np.sum((surface.pieces[:, 0, :3] - surface.pieces[0, 0, :3]) * surface.normals, axis=1)
    volumes = np.bincount(surface.patches(np.arange(len(reach))), reach * surface.areas)
    return bool(hidden.any() or volumes.min() < -1e-9 * volumes.max())


def _label(name: str, centre: Array, sight: _Sight, slack: float) -> Label:
    place, size = sight.camera.project(centre), np.array(sight.seen.shape[::-1])
    place[:2] = place[:2].clip(0, size - 1)
    x, y = place[:2].astype(int)
    return Label(shortened(name), place, hidden=bool(sight.nearness[y, x] > place[2] + slack))
