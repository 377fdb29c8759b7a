"""A cut through a 3D part that shows its gas: a plane if one holds the flow, or else a ribbon.

A ribbon follows a route's centre line and is laid out straight, as a vessel is in medical imaging.
It serves for a part that bends out of every plane, or is too thin to see at its true proportions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.results.scanlines import Array, section
from dgmoments.results.shape.body import Body
from dgmoments.results.shape.routes import End, Route

_THINNEST = 1 / 60  # of a picture's length: gas that is narrower cannot be made out in it
_COMPACT = 6  # widths: a route that is shorter is cut by a plane, even if others leave that plane
# How far a centre line may lie off a plane, in standard deviations of its cross-section. The edge
# of a section lies at about two.
_WITHIN, _AT_EDGE = 1.0, 2.2


@dataclass(frozen=True)
class Cut:
    """A surface through the gas, laid flat.

    Attributes:
        triangles: (triangle, corner, column): the two coordinates on it, and then the body's
            fields. The first two components of the velocity lie along those coordinates.
        axes: The names of the coordinates.
        remark: Where the cut lies, with a place for the `{unit}`.
        marks: Names, with their places on it.
    """

    triangles: Array
    axes: list[str]
    remark: str
    marks: list[tuple[str, Array]]


@dataclass(frozen=True)
class Plane:
    """The points x with `frame[2] @ x == offset`. The other rows of `frame` lie along it."""

    frame: Array
    offset: float
    mirror: bool = False

    def misfit(self, routes: Sequence[Route]) -> float:
        """Above 1 if a centre line leaves the plane, or the gas around it does not reach it."""
        normal, limit = self.frame[2], _AT_EDGE if self.mirror else _WITHIN
        misses = [
            abs(route.centres @ normal - self.offset)
            / np.sqrt(
                np.maximum(normal @ route.spread @ normal, (0.02 * route.widths) ** 2) + 1e-300
            )
            for route in routes
        ]
        return max((float(np.quantile(each, 0.9)) for each in misses), default=0.0) / limit


def best_plane(body: Body, routes: Sequence[Route]) -> Plane:
    """Of the planes that hold all routes the largest, or else the one that fits the main route."""
    for wanted in (routes, routes[:1]):
        planes = _candidates(body, wanted)
        if holding := [plane for plane in planes if plane.misfit(wanted) <= 1]:
            break
    else:
        return min(planes, key=lambda plane: plane.misfit(routes[:1]))
    corners = body.pieces(coarse=True)[..., :3]

    def merit(plane: Plane) -> float:
        """A mirror is the true middle of a part. Next come those across an axis, first z."""
        triangles = section(corners @ plane.frame.T - [0, 0, plane.offset], 2)[0]
        area = abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])).sum()
        axis = _axis(plane.frame[2])
        return float(area * (1.5 if plane.mirror else 0.65 if axis is None else 1 + 0.02 * axis))

    return max(holding, key=merit)


def cut_through(body: Body, routes: Sequence[Route], plane: Plane) -> Cut:
    """The cut by the best `plane`, or ribbons where that would not show the gas."""
    if routes:
        along = np.ptp(
            np.concatenate([each.centres for each in routes]) @ plane.frame[:2].T, axis=0
        )
        main, width = routes[0], max(route.widths.max() for route in routes)
        thin = width < _THINNEST * along.max() and along.min() > 2 * width
        compact = np.ptp(main.distance) < _COMPACT * main.widths.max()
        if thin or (plane.misfit(routes) > 1 and not compact):
            return _ribbons(body, routes, plane)
    return _flat(body, routes, plane)


def _candidates(body: Body, routes: Sequence[Route]) -> list[Plane]:
    """The mirrors, the planes across the axes, and the plane that fits the centre lines best."""
    surface, planes = body.surface, []
    corners = surface.pieces[..., :3].reshape(-1, 3)
    hair = 1e-9 * np.ptp(corners, axis=0).max()  # Along facets, round-off would leave holes.
    points = np.concatenate([route.centres for route in routes]) if routes else corners
    # Where the centre lines are straight, the cross-sections decide.
    spread = np.cov(points.T) + sum(0.1 * route.spread.mean(axis=0) for route in routes)
    for normal in (*np.eye(3), np.linalg.eigh(spread)[1][:, 0]):
        frame = _frame(normal, spread)
        heights = points @ frame[2]
        middle = np.median(heights) if routes else (heights.min() + heights.max()) / 2
        # A round number is easier to find in another program.
        width = min((route.widths.min() for route in routes), default=np.ptp(heights))
        digits = 1 - int(np.floor(np.log10(max(width, 1e3 * hair) / (1 if routes else 1e3))))
        planes.append(Plane(frame, round(float(middle), digits) + hair))
    mirrors = np.flatnonzero(np.array([face.mirror for face in body.faces])[surface.face])
    _, firsts = np.unique(surface.normals[mirrors].round(4) + 0.0, axis=0, return_index=True)
    for piece in mirrors[firsts[:6]]:
        frame = _frame(surface.normals[piece], spread)
        inside = surface.pieces[piece, 0, :3] - 100 * hair * surface.normals[piece]
        planes.append(Plane(frame, float(inside @ frame[2]), mirror=True))
    return planes


def _axis(direction: Array) -> int | None:
    return int(abs(direction).argmax()) if abs(direction).max() > 1 - 1e-12 else None


def _frame(normal: Array, spread: Array) -> Array:
    """Along the axes as far as they lie in the plane, and else along the greatest `spread`."""
    if (axis := _axis(normal)) is not None:
        return np.eye(3)[[*(each for each in range(3) if each != axis), axis]]
    flatten = np.eye(3) - np.outer(normal, normal)
    along = np.linalg.eigh(flatten @ spread @ flatten)[1][:, -1]
    if abs(normal).min() < 1e-3:  # An axis lies in the plane.
        along = flatten[abs(normal).argmin()] / np.linalg.norm(flatten[abs(normal).argmin()])
    along, normal = (each * np.sign(each[abs(each).argmax()]) for each in (along, normal))
    return np.array([along, np.cross(normal, along), normal])


def _sliced(body: Body, samples: Array) -> Array:
    """The triangles at which the third coordinate of some cells' `samples` is zero."""
    pieces = samples[:, body.split.simplices]
    return section(pieces.reshape(-1, *pieces.shape[2:]), 2)[0]


