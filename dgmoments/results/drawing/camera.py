"""A parallel projection of triangles, in which each pixel shows the nearest one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dgmoments.results.drawing.style import Box, add_axes
from dgmoments.results.scanlines import Array, Indices, pixels_of, rows_of

NOTHING = -1
_LIGHT = np.array([-0.3, 0.45, 0.84])  # from the upper left, in the camera's frame
_TRIANGLES_AT_ONCE = 20_000
_CREASE = np.cos(np.radians(40))
_ARROWS = "#b03a2e", "#1e8449", "#21618c"  # the colours of x, y and z


@dataclass(frozen=True)
class Camera:
    """A view on an image of `width` by `height` pixels.

    Attributes:
        frame: Its rows point to the right, up, and towards the eye.
        centre: The point in the middle of the image.
        scale: Pixels for each unit of length.
    """

    frame: Array
    centre: Array
    scale: float
    width: int
    height: int

    @classmethod
    def around(cls, points: Array, frame: Array, width: int, height: int, margin: int) -> Camera:
        """The camera that shows all `points` (point, axis), and `margin` pixels more."""
        turned = points @ frame.T
        low, high = turned.min(axis=0), turned.max(axis=0)
        room = np.array([width, height]) - 2 * margin
        scale = 1 / (((high - low)[:2] / room).max() or 1.0)
        return cls(frame, (low + high) / 2 @ frame, float(scale), width, height)

    def project(self, points: Array) -> Array:
        """Pixels from the left, from the bottom and towards the eye, on the last axis."""
        middle = np.array([self.width / 2, self.height / 2, 0])
        return (points - self.centre) @ (self.scale * self.frame.T) + middle

    def look(self, triangles: Array) -> tuple[Indices, Array]:
        """The nearest of the `triangles` or `NOTHING`, and its nearness, each as (y, x)."""
        x, y = (np.arange(0.5, count, dtype=np.float64) for count in (self.width, self.height))
        seen, nearest = np.full(x.size * y.size, NOTHING), np.full(x.size * y.size, -np.inf)
        for start in range(0, len(triangles), _TRIANGLES_AT_ONCE):
            some = self.project(triangles[start : start + _TRIANGLES_AT_ONCE])
            for segments, row, triangle in rows_of(some, y):
                for piece, column, (nearness,) in pixels_of(segments, x):
                    pixel = column + self.width * row[piece]
                    np.maximum.at(nearest, pixel, nearness)
                    front = nearness == nearest[pixel]
                    seen[pixel[front]] = start + triangle[piece[front]]
        return seen.reshape(y.size, x.size), nearest.reshape(y.size, x.size)

    def brightness(
        self, triangles: Array, groups: Indices, seen: Indices, near: Array, creases: bool = True
    ) -> Array:
        """From 0 to 1, as (y, x): the light on a surface, dark around `groups` and at `creases`."""
        normals = unit_normals(triangles) @ self.frame.T
        normals *= np.where(normals[:, 2:] < 0, -1, 1)
        light = np.append(0.68 + 0.32 * np.maximum(normals @ _LIGHT, 0), 1)[seen]
        groups, normals = np.append(groups, groups.min() - 1), np.vstack([normals, [0, 0, 1]])
        for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            edge = np.nonzero(seen[first] != seen[second])
            a, b = seen[first][edge], seen[second][edge]
            # Across a pixel, a smooth surface comes nearer by no more than its slope.
            slope = 1 / np.maximum(np.minimum(normals[a, 2], normals[b, 2]), 0.05)
            dark = groups[a] != groups[b]
            if creases:
                dark |= np.sum(normals[a] * normals[b], axis=1) < _CREASE
                dark |= abs(near[first][edge] - near[second][edge]) > 2 * slope + 1
            light[first][edge[0][dark], edge[1][dark]] = 0.35
        return light


def frame_towards(eye: Array, up: Array) -> Array:
    """The `frame` of a camera that lies in the direction `eye`."""
    right = np.cross(up, eye)
    frame = np.array([right, np.cross(eye, right), eye], dtype=float)
    return frame / np.linalg.norm(frame, axis=1, keepdims=True)


def unit_normals(triangles: Array) -> Array:
    """Of triangles (triangle, corner, axis). That of one with no area is zero."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def show_image(figure: Figure, camera: Camera, image: Array, left: int, top: int) -> Axes:
    """Axes in the camera's pixels, with its `image` (y, x, RGB from 0 to 255)."""
    axes = add_axes(figure, Box(left, top, camera.width, camera.height))
    axes.set_axis_off()
    axes.imshow(image.astype(np.uint8), extent=(0, camera.width, 0, camera.height))
    axes.set_autoscale_on(False)
    return axes


def draw_directions(axes: Axes, camera: Camera) -> None:
    """Lines along x, y and z, in a corner of the camera's image."""
    origin = 42 + 42j
    for name, direction, colour in zip("xyz", [1, 1j] @ camera.frame[:2], _ARROWS, strict=True):
        line = origin + np.array([0, 26 * direction])
        axes.plot(line.real, line.imag, color=colour, linewidth=1.2)
        place = line[1] + 10 * direction / max(abs(direction), 1e-9)
        axes.text(place.real, place.imag, name, color=colour, size=8, ha="center", va="center")


def extents(points: Array, unit: str) -> str:
    """The box around `points`, in words."""
    low, high = points.min(axis=0), points.max(axis=0)
    digits = 5 - int(np.ceil(np.log10((high - low).max() or 1.0)))
    return ",   ".join(
        f"{name} from {round(a, digits) + 0.0:.6g} to {round(b, digits) + 0.0:.6g} {unit}".rstrip()
        for name, a, b in zip("xyz", low, high, strict=False)
    )
