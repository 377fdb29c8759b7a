"""The flow on a line or a flat surface, with a sample for each pixel."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function
from dolfinx.mesh import compute_midpoints

from dgmoments.boundaries import Symmetry
from dgmoments.geometry import boundary_facets
from dgmoments.problem import Problem
from dgmoments.results import raster
from dgmoments.results.quantities import AT_REST, shown_fields, unit_name
from dgmoments.results.scanlines import Array, paint_triangles
from dgmoments.results.shape.body import Body
from dgmoments.results.shape.cuts import Cut
from dgmoments.results.walls import mapped, shown_walls
from dgmoments.solution import Solution
from dgmoments.turning import upright

_SLOW = 0.3  # A flow that stays below this Mach number gets streamlines.
# In pixels. A map has one sample for each, and a profile several.
_LARGEST_MAP = np.array([1000, 700])
_THINNEST_MAP = 160
_PROFILE_SAMPLES = 4000


@dataclass(frozen=True)
class View:
    """The flow on a line or a plane.

    Attributes:
        values: Of each picture by its name, in SI, with the axes (x,) or (y, x). They are NaN
            outside the gas, and whole on rank 0.
        grid: The coordinates of the samples along each axis, evenly spaced.
        labels: Of those axes, with their unit.
        remarks: What the reader must know about the view.
        flow: The velocity in the plane (component, y, x), if streamlines are to be drawn.
        plates: The facets of a 2D mesh's thin plates, (facet, end, axis).
        marks: The names of openings, with their places.
        facets: Those of a 2D mesh's walls, (facet, end, axis), with the gas on their left.
        walls: The values on those, for each map of the walls.
    """

    values: dict[str, Array]
    grid: list[Array]
    labels: list[str]
    remarks: list[str]
    flow: Array | None = None
    plates: Array | None = None
    marks: Sequence[tuple[str, Array]] = ()
    facets: Array | None = None
    walls: Mapping[str, Array] = field(default_factory=dict)

    def transposed(self) -> View:
        """The same map with its axes exchanged."""
        return View(
            {name: values.T for name, values in self.values.items()},
            self.grid[::-1],
            self.labels[::-1],
            self.remarks,
            None if self.flow is None else self.flow[::-1].swapaxes(1, 2),
            None if self.plates is None else self.plates[..., ::-1],
            [(name, place[::-1]) for name, place in self.marks],
            None if self.facets is None else self.facets[:, ::-1, ::-1],
            self.walls,
        )


def sample_view(
    solution: Solution, others: Mapping[str, Function] | None = None, coarseness: int = 1
) -> View:
    """The whole of a 1D or 2D solution, or the scalar fields `others` on its mesh. Collective.

    A sample stands for `coarseness` of the usual ones along each axis. The axes lie as in the
    mesh's file.
    """
    solution = upright(replace(solution, fields=others or solution.fields, frames=()))
    domain, fields = solution.problem.domain, solution.fields
    low, high = raster.bounds(domain.mesh)
    names = [domain.axis, "r"] if domain.axisymmetric else list(domain.axes.plane(len(low)))
    stands = names[0] != domain.axes.plane(len(low))[0]  # Its axis of revolution points upwards.
    mirrored = len(low) == 2 and _mirrors_below(solution.problem, low[1], high[1])
    grid, remarks = _grid(low, high, mirrored, coarseness, stands)

    def sample(chosen: Sequence[Function]) -> Array:
        """The layers, over their mirror image if there is one."""
        shape = [sum(each.function_space.value_size for each in chosen), *map(len, grid[::-1])]
        below = shape[1] * mirrored
        layers = np.empty((shape[0], below + shape[1], *shape[2:]))
        raster.sample(chosen, grid, layers[:, below:])
        for layer in layers if mirrored else ():
            layer[:below] = layer[below:][::-1]
        return layers

    if others is not None:
        values, flow = _named(list(fields), sample(list(fields.values())))
    elif solution.problem.duct is not None:
        # A cross-section has one temperature. It flows along z.
        values, flow = {"axial_velocity": sample([fields["velocity"]])[2]}, None
    else:
        fastest = domain.mesh.comm.allreduce(fields["mach"].x.array.max(initial=0), MPI.MAX)
        scalars = shown_fields(solution)
        slow = "mach" in scalars and len(grid) == 2 and AT_REST < fastest < _SLOW
        sampled = (*scalars.values(), *["velocity"] * bool(slow))
        values, flow = _named(list(scalars), sample([fields[k] for k in sampled]))
    plates, facets, walls = _along_walls(solution if len(low) == 2 else replace(solution, walls={}))
    if mirrored:
        plates, facets = (
            np.concatenate([each, each[:, ::-1] * [1, -1] + [0, 2 * low[1]]])
            for each in (plates, facets)
        )
        walls = {name: np.tile(values, 2) for name, values in walls.items()}
        if flow is not None:
            flow[1, : len(grid[1])] *= -1
        grid[1] = np.concatenate([2 * low[1] - grid[1][::-1], grid[1]])
        remarks.append(f"mirrored about {names[1]} = {low[1] + 0.0:.4g}")
    labels = [f"{name} ({unit_name(domain.unit)})" for name in names]
    view = View(values, grid, labels, remarks, flow, plates, (), facets, walls)
    return view.transposed() if stands else view


def sample_cut(body: Body, cut: Cut, unit: str, coarseness: int = 1) -> View:
    """A `cut` through a body whose last field is the velocity."""
    mach = body.columns.get("mach")
    slow = mach is not None and AT_REST < body.samples[..., mach].max() < _SLOW
    triangles = cut.triangles[..., : None if slow else -3]
    places = triangles[..., :2].reshape(-1, 2)
    grid, remarks = _grid(places.min(axis=0), places.max(axis=0), False, coarseness)
    layers = np.full((triangles.shape[2] - 2, len(grid[1]), len(grid[0])), np.nan)
    paint_triangles(layers, triangles, *grid)
    values, flow = _named(list(body.columns)[:-1], layers)
    labels = [f"{name} ({unit})" for name in cut.axes]
    return View(
        values, grid, labels, [cut.remark.format(unit=unit), *remarks], flow, None, cut.marks
    )


def _grid(
    low: Array, high: Array, mirrored: bool, coarseness: int, stands: bool = False
) -> tuple[list[Array], list[str]]:
    """The `grid` and the `remarks` of a view of this box, or of its upper half if `mirrored`.

    One that `stands` will be transposed.
    """
    counts, remarks = np.array([_PROFILE_SAMPLES]), []
    if len(low) == 2:
        halves = np.array([1, 2 if mirrored else 1])
        size = (high - low) * halves
        pixels = size * (_LARGEST_MAP[:: -1 if stands else 1] / size).min()
        counts = np.round(np.maximum(pixels, _THINNEST_MAP) / halves).astype(int)
        remarks = ["not to scale"] * bool(pixels.min() < _THINNEST_MAP)
    ends = zip(low, high, counts // coarseness, strict=True)
    return [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in ends], remarks


def _named(scalars: list[str], layers: Array) -> tuple[dict[str, Array], Array | None]:
    """The `values` and the `flow` of a view, from the scalars' layers and any of the velocity."""
    values, velocity = dict(zip(scalars, layers, strict=False)), layers[len(scalars) :]
    if not len(velocity):
        return values, None
    # The speed takes the place of the third component, since new memory is slow to touch.
    for row in range(0, velocity.shape[1], 16):
        strip = velocity[:, row : row + 16]
        np.sqrt(np.einsum("kij,kij->ij", strip, strip), out=strip[2])
    return values | {"streamlines": velocity[2]}, velocity[:2]


