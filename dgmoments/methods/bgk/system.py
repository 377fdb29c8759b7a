"""The map from the moments of one sweep to those of the next, whose fixed point is the flow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData
from dgmoments.discretisation.tables import Tables
from dgmoments.gas.scales import Scales
from dgmoments.methods.bgk.boundary import BGKBoundary, Gases
from dgmoments.methods.bgk.cells import whole_mesh
from dgmoments.methods.bgk.collisions import Gains, Grid, collision_term
from dgmoments.methods.bgk.gains import gains_of, held_gas, safe_slopes, with_slopes
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.marching import Past, sweep
from dgmoments.methods.bgk.model import (
    ALL,
    ENERGY_FLUX,
    INTERNAL_FLUX,
    MOMENTUM,
    MOMENTUM_FLUX,
    PLAIN_NUMBER,
    bgk_model,
    primitives,
    with_heat_fluxes,
)
from dgmoments.methods.bgk.ordering import upwind_order
from dgmoments.methods.bgk.pair_rates import PairRates
from dgmoments.velocity.populations import Populations

_MARGIN = 0.85


class BGKState(NamedTuple):
    """What a sweep starts from. Densities are in each species' own unit.

    Attributes:
        moments: The weighted ones that give the gain term, (species, cell, dof, moment).
        arriving: What `BGKBoundary` sees of the molecules that arrive.
        amounts: The mean density of each species.
    """

    moments: np.ndarray
    arriving: np.ndarray
    amounts: np.ndarray


class BGKSystem:
    """Its arrays cover the whole mesh, and are the same on every rank.

    Attributes:
        mesh: The matrices. Cells a period apart are neighbours.
        cells: The same for each time of a slab. The other arrays cover those too.
        pasts: Each species' time term.
        mine: Whether this rank sweeps each direction.
        models: Each species' constants.
        boundary: The points and what they send.
        volumes: What each node stands for, (cell, dof).
        shares: The same over the cell's volume.
        slopes: The share of its slopes that each gain term (species, cell) keeps. Sweeps only
            lower it.
        gas: The `held_gas` of each species that the last sweep started from.
        rates: Its ν, (species, cell).
        limited: The moments that gave its gain term.
    """

    def __init__(
        self,
        tables: Tables,
        points: Sequence[BoundaryPoints],
        shifts: Sequence[np.ndarray],
        grid: FittedGrid,
        scales: Scales,
        data: ConstraintData,
        weighted: bool,
    ) -> None:
        """`points` has each time's, with the ends whose periods are the `shifts`. Collective."""
        self.comm, self.grid, self.populations = tables.comm, grid, Populations(scales.gas)
        self.models = [bgk_model(c.gas, grid.hidden, weighted) for c in scales.gas.components]
        self._pairs = PairRates.of(scales)
        self.mesh = self._swept = whole_mesh(tables, points[0], grid.ring > 1)
        self.cells = self.mesh.repeated(len(points))
        if tables.periodic is not None:  # A sweep takes what enters an end from the sweep before.
            cut = replace(tables, opposite=np.where(tables.periodic, -1, tables.opposite))
            self._swept = whole_mesh(cut, points[0], grid.ring > 1)
        self.boundary = BGKBoundary(tables, points, shifts, grid, self.populations, data)
        self.volumes = self.cells.mass.sum(axis=2)
        self.shares = self.volumes / self.volumes.sum(axis=1, keepdims=True)
        self.slopes = np.ones((len(self.models), len(self.volumes)))
        rule = grid.directions, grid.direction_weights, grid.speeds, grid.speed_weights
        self._arrays = [
            Grid(grid.hidden, *rule, grid.redistribution, model.blend, model.capacity > 0)
            for model in self.models
        ]
        self._stages = [
            stage[np.arange(len(stage)) // grid.ring % self.comm.size == self.comm.rank]
            for stage in self.boundary.stages()
        ]
        nothing = np.empty((0,) * 5)
        self.pasts = [Past(np.ones(1), np.zeros((1, 1)), np.zeros(1), nothing, nothing)] * len(
            self.models
        )
        count = len(grid.directions)
        self.mine = np.isin(np.arange(count), np.concatenate(self._stages))
        self._orders = np.zeros((count, len(self.mesh.mass)), np.int32)
        self._breaks = np.zeros(count, np.int64)
        for d in np.flatnonzero(self.mine):
            self._orders[d], self._breaks[d] = upwind_order(self._swept, grid.directions[d])

    def state_of(self, moments: np.ndarray) -> BGKState:
        """With these `moments`, where Maxwellians like their gas strike the boundary."""
        weights = np.array([[model.mean, model.warmth] for model in self.models]).T[..., None]
        number, velocity, shown = primitives(moments[:, self.cells.point_cells].mean(axis=2))
        densities, masses = np.maximum(number / weights[0], 1e-30), self.populations.masses
        pressure = masses @ (densities * np.maximum(shown, 1e-6) / weights[1])
        gases = Gases(densities.T, velocity[0], pressure / (self.populations.moles @ densities))
        return BGKState(moments, self.boundary.struck_by(gases)[0], np.ones(len(moments)))

    def sweep(self, state: BGKState, plain: bool = False) -> BGKState:
        """The next state. `plain` moments have no weight, and the flux of momentum. Collective."""
        means = np.einsum("ca,scak->sck", self.shares, state.moments)
        # A limiter that could relax again would keep switching, and the iteration would not end.
        safe = np.array(list(map(safe_slopes, state.moments, means)))
        self.slopes = np.where(safe < self.slopes, _MARGIN * safe, self.slopes)
        self.limited = moments = np.array(list(map(with_slopes, state.moments, means, self.slopes)))
        self.gas = np.array(
            [held_gas(self.grid, *own) for own in zip(self.models, means, strict=True)]
        )
        self._gains = gains = gains_of(
            self.comm, self.grid, self._arrays, self.models, self._pairs, moments, self.gas
        )
        self.rates = np.array([each.frames[:, 4] for each in gains])
        self.boundary.impose(state.arriving, state.amounts)
        new = np.array([self._sweep_species(s, each, plain) for s, each in enumerate(gains)])
        amounts = np.tensordot(new[..., PLAIN_NUMBER], self.volumes) / self.volumes.sum()
        new = new if plain else with_heat_fluxes(new, self.grid.speeds[-1])
        return BGKState(new, self.boundary.arriving(), amounts)

    def answer(self, swept: BGKState) -> None:
        """Let the boundary answer the last sweep, so that no wall shows a leak. Collective."""
        self.boundary.impose(swept.arriving, swept.amounts)
        for each in self.boundary.species:
            each.reflect(self.mine)

    def collisions(self, s: int, d: int, f: np.ndarray) -> np.ndarray:
        """The last sweep's collision term for a species' `f` in one direction, at the last time."""
        return collision_term(self._arrays[s], self._gains[s], len(self.volumes) - len(f), d, f)

    def _sweep_species(self, s: int, gains: Gains, plain: bool) -> np.ndarray:
        boundary, cells, arrays = self.boundary.species[s], self._swept, self._arrays[s]
        orders, passes = (self._orders, self._breaks), 1 if cells is self.mesh else 2
        for _ in range(passes):
            new = np.zeros((*self.volumes.shape, ALL))
            for number, stage in enumerate(self._stages):
                if number or len(self._stages) == 1 or passes > 1:
                    boundary.reflect(self.mine)
                inflow, traces = boundary.inflow, boundary.traces
                sweep(
                    cells,
                    arrays,
                    gains,
                    inflow,
                    self.pasts[s],
                    stage,
                    *orders,
                    not plain,
                    new,
                    traces,
                )
        new = self.comm.allreduce(new)
        fluxes = new[..., MOMENTUM_FLUX].reshape(*self.volumes.shape, 3, 3)
        if self.grid.dimension < 3:  # About an axis, the grid holds only those that turn one way.
            new[..., [part.stop - 1 for part in (MOMENTUM, ENERGY_FLUX, INTERNAL_FLUX)]] = 0
            fluxes[..., 2, :2] = fluxes[..., :2, 2] = 0
        return new
