"""A picture of a part in which each face has its own colour and its number."""

import colorsys
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dgmoments.results.drawing.camera import (
    NOTHING,
    Camera,
    draw_directions,
    extents,
    frame_towards,
    show_image,
)
from dgmoments.results.drawing.labels import Label, draw_labels
from dgmoments.results.drawing.style import REMARK, Box, add_axes, broken_line, picture
from dgmoments.results.scanlines import Array, Indices

_WIDTH, _HEIGHT, _MARGIN, _TITLE, _FOOT = 760, 600, 55, 30, 40  # pixels
_CAPTION = "The faces and their numbers"
_MOST_OUTSIDE_VIEWS, _MOST_INSIDE_VIEWS = 6, 3
_FEW_FACES = 24  # More than these are numbered in one view only.
_THINNEST = 7  # pixels
# Two opposite corners, the other six, and nearly along each axis to look into holes.
_EYES = np.array(
    [
        (1.0, -1.25, 0.85),
        (-1.0, 1.25, -0.85),
        *(np.multiply(signs, (1.25, 1.0, 0.85)) for signs in itertools.product((1, -1), repeat=3)),
        *(sign * (axis + 0.07) for axis in np.eye(3) for sign in (1, -1)),
    ]
)


@dataclass(frozen=True)
class _Sight:
    """What one camera sees of some `facets`: the `places` in pixels of the faces that it finds."""

    camera: Camera
    facets: Indices
    seen: Indices
    nearness: Array
    places: dict[int, Array]
    inside: bool


def draw_numbered_faces(
    points: ArrayLike,
    facets: ArrayLike,
    numbers: ArrayLike,
    marks: Mapping[int, Any],
    path: str | Path,
    unit: str,
    plane: str = "xy",
) -> None:
    """Write a PNG from enough sides that every face can be found.

    Faces that no side shows get views of their own, without the faces that hide them. Their numbers
    stand in brackets.

    Args:
        points: (point, axis), with two or three axes.
        facets: (facet, corner): edges in 2D, and triangles of either orientation in 3D.
        numbers: The face of each facet.
        marks: For each face, a point on it, at which its number points if that can be seen.
        path: The file to write.
        unit: The name of the unit of `points`, or nothing if it is not known.
        plane: The names of the two coordinates of 2D `points`.
    """
    corners, numbers = np.asarray(points, float)[np.asarray(facets)], np.asarray(numbers)
    places = {int(face): np.asarray(mark, float) for face, mark in marks.items()}
    for face, facet in zip(*np.unique(numbers, return_index=True), strict=True):
        places.setdefault(int(face), corners[facet].mean(axis=0))
    if corners.shape[1] == 2:
        labels = [name + f" ({unit})" * bool(unit) for name in plane]
        _outline(corners, numbers, places, labels, Path(path))
    else:
        _solid(corners, numbers, places, unit, Path(path))


def face_colour(face: int) -> tuple[float, float, float]:
    """A light colour. Steps of the golden angle keep the hues of near numbers apart."""
    return colorsys.hsv_to_rgb(face * 0.381966 % 1, (0.5, 0.36, 0.64)[face % 3], 0.98)


def _outline(
    edges: Array, numbers: Indices, marks: Mapping[int, Array], labels: Sequence[str], path: Path
) -> None:
    box = Box(130, 45, 1130, 775)
    low, high = edges.min(axis=(0, 1))[:2], edges.max(axis=(0, 1))[:2]
    size = np.array([box.width, box.height])
    spans = ((high - low) / size).max() * size
    if is_slender := 0 < ((high - low) / spans).min() < 0.03:
        spans = np.minimum(spans, 3 * (high - low))
    x, y = ((low + high) / 2 + np.outer([-0.58, 0.58], spans)).T
    with picture(path, 1300, 900, _CAPTION) as figure:
        axes = add_axes(figure, box)
        axes.set(xlim=x, ylim=y, xlabel=labels[0], ylabel=labels[1])
        axes.set_title("not to scale" * bool(is_slender), **REMARK)
        for face in np.unique(numbers):
            colour = 0.85 * np.array(face_colour(face))
            line = broken_line(edges[numbers == face, :, :2])
            axes.plot(*line, color=colour, linewidth=3, solid_capstyle="round")
        draw_labels(axes, [_label(face, marks[face], False) for face in sorted(marks)])


