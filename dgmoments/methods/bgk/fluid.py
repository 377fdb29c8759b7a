"""Synthetic acceleration: what a fluid would make of the imbalance that a sweep leaves.

A sweep carries a change only one mean free path. The fluid's equations, linearised about each
node's gas, carry it all the way. They have the sweeps' elements, and upwind each Maxwellian.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dgmoments.methods.bgk.boundary import Gases
from dgmoments.methods.bgk.gains import held_gas, with_slopes
from dgmoments.methods.bgk.model import ENERGY, INTERNAL, KEPT, equilibrium
from dgmoments.methods.bgk.system import BGKState, BGKSystem

_MENDING = 0.5  # that damping, in crossings of the cell, for each unit of contrast
_DIFFUSION = 3  # times T / ν: viscosity and conduction, with a margin
_THINNEST, _TRACE = 1e-6, 1e-2  # of the densest gas, and of the other species
_STALE = 0.5  # the change in a cell's logarithm of density or temperature
_MOST_CHANGE = 0.25  # of a cell's logarithms of density and temperature, in one correction


class FluidCorrection:
    """Its unknowns are each node's changes of every species' ln ρ, of u over √T, and of ln T."""

    def __init__(
        self,
        system: BGKSystem,
        arriving: np.ndarray,
        constant: bool,
        steps: float,
        length: float,
    ) -> None:
        """About the state of the last sweep.

        Args:
            system: Whose sweeps it serves.
            arriving: What the boundary saw in that sweep.
            constant: Whether it takes constant elements, whichever the sweeps have.
            steps: It goes so far in time that sound crosses this many cells.
            length: That of a molecule's longest flights.
        """
        cells, boundary, self._system = system.cells, system.boundary, system
        self._count, dimension = len(system.models), cells.volume.shape[1]
        self._size = self._count + system.grid.dimension + 1
        self._gas = self._gas_of()
        gas = Gases(*(each.mean(axis=1) for each in self._gas))
        density, sound = gas.densities @ system.populations.masses, np.sqrt(gas.temperature)
        count, dofs = system.volumes.shape
        self._embedding = np.ones((dofs, 1)) if constant else np.eye(dofs)
        self._tests = cells.point_tests * ~boundary.is_end[:, None]

        every = np.arange(count)
        areas = np.linalg.norm(cells.normals, axis=2)
        normals = cells.normals / np.maximum(areas, 1e-300)[..., None]
        surfaces = areas.sum(axis=1) + np.bincount(cells.point_cells, self._tests.sum(1), count)
        widths = 2 * dimension * system.volumes.sum(axis=1) / surfaces
        amounts = self._slopes(every, self._conserved)
        paths = system.gas[..., 4] / np.maximum(
            system.rates, sound / np.minimum(1e3 * widths, length / _DIFFUSION)
        )
        diffusion = _DIFFUSION * paths.max(axis=0)
        diagonal = self._blocks(cells.mass * (sound / widths / steps)[:, None, None], amounts)
        for axis, e in enumerate(np.eye(3)[:dimension]):
            flux = self._slopes(every, lambda gas, e=e: self._half(gas, e) - self._half(gas, -e))  # type: ignore[misc]
            diagonal += self._blocks(cells.volume[:, axis], flux)
            if not constant:
                gradient = cells.volume[:, axis]
                stiffness = gradient @ np.linalg.solve(cells.mass, gradient.mT)
                diagonal += self._blocks(stiffness * diffusion[:, None, None], amounts)
        self._slopes_kept = system.slopes
        damping = cells.mass @ (np.eye(dofs) - system.shares[:, None])
        lost = system.rates * [[model.mean] for model in system.models] * (1 - system.slopes)
        # Between nodes of unlike gas, keeping f positive damps the slopes too.
        crossing = (sound + np.linalg.norm(gas.velocity, axis=1)) / widths
        lost = (
            lost.max(axis=0)
            + _MENDING
            * np.clip((20 / steps) ** 0.5, 0.14, 1)
            * np.minimum(self._contrast(), 2)
            * crossing
        )
        diagonal += self._blocks(damping * lost[:, None, None], amounts)
        if system.grid.ring > 1:
            diagonal -= self._blocks(cells.turning, self._slopes(every, self._turning))

        own, facets = np.nonzero(areas > 0)
        others, n = cells.neighbours[own, facets], normals[own, facets]
        penalty = np.minimum(*((diffusion * density / widths)[each] for each in (own, others)))
        inner, outer = (
            np.einsum("fx,fxab->fab", n[:, :dimension], table[own, facets])
            for table in (cells.own, cells.other)
        )
        leaving, entering = (
            self._slopes(each, lambda gas, way=way: self._half(gas, way[:, None]))  # type: ignore[misc]
            + (penalty / density[each])[:, None, None, None] * amounts[each]
            for each, way in ((own, n), (others, -n))
        )
        np.add.at(diagonal, own, self._blocks(inner, leaving))
        np.add.at(diagonal, cells.point_cells, self._boundary(arriving))

        size, change = self._embedding.shape[1] * self._size, system.pasts[0].change
        times, blocks = (
            every.reshape(len(change), -1),
            [(own, others, -self._blocks(outer, entering))],
        )
        for (now, then), factor in np.ndenumerate(change):
            inertia = self._blocks(factor * system.mesh.inertia, amounts[times[then]])
            if now == then:
                diagonal[times[now]] += inertia
            else:
                blocks.append((times[now], times[then], inertia))
        rows, columns, data = map(
            np.concatenate, zip((every, every, diagonal), *blocks, strict=True)
        )
        data = data.reshape(-1, size, size)
        self._scales = 1 / (
            surfaces * density * np.hypot(sound, np.linalg.norm(gas.velocity, axis=1))
        )
        order = np.lexsort((columns, rows))
        starts = np.searchsorted(rows[order], np.arange(count + 1))
        data = (data * self._scales[rows, None, None])[order]
        matrix = sparse.bsr_array((data, columns[order], starts), shape=(count * size,) * 2).tocsc()
        self._solve = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve

    def __call__(self, old: BGKState, new: BGKState) -> BGKState:
        """The `new` state, corrected for what the sweep changed."""
        system, cells, change = self._system, self._system.cells, new.moments - old.moments
        conserved = change[..., :5].copy()
        conserved[..., ENERGY] += change[..., INTERNAL]
        means = np.einsum("ca,scak->sck", system.shares, conserved)
        conserved = np.array(list(map(with_slopes, conserved, means, self._slopes_kept)))
        collided = system.rates[..., None, None] * (cells.mass @ conserved)
        right = self._equations(np.moveaxis(collided, 0, 2))
        returned = np.vecdot(self._returning, (new.arriving - old.arriving)[:, None])
        np.subtract.at(right, cells.point_cells, self._tests[..., None] * returned[:, None])
        right = self._embedding.T @ right * self._scales[:, None, None]
        step = self._embedding @ self._solve(right.ravel()).reshape(right.shape)
        step /= np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True) / _MOST_CHANGE, 1)

        gas = self._gas
        moments = new.moments + self._moments(self._moved(gas, step)) - self._moments(gas)
        arriving = new.arriving + np.einsum(
            "pa,paij,paj->pi", cells.point_trials, self._striking, step[cells.point_cells]
        )
        return BGKState(moments, arriving, new.amounts)

    def is_stale(self) -> bool:
        """Whether the gas of the last sweep has moved far from that of the equations."""
        now, then = self._gas_of(), self._gas
        ratios = np.dstack([now.densities / then.densities, now.temperature / then.temperature])
        dense = (
            np.maximum(now.densities, then.densities).max(axis=2)
            > 1e3 * _THINNEST * now.densities.max()
        )
        return bool((np.abs(np.log(ratios[dense])) > _STALE).any())

    def _gas_of(self) -> Gases:
        """That of the last sweep's nodes, with one velocity and temperature for all species."""
        system, populations = self._system, self._system.populations
        pairs = zip(system.models, system.limited.reshape(self._count, -1, KEPT), strict=True)
        gas = np.array([held_gas(system.grid, *each) for each in pairs])
        most = gas[..., 0].max(axis=0)
        densities = np.maximum(gas[..., 0], np.maximum(_TRACE * most, _THINNEST * most.max()))
        masses = populations.masses[:, None] * densities
        velocity = np.einsum("sc,scx->cx", masses / masses.sum(axis=0), gas[..., 1:4])
        temperature = np.sum(masses * gas[..., 4], axis=0) / (populations.moles @ densities)
        nodes = densities.T, velocity, temperature
        return Gases(*(each.reshape(*system.volumes.shape, *each.shape[1:]) for each in nodes))

    def _contrast(self) -> np.ndarray:
        """How far the Maxwellians of each cell's nodes lie apart, in their own widths."""
        densities, velocity, temperature = self._gas
        drift = np.linalg.norm(np.ptp(velocity, axis=1), axis=1) / temperature.min(axis=1) ** 0.5
        return (
            drift + np.ptp(np.log(temperature), axis=1) + np.ptp(np.log(densities), axis=1).max(1)
        )

    def _boundary(self, arriving: np.ndarray) -> np.ndarray:
        """What leaves through each point, less what the point sends back of that."""
        cells, boundary = self._system.cells, self._system.boundary

        def struck(gas: Gases) -> np.ndarray:
            by_node = (
                boundary.struck_by(Gases(*own))
                for own in zip(*(e.swapaxes(0, 1) for e in gas), strict=True)
            )
            return np.stack([np.hstack([a, self._equations(b)]) for a, b in by_node], axis=1)

        self._striking, leaving = np.split(
            self._slopes(cells.point_cells, struck), [boundary.width], axis=2
        )
        steps, before = (
            1e-4 * np.abs(arriving).max(axis=1) + 1e-12 * np.abs(arriving).max(initial=1e-200),
            boundary.returned(arriving),
        )
        changes = [
            self._equations(boundary.returned(arriving + np.outer(steps, e)) - before)
            for e in np.eye(boundary.width)
        ]
        self._returning = np.stack(changes, axis=2) / steps[:, None, None]
        space = self._tests[..., None] * cells.point_trials[:, None]
        return self._blocks(space, leaving + self._returning[:, None] @ self._striking)

    def _blocks(self, space: np.ndarray, gas: np.ndarray) -> np.ndarray:
        """From the matrices (place, dof, dof), and the derivatives at each of the second dofs."""
        rows = self._embedding.T @ space
        blocks = rows[:, :, None, :, None] * gas.swapaxes(1, 2)[:, None]
        return blocks if self._embedding.shape[1] > 1 else blocks.sum(axis=3, keepdims=True)

    def _slopes(self, cells: np.ndarray, function: Callable[[Gases], np.ndarray]) -> np.ndarray:
        """The derivatives (cell, dof, value, unknown) of a function of their gas."""
        gas = Gases(*(each[cells] for each in self._gas))
        columns = [function(self._moved(gas, step)) for step in 1e-6 * np.eye(self._size)]
        return (np.stack(columns, axis=3) - function(gas)[..., None]) / 1e-6

    def _equations(self, values: np.ndarray) -> np.ndarray:
        """Of `values` (..., species, 5), each species' mass, and the gas's momentum and energy."""
        whole = self._system.populations.masses @ values
        moving = whole[..., 1 : self._size - self._count]
        return np.concatenate([values[..., 0], moving, whole[..., 4:]], axis=-1)

    def _half(self, gas: Gases, normals: np.ndarray) -> np.ndarray:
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
            models = [model._replace(mean=1.0, warmth=1.0) for model in models]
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