def _flat(body: Body, routes: Sequence[Route], plane: Plane) -> Cut:
    heights = body.samples[..., :3] @ plane.frame[2] - plane.offset
    samples = body.samples[(heights.min(axis=1) < 0) & (heights.max(axis=1) >= 0)]
    for start in (0, body.columns["velocity"]):
        samples[..., start : start + 3] = samples[..., start : start + 3] @ plane.frame.T
    samples[..., 2] -= plane.offset
    held = [route for route in routes if plane.misfit([route]) <= 1]
    ends = {end.name: end for route in held for end in (route.start, route.end) if end.name}
    marks = [(k, plane.frame[:2] @ end.centre) for k, end in ends.items() if _is_local(body, end)]
    size = np.ptp(body.surface.pieces[..., :3], axis=(0, 1)).max()
    place = f"{round(plane.offset, 5 - int(np.log10(size))) + 0.0:.4g} {{unit}}"
    along, up, normal = map(_in_words, plane.frame)
    return Cut(_sliced(body, samples), [along, up], f"at {normal} = {place}", marks)


def _is_local(body: Body, end: End) -> bool:
    """Whether its centre tells where it is. That of an opening around a body lies in the body."""
    areas = body.surface.areas[end.pieces]
    facing = np.linalg.norm(areas @ body.surface.normals[end.pieces])
    return not body.is_outer_flow or bool(facing > areas.sum() / 2)


def _in_words(direction: Array) -> str:
    """The coordinate along a direction, as "x" or "0.6 x − 0.8 z"."""
    if (axis := _axis(direction)) is not None and direction[axis] > 0:
        return "xyz"[axis]
    pairs = zip(direction, "xyz", strict=True)
    text = "".join(
        f" {'−+'[int(k > 0)]} {abs(k):.2f} {name}" for k, name in pairs if abs(k) > 0.005
    )
    return text.removeprefix(" +").strip()


def _ribbons(body: Body, routes: Sequence[Route], plane: Plane) -> Cut:
    """One for each route, each below the one before."""
    strips, marks = [], []
    half = 0.6 * max(route.widths.max() for route in routes)
    for count, route in enumerate(routes):
        strip = _ribbon(body, route, plane.frame[2])
        strip[..., 1] = strip[..., 1].clip(-half, half) - 2.4 * half * count
        strips.append(strip)
        for end, distance in ((route.start, route.distance[0]), (route.end, route.distance[-1])):
            marks += [(end.name, np.array([distance, -2.4 * half * count]))] * bool(end.name)
    axes = ["Distance along the centre line", "Across"]
    remark = "along the centre line, laid straight" + ", one route below another" * (
        len(routes) > 1
    )
    return Cut(np.concatenate(strips), axes, remark, marks)


def _ribbon(body: Body, route: Route, normal: Array) -> Array:
    # The frame is carried along the centre line without twist.
    frames, tangents = [], np.gradient(route.centres, axis=0)
    for tangent in tangents / np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-300):
        normal = normal + 1e-6 * np.eye(3)[abs(tangent).argmin()]  # in case the two are parallel
        normal = normal - tangent * (tangent @ normal)
        normal = normal / np.linalg.norm(normal)
        frames.append([tangent, np.cross(normal, tangent), normal])
    table = np.column_stack([route.distance, route.centres, np.reshape(frames, (-1, 9))])

    def straightened(potential: Array, points: Array) -> tuple[Array, Array]:
        """The distance along the centre line and the two offsets from it, and the frames there."""
        place = np.interp(potential, route.levels, np.arange(len(table)))
        below = np.minimum(place.astype(int), len(table) - 2)
        rows = table[below] + (place - below)[..., None] * np.diff(table, axis=0)[below]
        frame = rows[..., 4:].reshape(*potential.shape, 3, 3)
        offsets = np.einsum("...ij,...j->...i", frame, points - rows[..., 1:4])
        offsets[..., 0] = rows[..., 0]
        return offsets, frame

    points = np.empty((len(route.potential), 3))
    points[body.vertices] = body.samples[:, body.split.vertices, :3]
    heights = straightened(route.potential, points)[0][:, 2][body.vertices]
    near = abs(heights.mean(axis=1)) <= 0.8 * np.ptp(heights, axis=1)
    samples, velocity = body.samples[near], np.s_[..., body.columns["velocity"] + np.arange(3)]
    potential = route.potential[body.vertices[near]] @ body.split.weights.T
    samples[..., :3], frame = straightened(potential, samples[..., :3])
    samples[velocity] = np.einsum("...ij,...j->...i", frame, samples[velocity])
    return _sliced(body, samples)
