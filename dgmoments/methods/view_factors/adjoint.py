"""The adjoint of Clausing's equation: what a result gains by a source on the boundary."""

import numpy as np

from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.methods.interface import Adjoint, Flow, Importance, Scheme, Weights
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.fluxes import BoundaryReader
from dgmoments.methods.view_factors.solution import Solved
from dgmoments.methods.view_factors.species import Exchanges
from dgmoments.methods.view_factors.tracing import joined, mirrored_shares
from dgmoments.methods.view_factors.varied_rays import for_mirrors, for_motion
from dgmoments.problem_setup.survey import Survey

_LONG_PIPE = 1e-3  # of the asked reduction. A long pipe's error is far larger than its residual.


class ExchangeAdjoint(Adjoint):
    """Of the gas in the cells, only that at the probes depends on anything."""

    def __init__(self, solved: Solved, moments: np.ndarray) -> None:
        """About a solution with these `Flow.moments`. Collective."""
        self._solved, self._base, self._moments = solved, solved.exchanges, moments
        self._probes = solved.probe_readers()

    def importance(self, weights: Weights, reduction: float) -> Importance:
        """By the transposed equations, on the same rays."""
        base, loads = self._base, []
        for s, (fields, fluxes) in enumerate(base.weights(weights)):
            exchange = base.species[s]
            ends = np.zeros(exchange.rays.patches.shape)
            ends = self._probes[s].derivative(fields) if self._probes else ends
            loads.append(BoundaryReader(exchange).derivative(fluxes, ends))
        z = base.solve(np.concatenate(loads)[base.own], _LONG_PIPE * reduction, transposed=True)
        field = np.column_stack(list(map(_variation, base.species, base.split(z))))
        return Importance(z, np.repeat(field[:, None], base.tables.dof_count, axis=1))

    def nearby(self, survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
        """The rays stay as they are, and change their weights. Moving nodes adds further rays."""
        base, mesh = self._base, survey.problem.domain.mesh
        moved = mesh is not base.tables.space.mesh
        tables = survey.tabulate(scheme.element_degree) if moved else base.tables
        other, fluxes, changes = Exchanges.begin(survey, scheme, tables), [], []
        for s, x in enumerate(base.split(self._solved.x)):
            exchange, tracing = base.species[s], self._solved.tracings[s]
            before = mirrored_shares(base.tables, exchange.points)
            parts = for_mirrors(
                tracing, before, mirrored_shares(tables, other.points.by_species[s])
            )
            parts += for_motion(tracing, exchange, before, owned_cell_nodes(mesh)) if moved else []
            rays = [parts[0][1]._replace(weights=exchange.rays.weights), *(r for _, r in parts[1:])]
            other += other.next_exchange(exchange.surface, joined(rays) if rays[1:] else rays[0])
            varied = other.species[s]
            ends = varied.surface.at_ends(x, varied.rays)
            fluxes.append(BoundaryReader(varied).read(x, ends))
            if self._probes:
                more = [each for each, _ in parts[1:]]
                changes.append(self._probes[s].change(varied, ends, varied.chains.weights, more))
            varied.forget_beams()
        moments = self._moments + other.moments(changes) if changes else self._moments
        flow = other.flow(moments, **other.arrays(fluxes))
        return flow, other.apply(Exchange.residual, self._solved.x)

    def close(self) -> None:
        """Free what it has kept of the rays."""
        self._probes = []
        for each in self._base.species:
            each.forget_beams()


def _variation(exchange: Exchange, z: np.ndarray) -> np.ndarray:
    """How much the importance of a source varies over each cell's part of the boundary.

    Only the boundary has elements, so only there does a finer mesh gain anything.
    """
    surface, tables = exchange.surface, exchange.tables
    nodal = exchange.importance(z)[surface.numbers[surface.patches]]
    cells, sizes = exchange.points.sides // tables.opposite.shape[1], np.zeros(tables.cell_count)
    np.maximum.at(sizes, cells, np.ptp(nodal, axis=1) * exchange.open)
    return sizes
