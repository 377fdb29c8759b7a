"""A goal as a smooth function of a flow, and its derivatives by the flow's arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from dgmoments.geometry import locate
from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.methods.interface import Flow, Weights
from dgmoments.probing import state_of
from dgmoments.problem import Goal
from dgmoments.solvers.goals import goals_of, named_probes, upright_terms, value_of
from dgmoments.solvers.outputs import layout
from dgmoments.solvers.outputs.fields import cell_values
from dgmoments.solvers.outputs.totals import Totals

_STEP = 1e-6  # the share by which a total, or a moment at a probe, is varied


class Reading:
    """Reads the goals from flows on the cells of one flow. Every method is collective.

    A probe is read from the fields, in the same cells even if their nodes move.
    """

    def __init__(self, flow: Flow, probes: Mapping[str, Sequence[float]] | None = None) -> None:
        """Find these `probes`, or those that the problem's goals name."""
        self._flow, domain = flow, flow.survey.problem.domain
        self._cells = locate(domain, probes or named_probes(flow.survey), skip_outside=True)

    def values(self, flow: Flow) -> dict[str, float]:
        """Each goal's."""
        figures = Totals.of(flow).figures(flow.survey)
        for name in self._cells:
            figures |= _figures(flow, name, self._state(flow, name))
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
            moments[cells] += self._slopes(name, signs)
        return replace(weights, moments=moments)

    def _basis(self, flow: Flow, name: str) -> np.ndarray:
        """What the values at the dofs (cell, dof) of a probe's cells count at the probe."""
        tables, cells, mesh = flow.tables, self._cells[name], flow.survey.problem.domain.mesh
        x, element = np.array([flow.survey.problem.probes[name]], float), tables.space.element
        places = (
            mesh.geometry.cmaps[0].pull_back(x, each) for each in owned_cell_nodes(mesh)[cells]
        )
        values = [element.basix_element.tabulate(0, each)[0, 0, :, 0] for each in places]
        return np.reshape(values, (len(cells), tables.dof_count)) / tables.comm.allreduce(
            len(cells)
        )

    def _moments(self, flow: Flow, name: str) -> np.ndarray:
        return flow.moments[self._cells[name], :, : flow.scheme.space.size_at(3)]

    def _state(self, flow: Flow, name: str) -> dict[str, np.ndarray]:
        """The fields' values at a probe."""
        basis, total = self._basis(flow, name), flow.tables.comm.allreduce
        values = cell_values(flow, self._cells[name], self._moments(flow, name))
        return {key: total(np.tensordot(basis, each, 2)) for key, each in values.items()}

    def _slopes(self, name: str, signs: Mapping[str, float]) -> np.ndarray:
        """Those of the sum of a probe's figures with these `signs`, by its cells' moments."""
        flow, cells = self._flow, self._cells[name]
        moments, basis, state = (
            self._moments(flow, name),
            self._basis(flow, name),
            self._state(flow, name),
        )
        (_, points, size), count = moments.shape, flow.scheme.space.populations.count
        densities = np.maximum(np.abs(1 + moments[..., :count]).mean(axis=1), _STEP)
        steps = _STEP * np.tile(densities, size // count)[:, None]
        units = np.eye(points * size).reshape(-1, 1, points, size)
        after, before = (
            cell_values(flow, np.tile(cells, len(units)), np.concatenate(moments + h * units))
            for h in (steps, -steps)
        )

        def total(values: dict[str, np.ndarray]) -> float:
            figures = _figures(flow, name, state | values)
            return sum(sign * figures.get(term, 0) for term, sign in signs.items())

        gained = np.zeros((len(units), len(cells)))
        for key, own in state.items():
            changes = (after[key] - before[key]).reshape(*gained.shape, basis.shape[1], len(own))
            changes = np.vecmat(basis, changes)
            if step := flow.tables.comm.allreduce(np.abs(changes).max(initial=0), MPI.MAX):
                rises = [
                    total({key: own + h}) - total({key: own - h}) for h in step * np.eye(len(own))
                ]
                gained += changes @ rises / (2 * step)
        return gained.T.reshape(moments.shape) / (2 * steps)


def _figures(flow: Flow, name: str, state: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Those of the probe `name`, at which the fields have these values."""
    probe = state_of(flow.survey.problem.gas, {key: each.tolist() for key, each in state.items()})
    return {f"probes.{name}.{key}": x for key, x in probe.figures().items()}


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
