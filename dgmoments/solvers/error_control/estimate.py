"""An estimate of the totals' error, and where in the mesh that arises."""

from dataclasses import dataclass, replace

import numpy as np

from dgmoments.discretisation.transfer import change_size
from dgmoments.geometry.snapping import wall_offsets
from dgmoments.methods.interface import Flow, Iterate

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


def mesh_indicators(flow: Flow) -> np.ndarray:
    """Each cell's share of the mesh's error. Collective.

    It is the entropy that the jumps between cells produce, to first order. Flow rates, drag and
    heat are all tied to the entropy production, so their errors arise in the same places.
    """
    tables, moments = flow.tables, change_size(flow.moments, flow.scheme.space.size_at(3))
    coefficients = tables.with_ghosts(tables.project(moments))
    sides = np.flatnonzero(tables.opposite[: tables.cell_count] >= 0)
    inner, outer = (
        tables.at_sides(s, coefficients) for s in (sides, tables.opposite.ravel()[sides])
    )
    cells = sides // tables.opposite.shape[1]
    # Relative to the mean of the local and the highest density: thin gas carries little of a total.
    density = np.abs(flow.cell_primitives()[0])[cells]
    jumps = np.sum((inner - outer) ** 2, axis=1) / (density + 0.1)
    return _shares(
        flow, np.bincount(cells, tables.side_weights.ravel()[sides] * jumps, tables.cell_count)
    )


def velocity_indicators(flow: Flow, finer: Iterate) -> np.ndarray:
    """Each cell's share of the change under a richer velocity space. Collective."""
    size = flow.scheme.space.size_at(3)
    change = np.sum((flow.moments[..., :size] - finer.moments[..., :size]) ** 2, axis=2)
    return _shares(flow, np.sum(flow.tables.weights * change, axis=1))


def _shares(flow: Flow, values: np.ndarray) -> np.ndarray:
    return values / (flow.tables.comm.allreduce(values.sum()) or 1.0)
