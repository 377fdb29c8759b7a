"""View factors: the limit of no collisions, in which only the boundary has unknowns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgmoments.algebra.convergence import Criterion, History, Outcome
from dgmoments.algebra.krylov import Shell, flexible_gmres
from dgmoments.algebra.newton import Equations
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size
from dgmoments.gas import CONSERVED, ENERGY, MASS
from dgmoments.geometry import locate
from dgmoments.methods.interface import Flow, Guess, Method, Scheme, SteadySystem
from dgmoments.methods.memory import CellSizes
from dgmoments.methods.run import Run
from dgmoments.problem import Settings
from dgmoments.problem_setup.regimes import is_extreme
from dgmoments.problem_setup.survey import Survey

_LEAST, _FOR_EACH_CELL = 250_000, 20  # rays at the first resolution, which each next doubles
# With fewer, finer elements would fit the rays' scatter, and show it as an error of the mesh.
_FOR_EACH_PATCH = 200
_PROBE_SHARE = 0.05  # of them are drawn once more, through the cells of each probe
# Collisions change a flow by 0.2 to 0.35 times the share of its transport that they interrupt, in
# tubes and between plates.
_COLLIDED = 0.5
_STRAYED = 2  # the error of a flow, in the share of rays that stray
_RESTART = 200


@dataclass(frozen=True)
class ViewFactors(Method):
    """Molecules fly straight from boundary to boundary. It neglects what collisions there are."""

    name = "view-factors"
    title = "view factors"
    thinnest = 1e-3

    @classmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """All that the boundaries send must be mirror images, and Maxwellians at rest."""
        problem, every = survey.problem, survey.summaries.values()
        curved = problem.domain.mesh.ufl_domain().ufl_coordinate_element().degree > 1
        return {
            "[time]": problem.time is not None,
            "[duct]": survey.linear,
            "a 1D mesh": survey.dimension == 1,
            "curved cells about an axis": problem.domain.axisymmetric and curved,
            "periodic ends": any(each.is_periodic for each in every),
            "a moving wall or stream": any(each.moves for each in every),
            "a boundary that responds to the gas": any(each.responds for each in every),
            "a source term": problem.source is not None,
            "a Knudsen number below 1": survey.knudsen < 1,
        }

    @classmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """Where collisions may be too rare to matter. The rays will show if they are."""
        return survey.knudsen * settings.tolerance_for(survey.problem) > 1 and not is_extreme(
            survey
        )

    def count(self, survey: Survey, growth: float = 1.0) -> int:
        """The number of rays, on `growth` times the cells."""
        topology, cells = survey.tables.space.mesh.topology, survey.tables.cell_map.size_global
        facets = topology.index_map(topology.dim - 1).size_global
        patches = (2 * facets - survey.tables.facet_count * cells) * growth ** (
            1 - 1 / topology.dim
        )
        wanted = max(_LEAST, _FOR_EACH_CELL * cells * growth, _FOR_EACH_PATCH * patches)
        return round(wanted) * 2**self.resolution

    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """With p and their number."""
        return f"view factors p={scheme.element_degree}, {self.count(survey):,} rays"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """It is linear, and needs no guess."""
        tables = survey.tabulate(scheme.element_degree) if guess is None else guess.tables
        return _SteadyExchange(survey, scheme, tables, self.count(survey))

    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """What passes a long pipe is a small part of what strikes its wall."""
        return (
            Criterion(1e-13, most_steps=8)
            if trial_for is None
            else Criterion(1e-8, 1e-8, most_steps=8)
        )

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of tracing the rays."""
        return self.count(survey) / survey.tables.cell_map.size_global * (1 + scheme.element_degree)

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The rays and the tables, and on each rank the whole mesh with its sums."""
        cell, cells = CellSizes.of(survey, scheme), growth * survey.tables.cell_map.size_global
        per_cell = 2 * cell.table_bytes(survey.dimension) + 700 * cell.points
        per_cell += 220 * self.count(survey, growth) / cells
        per_rank = 6e7 + cells * (1200 + 16 * cell.dofs * (cell.dofs + 8))
        share = (1 + scheme.space.populations.species_count) / 2  # half is freed after each species
        return share * per_cell, share * per_rank

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """Their number."""
        return {"flights": self.count(survey)}


class _SteadyExchange(Equations, SteadySystem):
    """The ranks share the rays. Each holds a part of the vector, and gathers it for use."""

    prefix = "flight_"

    def __init__(self, survey: Survey, scheme: Scheme, tables: Tables, count: int) -> None:
        from dgmoments.methods.view_factors.exchange import Exchange  # SciPy is slow to load

        self._survey, self._scheme, self.tables, comm = survey, scheme, tables, survey.comm
        points, _ = survey.boundary(tables, scheme.scales)
        self._points, data = points, survey.constraint_data(scheme.scales)
        self._exchanges = [
            Exchange(
                tables,
                own,
                survey.problem.domain.axisymmetric,
                _counts(survey, count),
                data.of(s, speed),
            )
            for s, (own, speed) in enumerate(
                zip(points.by_species, scheme.space.populations.speeds, strict=False)
            )
        ]
        for each in self._exchanges:
            each.prepare()
        self._ends = np.cumsum([each.surface.size for each in self._exchanges])
        self._own = np.array_split(np.arange(self._ends[-1]), comm.size)[comm.rank]
        self._last: tuple[np.ndarray, Flow] | None = None

        product = Shell(lambda x: self._apply(lambda each, u: each.residual(u, affine=False), x))
        inverse = Shell(lambda x: self._apply(Exchange.precondition, x))
        self.matrix, self.ksp = flexible_gmres(comm, len(self._own), product, inverse, _RESTART)

    def starts(self) -> Iterator[np.ndarray]:
        yield np.zeros(len(self._own))

    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        return self._apply(lambda each, u: each.residual(u), x)

    def linearise(self, x: np.ndarray, history: History) -> None:
        wanted = 0.5 * max(history.target, history.noise) / history.norms[-1]
        self.ksp.setTolerances(rtol=min(max(wanted, 1e-11), 0.1))

    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        whole = self._whole(x)
        size = float(np.linalg.norm(whole))
        return max(size, history.norms[0]), 1e-14 * size + 1e-15 * math.sqrt(len(whole))

    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        return history.norms[-1] <= history.noise * (1e3 if history.stalled else 1)

    def is_lost(self, history: History) -> bool:
        return history.diverged

    def flow(self, x: np.ndarray) -> Flow:
        whole = self._whole(x)
        if self._last is None or not np.array_equal(whole, self._last[0]):
            self._last = whole, self._read(whole)
        return self._last[1]

    def by_cell(self, x: np.ndarray) -> np.ndarray:
        sizes = np.zeros(self.tables.cell_count)
        cells = self._points.sides // self.tables.opposite.shape[1]
        for exchange, own in self._by_species(self._whole(x)):
            np.maximum.at(sizes, cells, np.abs(exchange.at_points(own)))
        return sizes[:, None, None]

    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"exchanges": outcome.linear_iterations + outcome.steps + 1}

    def salvage(self, outcome: Outcome) -> None:
        return None

    def close(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()

    def _read(self, whole: np.ndarray) -> Flow:
        from dgmoments.methods.view_factors.readout import FLUX_ENERGY, read_out

        space, scales, populations = (
            self._scheme.space,
            self._scheme.scales,
            self._scheme.space.populations,
        )
        reads = [read_out(exchange, own, space.basis) for exchange, own in self._by_species(whole)]
        molecular = [reads[s] for s in populations.species[populations.is_internal]]
        moments = populations.join([*(r.moments for r in reads), *(r.internal for r in molecular)])
        moments = change_size(moments, max(space.size, moments.shape[2]))
        carried = [change_size(r.flux[:, [ENERGY]] / FLUX_ENERGY, CONSERVED) for r in molecular]
        fluxes = populations.speeds[:, None, None] * np.array([*(r.flux for r in reads), *carried])
        moles, speeds = populations.moles, populations.speeds[: len(reads)]
        depth = max(each.depth for each in reads)
        return Flow(
            self._survey,
            self._scheme,
            self.tables,
            self.tables.project(moments[..., : space.size]),
            moments,
            self._points,
            np.sum(fluxes @ populations.conserved_weights, axis=0),
            fluxes[: len(reads), :, MASS].T * populations.masses,
            np.column_stack([each.densities for each in reads]),
            moles * speeds * np.column_stack([each.arrivals for each in reads]),
            scatter=max(each.scatter for each in reads) + _STRAYED * self._exchanges[0].strays(),
            neglected=_COLLIDED * depth * scales.length / scales.mean_free_path,
        )

    def _by_species(self, whole: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        return zip(self._exchanges, np.split(whole, self._ends[:-1]), strict=True)

    def _apply(
        self, function: Callable[[Any, np.ndarray], np.ndarray], x: np.ndarray
    ) -> np.ndarray:
        parts = [function(exchange, own) for exchange, own in self._by_species(self._whole(x))]
        return np.concatenate(parts)[self._own]

    def _whole(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate(self._survey.comm.allgather(np.array(x)))


def _counts(survey: Survey, count: int) -> np.ndarray:
    """The rays through each of this rank's cells: some by its volume, and most alike."""
    tables, problem = survey.tables, survey.problem
    shares = 0.7 / tables.cell_map.size_global + 0.3 * tables.weights.sum(axis=1) / tables.volume
    probes = locate(problem.domain, problem.probes, skip_outside=True)
    for cells in probes.values():
        shares[cells] += min(_PROBE_SHARE, 1 / len(probes)) / survey.comm.allreduce(len(cells))
    return np.ceil(count * shares - 1e-6).astype(np.int64)
