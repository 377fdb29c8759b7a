"""Shakhov's BGK model, with a collision frequency that depends on the molecule's speed.

    C(f) = ν w(c) (G - f),    G = M(u, T) (1 + a·ψ + b·c (c² / 2 T - 5 / 2)),    c = v - u.

w grows with the molecule's own speed as the rate of Boltzmann's loss term does. The moments that
define G are weighted by w too, and a makes those of the invariants ψ equal to f's on the grid. So
mass, momentum and energy are conserved. ν gives the gas its viscosity, and b its conductivity.

In a mixture each species has such a term. Its G takes on the momentum and the energy that the
others give it, as in the model of Andries, Aoki and Perthame, J. Stat. Phys. 106, 993 (2002).
A species' temperature is then kept as R T, in the common unit of speed.

All other moments decay as the stress does, which by Boltzmann's operator they do not. Variants
with the same viscosity and conductivity show how much that matters. In the "extended" one, after
Gross and Jackson, Phys. Fluids 2, 432 (1959), ν is the rate of the higher moments, and G also
keeps a part of the stress and of ⟨c⁴⟩. The "steeper" one also doubles the exponent of w, up to
that of hard spheres. In the "unweighted" one w is one, which is Shakhov's own model.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from dgmoments.gas import Gas

type Variant = Literal["usual", "extended", "steeper", "unweighted"]

# The moments that are kept at each node: the number, the momentum and the energy of translation
# with its flux, and the internal energy with its flux. A sweep also gives the momentum's flux,
# the number without any weight, and v⁴ less the fourth power of the hidden components.
NUMBER, MOMENTUM, ENERGY, ENERGY_FLUX = 0, slice(1, 4), 4, slice(5, 8)
INTERNAL, INTERNAL_FLUX, KEPT, MOMENTUM_FLUX = 8, slice(9, 12), 12, slice(12, 21)
PLAIN_NUMBER, QUARTIC, ALL = 21, 22, 23
EXTENSION = 10  # the further factors of the extended model's G, which follow the kept moments
MOST_FLUID_UNKNOWNS = {1: np.inf, 2: 250_000, 3: 25_000}  # for a direct solve
# Boltzmann's rates over that of the stress, for Maxwell molecules and nearly for any: that of the
# traceless third moment, and the mean of those of ⟨c⁴⟩ and ⟨c⁶⟩, for which one term stands.
_HIGHER_RATE, _FOURTH_RATE = 3 / 2, (2 / 3 + 1) / 2


class BGKModel(NamedTuple):
    """The constants of the model, in the background's units.

    Attributes:
        blend: w = blend·(1, x^(1/4), x^(1/2)), for x = (c² / T + 6) / 9. That is x^(1 - ω) to a
            few percent, and far quicker. With the 6, a fast molecule loses its energy as quickly as
            by Boltzmann's operator, where each collision takes half of it.
        rate: ν over the rate at which a stress decays.
        mean: Of w in equilibrium.
        temperature_ratio: The temperature that the weighted moments then show, over the true one.
        heat: b over q / (n T²), with the weighted heat flux q and number n.
        internal_heat: The same for the internal energy's flux.
        capacity: The internal energy of a molecule over k T.
        exchange: The share of the difference of the two temperatures that G takes away.
        quicker: By how much ν exceeds that of the model which keeps no stress.
        stress: The share of the stress that G keeps, and its factor S for a unit stress.
        fourth: The same of ⟨c⁴⟩.
    """

    blend: tuple[float, float, float]
    rate: float
    mean: float
    temperature_ratio: float
    heat: float
    internal_heat: float
    capacity: float
    exchange: float
    quicker: float
    stress: tuple[float, float]
    fourth: tuple[float, float]

    @property
    def extension(self) -> int:
        """The numbers that a state has beyond the kept moments."""
        return EXTENSION * (self.quicker != 1)


def bgk_model(gas: Gas, hidden: int, variant: Variant = "usual") -> BGKModel:
    """By Chapman and Enskog's expansion. w takes the mean square of the `hidden` components."""
    power = 4 * (1 - gas.omega) * (variant != "unweighted" and not gas.collisionless)
    power = min(2 * power, 2) if variant == "steeper" else power
    blend = max(1 - power, 0), 1 - abs(1 - power), max(power - 1, 0)
    nodes, weights = hermegauss(16)
    c = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"))
    shares = np.einsum("i,j,k", weights, weights, weights) / weights.sum() ** 3

    def mean(values: np.ndarray) -> float:
        return float(np.sum(shares * values))

    energy, x = np.sum(c**2, axis=0) / 2, (np.sum(c[: 3 - hidden] ** 2, axis=0) + hidden + 6) / 9
    w = blend[0] + blend[1] * x**0.25 + blend[2] * x**0.5
    shear = c[0] * c[1] if hidden < 2 else c[0] ** 2 - 2 * energy / 3
    quicker = _HIGHER_RATE if variant in ("extended", "steeper") else 1.0
    viscosity = quicker * mean(shear**2 / w) / mean(shear**2)  # times p / ν

    def retained(source: np.ndarray, shape: np.ndarray, conductivity: float) -> float:
        """B for a unit moment of `shape`, so that the `source` has this conductivity."""
        lacking = conductivity - mean(source**2 / w)
        share = lacking / (lacking + mean(source * shape) ** 2 / mean(w * shape**2))
        return share * mean(w) / mean(w * shape**2)

    def kept_part(shape: np.ndarray, rate: float, size: float) -> tuple[float, float]:
        """That of a moment which decays at this `rate`, where G takes `size` times its B."""
        slope = retained(shape, shape, viscosity * mean(shape**2) / rate)
        return slope * mean(w * shape**2) / mean(w), size * slope

    sonine, half = energy**2 / 2 - 2.5 * energy + 15 / 8, (3 - hidden) / 2
    seen = half * (half + 1 + hidden) / 2  # of the mean of its square
    heat = c[0] * (energy - mean(w * c[0] ** 2 * energy) / mean(w * c[0] ** 2))
    eucken = gas.internal_eucken_factor or gas.stress_rate / gas.diffusion_rate
    return BGKModel(
        (float(blend[0]), float(blend[1]), float(blend[2])),
        viscosity,
        mean(w),
        mean(w * energy) / mean(w) / 1.5,
        retained(c[0] * (energy - 2.5), heat, 15 / 4 * viscosity),
        retained(c[0], c[0], eucken * viscosity),
        gas.internal_degrees / 2,
        gas.relaxed_share(gas.omega, like=True) / (gas.stress_rate * viscosity * mean(w)),
        quicker,
        kept_part(shear, 1.0, mean(shear**2) / 2),
        kept_part(sonine, _FOURTH_RATE, mean(sonine**2) / seen),
    )