def _solid(
    triangles: Array, numbers: Indices, marks: Mapping[int, Array], unit: str, path: Path
) -> None:
    sights = list(_sights(triangles, numbers, marks))
    columns = 2 if len(sights) <= 4 else 3
    height = -(-len(sights) // columns) * (_HEIGHT + _TITLE) + _FOOT
    lost = sorted(set(marks).difference(*(sight.places for sight in sights)))
    numbered: set[int] = set()
    with picture(path, columns * _WIDTH, height, _CAPTION) as figure:
        for count, sight in enumerate(sights):
            corner = count % columns * _WIDTH, _TITLE + count // columns * (_HEIGHT + _TITLE)
            axes = show_image(figure, sight.camera, _image(sight, triangles, numbers), *corner)
            draw_directions(axes, sight.camera)
            faces = [k for k in sight.places if len(marks) <= _FEW_FACES or k not in numbered]
            labels = [_label(face, sight.places[face], sight.inside) for face in faces]
            if sight is sights[-1]:
                labels += [_label(face, sight.camera.project(marks[face]), True) for face in lost]
            draw_labels(axes, labels)
            numbered |= set(faces)
            axes.text(_WIDTH / 2, _HEIGHT + 2, _title(sight), ha="center", **REMARK)
        note = extents(triangles.reshape(-1, 3), unit)
        if lost or sights[-1].inside:
            note += ".   A number in brackets is that of a hidden face."
        figure.text(0.5, _FOOT / 2 / height, note, size=9, ha="center", va="center")


def _label(face: int, place: Array, hidden: bool) -> Label:
    return Label(f"({face})" if hidden else str(face), place, face_colour(face), hidden)


def _title(sight: _Sight) -> str:
    eye = zip("xyz", sight.camera.frame[2], strict=True)
    side = ", ".join("−+"[int(part > 0)] + name for name, part in eye if abs(part) > 0.3)
    return f"Hidden faces alone, from {side}" if sight.inside else f"From {side}"


def _sights(triangles: Array, numbers: Indices, marks: Mapping[int, Array]) -> Iterator[_Sight]:
    """Two opposite views, and then each time the one that finds most of the missing faces."""
    points, missing = triangles.reshape(-1, 3), set(marks)
    cameras = [
        Camera.around(points, frame_towards(eye, np.eye(3)[1 if abs(eye[2]) > 0.9 else 2]), *size)
        for eye, size in zip(_EYES, itertools.repeat((_WIDTH, _HEIGHT, _MARGIN)))
    ]

    def look(chosen: Sequence[Camera], inside: bool) -> list[_Sight]:
        facets = np.flatnonzero(np.isin(numbers, list(missing) if inside else numbers))
        return [_sight(each, triangles, facets, numbers, marks, inside) for each in chosen]

    for sight in look(cameras[:2], inside=False):
        missing -= set(sight.places)
        yield sight
    others = look(cameras[2:], inside=False) if missing else []
    for count in range(2, _MOST_OUTSIDE_VIEWS + _MOST_INSIDE_VIEWS):
        if count >= _MOST_OUTSIDE_VIEWS or not any(missing & set(each.places) for each in others):
            others = []
        options = others or (look(cameras[:2], inside=True) if missing else [])
        best = max(options, key=lambda sight: len(missing & set(sight.places)), default=None)
        if best is None or not missing & set(best.places):
            return
        missing -= set(best.places)
        yield best


def _sight(
    camera: Camera,
    triangles: Array,
    facets: Indices,
    numbers: Indices,
    marks: Mapping[int, Array],
    inside: bool,
) -> _Sight:
    """A face is found at its mark, however small it is, or else amid its pixels if it has some."""
    seen, nearness = camera.look(triangles[facets])
    flat, numbers = camera.project(triangles[facets]), numbers[facets]
    low, high = flat[..., :2].min(axis=1).T.copy(), flat[..., :2].max(axis=1).T.copy()
    rows, columns = np.nonzero(seen != NOTHING)
    faces, places = numbers[seen[rows, columns]], {}
    for face in map(int, np.unique(numbers)):
        x, y, _ = mark = camera.project(marks[face])
        over = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
        own = faces == face
        if _is_in_front(mark, flat[over], numbers[over] == face):
            places[face] = mark
        elif own.sum() > 150:
            places[face] = _amid(columns[own], rows[own])
    return _Sight(camera, facets, seen, nearness, places, inside)


def _is_in_front(mark: Array, triangles: Array, own: np.ndarray) -> bool:
    """Whether the line of sight to `mark` first meets one of its `own` triangles, close to it."""
    a, b = (np.roll(triangles - mark, shift, axis=1) for shift in (1, 2))
    weights = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    areas = weights.sum(axis=1, keepdims=True)
    hit = (weights * np.sign(areas) >= -1e-9 * abs(areas)).all(axis=1) & (areas[:, 0] != 0)
    ahead = np.sum(weights[hit] / areas[hit] * triangles[hit, :, 2], axis=1) - mark[2]
    return bool(hit.any() and own[hit][ahead.argmax()] and ahead.max() < 5)


def _amid(columns: Indices, rows: Indices) -> Array:
    """The pixel among these that is farthest from their edge."""
    corner = np.array([columns.min(), rows.min()]) - 1
    mask = np.zeros((np.ptp(columns) + 3, np.ptp(rows) + 3), bool)
    mask[columns - corner[0], rows - corner[1]] = True
    return (
        corner
        + 0.5
        + np.unravel_index(scipy.ndimage.distance_transform_cdt(mask).argmax(), mask.shape)
    )


def _image(sight: _Sight, triangles: Array, numbers: Indices) -> Array:
    """The colours (y, x, RGB). Behind hidden faces stands a ghost of the whole part."""
    camera, seen, nearness, faces = sight.camera, sight.seen, sight.nearness, numbers[sight.facets]
    filled = seen != NOTHING
    outline = np.count_nonzero(np.diff(filled, axis=0)) + np.count_nonzero(np.diff(filled, axis=1))
    if 0 < filled.sum() < _THINNEST / 2 * outline:  # a hair of a pipe would be all outline
        distance, (rows, columns) = scipy.ndimage.distance_transform_edt(
            ~filled, return_indices=True
        )
        seen = np.where(distance <= _THINNEST / 2, seen[rows, columns], NOTHING)
        nearness = np.where(seen != NOTHING, 0.0, -np.inf)
    kinds, kind = np.unique(faces, return_inverse=True)
    colours = 255 * np.vstack([np.array([face_colour(face) for face in kinds])[kind], np.ones(3)])
    image = (
        colours[seen] * camera.brightness(triangles[sight.facets], faces, seen, nearness)[..., None]
    )
    if sight.inside:
        ghost = camera.brightness(triangles, numbers, *camera.look(triangles))
        image *= (0.7 + 0.3 * ghost)[..., None]
    return image
