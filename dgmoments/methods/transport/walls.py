"""The boundary conditions on a grid of velocities: what comes back in, given what has left.

Most points of the boundary send in a multiple of one Maxwellian, and need only the flux that
strikes them. Whole distributions are kept for the few entries that need more. Of those, the cuts
and the mirrors that a sweep cannot take are *linked*: they hand f on to the next sweep.

A transposed step takes the derivatives of one number by the results of its namesake, and returns
those by the arguments.
"""

from dataclasses import dataclass

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.methods.transport.marching import Inflow, Reflection
from dgmoments.methods.transport.mirrors import Mirror, sort_mirrors
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.velocity.contraction import batches

_ROUNDING = 1e-12  # a share that is mirrored, below which it is none


@dataclass(frozen=True)
class Outflow:
    """What the boundary needs to know of a sweep's traces.

    Attributes:
        arrived: The fluxes of the molecules that leave the gas, (entry, item).
        net: The same with what the sweep's own mirrors return of them.
        whole: The traces at the entries that keep them, (row, direction, group).
    """

    arrived: np.ndarray
    net: np.ndarray
    whole: np.ndarray


class Walls:
    """What diffuse walls, openings, mirrors and cuts do to one distribution.

    Attributes:
        points: The boundary, whose points are the first entries.
        reflection: The mirrors that act within a sweep.
        whole: The entries that keep whole distributions: the linked, then the responsive.
        links: The linked ones.
        rows: Each entry's place in `whole`, or its length.
        outward: The weight of each direction in the flux that leaves, (entry, direction).
        inward: The same, negative, for the flux that enters.
        maxwellians: Those that the points send at unit density, (kind, direction, group).
        unit_flux: Their outward fluxes, (point, item).
    """

    def __init__(
        self,
        sweeps: Sweeps,
        points: BoundaryPoints,
        tests: np.ndarray,
        kinds: np.ndarray,
        positive: bool,
        like: "Walls | None" = None,
    ) -> None:
        """`send` must follow, to give the points their Maxwellians.

        Args:
            sweeps: Whose entries they are.
            points: Those of one species.
            tests: What each group carries at unit speed, times its speed and its weight,
                (direction, group, item). The first item is mass.
            kinds: Which points share a Maxwellian.
            positive: Whether mirrors must keep a distribution positive.
            like: Those of a problem that differs a little. The same entries are then linked.
        """
        self.points, self._tests, self._kinds = points, tests, kinds.astype(np.uint32)
        count, total, grid = len(points.sides), len(sweeps.entries), sweeps.grid
        crossing = sweeps.normals @ grid.directions.T * grid.direction_weights
        self.outward, self.inward = crossing * sweeps.leaving, crossing * ~sweeps.leaving
        self._shares = np.zeros(total)
        self._shares[:count] = points.specular * (points.specular > _ROUNDING) * (points.areas > 0)
        self._sweeps = sweeps
        self.reflection, self._at_once, self._later = (
            like._mirrors_on(sweeps, self._shares, positive)
            if like
            else sort_mirrors(sweeps, self._shares, positive)
        )
        links = [*(mirror.entries for mirror in self._later), np.arange(count, total)]
        self.links = np.sort(np.concatenate(links))
        self.whole = np.append(self.links, np.setdiff1d(np.flatnonzero(~points.plain), self.links))
        self.rows = np.full(total, len(self.whole))
        self.rows[self.whole] = np.arange(len(self.whole))
        self.maxwellians = np.zeros((kinds.max(initial=-1) + 1, *tests.shape[:2]))
        self.unit_flux = np.zeros((count, tests.shape[2]))
        self._uniform_flux = self.inward[:count] @ tests.sum(axis=1)

    def send(self, kinds: np.ndarray, maxwellians: np.ndarray) -> None:
        """Let the points of these `kinds` send these Maxwellians from now on."""
        self.maxwellians[kinds], at = maxwellians, np.flatnonzero(np.isin(self._kinds, kinds))
        for batch in batches(len(at), self._tests[..., 0].size):
            own = self.maxwellians[self._kinds[at[batch]]]
            self.unit_flux[at[batch]] = self.carried(own, self.inward[at[batch]])

    def density_of(self, flux: np.ndarray) -> np.ndarray:
        """That at which each point's Maxwellian brings in this mass `flux`."""
        return flux / np.maximum(-self.unit_flux[:, 0], 1e-30)

    def outflow(self, traces: np.ndarray, size: int | None = None) -> Outflow:
        """That of a sweep's `traces`, with `size` items or all."""
        arrived = self.carried(traces, self.outward, size)
        net = arrived.copy()
        net[:, 0] *= 1 - self.reflection.shares  # a mirror keeps the mass
        for mirror in self._at_once * (size != 1):
            for batch in batches(len(mirror.entries), traces[:1].size):
                at = mirror.entries[batch]
                images = self.carried(mirror(traces[at]), self.inward[at], size)
                net[at, 1:] += self._shares[at, None] * images[:, 1:]
        return Outflow(arrived, net, traces[self.whole])

    def outflow_transposed(self, outflow: Outflow) -> np.ndarray:
        """The transpose of `outflow`."""
        arrived, mirrored = (
            outflow.arrived + outflow.net,
            self.reflection.shares[:, None] * outflow.net,
        )
        arrived[:, 0] -= mirrored[:, 0]
        traces = self.carried_transposed(arrived, self.outward)
        mirrored[:, 0] = 0
        for mirror in self._at_once * (arrived.shape[1] != 1):
            at = mirror.entries
            traces[at] += _transposed(mirror)(
                self.carried_transposed(mirrored[at], self.inward[at])
            )
        traces[self.whole] += outflow.whole
        return traces

    def linked(self, whole: np.ndarray) -> np.ndarray:
        """What enters at the `links`, from an outflow's `whole`. Leaving directions are junk."""
        linked = whole[: len(self.links)].copy()
        for mirror in self._later:
            rows = self.rows[mirror.entries]
            linked[rows] = self._shares[mirror.entries, None, None] * mirror(linked[rows])
        return linked

    def linked_transposed(self, linked: np.ndarray) -> np.ndarray:
        """The transpose of `linked`."""
        whole = np.zeros((len(self.whole), *linked.shape[1:]))
        whole[: len(linked)] = linked
        for mirror in self._later:
            rows = self.rows[mirror.entries]
            whole[rows] = _transposed(mirror)(
                self._shares[mirror.entries, None, None] * linked[rows]
            )
        return whole

    def inflow(self, densities: np.ndarray, offsets: np.ndarray, whole: np.ndarray) -> Inflow:
        """The Maxwellians at these `densities`, the constants, and the first rows of `whole`."""
        return Inflow(densities, self._kinds, self.maxwellians, offsets, self.rows, whole)

    def inflow_transposed(self, entering: np.ndarray) -> Inflow:
        """From the result of a transposed sweep, the derivatives by densities and by `whole`."""
        densities = np.empty(len(self._kinds))
        for batch in batches(len(densities), self._tests[..., 0].size):
            own = self.maxwellians[self._kinds[batch]]
            densities[batch] = np.einsum("pdg,pdg->p", own, entering[batch])
        return self.inflow(densities, 0 * densities, entering[self.whole])

    def flux(self, inflow: Inflow, size: int | None = None) -> np.ndarray:
        """The outward flux (entry, item) of the molecules that enter."""
        sent = inflow.densities[:, None] * self.unit_flux[:, :size]
        sent += inflow.offsets[:, None] * self._uniform_flux[:, :size]
        flux, at = np.zeros((len(self.rows), sent.shape[1])), self.whole[: len(inflow.whole)]
        flux[: len(sent)] = sent
        flux[at] += self.carried(inflow.whole, self.inward[at], size)
        return flux

    def flux_transposed(self, flux: np.ndarray) -> Inflow:
        """The transpose of `flux`, in the densities and in all rows of `whole`."""
        densities = np.vecdot(flux[: len(self._kinds)], self.unit_flux[:, : flux.shape[1]])
        whole = self.carried_transposed(flux[self.whole], self.inward[self.whole])
        return self.inflow(densities, 0 * densities, whole)

    def carried(self, f: np.ndarray, weights: np.ndarray, size: int | None = None) -> np.ndarray:
        """The fluxes (entry, item) of `f` (entry, direction, group), with these directions."""
        if size == 1:
            by_direction = f.reshape(-1, f.shape[2]) @ self._tests[0, :, 0].astype(f.dtype)
            return np.vecdot(weights, by_direction.reshape(weights.shape))[:, None]
        tests = self._tests[..., :size].reshape(self._tests[..., 0].size, -1)
        flux = np.empty((len(f), tests.shape[1]))
        for batch in batches(len(f), len(tests), least=8):
            flux[batch] = (weights[batch, :, None] * f[batch]).reshape(-1, len(tests)) @ tests
        return flux

    def carried_transposed(self, flux: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The transpose of `carried`."""
        f = np.tensordot(flux, self._tests[..., : flux.shape[1]], (1, 2))
        f *= weights[..., None]
        return f

    def _mirrors_on(
        self, sweeps: Sweeps, shares: np.ndarray, positive: bool
    ) -> tuple[Reflection, list[Mirror], list[Mirror]]:
        """As `sort_mirrors` for a nearby problem, in which each mirror keeps its turn."""
        taken = shares * (self.reflection.shares > 0)
        kept = self.reflection._replace(shares=taken), self._at_once
        if sweeps is self._sweeps:
            return *kept, self._later
        reflection, at_once, tilted = sort_mirrors(sweeps, taken, positive)
        _, some, others = sort_mirrors(sweeps, shares - taken, positive)
        return *(kept if tilted else (reflection, at_once)), some + others


def _transposed(mirror: Mirror) -> Mirror:
    return mirror._replace(matrix=mirror.matrix.T)
