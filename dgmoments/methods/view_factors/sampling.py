"""Where paths are drawn, by Halton's sequence, so that each can be drawn again from its number."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.methods.view_factors.pairs import Pairs
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel
from dgmoments.velocity.rotation import normal_frames

# The columns of a lobe: its share of the paths, its sharpness, and a frame whose first axis it has.
_SHARE, _SHARPNESS, _FRAME = 0, 1, 2
_EVEN = 1e-12  # the sharpness of the lobe that favours no direction
# Halton's sequence takes the primes up to 17. Waves whose period is the next are blind to it.
_PERIOD, _SHORT_WAVES = 19, range(4, 10)
_LONG_WAVES = 1, 2, 3  # how often those over the paths of one block rise and fall
_GOLDEN = (math.sqrt(5) - 1) / 2


class Seeds(NamedTuple):
    """Where the paths are drawn.

    Attributes:
        first: The place in the sequence of this rank's first path.
        cells: The cell of each of its paths, or -1 less its block among the `pairs`.
        phases: An angle for each, which turns once over the paths of a cell or block.
        counts: The number of each cell's paths, on all ranks.
        densities: The same for each unit of its volume.
        lobes: The directions come from a mixture of these, each with a density that grows as the
            exponential of its sharpness times the cosine with its axis, (lobe, 11).
        stretch: A linear map that is applied to them, and its inverse, (2, 3, 3).
        pairs: Of points, which follow the cells' paths in the sequence.
    """

    first: int
    cells: np.ndarray
    phases: np.ndarray
    counts: np.ndarray
    densities: np.ndarray
    lobes: np.ndarray
    stretch: np.ndarray
    pairs: Pairs


def draw_seeds(tables: Tables, counts: np.ndarray, lobes: np.ndarray, pairs: Pairs) -> Seeds:
    """For `counts` paths through each of this rank's cells, and the `pairs`. Collective.

    The cells take their paths in order of position, so the number of ranks plays no part.
    """
    comm, centres = tables.comm, tables.means(tables.points)
    own = counts, tables.weights.sum(axis=1), centres @ [1, np.e**-3, np.pi**-5]
    counts, volumes, places = (np.concatenate(comm.allgather(each)) for each in own)
    order = np.argsort(places, kind="stable")
    owners = np.concatenate([order, -1 - pairs.order, -1 - len(pairs.order) - pairs.order])
    sizes = np.concatenate([counts[order], pairs.counts[pairs.order], pairs.fans[pairs.order]])
    stops = np.cumsum(sizes)
    first, last = (int(stops[-1]) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    blocks = np.repeat(np.arange(len(sizes)), np.diff(np.clip(stops, first, last), prepend=first))
    phases = (
        2
        * np.pi
        * (((np.arange(first, last) - stops[blocks]) / sizes[blocks] + _GOLDEN * blocks) % 1)
    )
    cells, stretch = owners[blocks].astype(np.int32), np.array([np.eye(3)] * 2)
    return Seeds(first, cells, phases, counts, counts / volumes, lobes, stretch, pairs)


def lobes_about(axes: np.ndarray, shares: np.ndarray, sharpness: np.ndarray) -> np.ndarray:
    """`Seeds.lobes` with these unit `axes` (lobe, 3), and an even one for the other paths."""
    frames = normal_frames(np.vstack([axes, [1, 0, 0]])).reshape(-1, 9)
    return np.column_stack([[*shares, 1 - shares.sum()], [*sharpness, _EVEN], frames])


def ripples(seeds: Seeds) -> Iterator[np.ndarray]:
    """Some waves (path,) along the sequence, with a mean of zero and a mean square of one.

    What is not smooth in the paths' values is noise of all wavelengths alike. So the sum of the
    values times a wave is as large as the error of their plain sum, or somewhat larger. The light
    of bright patches is so smooth that a short wave would beat with it, and show far more. Its
    blocks therefore get long waves.
    """
    angles, numbers = 2 * np.pi * np.arange(_PERIOD) / _PERIOD, np.arange(len(seeds.cells))
    numbers, lit = (seeds.first + numbers) % _PERIOD, (seeds.cells < 0) & seeds.pairs.fans.any()
    long = (part(k * seeds.phases[lit]) for k in _LONG_WAVES for part in (np.cos, np.sin))
    for k, on_blocks in zip(_SHORT_WAVES, long, strict=True):
        wave = np.cos(k * angles)[numbers]
        wave[lit] = on_blocks
        yield math.sqrt(2) * wave


def among(seeds: Seeds, share: float | np.ndarray) -> np.ndarray:
    """Whether each path is among an even `share` of them, which the golden ratio picks."""
    return (seeds.first + np.arange(len(seeds.cells))) * _GOLDEN % 1 < share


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
def direction(seeds: Seeds, a: float, b: float) -> tuple[float, float, float]:
    """Map a point of the unit square to a direction."""
    lobes, lobe = seeds.lobes, 0
    while lobe < len(lobes) - 1 and a >= lobes[lobe, _SHARE]:
        a, lobe = a - lobes[lobe, _SHARE], lobe + 1
    sharpness, rest = lobes[lobe, _SHARPNESS], 1 - a / lobes[lobe, _SHARE]
    cosine = min(max(1 + math.log1p(rest * math.expm1(-sharpness)) / sharpness, 0.0), 1.0)
    sine, angle = math.sqrt(1 - cosine**2), 2 * math.pi * b
    x, y, z = 0.0, 0.0, 0.0
    for axis, part in enumerate((cosine, sine * math.cos(angle), sine * math.sin(angle))):
        x += part * lobes[lobe, _FRAME + 3 * axis]
        y += part * lobes[lobe, _FRAME + 3 * axis + 1]
        z += part * lobes[lobe, _FRAME + 3 * axis + 2]
    return _stretched(seeds.stretch, 0, (x, y, z))[0]


@inner_kernel
def favour(seeds: Seeds, e: tuple) -> float:
    """How much more often a line along `e` is drawn than if all directions were alike.

    The `stretch` must keep volumes.
    """
    (x, y, z), size = _stretched(seeds.stretch, 1, e)
    lobes, total = seeds.lobes, seeds.lobes[-1, _SHARE]
    for lobe in range(len(lobes) - 1):
        cosine = x * lobes[lobe, _FRAME] + y * lobes[lobe, _FRAME + 1] + z * lobes[lobe, _FRAME + 2]
        sharpness = lobes[lobe, _SHARPNESS]
        peak = lobes[lobe, _SHARE] * sharpness / -math.expm1(-sharpness)
        total += peak * math.exp(sharpness * (abs(cosine) - 1))
    return total / size**3


@inner_kernel
def _stretched(maps: np.ndarray, k: int, e: tuple) -> tuple[tuple[float, float, float], float]:
    """The direction and the length of the image of `e` under the `k`th of the `maps`."""
    x = maps[k, 0, 0] * e[0] + maps[k, 0, 1] * e[1] + maps[k, 0, 2] * e[2]
    y = maps[k, 1, 0] * e[0] + maps[k, 1, 1] * e[1] + maps[k, 1, 2] * e[2]
    z = maps[k, 2, 0] * e[0] + maps[k, 2, 1] * e[1] + maps[k, 2, 2] * e[2]
    size = math.sqrt(x * x + y * y + z * z)
    return (x / size, y / size, z / size), size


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
    elif mesh.simplex and mesh.dimension == 3:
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
    if mesh.dimension < 3:
        work[3, 2] = c
    if mesh.dimension < 2:
        work[2, 1] = b
    determinant = 0.0
    for axis in range(3):
        second, third = (axis + 1) % 3, (axis + 2) % 3
        minor = work[2, second] * work[3, third] - work[2, third] * work[3, second]
        determinant += work[1, axis] * minor
    volume *= abs(determinant) / (a * b * c)
    return volume * 2 * math.pi * work[0, 1] if mesh.axisymmetric else volume
