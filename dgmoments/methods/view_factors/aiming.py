"""Where and in which directions a problem needs its rays. Any choice gives the same mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.geometry import locate
from dgmoments.methods.view_factors.mirroring import going_on
from dgmoments.methods.view_factors.sampling import Seeds, draw_seeds, lobes_about
from dgmoments.methods.view_factors.tracing import Tracing, trace
from dgmoments.methods.view_factors.tracing_mesh import Outline, TracingMesh
from dgmoments.problem_setup.survey import Survey

_BY_VOLUME = 0.3  # the share of the rays that cells get by their volume. Most get them alike.
_PROBE_SHARE = 0.05  # of the rays are drawn once more, through the cells of each probe
_GOAL_SHARE = 0.25  # the same for all the probes that goals name, together
_FOCUS = 0.4  # the share at a source that is a point, and at the bodies in a stream
_ALONG_STREAMS, _FAST = 0.6, 2.0  # the most that follow streams; the S^2 at which half of that do
_CLOSE = 1e-4  # the change in a share or a lobe over which the same rays serve
# A wall that mirrors all but a trace still needs rays that end on it.
_TRACE, _FOR_A_TRACE = 1e-4, 0.9


def tracing_for(
    survey: Survey,
    count: int,
    geometry: tuple[TracingMesh, Outline],
    specular: np.ndarray,
    streams: np.ndarray,
    known: Sequence[Tracing],
) -> Tracing:
    """About `count` paths for one species. They are traced unless they are `known`. Collective."""
    tables, problem = survey.tables, survey.problem
    shares, probed = _shares(survey), np.zeros(tables.cell_count, bool)
    probes = locate(problem.domain, problem.probes, skip_outside=True)
    terms = [term for goal in problem.goals.values() for term in goal.terms]
    named = [name for name in probes if any(t.startswith(f"probes.{name}.") for t in terms)]
    for name, cells in probes.items():
        share = max(
            min(_PROBE_SHARE, 1 / len(probes)), _GOAL_SHARE * (name in named) / (len(named) or 1)
        )
        shares[cells] += share / survey.comm.allreduce(len(cells))
        probed[cells] = True
    probed = np.concatenate(survey.comm.allgather(probed))
    seeds = draw_seeds(tables, np.ceil(count * shares - 1e-6).astype(np.int64), _lobes(streams))
    drawn = np.where((specular < 1) & (specular > 1 - _TRACE), _FOR_A_TRACE, going_on(specular))
    mesh = geometry[0]._replace(specular=drawn)
    for each in known:
        ours, theirs = (
            _structure(mesh, seeds, probed),
            _structure(each.mesh, each.seeds, each.probed),
        )
        if (
            all(map(np.array_equal, ours, theirs))
            and np.allclose(drawn, each.mesh.specular, 0, _CLOSE)
            and np.allclose(seeds.lobes, each.seeds.lobes, _CLOSE, _CLOSE)
        ):
            return each
    return trace(mesh, geometry[1], seeds, probed)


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


def _structure(mesh: TracingMesh, seeds: Seeds, probed: np.ndarray) -> list[Any]:
    """What must be just the same for two tracings to stand for each other."""
    return [*mesh._replace(specular=mesh.specular < 1), seeds.counts, len(seeds.lobes), probed]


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
    sinks = sum(each.area * each.lost for each in every.values())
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
