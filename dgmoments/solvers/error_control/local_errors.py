"""The errors of pressure, temperature and velocity in each cell, and so at each probe."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dgmoments.geometry import locate
from dgmoments.geometry.topology import lagrange
from dgmoments.methods.integrals import once_for_each
from dgmoments.methods.interface import Flow
from dgmoments.solvers.outputs.fields import gas_fields

# Heat flux over pressure is a speed. Heat makes gas creep at some hundredths of it, and a gas that
# is slower still is said to be at rest: its velocity is nothing but error.
_AT_REST = 0.01
# A polynomial errs far more in the very corners of its cell than anywhere else. The change is taken
# at the corners and the edges' middles, moved this share of the way to the centre.
INSET = 0.15
_ROUND_OFF = 1e-8  # of the thermal speed


@once_for_each
def reference_speed(flow: Flow) -> float:
    """What velocity's errors are relative to, m/s: the highest speed, unless the gas is at rest."""
    tables, gas = flow.tables, gas_fields(flow)
    speeds = np.linalg.norm(flow.cell_primitives()[1][~flow.empty()], axis=1)
    highest = tables.comm.allreduce(np.nanmax(speeds, initial=0), MPI.MAX)
    share = 1 if flow.survey.stays_at_rest else _AT_REST
    heat_flux, pressure = (
        tables.integral(np.linalg.norm(tables.trial @ values, axis=2))
        for values in (gas.heat_flux, gas.moles * gas.temperature)
    )
    return float(max(highest, share * heat_flux / pressure, _ROUND_OFF)) * flow.scheme.scales.speed


def local_change(flow: Flow, other: Flow) -> np.ndarray:
    """How far the gas of `other`, on the same cells, is off: (cell, 3), relative. Collective.

    The columns are pressure, temperature and velocity. Each is the largest of a cell, since at one
    point the two flows may agree by chance. The first covers each mole fraction too, relative to
    its highest, and the second the internal temperature.
    """
    if other.moments is flow.moments:
        return np.outer(flow.empty(), np.ones(3))
    points = lagrange(flow.tables.space.mesh, 2).points
    points = points + INSET * (points.mean(axis=0) - points)
    (pressure, temperatures, velocity, fractions), theirs = (
        _gas_at(each, points) for each in (flow, other)
    )
    most = flow.tables.comm.allgather(fractions.max(axis=(0, 1), initial=1e-9))
    changes = [
        np.dstack([theirs[0] / pressure - 1, (theirs[3] - fractions) / np.max(most, axis=0)]),
        theirs[1] / temperatures - 1,
        np.linalg.norm(theirs[2] - velocity, axis=2, keepdims=True) / reference_speed(flow),
    ]
    sizes = np.column_stack([np.abs(each).max(axis=(1, 2)) for each in changes])
    return np.where(flow.empty()[:, None], 1.0, np.nan_to_num(sizes, nan=1.0))


@dataclass(frozen=True)
class Probes:
    """The problem's probes on the mesh of one flow.

    Attributes:
        flow: The flow.
        cells: By each probe's name, the cells of this rank that it touches.
    """

    flow: Flow
    cells: dict[str, np.ndarray]

    @classmethod
    def of(cls, flow: Flow) -> "Probes":
        """Those in resolved gas. No refinement fills the shadow of a vacuum. Collective."""
        problem, empty = flow.survey.problem, flow.empty()
        found = locate(problem.domain, problem.probes, skip_outside=True)
        comm = flow.tables.comm
        return cls(flow, {k: at for k, at in found.items() if not comm.allreduce(empty[at].sum())})

    def means(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The mean of `values` (cell, ...) over each probe's cells. Collective."""
        comm = self.flow.tables.comm
        return {
            name: comm.allreduce(values[cells].sum(axis=0)) / comm.allreduce(len(cells))
            for name, cells in self.cells.items()
        }

    def influence(self, name: str) -> np.ndarray:
        """The solid angle, more or less, under which a probe sees each cell.

        Molecules carry a cell's error to the probe in that proportion.
        """
        survey, (centres, sizes) = self.flow.survey, self._centres_and_sizes()
        distances = np.linalg.norm(centres - survey.problem.probes[name], axis=1)
        return (sizes / (sizes + distances)) ** max(survey.dimension - 1, 1)

    def resolved(self) -> set[str]:
        """Those whose cells are narrower than the mean free path. Collective."""
        survey = self.flow.survey
        path = survey.knudsen * survey.length / survey.problem.domain.unit
        sizes = self.means(self._centres_and_sizes()[1])
        return {name for name, size in sizes.items() if size < path}

    def _centres_and_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        survey, tables = self.flow.survey, self.flow.tables
        corners = survey.tables.side_points[: tables.cell_count, :, : survey.dimension]
        return corners.mean(axis=1), np.linalg.norm(np.ptp(corners, axis=1), axis=1)


def _gas_at(flow: Flow, points: np.ndarray) -> list[np.ndarray]:
    """Pressure, temperatures and velocity in SI, and mole fractions, at `points` of each cell."""
    gas, scales = gas_fields(flow), flow.scheme.scales
    trial = flow.tables.space.element.basix_element.tabulate(0, points)[0, :, :, 0]
    temperatures = np.maximum(trial @ np.dstack([gas.temperature, gas.internal_temperature]), 1e-30)
    return [
        np.maximum(trial @ gas.moles, 1e-30) * temperatures[..., :1] * scales.pressure,
        temperatures * scales.temperature,
        trial @ gas.velocity * scales.speed,
        trial @ gas.fractions,
    ]
