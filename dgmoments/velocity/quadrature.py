"""Gauss rules for integrals of polynomials against the unit Maxwellian M."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.legendre import leggauss

from dgmoments.velocity.basis import VelocitySymmetry

type Rule = tuple[np.ndarray, np.ndarray]


def maxwell_rule(
    degree: int, symmetry: VelocitySymmetry, *, outflow: bool = False, power: int = 1
) -> Rule:
    """Velocities (node, 3) and weights, exact for polynomials of this degree and symmetry.

    The weight function is M. With `outflow` it is v1^power M on the half space v1 > 0.
    For the symmetry "odd", the integrand is a product of two odd polynomials.
    """
    rules = axis_rules(degree, symmetry, outflow, power)
    nodes = np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
    weights = np.einsum("a,b,c->abc", *(weights for _, weights in rules))
    return np.stack(nodes, axis=-1).reshape(-1, 3), weights.ravel()


@cache
def axis_rules(degree: int, symmetry: VelocitySymmetry, outflow: bool, power: int) -> list[Rule]:
    """The three rules whose product is `maxwell_rule`."""
    count = degree // 2 + 1
    zero = (np.zeros(1), np.ones(1))
    if symmetry == "isotropic" and not outflow:
        speed, weights = _folded(hermite_rule(count + 1))
        rules = [(speed, weights * speed**2), zero, zero]
    else:
        first = speed_rule(count, power) if outflow else hermite_rule(count)
        if symmetry in ("axial", "isotropic"):
            energy, weights = laggauss(degree // 4 + 1)
            rules = [first, (np.sqrt(2 * energy), weights), zero]
        else:
            across = hermite_rule(count)
            rules = [first, across, across if symmetry == "none" else _folded(across)]
    return rules


def hermite_rule(count: int) -> Rule:
    """The Gauss rule of the unit normal distribution."""
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


def speed_rule(count: int, power: int) -> Rule:
    """The Gauss rule on v > 0 for v^power times the unit normal distribution."""
    fine, weights = leggauss(4 * count + 60)
    reach = 9 + 2.5 * np.sqrt(count + power)
    fine = reach * (fine + 1) / 2
    return gauss_rule(
        count, fine, reach / 2 * weights * fine**power * np.exp(-(fine**2) / 2) / np.sqrt(2 * np.pi)
    )


def gauss_rule(count: int, points: np.ndarray, masses: np.ndarray) -> Rule:
    """The Gauss rule of a measure that is given by many point masses (Stieltjes' method)."""
    centres, steps = np.zeros(count), np.zeros(count + 1)
    lower, current = 0 * points, np.full_like(points, masses.sum() ** -0.5)
    for k in range(count):
        centres[k] = masses @ (points * current**2)
        upper = (points - centres[k]) * current - steps[k] * lower
        steps[k + 1] = np.sqrt(masses @ upper**2)
        lower, current = current, upper / steps[k + 1]
    nodes = np.linalg.eigvalsh(np.diag(centres) + np.diag(steps[1:-1], -1))
    # Christoffel's sum keeps the tiny outer weights accurate, which eigenvectors would not.
    lower, current, total = 0 * nodes, np.full(count, masses.sum() ** -0.5), np.zeros(count)
    for k in range(count):
        total += current**2
        lower, current = current, ((nodes - centres[k]) * current - steps[k] * lower) / steps[k + 1]
    return nodes, 1 / total


def mapped_rule(
    end: float, spacing: Callable[[np.ndarray], np.ndarray], multiple: int = 1, least: int = 1
) -> Rule:
    """The midpoint rule from 0 to `end`, in the coordinate in which the `spacing` is one.

    The number of its nodes is a `multiple` of that, and no less than the `least`.
    """
    fine = np.linspace(0, end, 4001)
    counts = np.append(0, np.cumsum(np.diff(fine) / spacing((fine[1:] + fine[:-1]) / 2)))
    count = max(multiple * math.ceil(counts[-1] / multiple - 0.25 * (multiple > 1)), least)
    nodes = np.interp((np.arange(count) + 0.5) * counts[-1] / count, counts, fine)
    return nodes, spacing(nodes) * counts[-1] / count


def _folded(rule: Rule) -> Rule:
    """The half of a symmetric rule that suffices for even integrands."""
    nodes, weights = rule
    start = len(nodes) // 2
    return nodes[start:], weights[start:] * np.where(nodes[start:] > 1e-12, 2, 1)
