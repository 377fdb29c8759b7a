"""A picture of a part's metal, with the place where its cavity leaks."""

from pathlib import Path

import numpy as np
from matplotlib.patches import Circle

from dgmoments.results.drawing.camera import (
    NOTHING,
    Camera,
    draw_directions,
    extents,
    frame_towards,
    show_image,
)
from dgmoments.results.drawing.style import REMARK, picture
from dgmoments.results.scanlines import Array

_WIDTH, _HEIGHT, _MARGIN, _TITLE, _FOOT = 760, 600, 55, 30, 40  # pixels
_RING, _CLOSER = 36, 5
_METAL = np.array([205, 212, 222])
_PLATE = {"boxstyle": "round,pad=0.28", "fc": "white", "ec": "red"}


def draw_leak(
    triangles: Array, place: Array, eye: Array, label: str, path: Path, unit: str
) -> None:
    """Write a PNG of the `triangles` (triangle, corner, axis), seen from the direction `eye`."""
    points, up = triangles.reshape(-1, 3), np.eye(3)[1 if abs(eye[2]) > 0.9 else 2]
    whole = Camera.around(points, frame_towards(eye, up), _WIDTH, _HEIGHT, _MARGIN)
    close = Camera(whole.frame, place, _CLOSER * whole.scale, _WIDTH, _HEIGHT)
    height = _TITLE + _HEIGHT + _TITLE + _FOOT
    with picture(path, 2 * _WIDTH, height, "The metal, and where its cavity leaks") as figure:
        for left, camera, title in ((0, whole, "The whole part"), (_WIDTH, close, "Closer")):
            seen, nearness = camera.look(triangles)
            light = camera.brightness(triangles, np.zeros(len(triangles), int), seen, nearness)
            image = np.where(seen[..., None] == NOTHING, 255, _METAL) * light[..., None]
            axes = show_image(figure, camera, image, left, _TITLE)
            draw_directions(axes, camera)
            x, y, _ = camera.project(place)
            axes.add_patch(Circle((x, y), _RING, fill=False, color="red", linewidth=2))
            beside = (
                np.clip(x, _WIDTH / 4, 3 * _WIDTH / 4),
                y + 1.8 * _RING * (-1 if y > _HEIGHT / 2 else 1),
            )
            axes.text(*beside, label, size="small", ha="center", va="center", bbox=_PLATE)
            axes.text(_WIDTH / 2, _HEIGHT + 2, title, ha="center", **REMARK)
        note = extents(points, unit)
        figure.text(0.5, _FOOT / 2 / height, note, size=9, ha="center", va="center")
