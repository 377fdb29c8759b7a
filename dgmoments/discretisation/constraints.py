"""Integral constraints: a given amount of gas, or a given inflow.

Each is met by one number, such as a reservoir's density, that is an explicit linear function of
the boundary's mass fluxes and of the mass. So it needs no unknown of its own, and adds a matrix of
rank one to the Jacobian.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables


@dataclass(frozen=True)
class IntegralConstraint:
    """strength = offset + sum(watch * mass flux) + pull * (mean excess of density over M).

    Attributes:
        opening: The boundary points whose Maxwellian gains the strength in density.
        watch: The weight of each boundary point's mass flux, taken with all openings empty.
        offset: See above.
        pull: See above.
    """

    opening: np.ndarray
    watch: np.ndarray
    offset: float
    pull: float = 0.0

    def strength(self, tables: Tables, mass_flux: np.ndarray, excess: np.ndarray | None) -> float:
        """Its value, given the `excess` of density (cell, point) if it pulls. Collective."""
        total = self.offset + tables.comm.allreduce(self.watch @ mass_flux)
        if self.pull and excess is not None:
            total += self.pull * tables.integral(excess) / tables.volume
        return total


@dataclass(frozen=True)
class ConstraintData:
    """What the constraints need to know of a problem.

    Attributes:
        unit_mass_flow: kg/s for each unit of mass flow of the whole gas.
        excess: For each species, the mean density wanted less one, if the steady equations leave
            it open.
    """

    unit_mass_flow: float
    excess: Sequence[float | None]

    def of(self, species: int, speed: float = 1.0) -> tuple[float, float | None]:
        """The last arguments of `constraints`, for fluxes in units of this thermal `speed`."""
        return self.unit_mass_flow * speed, self.excess[species]


def constraints(
    tables: Tables,
    points: BoundaryPoints,
    unit_inflow: np.ndarray,
    unit_mass_flow: float,
    excess: float | None,
) -> list[IntegralConstraint]:
    """The constraints of one species. Collective.

    Args:
        tables: The discretisation.
        points: Its boundary.
        unit_inflow: The mass flux (point,) of each condition's Maxwellian at unit density.
        unit_mass_flow: kg/s for each unit of mass flow.
        excess: The mean density wanted, less one, if the steady equations leave it open.
    """
    conditions = list(points.conditions.values())
    found = []
    for index in (i for i, condition in enumerate(conditions) if condition.is_constrained):
        for time, duration in enumerate(tables.slab.rule[1]):
            rates = {
                group: (rate + points.inflow_changes[group][time]) / unit_mass_flow
                for group, rate in points.inflows.items()
            }
            areas = np.where(points.times == time, points.areas / duration, 0)
            opening = (points.group == index) & (points.times == time)
            capacity = -tables.comm.allreduce(areas[opening] @ unit_inflow[opening])
            if index in rates:
                found.append(
                    IntegralConstraint(opening, opening * areas / capacity, rates[index] / capacity)
                )
                continue
            # A free pressure balances all other flows, and lets in what gas is missing.
            watch = ~np.isin(points.group, list(rates)) * areas / capacity
            offset = -sum(rates.values()) / capacity + (excess or 0)
            found.append(
                IntegralConstraint(opening, watch, offset, pull=0 if excess is None else -1)
            )
    if excess is not None and not any(constraint.pull for constraint in found):
        # The walls make up for missing gas. Nothing can leave, so in a steady state they add none.
        # A responsive wall's balances stay exact if it is spared that.
        plain = (points.diffuse > 0) & points.plain
        walls = plain if tables.comm.allreduce(points.areas[plain].sum()) else points.diffuse > 0
        found.append(IntegralConstraint(walls, 0 * points.areas, excess, pull=-1))
    return found
