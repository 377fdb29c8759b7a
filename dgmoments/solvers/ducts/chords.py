"""How far molecules fly across a duct's cross-section before a wall makes them forget their way."""

from typing import NamedTuple

import numpy as np
from dolfinx.mesh import entities_to_geometry

from dgmoments.methods.interface import Flow

_PAIRS, _FEWEST_RAYS = 1_000_000, 4000  # the pairs are those of a ray and a side
_MOST_BOUNCES, _FORGOTTEN = 40, 1e-3
_WIDE = 1e9  # a slot's width, in hydraulic diameters
_GOLDEN = (5**0.5 - 1) / 2


class Chords(NamedTuple):
    """Lengths in the plane of the cross-section, in hydraulic diameters, and their frequencies."""

    lengths: np.ndarray
    weights: np.ndarray


class _Outline(NamedTuple):
    """Straight sides (side, 2) with outward normals, and the `memory` (side, species) of each.

    That is the share of its axial momentum that a molecule keeps there. `shares` (side, 1) has
    each side's true length over that of all walls.
    """

    starts: np.ndarray
    spans: np.ndarray
    normals: np.ndarray
    shares: np.ndarray
    memory: np.ndarray


def chords(flow: Flow) -> list[Chords]:
    """Those of each species, from where a wall emits it to where one absorbs it. Collective.

    A periodic end counts as a mirror, which gives much the same lengths.
    """
    outline, slot = _outline(flow), flow.survey.dimension == 1
    widths, emitting = np.linalg.norm(outline.spans, axis=1), 1 - outline.memory
    shares = widths * emitting.max(axis=1)
    count = max(_PAIRS // max(len(widths), 20), _FEWEST_RAYS)
    ends, numbers = np.cumsum(shares), np.arange(count) + 0.5
    places = numbers / count * ends[-1]
    sides = np.searchsorted(ends, places)
    along = np.full(count, 0.5) if slot else (ends[sides] - places) / shares[sides]
    x = outline.starts[sides] + along[:, None] * outline.spans[sides]
    # The rays crowd towards the wall, since a few grazing flights carry much of the flow.
    turn = np.pi * (numbers * _GOLDEN % 1 - 0.5)
    angles, inward = np.pi / 2 * np.sin(turn), -outline.normals[sides]
    ways = np.cos(angles)[:, None] * inward + np.sin(angles)[:, None] * inward[:, ::-1] * [-1, 1]
    left = (np.cos(angles) * np.cos(turn))[:, None] * emitting[sides]
    left /= emitting[sides].max(axis=1, keepdims=True)

    lengths, weights, flown, first = [], [], np.zeros(count), left.max(axis=1)
    for _ in range(_MOST_BOUNCES):
        steps, sides = _next_sides(outline, x, ways)
        on = np.isfinite(steps)  # all but those that slip through a corner
        x, ways, left, flown, first, steps, sides = (
            each[on] for each in (x, ways, left, flown, first, steps, sides)
        )
        x, flown, normals = x + steps[:, None] * ways, flown + steps, outline.normals[sides]
        ways = ways - 2 * np.vecdot(ways, normals)[:, None] * normals
        lengths.append(flown)
        weights.append(left * emitting[sides])
        left = left * outline.memory[sides]
        on = left.max(axis=1) > _FORGOTTEN * first
        x, ways, left, flown, first = (each[on] for each in (x, ways, left, flown, first))
        if not len(x):
            break
    # What is still under way goes on fading as it has so far.
    fading = np.maximum(np.log(first / left.max(axis=1)), 1 / _MOST_BOUNCES)
    every = np.concatenate([*lengths, flown * (1 + 1 / fading)])
    # Cauchy's mean chord, π area / perimeter, makes up for the straight sides of a curved wall.
    means = np.pi / 4 / np.sum(outline.shares * emitting, axis=0)
    found = zip(np.concatenate([*weights, left]).T, means, strict=True)
    return [Chords(every * mean * own.sum() / (own @ every), own) for own, mean in found]


def _next_sides(
    outline: _Outline, x: np.ndarray, ways: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distance to the side that each ray meets first, and that side."""
    towards = ways @ outline.normals.T
    gaps = np.vecdot(outline.starts, outline.normals) - x @ outline.normals.T
    steps = gaps / np.where(towards > 0, towards, np.inf)
    along = x @ outline.spans.T + steps * (ways @ outline.spans.T)
    along -= np.vecdot(outline.starts, outline.spans)
    steps[(steps < 1e-12) | (along < 0) | (along > np.vecdot(outline.spans, outline.spans))] = (
        np.inf
    )
    return steps.min(axis=1), steps.argmin(axis=1)


def _outline(flow: Flow) -> _Outline:
    """The same on any number of ranks. Collective."""
    points, tables, survey = flow.points, flow.tables, flow.survey
    memory = 1 - np.column_stack([each.diffuse for each in points.by_species])
    for s, own in enumerate(points.by_species):
        for group, kernel in own.kernels.items():
            if kernel is not None:
                kept = kernel.means(np.array([[1.0, 1.0, 0.0]]))[0][0, 1]
                memory[points.group == group, s] = max(kept, 0)
    width = tables.opposite.shape[1] // tables.facet_count
    at = np.flatnonzero(points.sides % width == 0)  # one point of each facet
    mesh, facets = survey.problem.domain.mesh, tables.facets.ravel()[points.sides[at]]
    nodes = entities_to_geometry(mesh, survey.dimension - 1, facets.astype(np.int32))
    corners = mesh.geometry.x[nodes[:, :2], :2] * survey.problem.domain.unit / survey.length
    if survey.dimension == 1:
        corners = corners + np.array([[0, -_WIDE], [0, _WIDE]])
    spans = corners[:, 1] - corners[:, 0]
    normals = spans[:, ::-1] * [1, -1] / np.linalg.norm(spans, axis=1, keepdims=True)
    flipped = np.vecdot(normals, points.frames[at, 0, :2])[:, None] < 0
    sign = np.where(flipped, -1, 1)
    walls = 4 * tables.volume * survey.problem.domain.unit / survey.length
    shares = points.areas.reshape(-1, width).sum(axis=1) / walls
    own_rows = [np.where(flipped, corners[:, 1], corners[:, 0]), sign * spans, sign * normals]
    rows = np.concatenate(survey.comm.allgather(np.column_stack([*own_rows, shares, memory[at]])))
    return _Outline(*np.hsplit(rows[np.lexsort(rows[:, :4].round(9).T)], [2, 4, 6, 7]))
