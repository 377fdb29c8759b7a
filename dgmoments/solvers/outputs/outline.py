"""The way along the boundary of a 2D mesh, and the connected pieces of a wall on it.

The facets are segments (facet, end, axis) with the gas on their left. A thin plate has one for each
of its faces, so it is followed along one face and back along the other.
"""

from collections import defaultdict

import numpy as np


def successors(ends: np.ndarray) -> np.ndarray:
    """The facet that the gas meets after each, or -1 if none does, as at a periodic edge."""
    starting = defaultdict(list)
    for facet, start in enumerate(ends[:, 0].tolist()):
        starting[tuple(start)].append(facet)
    steps, following = (ends[:, 1] - ends[:, 0]) @ [1, 1j], np.full(len(ends), -1)
    for facet, end in enumerate(ends[:, 1].tolist()):
        if choices := starting[tuple(end)]:
            # The gas lies within the sharpest turn to the left. A plate's tip turns right.
            turns = np.angle(steps[choices] / steps[facet] * np.exp(1e-9j))
            following[facet] = choices[turns.argmax()]
    return following


def along_pieces(
    ends: np.ndarray, following: np.ndarray, on_wall: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Walk along each connected piece of the facets that are `on_wall`.

    A piece starts at its end of least x, and then of least y; a closed one at such a corner.

    Returns:
        The order of the wall's facets; and in that order, the distance from the start of its piece
        to each one's middle, and the number of the piece, from 1.
    """
    facets = np.flatnonzero(on_wall).tolist()
    corners = np.round(ends / abs(ends).max(), 12).tolist()  # lest round-off decide what is least
    heads = set(facets) - set(following[facets].tolist())
    waiting, pieces = set(facets), []
    for first in sorted(facets, key=lambda each: (each not in heads, corners[each])):
        piece, facet = [], first
        while facet in waiting:
            waiting.remove(facet)
            piece.append(facet)
            facet = int(following[facet])
        if piece:
            ways = (corners[piece[0]], piece), (corners[piece[-1]][::-1], piece[::-1])
            pieces.append(min(ways, key=lambda way: way[0]))
    pieces.sort(key=lambda way: way[0])
    order, distances, numbers = [], [], []
    for number, (_, piece) in enumerate(pieces, 1):
        lengths = np.linalg.norm(ends[piece, 1] - ends[piece, 0], axis=1)
        order += piece
        distances += list(np.cumsum(lengths) - lengths / 2)
        numbers += [number] * len(piece)
    return np.searchsorted(facets, order), np.array(distances), np.array(numbers)
