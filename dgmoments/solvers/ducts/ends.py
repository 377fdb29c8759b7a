"""What a duct between two large vessels loses at its ends, from molecular to viscous flow.

Lengths are in hydraulic diameters, and flows in units of the molecular flow through an opening of
the duct's area. Let K(z) be the flow that a unit step of pressure drives at a distance z from it.
The drop of pressure g(z), with its jumps at both ends, makes the flow the same everywhere, so

    W = the least value of  ∬ K(z - z') g(z) g(z') dz dz'  with  ∫ g dz = 1.

Without collisions, K is the share of the molecules that fly at least z, and this is Clausing's
equation. Collisions damp that part by exp(-z / λ), and add a viscous part a exp(-z / b). Two limits
fix a and b. A duct of no length is an orifice, with K(0) = 1 + 0.16 / λ, the sum of the molecular
flow and of Roscoe's creeping flow. An infinite duct has the flow rate of the cross-section,
2 ∫ K dz = sqrt(2π) G.
"""

import math
from dataclasses import dataclass

import numpy as np

from dgmoments.methods.interface import Flow
from dgmoments.problem_setup.hydraulics import laminar_flux
from dgmoments.solvers.ducts.chords import Chords, chords
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.populations import Populations

_BINS, _CELLS = 200, 16  # of chords, and in half of the duct
_FARTHEST = 10.0  # times the longest chord, beyond which the viscous part does not reach
_ORIFICE = 0.16  # Roscoe's solutions have 1/6 for any ellipse, and 0.154 for a slit
_SLIP = 10.0  # slip adds this many Knudsen numbers to Poiseuille's flow: 9 in a tube, 14 in a slot
# The shares of each loss that may be wrong. They cover the comparisons in docs/ducts.md.
_MOLECULAR_DOUBT, _DOUBT, _INERTIA_DOUBT = 0.015, 0.1, 0.2


@dataclass(frozen=True)
class Reach:
    """A kernel K(z) as the sum of `amplitudes` times exp(-`rates` z)."""

    amplitudes: np.ndarray
    rates: np.ndarray

    @classmethod
    def of(cls, flown: Chords) -> "Reach":
        """That of free molecules: of those along a chord t, 1 - x atan(1 / x) pass z = x t."""
        crossing = flown.weights * flown.lengths
        logarithms = np.log(flown.lengths)
        shares, edges = np.histogram(logarithms, _BINS, weights=crossing)
        sums = np.histogram(logarithms, edges, weights=crossing * flown.lengths)[0]
        lengths, shares = sums[shares > 0] / shares[shares > 0], shares[shares > 0] / shares.sum()
        farthest = 1e3 * lengths.max()
        z = np.append(0, np.geomspace(1e-3, farthest, 300))
        x = z[:, None] / lengths
        passing = np.where(x < 1e3, 1 - x * np.arctan2(1, x), 1 / (3 * x**2 + 1)) @ shares
        rates = 2.0 ** np.arange(-math.ceil(math.log2(farthest)), 7)
        terms = np.exp(-np.outer(z, rates)) / passing[:, None]
        sizes = terms.max(axis=0)
        return cls(np.linalg.lstsq(terms / sizes, np.ones(len(z)), 1e-8)[0] / sizes, rates)

    def integral(self, damping: float = 0.0) -> float:
        """Of K(z) exp(-`damping` z), over positive z."""
        return float(np.sum(self.amplitudes / (self.rates + damping)))

    def with_collisions(self, flow_rate: float, knudsen: float, speed: float) -> "Reach":
        """That of a species with this G, and with this thermal `speed` over the gas's."""
        from scipy.optimize import brentq  # SciPy is slow to load

        wanted, damping = math.sqrt(math.pi / 2) * flow_rate / speed, 1 / knudsen
        if self.integral(damping) > wanted:  # as where a wall scatters the grazing flights
            damping = brentq(
                lambda each: self.integral(each) - wanted, damping, damping + 2 / wanted
            )
        rest = max(wanted - self.integral(damping), 1e-12)
        farthest = _FARTHEST * 1e-3 / self.rates.min()
        viscous = max(_ORIFICE / (knudsen * speed), rest / farthest)
        return Reach(
            np.append(self.amplitudes, viscous), np.append(self.rates + damping, viscous / rest)
        )

    def share(self, length: float, flow_rate: float, knudsen: float, speed: float) -> float:
        """The flow through this length, over that through the same length of an infinite duct."""
        kernel = self.with_collisions(flow_rate, knudsen, speed)
        duct, orifice = length / (2 * kernel.integral()), 1 / kernel.amplitudes.sum()
        # The loss beyond that of an orifice comes from flights that are longer than the duct is
        # wide, and fades with their share.
        excess = 1 / kernel.transmission(length) - duct - orifice
        return float(duct / (duct + orifice + excess * math.exp(-1 / knudsen)))

    def transmission(self, length: float) -> float:
        """W, with a g that is constant in cells which shrink towards the ends, and to no width."""
        half = np.geomspace(0.01 * min(length, 1), length / 2, _CELLS)
        edges = np.concatenate([[0, 0], half, length - half[-2::-1], [length, length]])
        gaps = np.maximum(edges[:-1] - edges[1:, None], edges[:-1, None] - edges[1:])
        x = np.maximum(np.outer(self.rates, np.diff(edges)), 1e-300)
        means = -np.expm1(-x) / x
        terms = np.exp(-self.rates[:, None, None] * np.maximum(gaps, 0))
        terms *= means[:, :, None] * means[:, None]
        cells = np.arange(len(gaps))
        terms[:, cells, cells] = np.where(x > 1e-5, 2 * (1 - means) / x, 1 - x / 3)
        matrix = np.tensordot(self.amplitudes, terms, 1)
        return float(1 / np.linalg.solve(matrix, np.ones(len(gaps))).sum())


