"""The interface flux: a path integral that conserves entropy, plus a dissipation operator D.

It is the integrand on interior facets in the paper's (59c).

States and fluxes are in the facet's frame. Its first axis points from `left` to `right`, which are
entropy variables (point, moment). The values also work in UFL, with `forms.Tensors` as `space`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import DTypeLike

from dgmoments.velocity.space import VelocitySpace

type Pair = tuple[np.ndarray, np.ndarray]


class Dissipation(ABC):
    """D(left, right): zero for equal states, and (left - right) . D is never negative (63)."""

    @abstractmethod
    def __call__(self, space: Any, left: Any, right: Any) -> Any:
        """D (point, moment)."""

    def flux(self, space: Any, left: Any, right: Any) -> Any:
        """The whole interface flux of f - M."""
        return path_flux(space, left, right) + self(space, left, right)

    @abstractmethod
    def flux_jacobians(
        self, space: VelocitySpace, left: np.ndarray, right: np.ndarray, dtype: DTypeLike
    ) -> Pair:
        """The derivatives (point, test, moment) of `flux` by the left and by the right state."""


@dataclass(frozen=True)
class KineticUpwind(Dissipation):
    """The D with which each side contributes just the molecules that leave it."""

    def __call__(self, space: Any, left: Any, right: Any) -> Any:
        """D (point, moment)."""
        return self.flux(space, left, right) - path_flux(space, left, right)

    def flux(self, space: Any, left: Any, right: Any) -> Any:
        """The sum of the two half-range fluxes, in which the path integral has cancelled."""
        return space.outflow(left) - space.mirrored(space.outflow(space.mirrored(right)))

    def flux_jacobians(
        self, space: VelocitySpace, left: np.ndarray, right: np.ndarray, dtype: DTypeLike
    ) -> Pair:
        """The derivatives (point, test, moment) of `flux` by the left and by the right state."""
        by_right = space.outflow.jacobian(space.mirrored(right), dtype)
        by_right *= -np.outer(space.mirror, space.mirror).astype(dtype)
        return space.outflow.jacobian(left, dtype), by_right


@dataclass(frozen=True)
class LaxFriedrichs(Dissipation):
    """D is half of `speed`, in units of sqrt(R T), times the jump of the moments."""

    speed: float

    def __call__(self, space: Any, left: Any, right: Any) -> Any:
        """D (point, moment)."""
        return self.speed / 2 * (space.moments(left) - space.moments(right))

    def flux_jacobians(
        self, space: VelocitySpace, left: np.ndarray, right: np.ndarray, dtype: DTypeLike
    ) -> Pair:
        """The derivatives (point, test, moment) of `flux` by the left and by the right state."""
        by_left = self.speed / 2 * space.moments.jacobian(left, dtype)
        by_right = -self.speed / 2 * space.moments.jacobian(right, dtype)
        for share, weight in _path(space.closure_order):
            derivative = space.disturbance.jacobian((1 - share) * left + share * right, dtype)
            jacobian = space.fluxes[0] @ derivative[:, : space.fluxes.shape[-1]]
            by_left += weight * (1 - share) * jacobian
            by_right += weight * share * jacobian
        return by_left, by_right


def path_flux(space: Any, left: Any, right: Any) -> Any:
    """The normal flux, averaged exactly along the straight path (58) between the two states."""
    first, *rest = (
        weight * space.normal_flux((1 - share) * left + share * right)
        for share, weight in _path(space.closure_order)
    )
    return sum(rest, start=first)


def _path(closure_order: int) -> list[tuple[float, float]]:
    nodes, weights = leggauss(closure_order // 2 + 1)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
