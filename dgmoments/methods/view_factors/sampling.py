"""Where rays are drawn, by Halton's sequence, so that each can be drawn again from its number."""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel


class Seeds(NamedTuple):
    """Where the rays are drawn.

    Attributes:
        cells: This rank's share of the cells.
        firsts: The place in the sequence of each cell's first ray.
        counts: The number of each cell's rays.
        densities: The same for each unit of its volume.
    """

    cells: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    densities: np.ndarray


def draw_seeds(tables: Tables, mesh: TracingMesh, counts: np.ndarray) -> Seeds:
    """For `counts` rays through each of this rank's cells. Collective.

    The cells take their rays in order of position, so the number of ranks plays no part.
    """
    comm, centres = tables.comm, mesh.frames[:, 0]
    counts, volumes = (np.concatenate(comm.allgather(a)) for a in (counts, tables.weights.sum(1)))
    order = np.argsort(centres @ [1, np.e**-3, np.pi**-5], kind="stable")
    firsts = np.empty_like(counts)
    firsts[order] = np.cumsum(counts[order]) - counts[order]
    mine = order[firsts[order] * comm.size // counts.sum() == comm.rank]
    return Seeds(mine, firsts, counts, counts / volumes)


@inner_kernel
def halton(number: int, base: int) -> float:
    """That term of van der Corput's sequence. Halton's has a prime `base` for each axis."""
    value, unit, rest, divisor = 0.0, 1.0, np.uint32(number + 1), np.uint32(base)
    while rest:
        unit /= base
        value += unit * (rest % divisor)
        rest = np.uint32(rest // divisor)
    return value


@inner_kernel
def chance(key: int) -> float:
    """A number between 0 and 1 that seems random, by Steele's SplitMix."""
    bits = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) * 2.0**-53


@inner_kernel
def place_in_cell(
    mesh: TracingMesh, cell: int, a: float, b: float, c: float, work: np.ndarray
) -> float:
    """Map a point of the unit cube into the cell, and return the volume that it stands for.

    The first row of `work` gets the point, and the next three the map's derivatives.
    """
    volume = 1.0
    if mesh.simplex and mesh.dimension == 2:
        a, b, volume = min(a, b), abs(a - b), 1 / 2
    elif mesh.simplex:
        low, high = min(a, b, c), max(a, b, c)
        middle = a + b + c - low - high
        a, b, c, volume = low, middle - low, high - middle, 1 / 6
    a, b, c = a + 1e-12, b + 1e-12, c + 1e-12
    for axis, value in enumerate((a, b, c)):
        work[4 + axis, 0], work[4 + axis, 1] = 1.0, value
        work[4 + axis, 2], work[4 + axis, 3] = value**2, value**3
    for row in range(4):
        work[row, 0], work[row, 1], work[row, 2] = 0.0, 0.0, 0.0
    for term in range(len(mesh.powers)):
        i, j, k = mesh.powers[term, 0], mesh.powers[term, 1], mesh.powers[term, 2]
        value = work[4, i] * work[5, j] * work[6, k]
        for axis in range(3):
            part = value * mesh.maps[cell, term, axis]
            work[0, axis] += part
            work[1, axis] += i * part
            work[2, axis] += j * part
            work[3, axis] += k * part
    if mesh.dimension == 2:
        work[3, 2] = c
    determinant = 0.0
    for axis in range(3):
        second, third = (axis + 1) % 3, (axis + 2) % 3
        minor = work[2, second] * work[3, third] - work[2, third] * work[3, second]
        determinant += work[1, axis] * minor
    volume *= abs(determinant) / (a * b * c)
    return volume * 2 * math.pi * work[0, 1] if mesh.axisymmetric else volume
