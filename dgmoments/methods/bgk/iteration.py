"""The iteration of the BGK model: sweeps, accelerated by a fluid and mixed by Anderson's method."""

import math
from abc import abstractmethod
from typing import override

import numpy as np

from dgmoments.algebra.anderson import FixedPoint
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.conversion import SPEED_POWERS
from dgmoments.methods.bgk.fluid import FluidCorrection
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.nodes import Nodes
from dgmoments.methods.bgk.readout import flow_of
from dgmoments.methods.bgk.system import BGKState, BGKSystem
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.problem_setup.survey import Survey

_THINNEST = 0.05  # of the densest gas: the errors of thinner gas count as if it had this density
_SLOWEST = 0.1  # the same for its speed, in the background's unit


class BGKIteration(FixedPoint):
    """A steady flow's, or a slab's. The vectors are those of a `BGKState`.

    Attributes:
        tables: Of its elements in space.
        sweeps: How many it has made.
    """

    prefix = "bgk_"

    def __init__(
        self, survey: Survey, scheme: Scheme, grid: FittedGrid, variant: kept.Variant, nodes: Nodes
    ) -> None:
        """With the boundary as it is at time zero. Collective."""
        self._survey, self._scheme, self.tables, self.sweeps = survey, scheme, nodes.space, 0
        self.comm, data = survey.comm, survey.constraint_data(scheme.scales)
        self._boundary = survey.boundary(nodes.tables, scheme.scales)
        self._system = BGKSystem(nodes, self._boundary[0], grid, scheme.scales, data, variant)
        self._fluid: FluidCorrection | None = None

    @override
    def map(self, x: np.ndarray) -> None:
        self._system.take(self._parts(x))
        self._keep_up()
        self._swept, self.sweeps = self._system.sweep(), self.sweeps + 1
        if self._fluid is not None:
            self._lag = self._system.lag()
        self._correct()

    @override
    def close(self) -> None:
        self._drop_fluid()

    @abstractmethod
    def _prepare(self) -> None:
        """Renew the acceleration, about the state that was taken last."""

    def _keep_up(self) -> None:
        """Before a sweep, renew what no longer suits its state."""
        if self._fluid is not None and self._fluid.is_stale():
            self._prepare()

    def _correct(self) -> None:
        """Set the `image`: the last sweep's state, with the fluid's correction."""
        fluid, swept = self._fluid, self._swept
        self.image = flat(swept if fluid is None else fluid(self._system.state, swept, self._lag))

    def _rescale(self, level: float = 1.0) -> None:
        """Start to mix afresh, on the scales of the last state. `level` is the highest density."""
        system, gas = self._system, self._system.gas
        number = np.abs(gas[..., 0]) + _THINNEST * level
        energy = np.vecdot(gas[..., 1:4], gas[..., 1:4]) / 2 + 1.5 * gas[..., 4]
        speed = np.sqrt(np.abs(gas[..., 0]) * energy / number + _SLOWEST**2)
        powers = np.pad(SPEED_POWERS[: kept.KEPT], (0, system.models[0].extension))
        moments = number[..., None] * speed[..., None] ** powers
        arriving = np.empty_like(system.state.arriving)
        arriving[:] = (number * (1 + speed**2)).max(axis=0)[system.point_cells, None]
        arriving[:, : len(gas)] = (number * speed).T[system.point_cells]
        moments = np.repeat(moments[:, :, None], self.tables.dof_count, axis=2)
        self.scales = flat(BGKState(moments, arriving, np.ones(len(gas))))

    def _accelerate(self, steps: float, length: float = math.inf) -> None:
        """Take a new fluid with these arguments, if one is affordable."""
        system, most = self._system, kept.MOST_FLUID_UNKNOWNS[self._survey.dimension]
        cells = self.tables.cell_map.size_global * system.nodes.times
        unknowns = cells * (len(system.models) + system.grid.dimension + 1)
        self._drop_fluid()
        if unknowns <= most:
            constant = unknowns * self.tables.dof_count > most
            self._fluid = FluidCorrection(system, constant, steps, length)

    def _drop_fluid(self) -> None:
        if self._fluid is not None:
            self._fluid.close()
        self._fluid = None

    def _flow(self, plain: np.ndarray, boundary: tuple[BoundaryPoints, BoundaryPoints]) -> Flow:
        """That of the last sweep, with these `plain` moments and `boundary` at its last time."""
        return flow_of(self._survey, self._scheme, self._system, plain, self._boundary, boundary)

    def _parts(self, x: np.ndarray) -> BGKState:
        system = self._system
        shapes = (
            (
                len(system.models),
                *system.nodes.volumes.shape,
                kept.KEPT + system.models[0].extension,
            ),
            (len(system.point_cells), system.boundary.width),
            (len(system.models),),
        )
        parts = np.split(x, np.cumsum([math.prod(each) for each in shapes[:2]]))
        return BGKState(*map(np.reshape, parts, shapes))


def flat(state: BGKState) -> np.ndarray:
    """Its vector."""
    return np.concatenate([each.ravel() for each in state])
