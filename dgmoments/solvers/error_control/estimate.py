"""An estimate of the totals' error, and the part of it that the walls' shape causes."""

from dataclasses import dataclass, replace

import numpy as np

from dgmoments.geometry.snapping import wall_doubt, wall_offsets
from dgmoments.methods.interface import Flow
from dgmoments.solvers.curving import curved_mirrors

_RADIUS_POWER = 3  # A round duct's flow grows about as this power of its radius.
# A trial with half as many directions again removes a third of such an error, not four fifths.
_FIRST_ORDER = 0.8 * 3
_LEAST_ACCOMMODATION = 0.05  # A perfect mirror competes with the friction of the other walls.


@dataclass(frozen=True)
class Estimate:
    """Relative errors.

    Attributes:
        mesh: The largest that the mesh and its elements cause.
        velocity: The largest that velocity space causes.
        total: The largest sum of the two.
        strictness: How many times larger the walls' errors are on the walls' own scale, if they
            stand in a stream. The stream's totals grow with the size of the box, and hide theirs.
    """

    mesh: float
    velocity: float
    total: float
    strictness: float = 1.0

    @property
    def strict(self) -> float:
        """What the tolerance is held against."""
        return self.total * self.strictness

    def plus(self, error: float) -> "Estimate":
        """With an `error` that neither the mesh nor velocity space causes."""
        return replace(self, total=self.total + error)

    def with_scatter(self, error: float) -> "Estimate":
        """With an `error` that a richer velocity space lowers, though its trial may not show it."""
        return replace(self, velocity=self.velocity + error, total=self.total + error)

    def with_shape(self, error: float) -> "Estimate":
        """With the `error` of the walls' shape, which is on the walls' own scale."""
        share = error / self.strictness
        return replace(self, mesh=self.mesh + share, total=self.total + share)


def shape_errors(flow: Flow) -> np.ndarray:
    """Each cell's part of the error from facets that cut across curved walls. Collective.

    No trial shows it, since all have the same facets. A facet narrows the gas by its gap. If it is
    a mirror, its tilt also takes momentum from the molecules, as accommodation would.
    """
    survey = flow.survey
    tables, domain = survey.tables, survey.problem.domain
    offsets, facets = wall_offsets(domain), tables.facets[: tables.cell_count]
    width = facets.shape[1] // tables.facet_count
    gaps, tilts, curvatures = (each.repeat(width, axis=1) for each in offsets)
    areas = tables.side_weights[: tables.cell_count] * (gaps > 0)
    areas *= tables.opposite[: tables.cell_count] < 0  # a group inside the gas may be no plate
    for name, summary in survey.summaries.items():
        own = np.isin(facets, survey.facets[name])
        if summary.is_opening and not summary.is_source:  # A vacuum's shape does not matter.
            areas[own] = 0
        tilts[own] /= max(1 - summary.specular, _LEAST_ACCOMMODATION)
    narrowing = gaps * np.maximum(curvatures, 2 * domain.unit / survey.length)
    errors = areas * np.maximum(tilts, narrowing)
    curved = tables.comm.allreduce(areas.sum()) or 1.0
    return _RADIUS_POWER * errors.sum(axis=1) / curved


def mirror_factor(flow: Flow) -> float:
    """By how much the errors of a sweep exceed what its trials suggest. Collective.

    A curved mirror interpolates between directions at each bounce, and the elements do so on each
    flight. That smears the edges of the shadows in f, an error of the first order, for as long as a
    molecule meets nothing else.
    """
    survey = flow.survey
    if not flow.scheme.method.has_directions:
        return 1.0
    mirrored = max((each.specular for each in curved_mirrors(survey)), default=0.0)
    return 1 + (_FIRST_ORDER - 1) * (1 - (1 - mirrored) ** 2) / (1 + 1 / survey.knudsen)


def facets_error(flow: Flow) -> float:
    """What no finer mesh removes, since only facets tell the shape of curved walls. Collective."""
    return _RADIUS_POWER * wall_doubt(flow.survey.problem.domain)
