"""A goal as a smooth function of a flow, and its derivatives by the flow's arrays."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dgmoments.geometry import locate
from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.methods.interface import Flow, Weights
from dgmoments.probing import state_of
from dgmoments.problem import Goal
from dgmoments.solvers.goals import goals_of, named_probes, upright_terms, value_of
from dgmoments.solvers.outputs import layout
from dgmoments.solvers.outputs.fields import point_values
from dgmoments.solvers.outputs.totals import Totals

_STEP = 1e-6  # the share by which a total, or a moment at a probe, is varied


class Reading:
    """Reads the goals from flows on the cells of one flow. Every method is collective.

    A probe is read from the moments at its point, in the same cells even if their nodes move.
    """

    def __init__(self, flow: Flow) -> None:
        """Find the probes."""
        self._flow, domain = flow, flow.survey.problem.domain
        self._cells = locate(domain, named_probes(flow.survey), skip_outside=True)

    def values(self, flow: Flow) -> dict[str, float]:
        """Each goal's."""
        figures = Totals.of(flow).figures(flow.survey)
        for name in self._cells:
            figures |= _figures(flow, name, self._moments(flow, name)[None])[0]
        domain = flow.survey.problem.domain
        return {
            k: value_of(each, figures, domain) for k, each in goals_of(self._flow.survey).items()
        }

    def weights(self, goal: Goal) -> Weights:
        """Those of one goal, at the first flow."""
        flow, signs = self._flow, dict[str, float]()
        for term, sign in upright_terms(goal, flow.survey.problem.domain):
            signs[term] = signs.get(term, 0) + sign
        weights = layout.weights_of(flow, _table_slopes(flow, signs))
        moments = weights.moments.copy()
        for name, cells in self._cells.items():
            moments[cells] += self._shares(flow, name)[..., None] * self._slopes(name, signs)
        return replace(weights, moments=moments)

    def _shares(self, flow: Flow, name: str) -> np.ndarray:
        """What the values at the points (cell, point) of a probe's cells count at the probe."""
        tables, cells, mesh = flow.tables, self._cells[name], flow.survey.problem.domain.mesh
        x, shares = np.array([flow.survey.problem.probes[name]], float), []
        for cell, nodes in zip(cells, owned_cell_nodes(mesh)[cells], strict=True):
            place = mesh.geometry.cmaps[0].pull_back(x, nodes)
            basis = tables.space.element.basix_element.tabulate(0, place)[0, 0, :, 0]
            tests = tables.source[cell].T
            shares.append(basis @ np.linalg.solve(tests @ tables.trial, tests))
        return np.reshape(shares, (len(cells), len(tables.trial))) / tables.comm.allreduce(
            len(cells)
        )

    def _moments(self, flow: Flow, name: str) -> np.ndarray:
        own = flow.moments[self._cells[name], :, : flow.scheme.space.size_at(3)]
        return flow.tables.comm.allreduce(np.tensordot(self._shares(flow, name), own, 2))

    def _slopes(self, name: str, signs: Mapping[str, float]) -> np.ndarray:
        """The derivatives by a probe's moments of the sum of its figures with these `signs`."""
        moments, count = self._moments(self._flow, name), self._flow.scheme.space.populations.count
        steps = _STEP * np.tile(
            np.maximum(np.abs(1 + moments[:count]), _STEP), len(moments) // count
        )
        varied = _figures(self._flow, name, moments + np.vstack([np.diag(steps), -np.diag(steps)]))
        sums = [sum(sign * each.get(term, 0) for term, sign in signs.items()) for each in varied]
        return np.subtract(*np.reshape(sums, (2, -1))) / (2 * steps)


def _figures(flow: Flow, name: str, moments: np.ndarray) -> list[dict[str, float]]:
    """Those of the probe `name`, for each row of `moments`."""
    values, gas = point_values(flow, moments), flow.survey.problem.gas
    states = (
        state_of(gas, {k: v[i].tolist() for k, v in values.items()}) for i in range(len(moments))
    )
    return [{f"probes.{name}.{key}": x for key, x in each.figures().items()} for each in states]


def _table_slopes(flow: Flow, signs: Mapping[str, float]) -> np.ndarray:
    """The derivatives by the table's entries of the sum of the totals with these `signs`."""
    survey, table, units = flow.survey, layout.table_of(flow), layout.units_of(flow)
    names, slopes = list(flow.points.conditions), np.zeros(table.shape)
    columns = np.arange(table.shape[1])
    columns = np.setdiff1d(
        np.r_[: layout.AREA, layout.STRUCK : table.shape[1]], columns[layout.SPECIES_NOISE]
    )

    def total(values: np.ndarray) -> float:
        figures = Totals(dict(zip(names, values * units, strict=True))).figures(survey)
        return sum(sign * figures.get(term, 0) for term, sign in signs.items())

    steps = _STEP * np.abs(table).max(axis=0) + _STEP**3 * table[:, layout.AREA].max()
    steps[layout.FORCE], steps[layout.TORQUE] = (
        steps[layout.FORCE].max(),
        steps[layout.TORQUE].max(),
    )
    passes, first = any(term.startswith("passage.") for term in signs), total(table)
    for row, (name, summary) in enumerate(survey.summaries.items()):
        if (passes and summary.is_opening) or any(
            k.startswith(f"boundaries.{name}.") for k in signs
        ):
            for column in columns:
                varied = table.copy()
                varied[row, column] += steps[column]
                slopes[row, column] = (total(varied) - first) / steps[column]
    return slopes
