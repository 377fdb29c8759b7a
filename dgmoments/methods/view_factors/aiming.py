"""Where and in which directions a problem needs its rays. Any choice gives the same mean."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.geometry import locate
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.mirroring import going_on
from dgmoments.methods.view_factors.pairs import NO_PAIRS, Pairs, pairs_between
from dgmoments.methods.view_factors.sampling import draw_seeds, lobes_about
from dgmoments.methods.view_factors.tracing import Tracing, trace
from dgmoments.methods.view_factors.tracing_mesh import Outline, TracingMesh
from dgmoments.problem_setup.survey import Survey

_BY_VOLUME = 0.3  # the share of the rays that cells get by their volume. Most get them alike.
_PROBE_SHARE = 0.05  # of the rays are drawn once more, through the cells of each probe
_GOAL_SHARE = 0.25  # the same for all the probes that goals name, together
_FOCUS = 0.4  # the share at a source that is a point, and at the bodies in a stream
_ALONG_STREAMS, _FAST = 0.6, 2.0  # the most that follow streams; the S^2 at which half of that do
_WIDER = 2.5  # A passage's sinks are twice as wide as its inlet, which is one of them.
_PAIRED, _ALONG = 0.45, 0.3  # the paths that join pairs of points: at most, and in a long passage
_IN_FANS = 0.4  # the share of those from bright patches that have no aim
# The share of all that is sent which exceeds the mean: from where pairs are drawn, and from where
# that many are. Along a pipe into a vacuum it is a quarter.
_BRIGHT = 0.4, 0.6
_CLOSE = 1e-4  # the change in a share or a lobe over which the same rays serve
# A wall that mirrors all but a trace still needs rays that end on it.
_TRACE, _FOR_A_TRACE = 1e-4, 0.9


class Aim:
    """That for one species. Every method is collective."""

    def __init__(
        self,
        survey: Survey,
        geometry: tuple[TracingMesh, Outline],
        specular: np.ndarray,
        streams: np.ndarray,
    ) -> None:
        """Between patches that mirror the shares `specular`."""
        self._survey, self._outline, self._lobes = survey, geometry[1], _lobes(streams)
        self._shares, probed = _shares(survey), np.zeros(survey.tables.cell_count, bool)
        probes = locate(survey.problem.domain, survey.problem.probes, skip_outside=True)
        named = [name for name in probes if _is_named(survey, f"probes.{name}.")]
        for name, cells in probes.items():
            share = _GOAL_SHARE * (name in named) / (len(named) or 1)
            share = max(min(_PROBE_SHARE, 1 / len(probes)), share)
            self._shares[cells] += share / survey.comm.allreduce(len(cells))
            probed[cells] = True
        self._probed = np.concatenate(survey.comm.allgather(probed))
        drawn = np.where((specular < 1) & (specular > 1 - _TRACE), _FOR_A_TRACE, going_on(specular))
        self._mesh = geometry[0]._replace(specular=drawn)

    def trace(self, count: int, pairs: Pairs = NO_PAIRS) -> Tracing:
        """About `count` paths, of which the `pairs` are a part."""
        left = max(count - pairs.counts.sum() - pairs.fans.sum(), count * (1 - _PAIRED))
        seeds = draw_seeds(self._survey.tables, self._counts(left), self._lobes, pairs)
        tracing = trace(self._mesh, self._outline, seeds, self._probed)
        return replace(tracing, asked=self._counts(count))

    def is_met(self, count: int, tracing: Tracing) -> bool:
        """Whether an earlier `tracing` serves as well."""
        ours, theirs = (
            [*mesh._replace(specular=mesh.specular < 1), len(lobes), probed, asked]
            for mesh, lobes, probed, asked in (
                (self._mesh, self._lobes, self._probed, self._counts(count)),
                (tracing.mesh, tracing.seeds.lobes, tracing.probed, tracing.asked),
            )
        )
        pairs: Iterable[tuple[Any, Any]] = zip(ours, theirs, strict=True)
        return (
            all(self._survey.comm.allgather(all(np.array_equal(*pair) for pair in pairs)))
            and np.allclose(self._mesh.specular, tracing.mesh.specular, 0, _CLOSE)
            and np.allclose(self._lobes, tracing.seeds.lobes, _CLOSE, _CLOSE)
        )

    def pairs_along(self, count: int, tables: Tables, points: BoundaryPoints) -> Pairs:
        """Those of `count` paths in a long passage, whose few longest rays would scatter most.

        They graze its walls, so that a bent patch would not tell which of them are free.
        """
        if not self._survey.is_slender or self._mesh.bent.any() or self._mesh.dimension == 1:
            return NO_PAIRS
        own = points.areas.reshape(-1, tables.opposite.shape[1] // tables.facet_count)
        areas = np.concatenate(self._survey.comm.allgather(own.sum(axis=1)))
        shares = areas / areas.sum()
        return pairs_between(self._mesh, areas, shares, _ALONG * count * shares, 0)

    def pairs_from(self, count: int, exchange: Exchange, x: np.ndarray) -> Pairs:
        """Those of `count` paths, if the rough solution `x` sends most gas from a few patches.

        Half of them start where more is sent than the mean, and half by the root of the flux. Their
        ends are shared among the patches, among the boundaries, and among those that goals name.
        """
        points, groups = exchange.points, exchange.surface.groups
        areas, sending = (exchange.by_patch(points.areas * each) for each in (1, exchange.open))
        sent = exchange.inflow * np.maximum(1 + exchange.surface.trial @ x, 0)
        sent = exchange.by_patch(points.areas * exchange.open * sent)
        excess = np.maximum(sent - sending * sent.sum() / sending.sum(), 0)
        share = _PAIRED * np.interp(excess.sum() / (sent.sum() or np.inf), _BRIGHT, (0, 1))
        if not share > 0:
            return NO_PAIRS
        named = np.array([_is_named(self._survey, f"boundaries.{k}.") for k in points.conditions])
        alike = 1.0 * (areas > 0)
        by_group = alike / np.maximum(np.bincount(groups, alike), 1)[groups]
        parts = [each / (each.sum() or 1) for each in (alike, by_group, by_group * named[groups])]
        wanted = [1, 1, 2] @ np.array(parts)
        counts = (1 - _IN_FANS) * share * count * wanted / wanted.sum()
        fan_count = _IN_FANS * share * count
        chances = sum(each / each.sum() for each in (excess, np.sqrt(sent * sending))) / 2
        return pairs_between(self._mesh, areas, chances, counts, fan_count)

    def _counts(self, count: float) -> np.ndarray:
        return np.ceil(count * self._shares - 1e-6).astype(np.int64)


def has_small_source(survey: Survey) -> bool:
    """Whether the sinks are so much wider than a source that parts of the boundary may be dark."""
    every = survey.summaries.values()
    least = min((each.area for each in every if each.is_source), default=np.inf)
    return survey.dimension > 1 and _sink_area(survey) > _WIDER * least


def streams_of(survey: Survey, points: BoundaryPoints) -> np.ndarray:
    """The mean velocity and temperature (stream, 4) of the moving sources, the fastest first.

    About an axis, only the velocity along it counts. Collective.
    """
    found: list[np.ndarray] = []
    for group, summary in enumerate(survey.summaries.values()):
        if summary.is_opening and summary.is_source and summary.moves:
            values = np.column_stack([points.velocity, points.temperature])
            areas = points.areas * (points.group == group)
            stream = survey.comm.allreduce(areas @ values) / survey.comm.allreduce(areas.sum())
            stream[1:3] *= not survey.problem.domain.axisymmetric
            if not any(np.allclose(stream, each, _CLOSE, _CLOSE) for each in found):
                found.append(stream)
    return np.reshape(sorted(found, key=lambda each: -each[:3] @ each[:3] / each[3]), (-1, 4))


def _is_named(survey: Survey, start: str) -> bool:
    """Whether a goal has a term with this `start`."""
    return any(t.startswith(start) for goal in survey.problem.goals.values() for t in goal.terms)


def _sink_area(survey: Survey) -> float:
    return sum(each.area * each.lost for each in survey.summaries.values())


def _lobes(streams: np.ndarray) -> np.ndarray:
    """A stream's molecules fly within about 1 / S of its direction. Its lobe is a little wider."""
    speeds = np.linalg.norm(streams[:, :3], axis=1)
    squares = speeds**2 / (2 * streams[:, 3])
    fast = squares > _FAST / 10
    shares = _ALONG_STREAMS * squares[fast] / (squares[fast] + _FAST) / max(fast.sum(), 1)
    return lobes_about(streams[fast, :3] / speeds[fast, None], shares, squares[fast])


