"""The flow of each species along a long duct, in which they separate as the pressure falls.

With the mole fractions x_s, a species carries a constant

    j_s = (-x_s U_s dp/dz - D_s p dx_s/dz + x_s B_s p d ln T/dz) / sqrt(T).

The flow rates U, D and B come from the cross-section at the composition of the ends, and depend on
the Knudsen number. That they also depend on the local composition is left out.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from dgmoments.errors import SolverError
from dgmoments.problem import Duct

_EMPTIEST = 1e-5  # the share of the highest pressure that stands for a vacuum
_PLACES = np.linspace(0, 1, 21)

type Rates = Callable[[float, float], np.ndarray]


def species_throughputs(
    duct: Duct, ends: tuple[float, float], fractions: np.ndarray, rates: Rates, guess: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each j_s over its mole fraction at the ends, where z runs from 0 to 1.

    Args:
        duct: Gives the pressures.
        ends: The temperatures.
        fractions: The mole fractions at both ends.
        rates: U, B and D (3, species) at a pressure and a temperature.
        guess: Of the result.

    Returns:
        Those, and the summed changes of the mole fractions, averaged along the duct.
    """
    scale = np.abs(guess).max()
    if not scale:
        return guess, 0.0
    highest = max(duct.inlet_pressure, duct.outlet_pressure)
    pressures = np.maximum([duct.inlet_pressure, duct.outlet_pressure], _EMPTIEST * highest)
    # A change of composition dies away upstream, so the integration runs against the flow.
    first, rise = int(fractions @ guess > 0), ends[1] - ends[0]
    drop = abs(pressures[1] - pressures[0]) + highest * abs(rise) / ends[0]

    def along(throughputs: np.ndarray) -> np.ndarray:
        """The pressure's change over `drop`, and each x_s over that of the ends, less one."""

        def slopes(z: float, state: np.ndarray) -> np.ndarray:
            pressure = max(pressures[first] + drop * state[0], _EMPTIEST * highest / 2)
            temperature, shares = ends[0] + z * rise, 1 + state[1:]
            pushed, creep, diffusion = rates(pressure, temperature)
            rest = (
                throughputs * np.sqrt(temperature) - shares * creep * pressure * rise / temperature
            )
            slope = -(fractions @ (rest / diffusion)) / (fractions @ (shares * pushed / diffusion))
            return np.append(
                slope / drop, -(rest + shares * pushed * slope) / (diffusion * pressure)
            )

        places, start = _PLACES[:: 1 - 2 * first], np.zeros(1 + len(fractions))
        span, small = (places[0], places[-1]), 1e-10 * min(1, drop / highest)
        return solve_ivp(slopes, span, start, "LSODA", places, rtol=1e-9, atol=small).y

    def miss(scaled: np.ndarray) -> np.ndarray:
        change, *shares = along(scale * scaled)[:, -1]
        level = (pressures[first] + drop * change) / pressures[1 - first]
        return (level * np.add(1, shares) - 1) * pressures[1 - first] / drop

    found = root(miss, guess / scale, options={"eps": 1e-10, "xtol": 1e-8})
    if not np.abs(found.fun).max() < 1e-5:
        raise SolverError("No flows of the species join the two ends of the duct.")
    return scale * found.x, float(fractions @ np.abs(along(scale * found.x)[1:]).mean(axis=1))