@dataclass(frozen=True)
class Ends:
    """The losses of one duct.

    Attributes:
        reaches: Of each species, without collisions.
        populations: The species.
        length: In hydraulic diameters.
        entrance: The dynamic pressures that the gas loses by entering, at a high Reynolds number.
        accommodation: The walls' mean, of axial momentum.
        scatters: Whether a wall has a kernel, for which Maxwell's law stands in.
    """

    reaches: list[Reach]
    populations: Populations
    length: float
    entrance: float
    accommodation: float
    scatters: bool

    @classmethod
    def of(cls, flow: Flow) -> "Ends":
        """Those of the duct whose cross-section has this `flow`. Collective."""
        duct = flow.survey.problem.duct
        assert duct is not None
        flown, tables, space = chords(flow), flow.tables, flow.scheme.space
        speeds = conserved_parts(space.basis, flow.gas_moments)[..., [3]]
        mean, square, cube = tables.integral(speeds ** [1, 2, 3]) / tables.volume
        # One dynamic pressure speeds the gas up, and Lundgren's excess shapes its profile.
        entrance = 1 + 2 * (cube / mean**3 - square / mean**2)
        chord = np.mean([np.average(each.lengths, weights=each.weights) for each in flown])
        reaches = [Reach.of(each) for each in flown]
        return cls(
            reaches,
            space.populations,
            duct.length / flow.survey.length,
            entrance,
            math.pi / 4 / chord,
            bool(flow.points.kernels),
        )

    def lowered(self, rates: np.ndarray, knudsen: float) -> np.ndarray:
        """The cross-section's `rates` as the ends lower them: G_P, G_T, and each species' three."""
        shares = self._shares(rates, knudsen)
        if len(rates) == 2:
            return shares * rates
        own = rates[2:].reshape(3, -1) * shares
        return np.concatenate([own[:2] @ self.populations.masses, own.ravel()])

    def doubt(self, rates: np.ndarray, knudsen: float) -> float:
        """The relative error to allow for that."""
        loss = 1 - float(self.lowered(rates, knudsen)[0] / rates[0])
        colliding = -math.expm1(-(1 + self.length) / knudsen)
        return loss * max(_MOLECULAR_DOUBT + _DOUBT * colliding, _DOUBT * self.scatters)

    def under_inertia(
        self,
        flux: float,
        mobility: float,
        pressures: tuple[float, float],
        speed: float,
        knudsen: float,
    ) -> tuple[float, float]:
        """The share of a creeping mass `flux` that inertia leaves, and its relative error.

        `mobility` is the flux for each pascal of a drop, and `speed` is sqrt(R T).
        """
        low, high = pressures
        if high == low or not flux:
            return 1.0, 0.0
        viscous = 1 / (1 + _SLIP * knudsen * (2 / self.accommodation - 1))
        # Thermal creep may add to the flow or cancel it. Only what flows has inertia.
        pushed = mobility * (high - low)
        friction, weight = (high + low) / mobility, viscous * min(flux / pushed, 1)
        kept, more = (
            laminar_flux(high, lambda _: low, friction, speed**2, self.entrance, each) / pushed
            for each in (weight, weight * (1 - _INERTIA_DOUBT * (1 + 0.25 / self.length)))
        )
        return kept, more / kept - 1

    def _shares(self, rates: np.ndarray, knudsen: float) -> np.ndarray:
        """Each species' flow, over that through the same length of an infinite duct."""
        count = len(self.reaches)
        own = rates[2 : 2 + count] if count > 1 else rates[:1]
        return np.array(
            [
                reach.share(self.length, rate, knudsen, speed)
                for reach, rate, speed in zip(
                    self.reaches, own, self.populations.speeds, strict=False
                )
            ]
        )
