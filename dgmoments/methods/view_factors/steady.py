"""The equations of a steady flow by view factors."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dgmoments.algebra.convergence import History, Outcome
from dgmoments.algebra.newton import Equations
from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.methods.interface import Adjoint, Flow, Guess, Scheme, SteadySystem
from dgmoments.methods.view_factors.adjoint import ExchangeAdjoint
from dgmoments.methods.view_factors.aiming import Aim, has_small_source, streams_of
from dgmoments.methods.view_factors.calibration import Calibration
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.pairs import Pairs
from dgmoments.methods.view_factors.solution import Solved, TracedFlow
from dgmoments.methods.view_factors.species import Exchanges
from dgmoments.methods.view_factors.surface import Surface
from dgmoments.methods.view_factors.tracing import Tracing, mirrored_shares
from dgmoments.methods.view_factors.tracing_mesh import build_tracing_mesh
from dgmoments.problem_setup.survey import Survey

_EXACT = 1e-13  # of the disturbance, at which each step aims
_ROUGH, _ROUGHLY = 0.2, 1e-9  # a rough solution's share of the paths, and its reduction


class SteadyExchange(Equations, SteadySystem):
    """The ranks share the rays."""

    prefix = "flight_"

    def __init__(
        self, survey: Survey, scheme: Scheme, guess: Guess | None, count: int, share: float
    ) -> None:
        """With about `count` rays for each species, and that `Solved.share`. Collective."""
        self.tables = survey.tabulate(scheme.element_degree) if guess is None else guess.tables
        self._earlier = guess.flow if guess and isinstance(guess.flow, TracedFlow) else None
        known = self._earlier.solved if self._earlier else None
        if known and known.exchanges.survey is survey and known.exchanges.scheme == scheme:
            self._solved = known
        else:
            self._solved = _unsolved(Exchanges.begin(survey, scheme, self.tables), count, known)
        if self._solved.share != share:
            self._solved = replace(self._solved, share=share)
        self._exchanges = self._solved.exchanges
        self.matrix, self.ksp = self._exchanges.krylov()

    def starts(self) -> Iterator[np.ndarray]:
        """The gas at rest, unless these very equations have been solved."""
        yield self._solved.x

    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        """That of each species' `Exchange`."""
        return self._exchanges.apply(Exchange.residual, x)

    def linearise(self, x: np.ndarray, history: History) -> None:
        """The equations are linear, so one step may as well solve them."""
        wanted = 0.5 * max(_EXACT * history.signal, history.noise) / history.norms[-1]
        self.ksp.setTolerances(rtol=min(max(wanted, 1e-11), 0.1))

    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        """The disturbance is x itself."""
        whole = np.concatenate(self._exchanges.split(x))
        size = float(np.linalg.norm(whole))
        return max(size, history.norms[0]), 1e-14 * size + 1e-15 * math.sqrt(len(whole))

    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        """At the level of rounding, or stalled near it."""
        return history.norms[-1] <= history.noise * (1e3 if history.stalled else 1)

    def is_lost(self, history: History) -> bool:
        """Only if it diverges."""
        return history.diverged

    def flow(self, x: np.ndarray) -> Flow:
        """Its fields take one more pass along the rays."""
        return self._at(x).flow()

    def adjoint(self, x: np.ndarray) -> Adjoint:
        """The fields are those of the flow that it started from, if that has its elements."""
        earlier, shape = self._earlier, self.tables.weights.shape
        fits = earlier is not None and earlier.moments.shape[:2] == shape
        flow = earlier if earlier and all(self.tables.comm.allgather(fits)) else self.flow(x)
        return ExchangeAdjoint(self._at(x), flow.moments)

    def by_cell(self, x: np.ndarray) -> np.ndarray:
        """The largest value on each cell's boundary."""
        exchanges, sizes = self._exchanges, np.zeros(self.tables.cell_count)
        cells = exchanges.points.sides // self.tables.opposite.shape[1]
        for exchange, own in zip(exchanges.species, exchanges.split(x), strict=True):
            np.maximum.at(sizes, cells, np.abs(exchange.surface.trial @ own))
        return sizes[:, None, None]

    def counts(self, outcome: Outcome) -> dict[str, int]:
        """The passes over the rays' ends."""
        return {"exchanges": outcome.linear_iterations + outcome.steps + 1}

    def salvage(self, outcome: Outcome) -> None:
        """No later stage needs a start."""

    def close(self) -> None:
        """Free the solver."""
        self.ksp.destroy()
        self.matrix.destroy()

    def _at(self, x: np.ndarray) -> Solved:
        solved = self._solved
        if not all(self.tables.comm.allgather(np.array_equal(x, solved.x))):
            self._solved = replace(solved, x=np.array(x))
        return self._solved


def _unsolved(exchanges: Exchanges, count: int, known: Solved | None) -> Solved:
    """With the rays of each species, which may be `known` already, and the gas at rest."""
    survey, tables, domain = exchanges.survey, exchanges.tables, exchanges.survey.problem.domain
    if known and known.exchanges.survey is survey:
        geometry = known.tracings[0].mesh, known.tracings[0].outline
    else:
        nodes = owned_cell_nodes(domain.mesh)
        geometry = build_tracing_mesh(tables, exchanges.points, domain.axisymmetric, nodes)
    tracings, fastest = list[Tracing](), []
    for s, points in enumerate(exchanges.points.by_species):
        specular, streams = mirrored_shares(tables, points), streams_of(survey, points)
        aim = Aim(survey, geometry, specular, streams)
        if known and s < len(known.tracings) and aim.is_met(count, known.tracings[s]):
            tracing = known.tracings[s]
        elif len((pairs := _pairs(exchanges, aim, count, specular)).counts):
            tracing = aim.trace(count, pairs)
        else:
            plain = (each for each in tracings if not len(each.seeds.pairs.counts))
            alike = next((each for each in plain if aim.is_met(count, each)), None)
            tracing = alike or aim.trace(count)
        exchanges += _next_exchange(exchanges, tracing, specular)
        tracings.append(tracing)
        fastest.append(streams[:1].ravel())
    return Solved(exchanges, tracings, fastest, np.zeros(len(exchanges.own)))


def _pairs(exchanges: Exchanges, aim: Aim, count: int, specular: np.ndarray) -> Pairs:
    """Those of the next species. A rough solution with few paths shows where it needs them."""
    if has_small_source(exchanges.survey):
        exchange = _next_exchange(exchanges, aim.trace(round(_ROUGH * count)), specular)
        alone = replace(exchanges, species=(exchange,))
        x = -alone.solve(alone.apply(Exchange.residual, np.zeros(len(alone.own))), _ROUGHLY)
        if len((pairs := aim.pairs_from(count, exchange, *alone.split(x))).counts):
            return pairs
    return aim.pairs_along(count, exchanges.tables, exchanges.points)


def _next_exchange(exchanges: Exchanges, tracing: Tracing, specular: np.ndarray) -> Exchange:
    """That of the next species on these rays, calibrated and ready to be solved."""
    points = exchanges.points.by_species[len(exchanges.species)]
    surface = Surface(tracing, exchanges.tables, points)
    plain = exchanges.next_exchange(surface, tracing.between(specular))
    exchange = plain.with_weights(Calibration(plain, len(tracing.seeds.cells)).weights())
    exchange.prepare()
    return exchange
