"""The iteration on a fitted grid: sweeps, accelerated by a fluid and mixed by Anderson's method."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import override

import numpy as np

from dgmoments.algebra.anderson import Anderson
from dgmoments.algebra.krylov import Shell, applied_once
from dgmoments.algebra.newton import Equations, History
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.gas import MASS, MOMENTUM
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.conversion import SPEED_POWERS, about_the_background
from dgmoments.methods.bgk.fluid import FluidCorrection
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.system import BGKState, BGKSystem
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.problem_setup.survey import Survey


class BGKIteration(Equations):
    """A steady flow's, or a slab's. Each rank holds a part of the vector, and gathers it for use.

    Attributes:
        tables: Of its elements.
        sweeps: How many it has made.
    """

    prefix = "fitted_"

    def __init__(
        self,
        survey: Survey,
        scheme: Scheme,
        grid: FittedGrid,
        weighted: bool,
        tables: Tables,
        times: Iterable[float],
    ) -> None:
        """With the boundary as it is at these `times`, s. Collective."""
        self._survey, self._scheme, self.tables, self.sweeps = survey, scheme, tables, 0
        self._system = BGKSystem(
            tables,
            self._sample(times),
            [each.shift for each in survey.periods],
            grid,
            scheme.scales,
            survey.constraint_data(scheme.scales),
            weighted,
        )
        self._fluid: FluidCorrection | None = None

    @override
    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        self._x = np.concatenate(self.tables.comm.allgather(np.array(x)))
        self._image = self._map(self._x)
        return ((self._x - self._image) / self._scales)[self._own] / math.sqrt(len(self._x))

    @override
    def close(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()

    @abstractmethod
    def _step(self, _: np.ndarray) -> np.ndarray:
        """What to take off the iterate whose residual was taken last."""

    @abstractmethod
    def _prepare(self) -> None:
        """Renew the acceleration, about the gas of the last sweep."""

    def _sample(self, times: Iterable[float]) -> list[BoundaryPoints]:
        pairs = [self._survey.boundary(self.tables, self._scheme.scales, (t, t)) for t in times]
        self._points, self._ends = pairs[-1]
        return [points + ends for points, ends in pairs]

    def _lay_out(self, state: BGKState) -> None:
        """Share out among the ranks the vectors of states like this one."""
        comm, self._state = self.tables.comm, state
        self._own = np.array_split(np.arange(len(flat(state))), comm.size)[comm.rank]
        self.matrix, self.ksp = applied_once(comm, len(self._own), Shell(self._step))

    def _map(self, x: np.ndarray) -> np.ndarray:
        self._state = old = self._parts(x)
        self._swept = new = self._system.sweep(old)
        self.sweeps += 1
        if self._fluid is not None and self._fluid.is_stale():
            self._prepare()
        return flat(new if self._fluid is None else self._fluid(old, new))

    def _rescale(self, level: float = 1.0) -> None:
        """Start to mix afresh, on the scales of the last sweep. `level` is the highest density."""
        system, gas = self._system, self._system.gas
        number = np.abs(gas[..., 0]) + 0.05 * level
        energy = np.vecdot(gas[..., 1:4], gas[..., 1:4]) / 2 + 1.5 * gas[..., 4]
        speed = np.sqrt(np.abs(gas[..., 0]) * energy / number + 0.01)
        moments = number[..., None] * speed[..., None] ** SPEED_POWERS[: kept.KEPT]
        arriving = np.empty_like(self._state.arriving)
        arriving[:] = (number * (1 + speed**2)).max(axis=0)[system.cells.point_cells, None]
        arriving[:, : len(gas)] = (number * speed).T[system.cells.point_cells]
        moments = np.repeat(moments[:, :, None], self.tables.dof_count, axis=2)
        self._scales = flat(BGKState(moments, arriving, np.ones(len(gas))))
        self._mixing = Anderson(self._scales)

    def _accelerate(self, steps: float, length: float = math.inf) -> None:
        """Take a new fluid with these arguments, if one is affordable."""
        system, most = self._system, kept.MOST_FLUID_UNKNOWNS[self._survey.dimension]
        unknowns = len(system.volumes) * (len(system.models) + system.grid.dimension + 1)
        self._fluid = None
        if unknowns <= most:
            constant = unknowns * self.tables.dof_count > most
            self._fluid = FluidCorrection(system, self._state.arriving, constant, steps, length)

    def _flow(self, plain: np.ndarray) -> Flow:
        """That of the last sweep, which left these `plain` moments on the whole mesh."""
        system, space, tables = self._system, self._scheme.space, self.tables
        boundary, populations, count = system.boundary, space.populations, len(self._points.sides)
        plain = plain[:, slice(*tables.cell_map.local_range)]
        state = about_the_background(space, system.grid.hidden, plain)
        points, by_species = self._points + self._ends, boundary.flux()
        flux = populations.masses @ by_species
        flux[:, MOMENTUM] -= points.frames[:, 0]
        sent = boundary.parameters[boundary.mine]
        answers = {group: sent[points.group == group] for group in points.responsive}
        return Flow(
            self._survey,
            self._scheme,
            tables,
            state[..., : space.size],
            tables.trial @ state,
            points.answered(answers),
            flux,
            by_species[..., MASS] * populations.masses,
            boundary.strengths[boundary.mine],
            self._swept.arriving[boundary.mine[:count], : len(plain)] @ populations.moles,
        )

    def _gathered(self, x: np.ndarray) -> BGKState:
        return self._parts(np.concatenate(self.tables.comm.allgather(np.array(x))))

    def _parts(self, x: np.ndarray) -> BGKState:
        parts = np.split(x, np.cumsum([each.size for each in self._state[:2]]))
        return BGKState(*(a.reshape(b.shape) for a, b in zip(parts, self._state, strict=True)))


def flat(state: BGKState) -> np.ndarray:
    """Its vector."""
    return np.concatenate([each.ravel() for each in state])
