"""Real spherical harmonics about the first axis.

Y(l, m) has a mean square of one on the sphere. It varies as cos(m phi) for m >= 0 and as
sin(-m phi) for m < 0, where phi turns from the second axis to the third.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def solid_harmonics(labels: Sequence[tuple[int, int]], velocity: Sequence[Any]) -> list[Any]:
    """The polynomials |v|^l Y(l, m) for each label (l, m).

    The three components of `velocity` may be arrays or UFL expressions.
    """
    x, y, z = velocity
    square = x * x + y * y + z * z
    top = max(rank for rank, _ in labels)
    cosine, sine, diagonal = 1 + 0 * x, 0 * x, 1.0
    table = {}
    for m in range(max(abs(m) for _, m in labels) + 1):
        if m > 0:
            cosine, sine = y * cosine - z * sine, y * sine + z * cosine
            diagonal *= math.sqrt(3 if m == 1 else (2 * m + 1) / (2 * m))
        lower, legendre, last_step = 0.0, diagonal, 0.0
        for rank in range(m, top + 1):
            table[rank, -m] = (legendre, sine)
            table[rank, m] = (legendre, cosine)
            step = math.sqrt(((rank + 1) ** 2 - m**2) / (4 * (rank + 1) ** 2 - 1))
            lower, legendre = legendre, (x * legendre - last_step * square * lower) / step
            last_step = step
    return [table[label][0] * table[label][1] for label in labels]


def sphere_rule(degree: int, forward: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Directions (point, 3) and weights of sum one, exact to `degree`.

    The weight function is (1 + cos theta)^forward, with theta measured from the first axis.
    """
    from scipy.special import roots_jacobi

    cosine, weights = roots_jacobi(degree // 2 + 1, 0, forward)
    azimuth = 2 * np.pi * np.arange(degree + 1) / (degree + 1)
    sine = np.sqrt(1 - cosine**2)[:, None]
    parts = np.broadcast_arrays(cosine[:, None], sine * np.cos(azimuth), sine * np.sin(azimuth))
    weights = np.repeat(weights, degree + 1)
    return np.stack(parts, axis=-1).reshape(-1, 3), weights / weights.sum()