def _shares(survey: Survey) -> np.ndarray:
    """The share of the rays that each of this rank's cells gets. Collective.

    All the gas starts at the sources. If the sinks are much wider, few other rays meet those.
    """
    tables, every = survey.tables, survey.summaries
    shares = (1 - _BY_VOLUME) / tables.cell_map.size_global
    shares += _BY_VOLUME * tables.weights.sum(axis=1) / tables.volume
    sources = [name for name, each in every.items() if each.is_source]
    sinks = _sink_area(survey)
    smallness = 1 - 2 * sum(every[name].area for name in sources) / sinks if sinks else 0
    bodies = [name for name, each in every.items() if each.condition.solid and survey.has_stream]
    for names, share in ((bodies, _FOCUS), (sources, _FOCUS * round(max(smallness, 0), 1))):
        areas = _areas_on(tables, [survey.facets[name] for name in names])
        if total := survey.comm.allreduce(areas.sum()):
            shares += share * (areas / total - shares)
    return shares


def _areas_on(tables: Tables, facets: Sequence[np.ndarray]) -> np.ndarray:
    """The area that each of this rank's cells has on these `facets`."""
    on = np.isin(tables.facets[: tables.cell_count], np.concatenate([[], *facets]))
    return np.sum(tables.side_weights[: tables.cell_count] * on, axis=1)
