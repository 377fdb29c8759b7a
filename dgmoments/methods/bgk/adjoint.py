"""The adjoint of a steady flow by the BGK model.

The unknowns x are a `BGKState` and the distributions that lag at the links and at a kernel's wall.
The equations are x = Φ(x), where Φ is one sweep. So the multipliers z of a number J obey

    z = Φ'ᵀ z + dJ/dx,

which GMRES solves with the transpose of the fluid's correction. The limiter keeps its slopes.

A name that starts with `by` holds the derivatives of one number by what follows it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import override

import numpy as np
from petsc4py import PETSc

from dgmoments.algebra.krylov import Shell, flexible_gmres, restart_length, solve_adjoint
from dgmoments.discretisation.response import TEMPERATURE
from dgmoments.discretisation.transfer import change_size
from dgmoments.gas import CONSERVED, MASS
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.collisions import frequency_weights
from dgmoments.methods.bgk.conversion import about_the_background
from dgmoments.methods.bgk.fluid import FluidCorrection
from dgmoments.methods.bgk.gains import add_change, held_gas
from dgmoments.methods.bgk.integrals import add_moments, moment_tests
from dgmoments.methods.bgk.nodes import Nodes
from dgmoments.methods.bgk.readout import flow_of
from dgmoments.methods.bgk.system import BGKState, BGKSystem, held_amounts
from dgmoments.methods.bgk.transposed_boundary import ByBoundary, TransposedBoundary
from dgmoments.methods.bgk.transposed_collisions import (
    NUMBERS,
    TransposedCollisions,
    add_by_gains,
    local_jacobian,
)
from dgmoments.methods.interface import Adjoint, Flow, Importance, Scheme, Weights
from dgmoments.methods.memory import require_for_adjoint
from dgmoments.methods.transport.marching import Medium
from dgmoments.problem_setup.survey import Survey

type _Parts = list[np.ndarray]  # those of a `BGKState`, and then what lags of each species

_REFINEMENT = "ksp_gmres_cgs_refinement_type"  # petsc4py has no setter for it


class BGKAdjoint(Adjoint):
    """It keeps f in single precision, for the loss term and for the nodes that were mended."""

    def __init__(
        self,
        survey: Survey,
        scheme: Scheme,
        system: BGKSystem,
        scales: BGKState,
        fluid: FluidCorrection | None,
        memory: float,
    ) -> None:
        """About the state that the `system` swept last, whose parts have these `scales`.

        Raises:
            SolverError: f does not fit in the bytes of `memory`, or in those that are free.
        """
        self._tests = list(map(moment_tests, system.arrays))
        per_node = 4 * sum(each[0].size for each in self._tests)
        require_for_adjoint(survey, scheme, memory, per_node * system.nodes.volumes.shape[1])
        self._survey, self._scheme, self._system, self._fluid = survey, scheme, system, fluid
        self._x = [*system.state, *(each.lagged.copy() for each in system.boundary.species)]
        self._held = ~np.isnan(held_amounts(survey, scheme.scales))
        swept, self._f, typical = self._swept()
        self._collisions = TransposedCollisions(system, swept)
        self._boundary = TransposedBoundary(system.boundary, system.sweeps, system.state.arriving)
        self._at_links = [self._maxwellian_jacobian(s) for s in range(len(swept)) if fluid]
        self._sources = list(map(self._typical_sources, typical))
        lagging = map(self._lagging_scales, typical, self._x[3:])
        self._scales = sizes = _flat([*scales, *lagging])
        # Each residual is weighed by how much its unknown may change.
        self._matrix, self._ksp = flexible_gmres(
            system.comm,
            len(sizes),
            Shell(lambda z: sizes * (z - self._transposed_sweep(z))),
            Shell(lambda residual: self._corrected(residual / sizes)),
            restart_length(system.comm.allreduce(len(sizes)) / system.comm.size),
        )
        # The fluid's corrections are so large that one pass of Gram and Schmidt would stall.
        prefix = self._ksp.getOptionsPrefix() or "bgk_adjoint_"
        self._ksp.setOptionsPrefix(prefix)
        options = PETSc.Options(prefix)
        options[_REFINEMENT] = "refine_ifneeded"
        self._ksp.setFromOptions()
        del options[_REFINEMENT]

    @override
    def importance(self, weights: Weights, reduction: float) -> Importance:
        fields = np.zeros((len(self._f), *self._system.nodes.volumes.shape, CONSERVED))
        by_x = _flat(self._transposed(*self._of_flow(weights), plain=True, fields=fields))
        right, total = self._scales * by_x, self._system.comm.allreduce
        if not total(np.count_nonzero(weights.moments)):
            # In dense gas a flux is a small difference, of what comes and what goes.
            share = abs(total(by_x @ _flat(self._x))) / (math.sqrt(total(right @ right)) or 1)
            reduction *= min(max(share, self._survey.knudsen), 1)
        z = solve_adjoint(self._ksp, right, reduction)
        self._transposed_sweep(z, fields)
        return Importance(z, np.dstack(list(fields)))

    @override
    def nearby(self, survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
        # The grid of velocities stays as it is in m/s, and so must their unit.
        base, scales = (
            self._system,
            replace(scheme.scales, temperature=self._scheme.scales.temperature),
        )
        scheme = replace(scheme, scales=scales)
        tables = survey.tables_like(base.nodes.space)
        ends, data = survey.boundary(tables, scales), survey.constraint_data(scales)
        system = BGKSystem(Nodes(tables, tables), ends[0], base.grid, scales, data, "usual", base)
        state, plain = BGKState(*self._x[:3]), np.zeros((*base.limited.shape[:3], kept.ALL))
        system.resume(state, self._x[3:])

        def tap(s: int, block: np.ndarray, f: np.ndarray, w: np.ndarray) -> None:
            add_moments(system.arrays[s], block, np.ones((1, *w.shape[1:])), f, plain[s])

        new = system.sweep(tap=tap)
        # Where no opening makes up for a species that is lacking, the walls do.
        lacking = np.nan_to_num(held_amounts(survey, scales) - state.amounts)
        new.arriving[:, : len(lacking)] += lacking * base.state.arriving[:, : len(lacking)]
        image = _flat([*new, *(each.lagged for each in system.boundary.species)])
        return flow_of(survey, scheme, system, plain, ends, ends), _flat(self._x) - image

    @override
    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()

    def _swept(self) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
        """The weighted moments of Φ(x), each species' f, and its mean over the nodes."""
        system, shapes = self._system, [each.shape[1:] for each in self._tests]
        cells, dofs = system.nodes.volumes.shape
        moments = np.zeros((len(shapes), cells, dofs, kept.ALL))
        fs = [np.empty((cells, dofs, *shape), np.float32) for shape in shapes]
        sums = [np.empty(shape) for shape in shapes]

        def tap(s: int, block: np.ndarray, f: np.ndarray, w: np.ndarray) -> None:
            add_moments(system.arrays[s], block, w, f, moments[s])
            fs[s][:, :, block], sums[s][block] = f, f.sum(axis=(0, 1))

        system.resume(system.state, self._x[3:])
        system.sweep(tap=tap)
        count = system.nodes.space.cell_map.size_global * dofs
        return moments, fs, [np.abs(system.comm.allreduce(each)) / count for each in sums]

    def _of_flow(self, weights: Weights) -> tuple[np.ndarray, ByBoundary]:
        """The derivatives by the plain moments and the boundary: the transpose of `flow_of`."""
        system, space, by = self._system, self._scheme.space, self._boundary.nothing()
        tables, populations, count = system.nodes.space, space.populations, len(self._f)
        own, ends = self._survey.boundary(tables, self._scheme.scales)
        entries, points = system.sweeps.entries_at((own + ends).sides), len(own.sides)
        by.net[:, entries] = weights.flux
        by.net[:, entries, MASS] += weights.species_flux.T
        by.net[:] *= populations.masses[:, None, None]
        by.arrived[:, :points, MASS] = (populations.moles * weights.arrivals).T
        by.strengths[:] = weights.densities[:points].T
        by.parameters[:, TEMPERATURE] = weights.temperature[:points]

        units = np.eye(count * kept.ALL + 1, count * kept.ALL, -1).reshape(1, -1, count, kept.ALL)
        [states] = about_the_background(space, system.grid.hidden, np.moveaxis(units, 2, 0))
        matrix = change_size(states[1:] - states[0], weights.moments.shape[2])
        by_plain = tables.trial.T @ weights.moments @ matrix.T
        return np.array(np.split(by_plain, count, axis=2)), by

    def _transposed_sweep(self, z: np.ndarray, fields: np.ndarray | None = None) -> np.ndarray:
        """Φ'ᵀ z."""
        system, (by_kept, by_arriving, by_amounts, *by_lagged) = self._system, self._parts(z)
        by_moments, count = self._collisions.by_swept(by_kept), len(by_amounts)
        shares = system.nodes.volumes / system.nodes.space.volume
        by_amounts = system.comm.allreduce(by_amounts)
        by_moments[..., kept.PLAIN_NUMBER] += by_amounts[:, None, None] * shares
        by_boundary = self._boundary.of_state(by_arriving, by_lagged)
        by_x = self._transposed(by_moments, by_boundary, plain=False, fields=fields)
        by_x[2] -= self._held * np.sum(by_arriving * system.state.arriving, axis=0)[:count]
        return _flat(by_x)

    def _transposed(
        self, by_moments: np.ndarray, by: ByBoundary, plain: bool, fields: np.ndarray | None
    ) -> _Parts:
        """The derivatives by x, from those by the moments and the boundary of its sweep.

        What the number gains by the `_typical_sources` is added to the `fields`, if there are any.
        """
        by_gains, by_species = np.zeros((*by_moments.shape[:3], NUMBERS)), []
        for s, own in enumerate(by_moments):
            field = None if fields is None else fields[s]
            sweep = self._transposed_species(s, own, plain, by_gains[s], field)
            by_species.append(
                self._boundary.by_state(s, by, sweep(self._boundary.by_traces(s, by)))
            )
        by_arriving, by_amounts, by_lagged = zip(*by_species, strict=True)
        return [
            self._collisions.by_state(by_gains),
            self._boundary.by_arriving(by) + sum(by_arriving),
            np.array(by_amounts),
            *by_lagged,
        ]

    def _transposed_species(
        self,
        s: int,
        by_moments: np.ndarray,
        plain: bool,
        by_gains: np.ndarray,
        field: np.ndarray | None,
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Its transposed sweep as a function of the traces. That adds to the last two arguments."""
        system, tests, f = self._system, self._tests[s], self._f[s]
        arrays, gains = system.arrays[s], system.gains[s]
        matrices = system.frequencies.rates[s, :, None, None] * system.nodes.mass
        has_weight = (np.arange(kept.ALL) != kept.PLAIN_NUMBER) & (not plain)
        used = by_moments.any(axis=(0, 1)) & tests.any(axis=(1, 2))
        weighted, rest = (
            partial(_spread, by_moments[..., at], tests[at])
            for at in (used & has_weight, used & ~has_weight)
        )
        by_weighted = np.empty(0)

        def source(block: np.ndarray, by_f: np.ndarray) -> np.ndarray:
            nonlocal by_weighted
            w, by_weighted = frequency_weights(arrays, gains.frames, block), weighted(block)
            np.multiply(by_weighted, np.tile(w, tests.shape[2] // w.shape[2])[:, None], out=by_f)
            if (used & ~has_weight).any():
                by_f += rest(block)
            return w[:, None]

        def sink(block: np.ndarray, by_source: np.ndarray, w: np.ndarray) -> None:
            w = w.reshape(len(w), *w.shape[2:])
            add_by_gains(arrays, gains, matrices, block, w, f, by_source, by_weighted, by_gains)
            if field is not None:
                field[:] += np.tensordot(by_source, self._sources[s][block], 2)

        mirrors = system.boundary.species[s].reflection
        return partial(
            system.sweeps.transposed, Medium(matrices, mended=f), mirrors, source=source, sink=sink
        )

    def _corrected(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of the fluid's correction, whose Maxwellians also pass the links."""
        if self._fluid is None:
            return residual
        system, sweeps, z = self._system, self._system.sweeps, residual.copy()
        by_moments, by_arriving, _, *by_lagged = self._parts(z)
        cells, test, trial = system.nodes.at(sweeps.entries)
        by_gas, each = by_moments.copy(), list(enumerate(system.boundary.species))
        for s, walls in each:
            by_exits = np.zeros((len(cells), CONSERVED))
            own = by_lagged[s][: len(walls.links)]
            by_exits[walls.links] = np.einsum("pdg,pdgk->pk", own, self._at_links[s])
            by_nodes = trial[..., None] * sweeps.across(by_exits)[:, None]
            np.add.at(by_gas[s, :, :, :CONSERVED], cells, by_nodes)
        more_moments, more_arriving, by_lag = self._fluid.transposed(by_gas, by_arriving)
        by_moments += more_moments
        by_arriving += more_arriving
        for s, walls in each:
            by_flux = -(test[:, None] @ by_lag[cells, :, s])[walls.links, 0]
            by_linked = walls.carried_transposed(by_flux, walls.inward[walls.links])
            by_lagged[s] += walls.linked_transposed(by_linked)
        return z

    def _maxwellian_jacobian(self, s: int) -> np.ndarray:
        """That (link, direction, group, 5) of the Maxwellians at the links, by their moments."""
        system, model = self._system, self._system.models[s]
        moments = system.at_links(system.state.moments)[s]

        def maxwellians(moved: np.ndarray) -> np.ndarray:
            f = np.zeros((len(moved), *self._tests[s].shape[1:]))
            add_change(system.arrays[s], model, held_gas(system.grid, model, moved[:, 0]), None, f)
            return f

        return local_jacobian(maxwellians, moments[:, None, :CONSERVED])

    def _typical_sources(self, typical: np.ndarray) -> np.ndarray:
        """The `typical` f times 1, v and v², (direction, group, 5), with v in its own unit."""
        grid = self._system.grid
        own = grid.weights * typical[:, : len(grid.speeds)]
        v = grid.velocities * (np.arange(3) < grid.dimension)
        v = v / math.sqrt(np.sum(own * grid.speeds**2) / own.sum())
        powers = np.dstack([np.ones(own.shape), v, np.vecdot(v, v)])
        return typical[..., None] * np.tile(powers, (1, typical.shape[1] // own.shape[1], 1))

    def _lagging_scales(self, typical: np.ndarray, lagged: np.ndarray) -> np.ndarray:
        """With these, the norm of a derivative by f is that of its function of velocity."""
        weights = self._system.grid.weights[:, None]
        own = typical.reshape(len(weights), -1, weights.shape[2]) + 1e-12 * typical.max()
        squares = own * np.sum(weights * own, axis=(0, 2), keepdims=True)
        squares /= np.where(weights > 0, weights, weights.max(axis=0))
        return np.broadcast_to(np.sqrt(squares).reshape(typical.shape), lagged.shape)

    def _parts(self, vector: np.ndarray) -> _Parts:
        parts = np.split(vector, np.cumsum([each.size for each in self._x[:-1]]))
        return [part.reshape(each.shape) for part, each in zip(parts, self._x, strict=True)]


def _flat(parts: _Parts) -> np.ndarray:
    return np.concatenate([each.ravel() for each in parts])


def _spread(by_moments: np.ndarray, tests: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The derivatives by a `block` of f, from those by its moments."""
    return np.tensordot(by_moments, tests[:, block], 1)
