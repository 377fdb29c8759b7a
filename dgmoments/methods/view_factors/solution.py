"""The flow of solved exchanges, and how far other rays would move it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from dgmoments.methods.interface import Flow
from dgmoments.methods.view_factors.calibration import Calibration
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.fields import FieldReader
from dgmoments.methods.view_factors.fluxes import BoundaryReader
from dgmoments.methods.view_factors.probes import ProbeReader
from dgmoments.methods.view_factors.sampling import among, ripples
from dgmoments.methods.view_factors.species import Exchanges
from dgmoments.methods.view_factors.tracing import Tracing

# Collisions change a flow by 0.2 to 0.35 times the share of its transport that they interrupt, in
# tubes and between plates.
_COLLIDED = 0.5
_COSTLY = 3  # times the mean length of the other paths, from where a pair costs much
_STRAYED = 2  # the error of a flow, in the share of rays that stray
# The standard deviations that count as the error from the choice of rays. Six draws only estimate
# one, and by Student's distribution this many cover 95 cases in 100 where the rays are no better
# than random ones. Elsewhere the draws overstate it.
_DEVIATIONS = 2.5
_RIPPLE, _ROUGHLY = 0.01, 0.01  # a ripple that acts linearly; the error allowed in its effect


@dataclass(frozen=True)
class Solved:
    """Exchanges with their solution. Every method is collective.

    Attributes:
        exchanges: The equations.
        tracings: The rays of each species.
        streams: The fastest stream of each, as `tally` takes it.
        x: This rank's part of the solution.
        share: Of the paths that pass no probe, those that the fields are fitted to. With less
            than all it is a trial, whose own errors are not asked for.
    """

    exchanges: Exchanges
    tracings: Sequence[Tracing]
    streams: Sequence[np.ndarray]
    x: np.ndarray
    share: float = 1.0

    @cached_property
    def arrays(self) -> dict[str, Any]:
        """The flow's arrays, and its errors."""
        exchanges, scales = self.exchanges, self.exchanges.scheme.scales
        parts = exchanges.species, self.tracings, self.streams, exchanges.split(self.x)
        moments, fluxes, errors = [], [], []
        for s, (exchange, tracing, stream, x) in enumerate(zip(*parts, strict=True)):
            ends, mesh = exchange.surface.at_ends(x, exchange.rays), tracing.mesh
            everywhere = np.ones(len(tracing.probed), bool)
            reader = FieldReader(exchange, mesh, everywhere, stream, exchanges.scheme.space.basis)
            chances = self.share * _shares_in_fields(exchange, tracing)
            chances[exchange.rays.paths[exchange.rays.visits > 0]] = 1
            paths = np.flatnonzero(among(tracing.seeds, chances))
            weights = exchange.chains.weights / chances[exchange.rays.paths]
            tallies = reader.tallied(
                exchange, ends, weights, zip(repeat(mesh), tracing.legs(paths))
            )
            moments.append(reader.result(exchange, tallies, x))
            fluxes.append(BoundaryReader(exchange).read(x, ends))
            errors.append(self._errors(s, ends) if self.share == 1 else (0.0, 0.0))
            exchange.forget_beams()
        scatter, depth = np.max(errors, axis=0).tolist()
        areas = exchanges.species[0].by_patch(exchanges.points.areas)
        return exchanges.arrays(fluxes) | {
            "moments": exchanges.moments(moments),
            "scatter": scatter + _STRAYED * self.tracings[0].strays(exchanges.tables, areas),
            "neglected": _COLLIDED * depth * scales.length / scales.mean_free_path,
        }

    def flow(self) -> "TracedFlow":
        """The result."""
        plain = self.exchanges.flow(**self.arrays)
        return TracedFlow(*(getattr(plain, each.name) for each in fields(Flow)), solved=self)

    def probe_readers(self) -> list[ProbeReader]:
        """That of each species, or none if there is no probe."""
        exchanges, basis = self.exchanges, self.exchanges.scheme.space.basis
        parts = exchanges.species, self.tracings, self.streams, exchanges.split(self.x)
        return [
            ProbeReader(exchange, tracing, stream, basis, x)
            for exchange, tracing, stream, x in zip(*parts, strict=True)
            if tracing.probed.any()
        ]

    @cached_property
    def redrawn(self) -> list[Flow]:
        """`Flow.redrawn`: the linear response to each of the `ripples` in the rays' weights."""
        base, readers, flows = self.exchanges, self.probe_readers(), []
        for waves in zip(*self._ripples, strict=True):
            species = [
                each.with_weights(each.rays.weights * (1 + _RIPPLE * wave[each.rays.paths]))
                for each, wave in zip(base.species, waves, strict=True)
            ]
            rippled, fluxes, changes = replace(base, species=species), [], []
            step = base.solve(rippled.apply(Exchange.residual, self.x), _ROUGHLY)
            for s, (exchange, x) in enumerate(zip(species, base.split(self.x - step), strict=True)):
                ends = exchange.surface.at_ends(x, exchange.rays)
                fluxes.append(BoundaryReader(exchange).read(x, ends))
                if readers:  # Fewer rays than the flow has would scatter more.
                    ripple = _RIPPLE * math.sqrt(readers[s].share) * waves[s][exchange.rays.paths]
                    weights = base.species[s].chains.weights * (1 + ripple)
                    changes.append(readers[s].change(exchange, ends, weights))
            gain, moments = _DEVIATIONS / _RIPPLE, self.arrays["moments"]
            arrays = {
                name: self.arrays[name] + gain * (values - self.arrays[name])
                for name, values in base.arrays(fluxes).items()
            }
            moments = moments + gain * base.moments(changes) if changes else moments
            flows.append(base.flow(moments=moments, **arrays))
        for each in base.species:
            each.forget_beams()
        return flows

    @cached_property
    def _ripples(self) -> list[list[np.ndarray]]:
        """Each species' relative changes (path,) of the weights that do what other paths would."""
        found = []
        for exchange, tracing in zip(self.exchanges.species, self.tracings, strict=True):
            remainder = Calibration(exchange, len(tracing.seeds.cells)).remainder
            found.append([remainder(each) for each in ripples(tracing.seeds)])
        return found

    def _errors(self, s: int, ends: np.ndarray) -> tuple[float, float]:
        """The relative scatter of a species' transport, and its mean depth in the background's gas.

        A ray's share of the transport is how far from equilibrium its ends are with each other.
        At rest, reciprocity makes a flow the sum of the squares of that.
        """
        exchange, tracing = self.exchanges.species[s], self.tracings[s]
        beams, rays, chains, u = exchange.beams, exchange.rays, exchange.chains, 1 + ends
        excess = chains.mixed(beams.pressure * u)[:, ::-1] - beams.opposed * u
        shares = chains.at_ends * np.abs(excess) ** (1 if exchange.velocity.any() else 2)
        paths = self.exchanges.scheme.scales.gas.path_factor(beams.temperature)
        densities = chains.mixed(u / (np.sqrt(beams.temperature) * paths)) @ [0.5, 0.5]
        depths = chains.behind(rays.lengths * densities)
        sums = [shares.sum(), 1e-24 * chains.weights.sum(), np.sum(shares * depths)]
        by_path = np.bincount(rays.paths, shares @ [1.0, 1.0], len(tracing.seeds.cells))
        sums += [by_path @ wave for wave in self._ripples[s]]
        total, rounding, depth, *noise = exchange.tables.comm.allreduce(np.array(sums)).tolist()
        total = total if total > rounding else math.inf
        return _DEVIATIONS * math.sqrt(np.mean(np.square(noise))) / total, depth / total


@dataclass(frozen=True)
class TracedFlow(Flow):
    """A flow that keeps its rays, so that no stage which starts from it need trace them again."""

    solved: Solved = field(kw_only=True, repr=False, compare=False)

    def redrawn(self) -> Sequence[Flow]:
        """Their moments differ in the probes' cells alone."""
        return self.solved.redrawn


def _shares_in_fields(exchange: Exchange, tracing: Tracing) -> np.ndarray:
    """The chance (path,) that each is followed again. Collective.

    A pair of points may lie so far apart that it costs many other paths, and then weighs little.
    """
    aimed, rays = tracing.seeds.cells < 0, tracing.rays
    lengths = np.bincount(rays.paths, rays.lengths, len(aimed))
    total, count = exchange.tables.comm.allreduce(np.array([lengths @ ~aimed, np.sum(~aimed)]))
    longest = _COSTLY * total / count
    return longest / np.maximum(lengths * aimed, longest)
