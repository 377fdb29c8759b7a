"""What a number gains because ν and the local Maxwellians follow the gas.

A sweep's equation has the terms ν (f_K - f) + C(f_K), in which ν and the reference M_loc come from
the conserved moments at each point. With the adjoint distribution ψ, a change of those adds

    ∫ ψ δ(ν (f_K - f) + C(f_K)) dv dx

to the number, with f and b held fixed. Left out, a gradient would lack the part of the collisions
that acts beyond the degree K.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dgmoments.methods.ordinates.system import KineticSystem

_STEP = 1e-8  # of the moments, whose density may be a thousandth of the background's


class _Terms(NamedTuple):
    """What follows the gas at each point, or its derivative by one moment.

    Attributes:
        polynomial: The moments (point, moment) of the source, less the part ν M_loc.
        frequency: ν, (population, point).
        amplitude: Its product with the density of M_loc.
        velocity: Of M_loc, (population, point, 3).
        temperature: Of M_loc.
    """

    polynomial: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray


class Following:
    """That of a `system` with local Maxwellians, about `x`. Every method is collective."""

    def __init__(self, system: KineticSystem, x: np.ndarray) -> None:
        """Take the derivatives at each point, and keep each population's f / M - 1."""
        self._system, moments, tables = system, system.referred, system.tables
        assert moments is not None
        count = system.space.basis.invariant_count * system.space.populations.count
        varied = [self._terms(x, moments + h) for h in _STEP * np.eye(count, moments.shape[2])]
        self._own = self._terms(x, moments)
        self._slopes = _Terms(
            *((each - own) / _STEP for own, *each in zip(self._own, *varied, strict=True))
        )

        shape = tables.cell_count, tables.dof_count, *system.grid.weights.shape
        self._phis = np.zeros((len(system.swept), *shape), np.float32)

        def keep(p: int, block: np.ndarray, phi: np.ndarray) -> None:
            self._phis[p][:, :, block] += phi

        self._tapped(keep, lambda: system.residual(x))

    @staticmethod
    def bytes_per_cell(system: KineticSystem) -> float:
        """Those of f, and of the derivatives while they are formed."""
        tables, space = system.tables, system.space
        slopes = 3 * space.basis.invariant_count * len(tables.trial) * space.size
        return space.populations.count * (
            4 * tables.dof_count * system.grid.weights.size + 8 * slopes
        )

    def __call__(self, sweep: Callable[[], tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """The derivatives by the conserved moments, (cell, point, moment).

        `sweep` is the `TransposedSystem.flow` of the number and its multipliers.
        """
        system, own, slopes = self._system, self._own, self._slopes
        grid, trial, weights = system.grid, system.tables.trial, system.tables.weights
        maxwellians = list(map(grid.maxwellians, own.velocity, own.temperature))
        v = grid.velocities
        powers = np.dstack([np.ones(v.shape[:2]), v, np.vecdot(v, v)])
        # The integrals of ψ ν f, and of ψ ν M_loc times those powers, for unit ν and density.
        lost, gained = np.zeros(own.frequency.shape), np.zeros((*own.frequency.shape, 5))

        def add(p: int, block: np.ndarray, psi: np.ndarray) -> None:
            shape = *psi.shape[:2], psi.shape[2] * psi.shape[3]
            psi, phi = (
                (trial @ each.reshape(shape)).reshape(weights.size, shape[2])
                for each in (psi * system.swept[p].shape, self._phis[p][:, :, block])
            )
            lost[p] += np.vecdot(psi, phi)
            psi *= maxwellians[p](block).reshape(psi.shape)
            gained[p] += psi @ np.concatenate(powers[block])

        field = (trial @ self._tapped(add, sweep)[1]).reshape(own.polynomial.shape)
        # d ln M_loc = (v - u) . du / T + (|v - u|^2 / (2 T) - 3 / 2) dT / T
        mass, u, t = gained[..., 0], own.velocity, own.temperature
        drift = gained[..., 1:4] - u * mass[..., None]
        spread = gained[..., 4] - np.vecdot(u, drift + gained[..., 1:4])
        shaped = np.vecdot(slopes.velocity, drift)
        shaped += slopes.temperature * (spread / t - 3 * mass) / 2
        relaxed = slopes.amplitude * mass + own.amplitude / t * shaped - slopes.frequency * lost
        total = relaxed.sum(axis=1) + np.vecdot(slopes.polynomial, field)
        return weights[..., None] * total.T.reshape(*weights.shape, len(total))

    def _terms(self, x: np.ndarray, moments: np.ndarray) -> _Terms:
        system, populations = self._system, self._system.space.populations
        system.refer(moments)
        pairs = zip(populations.speeds, system.swept, strict=True)
        nearest = populations.join([c * each.relaxed(each.nearest) for c, each in pairs])
        frequency = np.array([each.frequency.ravel() for each in system.swept])
        references = zip(*(each.reference for each in system.swept), strict=True)
        density, velocity, temperature = map(np.array, references)
        polynomial = system.scattered(system.unpack(x), affine=True) - nearest
        return _Terms(polynomial, frequency, frequency * density, velocity, temperature)

    def _tapped[T](self, tap: Callable, sweep: Callable[[], T]) -> T:
        """The result of `sweep`, whose distributions go to `tap` with their population's number."""
        for p, each in enumerate(self._system.swept):
            each.tap = partial(tap, p)
        result = sweep()
        for each in self._system.swept:
            each.tap = None
        return result
