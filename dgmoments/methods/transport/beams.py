"""The cones in which a grid needs more directions, so that no beam misses its target.

Each direction carries a ray away from a small source, and between the rays nothing arrives. That
matters where the source's own molecules are a share of the gas. There a *fan* lets the rays overlap
in the cells, and a *pencil* aims at each target: a probe, or cells and facets that are far smaller
than the others, as those in a hole, in a port or on a small body are.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.cell_shapes import centres_and_sizes, facet_corners
from dgmoments.geometry.arrays import in_space
from dgmoments.geometry.search import Tree, unit
from dgmoments.methods.interface import Beam, Flow
from dgmoments.methods.transport.cones import Cone, spacing_of
from dgmoments.methods.transport.grid import VelocityGrid
from dgmoments.methods.transport.sources import Source, inlets, small_sources
from dgmoments.problem_setup.regimes import is_plume
from dgmoments.velocity.macroscopic import primitives

_FAR = 10  # radii of a source, within which any grid sees it in several directions
_BRIGHT = 0.02  # the share of the gas below which a beam may show its rays
_DECIDING = 0.1  # that above which the cells along it matter too
_MEAN_SPEED = math.sqrt(8 / math.pi)  # of the background's molecules
_SMALL = 0.3  # the angle under which a source sees a target's cells, over that of the others
_GRADED = 0.15  # Cells that grow faster than this with the distance from a target belong to it.
_OVERLAP = 0.4  # the spacing over the angle of a source or of a cell, whichever is wider
_FAN = 1.2  # the angle from its axis within which a plume has seven eighths of its gas
_FINEST_FAN, _FINEST_PENCIL = {2: 0.05, 3: 0.2}, 2e-3  # that are affordable, by the dimension
_COVERED = 1.6  # times the spacing that a cone asks for, which is near enough
_MOST_CONES = 12


class _Aim(NamedTuple):
    """A `pencil` and the `fan` of its source. The larger its `share` of the gas, the more due.

    It has a `beam` if its target is no probe.
    """

    share: float
    pencil: Cone
    fan: Cone
    beam: Beam | None


def beams_of(flow: Flow, grid: VelocityGrid) -> tuple[tuple[Cone, ...], list[Beam]]:
    """The cones that a `grid` lacks for this `flow`, and its beams to small targets. Collective."""
    survey = flow.survey
    # Behind a body, a stream thins as quickly as behind a hole.
    if survey.dimension == 1 or survey.linear or (survey.has_stream and not is_plume(survey)):
        return (), []
    space, tables = flow.scheme.space, flow.tables
    species = space.populations.split(tables.means(flow.moments))[: space.populations.species_count]
    gases = [primitives(space.basis, own)[:2] for own in species]
    sources = [
        (s, source)
        for s, gas in enumerate(gases)
        for source in (*inlets(flow, s), *small_sources(tables, *gas))
        if _FAR * source.radius * survey.problem.domain.unit < np.linalg.norm(survey.extents)
    ]
    if not sources:
        return (), []
    scene = _Scene(flow, np.column_stack([density for density, _ in gases]))
    aims = [aim for s, source in sources for aim in scene.aims(source, s)]
    aims.sort(key=lambda each: each.pencil.spacing**2 / each.share)
    cones: list[Cone] = []
    for cone in (each for aim in aims for each in (aim.fan, aim.pencil)):
        if len(cones) < _MOST_CONES and not _is_covered(cone, grid, cones):
            cones += _with_images(cone, scene.mirrored)
    beams: list[Beam] = []
    for beam in (aim.beam for aim in aims if aim.beam and aim.share > _DECIDING):
        if len(beams) < _MOST_CONES and not any(_is_alike(beam, each) for each in beams):
            beams.append(beam)
    return tuple(cones), beams


class _Scene:
    """The places that a source may light, of all ranks: cells, the walls' facets, and probes.

    Attributes:
        mirrored: Whether a boundary at right angles to each axis mirrors molecules.
    """

    def __init__(self, flow: Flow, densities: np.ndarray) -> None:
        """`densities` (cell, species) are this rank's. Collective."""
        survey, tables, points = flow.survey, flow.tables, flow.points
        self._dimension, self._power = survey.dimension, survey.surface_dimension
        self._turns = survey.problem.domain.axisymmetric

        def gathered(values: np.ndarray) -> np.ndarray:
            return np.concatenate(survey.comm.allgather(values))

        normals = points.frames[(points.specular > 0) & (points.areas > 0), 0]
        self.mirrored = gathered(np.isclose(np.abs(normals), 1)).any(axis=0)
        width = tables.opposite.shape[1] // tables.facet_count
        opaque = np.unique(points.sides[(points.specular < 1) & (points.areas > 0)] // width)
        owners, numbers = np.divmod(opaque, tables.facet_count)
        facets = gathered(facet_corners(tables)[owners, numbers])
        self._walls = _tree(facets)

        centres, sizes = map(gathered, centres_and_sizes(tables))
        probes = [in_space(np.array([each], float)) for each in survey.problem.probes.values()]
        nearest = [np.linalg.norm(centres - each, axis=1).argmin() for each in probes]
        self._places = np.vstack([centres, facets.mean(axis=1), *probes])
        self._probes = np.arange(len(self._places)) >= len(centres) + len(facets)
        self._sizes = np.concatenate([sizes, np.ptp(facets, axis=1).max(axis=1), sizes[nearest]])
        volumes = gathered(tables.weights.sum(axis=1))
        self._volumes = np.pad(volumes, (0, len(self._places) - len(volumes)))
        in_cells, at_walls = gathered(densities), gathered(densities[owners])
        self._densities = np.vstack([in_cells, at_walls, in_cells[nearest]]).clip(1e-30)
        rate = flow.scheme.scales.collision_rate / _MEAN_SPEED
        self._opacities = rate * self._densities @ flow.scheme.space.populations.moles

    def aims(self, source: Source, s: int) -> Iterator[_Aim]:
        """Those from a `source` of the species `s`: one for each probe and each small target."""
        if self._turns and source.centre[1] < 2 * source.radius and source.axis[0]:
            source = source._replace(axis=np.sign(source.axis) * [1, 0, 0])  # It is a disc.
        lit, shares, ways = self._lit_by(source, s)
        distances, volumes = np.linalg.norm(ways, axis=1), self._volumes[lit]
        if not volumes.any():
            return
        angles, ways = self._sizes[lit] / distances, ways / distances[:, None]
        spacings = _OVERLAP * np.maximum(2 * source.radius / distances, angles)
        if self._dimension == 3:  # where directions are dear, and a fainter beam needs fewer
            spacings /= shares**0.25
        usual, spacing = np.exp(np.average(np.log([angles, spacings]), axis=1, weights=volumes))
        fan = _cone(source.axis, _FAN, max(spacing, _FINEST_FAN[self._dimension]))
        probes = self._probes[lit]
        targets, left = list(np.flatnonzero(probes)), (angles < _SMALL * usual) & ~probes
        while left.any() and len(targets) < _MOST_CONES:
            targets.append(best := np.argmin(np.where(left, angles**2 / shares, np.inf)))
            left &= angles < _GRADED * np.linalg.norm(ways - ways[best], axis=1)
        for at in targets:
            beam = Beam(source.centre, self._places[lit[at]], source.radius)
            pencil = _cone(ways[at], 0.0, max(spacings[at], _FINEST_PENCIL))
            yield _Aim(shares[at], pencil, fan, None if probes[at] else beam)

    def _lit_by(self, source: Source, s: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The far places at which it is bright, its share of their gas, and the ways to them."""
        ways = self._places - source.centre
        distances = np.linalg.norm(ways, axis=1).clip(source.radius)
        # Mirrors may leave only a slice of a round source in the mesh.
        whole = math.pi * source.radius**2 / source.area if self._dimension == 3 else 1.0
        spread = 2 * distances if self._power == 1 else np.pi * distances**2
        flux = max(whole, 1) * source.flow * (ways @ source.axis) / distances / spread
        shares = np.minimum(flux / _MEAN_SPEED / self._densities[:, s], 1)
        shares *= np.exp(-self._opacities * distances)
        lit = np.flatnonzero((shares > _BRIGHT) & (distances > _FAR * source.radius))
        if len(lit):
            # An inlet's centre lies on the boundary itself.
            skipped = source.radius / distances[lit] / 10
            origins = source.centre + skipped[:, None] * ways[lit]
            hits = self._walls.first_hits(origins, ways[lit], np.full(len(lit), -1))
            lit = lit[skipped + hits.distances > 1 - self._sizes[lit] / distances[lit] / 10]
        return lit, shares[lit], ways[lit]


def _tree(corners: np.ndarray) -> Tree:
    """That of facets with these `corners` (facet, corner, 3). An edge stands for a strip."""
    if corners.shape[1] == 2:
        across = np.linalg.norm(np.diff(corners, axis=1), axis=2, keepdims=True) * [0, 0, 1]
        corners = np.hstack([corners - across, corners + across])
    triangles = np.vstack([corners[:, k : k + 3] for k in range(corners.shape[1] - 2)])
    numbers = np.arange(3 * len(triangles)).reshape(-1, 3)
    return Tree(triangles.reshape(-1, 3), numbers, np.zeros(len(numbers), int))


def _cone(axis: np.ndarray, opening: float, spacing: float) -> Cone:
    x, y, z = (axis / np.linalg.norm(axis)).tolist()
    return Cone((x, y, z), opening, float(spacing))


def _is_covered(cone: Cone, grid: VelocityGrid, others: list[Cone]) -> bool:
    """Whether the `grid` with the `others` is nearly as fine, half way from its axis to its rim."""
    x, y, z = cone.axis
    aside = np.array([-y, x, 0] if abs(z) < 0.9 else [z, 0, -x])
    directions = unit(cone.axis + np.outer([-1, 1], unit(aside) * math.tan(cone.opening / 2)))
    given = np.min([spacing_of(grid, directions), *(each.along(directions) for each in others)], 0)
    return bool(given.max() <= _COVERED * cone.spacing)


def _is_alike(beam: Beam, other: Beam) -> bool:
    """Whether both start at one source and end at one target, as seen from afar."""
    apart = np.linalg.norm([beam.source - other.source, beam.target - other.target], axis=1)
    return bool(apart.max() < _GRADED * np.linalg.norm(other.target - other.source))


def _with_images(cone: Cone, mirrored: np.ndarray) -> list[Cone]:
    """It and its images, so that mirrors stay exact. One that overlaps them merges with them."""
    near = mirrored & (np.abs(cone.axis) < max(cone.spacing, cone.opening / 2))
    axis = np.where(near & (np.abs(cone.axis) < max(map(abs, cone.axis))), 0, cone.axis)
    images = product(*({c, -c} if m else {c} for c, m in zip(axis, mirrored, strict=True)))
    return [_cone(np.array(each), cone.opening, cone.spacing) for each in sorted(images)]
