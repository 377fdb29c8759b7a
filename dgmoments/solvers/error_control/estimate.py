"""An estimate of the totals' error, and the part of it that the walls' shape causes."""

from dataclasses import dataclass, replace

import numpy as np

from dgmoments.geometry.snapping import wall_offsets
from dgmoments.methods.interface import Flow

_RADIUS_POWER = 3  # A round duct's flow grows about as this power of its radius.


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

    No trial shows it, since all have the same facets.
    """
    tables, domain = flow.survey.tables, flow.survey.problem.domain
    offsets = wall_offsets(domain, flow.survey.length / domain.unit / 2)
    areas = tables.side_weights[: tables.cell_count] * (offsets > 0)
    areas *= tables.opposite[: tables.cell_count] < 0  # a group inside the gas may be no plate
    for name, summary in flow.survey.summaries.items():
        if summary.is_opening and not summary.is_source:  # A vacuum's shape does not matter.
            areas *= ~np.isin(tables.facets[: tables.cell_count], flow.survey.facets[name])
    curved = tables.comm.allreduce(areas.sum()) or 1.0
    return _RADIUS_POWER * np.sum(areas * offsets, axis=1) / curved
