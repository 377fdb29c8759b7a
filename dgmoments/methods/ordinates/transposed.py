"""The steps of a `KineticSystem`, linearised and transposed.

Each takes the derivatives of one number by the results of its namesake there, and returns those by
the arguments.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.interface import Weights
from dgmoments.methods.moments.adjoint import flux_weights
from dgmoments.methods.ordinates.system import KineticState, KineticSystem
from dgmoments.methods.transport.marching import Inflow
from dgmoments.methods.transport.walls import Outflow


class TransposedSystem:
    """That of a `system` which is linearised about `x`. Every method is collective.

    Unlike the system's own `product`, it has the exact Jacobian of collisions in a weak flow too.
    """

    def __init__(self, system: KineticSystem, x: np.ndarray) -> None:
        self._system, self._tables, self._boundary = system, system.tables, system.boundary
        self._populations, self._size = system.space.populations, system.space.basis.size
        self._collisions: Callable[[int], Callable[[np.ndarray], np.ndarray]] = cache(
            partial(system.collisions.transposed, system.colliding(x))
        )

    @staticmethod
    def bytes_per_cell(system: KineticSystem) -> float:
        """What it holds beyond the `system`: the colliding moments, and traces of its own."""
        tables, space = system.tables, system.space
        entries = tables.comm.allreduce(len(system.sweeps.entries)) / tables.cell_map.size_global
        moments = len(tables.trial) * space.size_at(space.collision_cut)
        return 8 * (2 * moments + entries * system.grid.weights.size)

    def product(self, z: np.ndarray) -> np.ndarray:
        """The product of the residual's transposed Jacobian with `z`."""
        return z - self._state(*self._sweep(*self._image(z)))

    def flow(self, weights: Weights, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of J - z . R by x and by a source in the gas. J has the `weights`."""
        system, boundary, populations = self._system, self._boundary, self._populations
        points, count, low = system.points, len(system.points.sides), system.space.size_at(3)
        by_point = flux_weights(system.space, weights, low)
        flux = np.zeros((len(system.sweeps.entries), low))
        flux[:count] = by_point[:count] * (points.areas > 0)[:, None]
        flux[system.end_entries] = by_point[count:]

        # Some points answer what has just arrived, which is in the image.
        answered = np.zeros_like(flux)
        answered[:count] = flux[:count] * system.answering[:, None]
        densities, linked = boundary.inflows_transposed(self._entering(answered))
        for each, by in zip(boundary.responses.values(), boundary.arriving(densities), strict=True):
            by[:] += weights.temperature[each.at, None, None] * each.warming
        image = system.pack(KineticState(np.zeros(system.shape), densities, linked), power=-1)
        sums, outflows = self._image(image + z)

        moments = populations.split(self._tables.trial.T @ weights.moments[..., :low])
        for p, (speed, net) in enumerate(
            zip(populations.speeds, populations.split(flux), strict=True)
        ):
            sums[p] = change_size(sums[p], self._size + net.shape[1])
            sums[p][..., self._size :] += moments[p]
            outflow = outflows[p]
            arrived, own = (
                change_size(each, net.shape[1]) for each in (outflow.arrived, outflow.net)
            )
            if not populations.is_internal[p]:
                arrived[:count, 0] += populations.moles[p] * speed * weights.arrivals[:, p]
            outflows[p] = Outflow(arrived, own + speed * net, outflow.whole)
        sources, inflows = self._sweep(sums, outflows)

        densities, linked = boundary.inflows_transposed(self._entering(flux - answered))
        boundary.densities(densities)[:] += weights.densities[:count].T
        direct = system.pack(KineticState(np.zeros(system.shape), densities, linked), power=-1)
        return direct + self._state(sources, inflows) - z, sources

    def restrict(self, moments: np.ndarray) -> np.ndarray:
        """From (cell, dof, moment) to a vector."""
        tables, entries = self._tables, self._system.sweeps.entries
        entering = tables.side_weights.ravel()[entries, None] * tables.at_sides(entries, moments)
        return self._state(moments, self._entering(-entering))

    def extend(self, z: np.ndarray, size: int) -> np.ndarray:
        """From a vector to the first `size` moments, (cell, dof, moment)."""
        system, join, own = self._system, self._populations.join, size // self._populations.count
        sums, outflows = self._image(z)
        for each in sums:
            each[..., 0] += each[..., self._size]
        pairs = zip(system.swept, outflows, strict=True)
        at_exits = join([each.walls.polynomial_outflow_transposed(by, own) for each, by in pairs])
        inner = join([each[..., :own] for each in sums])
        return inner + self._tables.spread(system.sweeps.entries, system.sweeps.across(at_exits))

    def _state(self, sources: np.ndarray, inflows: Sequence[Inflow]) -> np.ndarray:
        """Of the step from a vector to the `_sources` and the inflows."""
        system, populations, tables = self._system, self._populations, self._tables
        source = (tables.source @ sources).reshape(-1, sources.shape[2])
        b = system.rate * self._collisions(source.shape[1])(source)
        parts = zip(system.swept, populations.speeds, populations.split(source), strict=True)
        b += populations.join([c * each.relaxed_transposed(own) for each, c, own in parts])
        polynomial = tables.trial.T @ b.reshape(*tables.weights.shape, b.shape[1])
        state = KineticState(polynomial, *self._boundary.inflows_transposed(inflows))
        return system.pack(state, power=-1)

    def _sweep(
        self, sums: Sequence[np.ndarray], outflows: Sequence[Outflow]
    ) -> tuple[np.ndarray, Sequence[Inflow]]:
        parts = zip(self._system.swept, sums, outflows, strict=True)
        sources, inflows = zip(
            *(each.sweep_transposed(own, outflow) for each, own, outflow in parts), strict=True
        )
        speeds = np.tile(self._populations.speeds, self._size)
        return self._populations.join(sources) / speeds, inflows

    def _entering(self, flux: np.ndarray) -> list[Inflow]:
        populations = self._populations
        parts = zip(self._system.swept, populations.speeds, populations.split(flux), strict=True)
        return [each.walls.flux_transposed(c * own) for each, c, own in parts]

    def _image(self, z: np.ndarray) -> tuple[list[np.ndarray], list[Outflow]]:
        state = self._system.unpack(z, power=1)
        outflows, excess = self._boundary.respond_transposed(state.densities, state.linked)
        parts = zip(self._populations.split(state.polynomial), excess, strict=True)
        return [np.dstack([own, mass @ self._tables.trial]) for own, mass in parts], outflows
