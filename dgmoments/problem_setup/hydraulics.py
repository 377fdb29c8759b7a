"""The laminar flow of a gas between two vessels, which friction and inertia hold back together."""

import math
from collections.abc import Callable


def laminar_flux(
    high: float,
    low: Callable[[float], float],
    friction: float,
    square_speed: float,
    entrance: float,
    inertia: float = 1.0,
) -> float:
    """The mass flux j from the pressure `high` to `low`(j), at the `square_speed` R T.

    It solves

        high² - low² = friction j + inertia (j² R T (K + 2 ln(high / p)) + p² - low²).

    K is the number of dynamic pressures that the `entrance` costs, and the logarithm speeds up the
    gas as it expands. The pressure p in the outlet cannot fall below j sqrt(R T), where it chokes.
    `inertia` is the share of the flow that is viscous, since molecular flow has no such losses.
    """

    def is_reached(flux: float) -> bool:
        push, behind = flux**2 * square_speed, low(flux)
        outlet = max(behind, min(math.sqrt(push), high))
        losses = push * (entrance + 2 * math.log(high / outlet)) + outlet**2 - behind**2
        return behind < high and friction * flux + inertia * losses < high**2 - behind**2

    least, most = 0.0, high**2 / friction
    for _ in range(100 if most else 0):
        middle = (least + most) / 2
        least, most = (middle, most) if is_reached(middle) else (least, middle)
    return least