def _along_walls(solution: Solution) -> tuple[Array, Array, dict[str, Array]]:
    """The `plates`, the `facets` and the `walls` of a view of a 2D solution."""
    domain, nothing = solution.problem.domain, np.zeros((0, 2, 2))
    walls = [wall for wall in shown_walls(solution).values() if "normal_x" in wall]
    plates, facets = [nothing], [nothing]
    for wall in walls:
        centres = np.column_stack([wall["x"], wall["y"]])
        depth = 2 * math.pi * wall["y"] * domain.unit if domain.axisymmetric else 1.0
        along = np.column_stack([-wall["normal_y"], wall["normal_x"]])
        halves = along * (wall["area"] / (2 * depth * domain.unit))[:, None]
        facets.append(np.stack([centres - halves, centres + halves], axis=1))
        # A profile has a plate's facets twice, once for each face.
        rounded = np.round(centres / np.abs(centres).max(initial=1e-300), 9) + 0.0
        _, rows, faces = np.unique(rounded, axis=0, return_index=True, return_counts=True)
        plates.append(facets[-1][rows[faces == 2]])
    names = mapped(walls[0]) if walls and solution.problem.duct is None else ()
    columns = {name: np.concatenate([wall[name] for wall in walls]) for name in names}
    return np.concatenate(plates), np.concatenate(facets), columns


def _mirrors_below(problem: Problem, bottom: float, top: float) -> bool:
    """Whether the lowest edge of a 2D mesh, and no other, is a line of symmetry."""
    mesh = problem.domain.mesh
    mirrors = [str(name) for name, each in problem.boundaries.items() if isinstance(each, Symmetry)]
    if not mirrors:
        return False
    facets = boundary_facets(problem.domain, problem.boundaries)
    heights = compute_midpoints(mesh, 1, np.concatenate([facets[name] for name in mirrors]))[:, 1]
    highest = mesh.comm.allreduce(heights.max(initial=bottom), MPI.MAX)
    return bool(highest - bottom < 1e-9 * (top - bottom))
