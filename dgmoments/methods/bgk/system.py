"""The map from the moments of one sweep to those of the next, whose fixed point is the flow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData
from dgmoments.gas import CONSERVED
from dgmoments.gas.scales import Scales
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.boundary import BGKBoundary, Gases
from dgmoments.methods.bgk.collisions import Grid, add_gains, add_past, frequency_weights
from dgmoments.methods.bgk.extension import renewed
from dgmoments.methods.bgk.gains import add_change, frequencies_of, gains_of, held_gas
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.integrals import add_moments
from dgmoments.methods.bgk.limiter import safe_slopes, with_slopes
from dgmoments.methods.bgk.nodes import Nodes
from dgmoments.methods.bgk.pair_rates import PairRates
from dgmoments.methods.transport.marching import Medium
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.populations import Populations

_MARGIN = 0.85  # of the safe slopes, which a limiter keeps so that it need not act again at once

# Gets a species' number, those of some directions, and f and the weight w in these.
type Tap = Callable[[int, np.ndarray, np.ndarray, np.ndarray], None]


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


@dataclass
class TimeTerm:
    """That of one slab. Each species' f has the axes (cell, dof, direction, group).

    Attributes:
        rate: One over the slab's duration.
        before: f at its start.
        after: Gets f at its end.
    """

    rate: float
    before: list[np.ndarray]
    after: list[np.ndarray]


class BGKSystem:
    """`take` a state, and `sweep` it. Every method is collective.

    Attributes:
        nodes: Those of this rank.
        sweeps: The transport.
        models: Each species' constants.
        arrays: The same for the kernels.
        pairs: The rates between the species.
        boundary: The points and what they send.
        point_cells: The cell of each of those points.
        time: The time term, which a steady flow lacks.
        slopes: The share of its slopes that each gain term (species, cell) keeps. Each state only
            lowers it: a limiter that could relax again would keep switching.
        state: The one that was taken last.
        limited: Its moments with those slopes.
        gas: Its `held_gas`, for each species.
        frequencies: Its collision frequencies.
        gains: The last sweep's.
    """

    def __init__(
        self,
        nodes: Nodes,
        points: BoundaryPoints,
        grid: FittedGrid,
        scales: Scales,
        data: ConstraintData,
        variant: kept.Variant,
        like: "BGKSystem | None" = None,
    ) -> None:
        """One `like` it, of a problem that differs a little, gives its cuts and its slopes."""
        self.nodes, self.grid, self.populations = nodes, grid, Populations(scales.gas)
        self.comm, self.pairs = nodes.tables.comm, PairRates.of(scales)
        self.models = [kept.bgk_model(c.gas, grid.hidden, variant) for c in scales.gas.components]
        self.arrays = [Grid.of(grid, model) for model in self.models]
        self.sweeps: Sweeps = (
            like.sweeps.on(nodes.tables) if like else Sweeps(nodes.tables, grid, points.sides)
        )
        self.boundary: BGKBoundary = BGKBoundary(
            self.sweeps, points, grid, self.populations, data, like.boundary if like else None
        )
        self.point_cells = nodes.at(points.sides)[0]
        self.slopes: np.ndarray = (
            like.slopes if like else np.ones((len(self.models), len(nodes.mass)))
        )
        self.time: TimeTerm | None = None
        slab, links = nodes.tables.slab, [each.links for each in self.boundary.species]
        own = nodes.mass[:: nodes.times]
        self._mass = np.kron(np.diag(slab.rule[1])[None], own)
        self._inertia = np.kron(slab.change.T[None], nodes.exact_mass)
        self._entering = np.kron(slab.start[None, :, None], nodes.exact_mass)
        self._sources = [nodes.at(self.sweeps.exits[at])[::2] for at in links]
        self._is_linked = self.comm.allreduce(sum(map(len, links))) > 0
        self._lagged_gas: list[np.ndarray | None] = [None] * len(links)

    def resume(self, state: BGKState, lagged: Sequence[np.ndarray]) -> None:
        """`take` a state, and let the next sweep go on from just these `lagged` distributions."""
        self.take(state)
        self._lagged_gas = self._gas_at_links(state.moments)
        for walls, own in zip(self.boundary.species, lagged, strict=True):
            walls.lagged = own.copy()

    def state_of(self, moments: np.ndarray) -> BGKState:
        """With these `moments`, where Maxwellians like their gas strike the boundary."""
        weights = np.array([[m.mean, m.temperature_ratio] for m in self.models]).T[..., None]
        number, velocity, shown = kept.primitives(moments[:, self.point_cells].mean(axis=2))
        densities, masses = np.maximum(number / weights[0], 1e-30), self.populations.masses
        pressure = masses @ (densities * np.maximum(shown, 1e-6) / weights[1])
        gases = Gases(densities.T, velocity[0], pressure / (self.populations.moles @ densities))
        lacking = kept.KEPT + self.models[0].extension - moments.shape[3]
        moments = np.pad(moments, [(0, 0), (0, 0), (0, 0), (0, lacking)])
        return BGKState(moments, self.boundary.struck_by(gases)[0], np.ones(len(moments)))

    def take(self, state: BGKState) -> None:
        """Limit the `state` that the next sweep starts from, and find how often it collides."""
        self.state, means = state, self.nodes.means(state.moments)
        safe = np.array(list(map(safe_slopes, state.moments, means)))
        self.slopes = np.where(safe < self.slopes, _MARGIN * safe, self.slopes)
        self.limited = np.array(list(map(with_slopes, state.moments, means, self.slopes)))
        each = zip(self.models, means, strict=True)
        self.gas = np.array([held_gas(self.grid, *own) for own in each])
        self.frequencies = frequencies_of(self.models, self.pairs, self.gas)

    def sweep(self, plain: bool = False, tap: Tap = lambda *_: None) -> BGKState:
        """The next state. `plain` moments have no weight, and the flux of momentum.

        They are only for reading the flow: such a sweep hands nothing on through the links.
        The `tap` sees the new f, a block at a time.
        """
        self.gains = gains_of(
            self.arrays, self.models, self.pairs, self.limited, self.gas, self.frequencies
        )
        self.impose(self.state)
        swept = (self._sweep_species(s, plain, tap) for s in range(len(self.models)))
        new, extension = map(np.array, zip(*swept, strict=True))
        masses = self.comm.allreduce(np.tensordot(new[..., kept.PLAIN_NUMBER], self.nodes.volumes))
        if not plain:
            new = np.concatenate([kept.with_heat_fluxes(new, self.grid.speeds[-1]), extension], 3)
            self._lagged_gas = self._gas_at_links(new)
        amounts = masses / (self.nodes.times * self.nodes.space.volume)
        return BGKState(new, self.boundary.arriving(), amounts)

    def impose(self, state: BGKState) -> None:
        """Let the boundary answer this `state`.

        A link hands on the last sweep's f, with its Maxwellian exchanged for that of the `state`.
        So only what is out of equilibrium lags, and acceleration reaches across the cuts.
        """
        gases = self._gas_at_links(state.moments)
        parts = self.arrays, self.models, gases, self._lagged_gas, self.boundary.species
        for arrays, model, new, old, walls in zip(*parts, strict=True):
            if len(walls.links):
                add_change(arrays, model, new, old, walls.lagged[: len(walls.links)])
        self._lagged_gas = gases
        self.boundary.impose(state.arriving, state.amounts)

    def answer(self, swept: BGKState) -> None:
        """Let the boundary answer the last sweep, so that no wall or mirror passes any mass.

        The next sweep goes on as if it had not.
        """
        species = self.boundary.species
        lagged = [walls.lagged for walls in species]
        for walls in species:
            walls.lagged = walls.last.whole
        self.boundary.impose(swept.arriving, swept.amounts)
        for walls, before in zip(species, lagged, strict=True):
            walls.lagged = before

    def lag(self) -> np.ndarray:
        """What the links lacked in the last sweep, as a source (cell, dof, species, 5)."""
        source = np.zeros((*self.nodes.volumes.shape, len(self.models), CONSERVED))
        for s, walls in enumerate(self.boundary.species):
            if len(walls.links):
                cells, test, _ = self.nodes.at(self.sweeps.entries[walls.links])
                np.subtract.at(source[:, :, s], cells, test[..., None] * walls.lag()[:, None])
        return source

    def at_links(self, moments: np.ndarray) -> list[np.ndarray]:
        """Each species' `moments` where the molecules that enter at its links come from."""
        return [
            (trial[:, None] @ self.nodes.with_ghosts(own)[cells])[:, 0]
            for own, (cells, trial) in zip(moments, self._sources, strict=True)
        ]

    def _gas_at_links(self, moments: np.ndarray) -> list:
        if not self._is_linked:
            return self._lagged_gas
        each = zip(self.models, self.at_links(moments), strict=True)
        return [held_gas(self.grid, *own) for own in each]

    def _sweep_species(self, s: int, plain: bool, tap: Tap) -> tuple[np.ndarray, np.ndarray]:
        """All moments of its new f, and the extension of its next state."""
        nodes, time, walls = self.nodes, self.time, self.boundary.species[s]
        arrays, gains, (count, dofs) = self.arrays[s], self.gains[s], nodes.volumes.shape
        rates = self.frequencies.rates[s].reshape(-1, nodes.times)
        medium = Medium(np.repeat(rates, dofs, axis=1)[..., None] * self._mass, positive=True)
        matrices = (rates * nodes.tables.slab.rule[1]).reshape(-1, 1, 1) * nodes.mass
        if time is not None:
            medium = medium._replace(inertia=time.rate * self._inertia)
            entering = time.rate * self._entering
        moments, gained = np.zeros((2, count, dofs, kept.ALL))
        extended = self.models[s].extension and not plain

        def source(block: np.ndarray, f: np.ndarray) -> np.ndarray:
            w = frequency_weights(arrays, gains.frames, block)
            by_node = f.reshape(count, dofs, *f.shape[2:])
            add_gains(arrays, gains, matrices, block, w, by_node, True)
            if extended:
                add_moments(arrays, block, np.ones((1, *w.shape[1:])), by_node, gained)
            if time is not None:
                add_past(entering, time.before[s], block, f)
            return w.reshape(*rates.shape, *w.shape[1:])

        def sink(block: np.ndarray, f: np.ndarray, w: np.ndarray) -> None:
            w = np.ones((1, *w.shape[2:])) if plain else w.reshape(count, *w.shape[2:])
            add_moments(arrays, block, w, f.reshape(count, dofs, *f.shape[2:]), moments)
            tap(s, block, f, w)
            if time is not None:
                time.after[s][:, :, block] = f[:, -dofs:]

        walls.last = walls.outflow(self.sweeps(medium, walls.reflection, walls.sent, source, sink))
        if not plain:
            walls.lagged = walls.last.whole
        extension, at = np.zeros((count, dofs, self.models[s].extension)), rates.ravel() > 0
        if extended:
            rest = moments[at] - np.linalg.solve(matrices[at], gained[at])
            own = self.limited[s, at], gains.peaks[at], rest
            extension[at] = renewed(self.models[s], self.grid.hidden, *own)
        return moments, extension


def held_amounts(survey: Survey, scales: Scales) -> np.ndarray:
    """The mean density that each species must keep, or NaN if the boundary decides on it."""
    holds = any(each.holds_amount for each in survey.conditions.values())
    excess = survey.constraint_data(scales).excess
    return np.array([np.nan if holds or n is None else 1 + n for n in excess])