def primitives(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The number, velocity and temperature of translation that `moments` (..., kept) show."""
    number = moments[..., NUMBER]
    divisor = np.where(np.abs(number) > 1e-100, number, 1e-100)
    velocity = moments[..., MOMENTUM] / divisor[..., None]
    return (
        number,
        velocity,
        (2 * moments[..., ENERGY] / divisor - np.vecdot(velocity, velocity)) / 3,
    )


def with_heat_fluxes(moments: np.ndarray, fastest: float) -> np.ndarray:
    """The kept part of a sweep's `moments`, with the fluxes of energy as the gas itself sees them.

    In a fast, cold gas the heat flux is a small difference, which changes of the rest must spare.
    """
    kept, u = moments[..., :KEPT].copy(), np.clip(primitives(moments)[1], -fastest, fastest)
    stress = moments[..., MOMENTUM_FLUX].reshape(*u.shape, 3)
    carried = moments[..., NUMBER] * np.vecdot(u, u) - moments[..., ENERGY]
    kept[..., ENERGY_FLUX] += u * carried[..., None] - np.vecdot(stress, u[..., None, :])
    kept[..., INTERNAL_FLUX] -= u * moments[..., INTERNAL, None]
    return kept


def equilibrium(
    model: BGKModel, density: np.ndarray, velocity: np.ndarray, temperature: np.ndarray
) -> np.ndarray:
    """The weighted moments (..., kept) of Maxwellians."""
    moments = np.zeros((*density.shape, KEPT + model.extension))
    shown = model.temperature_ratio * temperature
    moments[..., NUMBER], moments[..., MOMENTUM] = 1, velocity
    moments[..., ENERGY] = np.vecdot(velocity, velocity) / 2 + 1.5 * shown
    moments[..., INTERNAL] = model.capacity * temperature
    return moments * model.mean * density[..., None]
