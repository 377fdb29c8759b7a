"""Synthetic acceleration: what a fluid would make of the imbalance that a sweep leaves.

A sweep carries a change only one mean free path. The fluid's equations, linearised about each
node's gas, carry it all the way. They have the sweeps' elements, and upwind each Maxwellian.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

from mpi4py import MPI

import numpy as np

from dgmoments.algebra.direct import DirectSolver, sparse_matrix
from dgmoments.methods.bgk.boundary import Gases
from dgmoments.methods.bgk.gains import held_gas
from dgmoments.methods.bgk.limiter import with_slopes, with_slopes_transposed
from dgmoments.methods.bgk.model import ENERGY, INTERNAL, equilibrium
from dgmoments.methods.bgk.system import BGKState, BGKSystem
from dgmoments.methods.transport.cells import volume_matrices

type _Blocks = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, and the matrices there

# Between nodes of unlike gas, keeping f positive damps the slopes, by so many crossings of the cell
# for each unit of contrast.
_MENDING = 0.5
_DIFFUSION = 3  # times T / ν: viscosity and conduction, with a margin
_THINNEST, _TRACE = 1e-6, 1e-2  # of the densest gas, and of the other species
_STALE = 0.5  # the change in a cell's logarithm of density or temperature
_MOST_CHANGE = 0.25  # of a cell's logarithms of density and temperature, in one correction


class FluidCorrection:
    """Its unknowns are each node's changes of every species' ln ρ, of u over √T, and of ln T."""

    def __init__(self, system: BGKSystem, constant: bool, steps: float, length: float) -> None:
        """About the state that was taken last. Collective.

        Args:
            system: Whose sweeps it serves.
            constant: Whether it takes constant elements, whichever the sweeps have.
            steps: It goes so far in time that sound crosses this many cells.
            length: That of a molecule's longest flights.
        """
        self._system, nodes, space = system, system.nodes, system.nodes.space
        self._count, (count, dofs) = len(system.models), nodes.volumes.shape
        self._size = self._count + system.grid.dimension + 1
        self._gas, self._slopes = self._gas_of(), system.slopes
        self._embedding = np.ones((dofs, 1)) if constant else np.eye(dofs)
        _, self._tests, self._trials = nodes.at(system.boundary.points.sides)

        gas = Gases(*(each.mean(axis=1) for each in self._gas))
        density, sound = gas.densities @ system.populations.masses, np.sqrt(gas.temperature)
        flow = np.linalg.norm(gas.velocity, axis=1)
        surfaces = nodes.repeated(space.side_weights[: space.cell_count].sum(axis=1))
        widths = 2 * space.space.mesh.topology.dim * nodes.volumes.sum(axis=1) / surfaces
        least = sound / np.minimum(1e3 * widths, length / _DIFFUSION)
        rates = system.frequencies.rates
        viscous = np.maximum(rates / system.models[0].quicker, least)
        diffusion = _DIFFUSION * (system.gas[..., 4] / viscous).max(axis=0)
        limited = (rates * [[model.mean] for model in system.models] * (1 - self._slopes)).max(0)
        mended = _MENDING * np.clip((20 / steps) ** 0.5, 0.14, 1) * np.minimum(self._contrast(), 2)
        damping = limited + mended * (sound + flow) / widths

        amounts = self._jacobian(self._gas, self._conserved)
        parts = [
            self._in_cells(amounts, sound / widths / steps, diffusion, damping),
            *self._between_cells(
                amounts / density[:, None, None, None], diffusion * density / widths
            ),
            self._on_the_boundary(),
            *self._in_time(amounts),
        ]
        rows, columns, blocks = map(np.concatenate, zip(*parts, strict=True))
        del parts
        self._scales = 1 / (surfaces * density * np.hypot(sound, flow))
        blocks *= self._scales[rows, None, None]
        cells, times = np.divmod(columns, nodes.times)
        columns = space.cell_map.local_to_global(cells.astype(np.int32)) * nodes.times + times
        self._solver = DirectSolver(sparse_matrix(system.comm, count, rows, columns, blocks))

    def __call__(self, old: BGKState, new: BGKState, lag: np.ndarray) -> BGKState:
        """The `new` state, corrected for what its sweep changed and for its `lag`. Collective."""
        system, cells, change = self._system, self._system.point_cells, new.moments - old.moments
        conserved = change[..., :5].copy()
        conserved[..., ENERGY] += change[..., INTERNAL]
        means = system.nodes.means(conserved)
        conserved = np.array(list(map(with_slopes, conserved, means, self._slopes)))
        collided = system.frequencies.rates[..., None, None] * (system.nodes.mass @ conserved)
        right = self._equations(np.moveaxis(collided, 0, 2) + lag)
        returned = np.vecdot(self._returning, (new.arriving - old.arriving)[:, None])
        np.subtract.at(right, cells, self._tests[..., None] * returned[:, None])
        right = self._embedding.T @ right * self._scales[:, None, None]
        step = self._embedding @ self._solver(right)
        step /= np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True) / _MOST_CHANGE, 1)

        gas = self._gas
        moments = new.moments + self._moments(self._moved(gas, step)) - self._moments(gas)
        struck = np.einsum("pa,paij,paj->pi", self._trials, self._striking, step[cells])
        return BGKState(moments, new.arriving + struck, new.amounts)

    def transposed(
        self, by_moments: np.ndarray, by_arriving: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From one number's derivatives by a correction, those by the change and by the lag."""
        system, cells, nodes = self._system, self._system.point_cells, self._system.nodes
        by_step = np.einsum("scak,caskj->caj", by_moments, self._moment_jacobian)
        by_struck = np.einsum("pa,paij,pi->paj", self._trials, self._striking, by_arriving)
        np.add.at(by_step, cells, by_struck)
        by_right = self._solver.transposed(self._embedding.T @ by_step)
        by_right = self._embedding @ by_right * self._scales[:, None, None]
        by_arriving = -np.einsum("pa,pai,pij->pj", self._tests, by_right[cells], self._returning)
        equations = self._equations(np.eye(5 * self._count).reshape(-1, self._count, 5))
        by_lag = (by_right @ equations.T).reshape(*by_right.shape[:2], self._count, 5)
        collided = system.frequencies.rates[..., None, None] * (
            nodes.mass @ np.moveaxis(by_lag, 2, 0)
        )
        by_change = np.zeros_like(by_moments)
        by_change[..., :5] = with_slopes_transposed(collided, nodes.shares, self._slopes)
        by_change[..., INTERNAL] = by_change[..., ENERGY]
        return by_change, by_arriving, by_lag

    def is_stale(self) -> bool:
        """Whether the last state's gas has moved far from that of the equations. Collective."""
        now, then = self._gas_of(), self._gas
        ratios = np.dstack([now.densities / then.densities, now.temperature / then.temperature])
        densest = np.maximum(now.densities, then.densities).max(axis=2)
        moved = np.abs(np.log(ratios[densest > 1e3 * _THINNEST * self._highest])) > _STALE
        return self._system.comm.allreduce(bool(moved.any()), MPI.LOR)

    def close(self) -> None:
        """Free the factors. Collective."""
        self._solver.close()

    @cached_property
    def _moment_jacobian(self) -> np.ndarray:
        """(cell, dof, species, moment, unknown)."""
        return self._jacobian(self._gas, lambda gas: np.moveaxis(self._moments(gas), 0, 2))

    def _in_cells(
        self, amounts: np.ndarray, pace: np.ndarray, diffusion: np.ndarray, damping: np.ndarray
    ) -> _Blocks:
        """Pseudo-time at this `pace`, convection, `diffusion` and the `damping` of slopes."""
        nodes, gas = self._system.nodes, self._gas
        dimension, mass = nodes.space.space.mesh.topology.dim, nodes.mass
        volume, slopes = nodes.repeated(volume_matrices(nodes.space)), np.eye(mass.shape[1])
        space = pace[:, None, None] * mass
        space += damping[:, None, None] * mass @ (slopes - nodes.shares[:, None])
        for gradient in volume.swapaxes(0, 1)[: dimension * (self._embedding.shape[1] > 1)]:
            space += diffusion[:, None, None] * gradient @ np.linalg.solve(mass, gradient.mT)
        blocks = self._blocks(space, amounts)
        for axis, e in enumerate(np.eye(3)[:dimension]):
            blocks += self._blocks(volume[:, axis], self._jacobian(gas, partial(self._flux, e)))
        if volume.shape[1] > dimension:
            blocks -= self._blocks(volume[:, dimension], self._jacobian(gas, self._turning))
        return np.arange(len(mass)), np.arange(len(mass)), blocks

    def _between_cells(self, amounts: np.ndarray, penalties: np.ndarray) -> Iterator[_Blocks]:
        """Each side's Maxwellian flies across, and a penalty on the jump of `amounts` diffuses."""
        nodes, space = self._system.nodes, self._system.nodes.space
        count, width = space.cell_count, space.opposite.shape[1] // space.facet_count
        sides = np.flatnonzero((space.opposite[:count] >= 0) & (space.side_weights[:count] > 0))
        sides = np.unique(sides // width)[:, None] * width + np.arange(width)
        normals = space.normals.reshape(-1, 3)[sides]
        mean = np.einsum("fq,fqx->fx", space.side_weights.ravel()[sides], normals)
        mean /= np.linalg.norm(mean, axis=1, keepdims=True)
        test = space.side_test.reshape(-1, space.dof_count)[sides] * (normals @ mean[..., None])
        both = sides, space.opposite.ravel()[sides]
        own, other = (
            (at[:, :1] // space.opposite.shape[1] * nodes.times + np.arange(nodes.times)).ravel()
            for at in both
        )
        gas, amounts, penalties = (
            Gases(*map(nodes.with_ghosts, self._gas)),
            *map(nodes.with_ghosts, (amounts, penalties)),
        )
        penalty = np.minimum(penalties[own], penalties[other])[:, None, None, None]
        for at, cells, way in zip(both, (own, other), (1, -1), strict=True):
            matrices = nodes.repeated(test.mT @ space.side_trial.reshape(-1, space.dof_count)[at])
            # A basis function that vanishes on the facet would leave its rounding in the factors.
            matrices[np.abs(matrices) < 1e-12 * np.abs(matrices).max((1, 2), keepdims=True)] = 0
            half = partial(self._half, way * nodes.repeated(mean)[:, None])
            flux = self._jacobian(Gases(*(each[cells] for each in gas)), half)
            yield own, cells, self._blocks(way * matrices, flux + penalty * amounts[cells])

    def _in_time(self, amounts: np.ndarray) -> Iterator[_Blocks]:
        """A slab's time term, which couples the times of each cell."""
        nodes, time = self._system.nodes, self._system.time
        if time is None:
            return
        slab, cells = nodes.tables.slab, np.arange(len(amounts)).reshape(-1, nodes.times).T
        for (now, then), factor in np.ndenumerate(time.rate * (slab.change / slab.rule[1]).T):
            inertia = self._blocks(factor * nodes.exact_mass, amounts[cells[then]])
            yield cells[now], cells[then], inertia

    def _gas_of(self) -> Gases:
        """The last state's, with one velocity and temperature for all species. Collective."""
        system, populations = self._system, self._system.populations
        by_node = system.limited.reshape(self._count, -1, system.limited.shape[3])
        pairs = zip(system.models, by_node, strict=True)
        gas = np.array([held_gas(system.grid, *each) for each in pairs])
        most = gas[..., 0].max(axis=0)
        self._highest = system.comm.allreduce(most.max(initial=0), MPI.MAX)
        densities = np.maximum(gas[..., 0], np.maximum(_TRACE * most, _THINNEST * self._highest))
        masses = populations.masses[:, None] * densities
        velocity = np.einsum("sc,scx->cx", masses / masses.sum(axis=0), gas[..., 1:4])
        temperature = np.sum(masses * gas[..., 4], axis=0) / (populations.moles @ densities)
        nodes = densities.T, velocity, temperature
        return Gases(
            *(each.reshape(*system.nodes.volumes.shape, *each.shape[1:]) for each in nodes)
        )

    def _contrast(self) -> np.ndarray:
        """How far the Maxwellians of each cell's nodes lie apart, in their own widths."""
        densities, velocity, temperature = self._gas
        drift = np.linalg.norm(np.ptp(velocity, axis=1), axis=1) / temperature.min(axis=1) ** 0.5
        return (
            drift + np.ptp(np.log(temperature), axis=1) + np.ptp(np.log(densities), axis=1).max(1)
        )

    def _on_the_boundary(self) -> _Blocks:
        """What leaves through each point, less what the point sends back of that."""
        cells, boundary = self._system.point_cells, self._system.boundary
        arriving, beside = self._system.state.arriving, Gases(*(each[cells] for each in self._gas))

        def struck(gas: Gases) -> np.ndarray:
            by_node = (
                boundary.struck_by(Gases(*own))
                for own in zip(*(e.swapaxes(0, 1) for e in gas), strict=True)
            )
            return np.stack([np.hstack([a, self._equations(b)]) for a, b in by_node], axis=1)

        self._striking, leaving = np.split(self._jacobian(beside, struck), [boundary.width], axis=2)
        steps, before = (
            1e-4 * np.abs(arriving).max(axis=1) + 1e-12 * np.abs(arriving).max(initial=1e-200),
            boundary.returned(arriving),
        )
        changes = [
            self._equations(boundary.returned(arriving + np.outer(steps, e)) - before)
            for e in np.eye(boundary.width)
        ]
        self._returning = np.stack(changes, axis=2) / steps[:, None, None]
        space = self._tests[..., None] * self._trials[:, None]
        return (
            cells,
            cells,
            self._blocks(space, leaving + self._returning[:, None] @ self._striking),
        )

    def _blocks(self, space: np.ndarray, gas: np.ndarray) -> np.ndarray:
        """From the matrices (place, dof, dof), and the derivatives at each of the second dofs."""
        rows = self._embedding.T @ space
        blocks = rows[:, :, None, :, None] * gas.swapaxes(1, 2)[:, None]
        blocks = blocks if self._embedding.shape[1] > 1 else blocks.sum(axis=3)
        return blocks.reshape(len(blocks), *[self._embedding.shape[1] * self._size] * 2)

    def _jacobian(self, gas: Gases, function: Callable[[Gases], np.ndarray]) -> np.ndarray:
        """The derivatives (cell, dof, value, unknown) of a `function` of the `gas`."""
        columns = [function(self._moved(gas, step)) for step in 1e-6 * np.eye(self._size)]
        return (np.stack(columns, axis=-1) - function(gas)[..., None]) / 1e-6

    def _equations(self, values: np.ndarray) -> np.ndarray:
        """Of `values` (..., species, 5), each species' mass, and the gas's momentum and energy."""
        whole = self._system.populations.masses @ values
        moving = whole[..., 1 : self._size - self._count]
        return np.concatenate([values[..., 0], moving, whole[..., 4:]], axis=-1)

    def _flux(self, e: np.ndarray, gas: Gases) -> np.ndarray:
        return self._half(e, gas) - self._half(-e, gas)

    def _half(self, normals: np.ndarray, gas: Gases) -> np.ndarray:
        return self._equations(self._system.boundary.halves(gas, normals)[..., 0, :])

    def _conserved(self, gas: Gases) -> np.ndarray:
        moments = self._moments(gas, plain=True)
        moments[..., ENERGY] += moments[..., INTERNAL]
        return self._equations(np.moveaxis(moments[..., :5], 0, 2))

    def _turning(self, gas: Gases) -> np.ndarray:
        """About an axis, pressure and swirl push outwards, and the swirl keeps its moment."""
        populations, out, around = (
            self._system.populations,
            gas.velocity[..., 1],
            gas.velocity[..., 2],
        )
        density, forces = gas.densities @ populations.masses, np.zeros((*out.shape, self._size))
        pressure = gas.densities @ populations.moles * gas.temperature
        forces[..., self._count + 1] = pressure + density * around**2
        forces[..., self._count + 2 : -1] = -(density * out * around)[..., None]
        return forces

    def _moments(self, gas: Gases, plain: bool = False) -> np.ndarray:
        models, speeds = self._system.models, self._system.populations.speeds
        if plain:
            models = [model._replace(mean=1.0, temperature_ratio=1.0) for model in models]
        return np.array(
            [
                equilibrium(model, gas.densities[..., s], gas.velocity, speed**2 * gas.temperature)
                for s, (model, speed) in enumerate(zip(models, speeds, strict=False))
            ]
        )

    def _moved(self, gas: Gases, step: np.ndarray) -> Gases:
        velocity, count = gas.velocity.copy(), self._count
        moving = step[..., count:-1] * np.sqrt(gas.temperature)[..., None]
        velocity[..., : moving.shape[-1]] += moving
        temperature = gas.temperature * (1 + step[..., -1])
        return Gases(gas.densities * (1 + step[..., :count]), velocity, temperature)
