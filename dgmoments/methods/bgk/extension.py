"""The terms that the extended model adds to G, for the stress and for the fourth moment.

    G = M (1 + ... + z·S·z + k L(y)),   z = c / √T,   y = z² / 2,   L = y² / 2 - 5 y / 2 + 15 / 8.

S is traceless, and L is Sonine's second polynomial. Each factor is in proportion to that moment of
w (f - G), and not of f alone. So it vanishes in equilibrium, however coarse the grid is.
"""

import numpy as np

from dgmoments.methods.bgk import model as kept

_STRONGEST = 4  # bounds the factors, since the polynomials make the tail of G negative


def extended_factors(moments: np.ndarray) -> np.ndarray:
    """S and k (..., 10) of a state's `moments`, which hold them times the number."""
    factors = moments[..., kept.KEPT :] / np.maximum(moments[..., [kept.NUMBER]], 1e-100)
    return factors / np.sqrt(1 + np.vecdot(factors, factors) / _STRONGEST**2)[..., None]


def renewed(
    model: kept.BGKModel, hidden: int, moments: np.ndarray, peaks: np.ndarray, rest: np.ndarray
) -> np.ndarray:
    """S and k times the number, for the next state.

    Args:
        model: The species' constants.
        hidden: The number of components that the grid integrates out.
        moments: The state that gave G.
        peaks: The velocity and the temperature of its Maxwellians.
        rest: All moments of w (f - G) in the sweep from that state.
    """
    visible, u, temperature = 3 - hidden, peaks[..., :3], peaks[..., 3]
    number, momentum, energy = (rest[..., at] for at in (kept.NUMBER, kept.MOMENTUM, kept.ENERGY))
    flux, square = rest[..., kept.MOMENTUM_FLUX].reshape(*u.shape, 3), np.vecdot(u, u)
    along = np.vecdot(u, momentum)

    carried = u[..., None] * (momentum - number[..., None] * u / 2)[..., None, :]
    pressures = (flux - carried - carried.mT) / temperature[..., None, None]
    whole = (2 * energy - 2 * along + number * square) / temperature
    seen = np.trace(pressures, axis1=-2, axis2=-1)
    stress = pressures - whole[..., None, None] / 3 * np.diag(np.arange(3) < visible)

    quartic = rest[..., kept.QUARTIC] - 8 * np.vecdot(u, rest[..., kept.ENERGY_FLUX])
    quartic += 4 * np.vecdot(u, np.vecdot(flux, u[..., None, :]))
    quartic += square * (4 * energy - 4 * along + number * square)
    # The grid lacks the fourth power of the hidden components, so this is L without that part.
    sonine = quartic / temperature**2 - 10 * seen - 2 * visible * (whole - seen)
    sonine += visible * (5 + hidden) * number

    found = np.dstack([stress.reshape(*number.shape, 9), sonine / 8])
    shares, slopes = np.repeat([model.stress, model.fourth], (9, 1), axis=0).T
    return shares * moments[..., [kept.NUMBER]] * extended_factors(moments) + slopes * found
