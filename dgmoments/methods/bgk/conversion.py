"""Between the moments that sweeps on a fitted grid keep, and those about the background."""

from collections.abc import Sequence

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.geometry.periodic import nearest
from dgmoments.methods.bgk import model as kept
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.macroscopic import monomials
from dgmoments.velocity.space import VelocitySpace

# The power of the unit of speed in each moment that a sweep gives.
SPEED_POWERS = np.array([0, 1, 1, 1, 2, 3, 3, 3, 2, 3, 3, 3, *[2] * 9, 0, 4])
_THINNEST, _FASTEST = 1e-4, 20.0
_COLDEST = 0.1  # of the hottest wall, whose molecules warm the gas at a cold one


def nearest_gas(
    survey: Survey,
    tables: Tables,
    points: BoundaryPoints,
    space: VelocitySpace,
    models: Sequence[kept.BGKModel],
) -> np.ndarray:
    """The kept moments (species, cell, dof, moment) of the nearest opening's gas, or wall's.

    The `points` are those of all ranks.
    """
    summaries = list(survey.summaries.values())
    is_open = np.array([each.is_opening for each in summaries])[points.group]
    is_given = np.array([not t.condition.is_constrained for t in summaries])[points.group] & is_open
    fed = any(each.is_opening and each.is_source for each in summaries)
    at = np.flatnonzero(is_open if fed else points.diffuse + points.emission > 0)
    at = at[nearest(points.x[at], tables.means(tables.points))]
    at, populations = np.repeat(at[:, None], tables.dof_count, axis=1), space.populations
    coldest = 0 if fed else _COLDEST * points.temperature[points.diffuse > 0].max(initial=0)
    temperature = np.maximum(points.temperature[at], coldest)
    each = zip(models, points.by_species, populations.speeds, strict=False)
    return np.array(
        [
            kept.equilibrium(
                model,
                np.where(is_given[at], np.maximum(own.density[at], _THINNEST), 1),
                points.velocity[at],
                speed**2 * temperature,
            )
            for model, own, speed in each
        ]
    )


def kept_moments(
    space: VelocitySpace, models: Sequence[kept.BGKModel], moments: np.ndarray
) -> np.ndarray:
    """About the same (species, cell, dof, moment), from the `moments` of f - M."""
    basis, populations, result = space.basis.with_degree(3), space.populations, []
    parts = populations.split(moments)[..., : basis.size] + np.eye(1, basis.size)
    weights = monomials(basis)
    rows = np.vstack([weights[name] for name in ("mass", "momentum", "energy", "energy_flux")])
    for s, model in enumerate(models):
        internal = model.capacity * parts[populations.species == s][-1] @ rows[:4].T
        stress = parts[s] @ weights["momentum_flux"].reshape(9, -1).T
        plain = kept.with_heat_fluxes(np.dstack([parts[s] @ rows.T, internal, stress]), _FASTEST)
        number, _, temperature = kept.primitives(plain)
        # The weight shows the gas a little warmer.
        excess = (
            (model.temperature_ratio - 1)
            * number
            * np.where(number > 0, np.maximum(temperature, 0), 0)
        )
        plain[..., kept.ENERGY] += 1.5 * excess
        result.append(model.mean * plain * populations.speeds[s] ** SPEED_POWERS[: kept.KEPT])
    return np.array(result)


def about_the_background(space: VelocitySpace, hidden: int, plain: np.ndarray) -> np.ndarray:
    """The moments of f - M up to degree three or K, as far as a sweep's `plain` ones give them."""
    basis, populations = space.basis.with_degree(max(space.basis.degree, 3)), space.populations
    weights, parts = monomials(basis), []
    fluxes = weights["momentum_flux"].reshape(9, -1)
    rows = np.vstack([weights["mass"], weights["momentum"], fluxes, weights["energy_flux"]])
    for p, s in enumerate(populations.species):
        own = plain[s] / populations.speeds[s] ** SPEED_POWERS
        if populations.is_internal[p]:
            values = own[..., kept.INTERNAL : kept.KEPT]
            values = values * populations.moles[s] / populations.capacities[p]
        else:
            stress = own[..., kept.MOMENTUM_FLUX]
            rest = 2 * own[..., [kept.ENERGY]] - stress[..., ::4].sum(axis=2, keepdims=True)
            stress[..., 4 * (3 - hidden) :: 4] = rest / max(hidden, 1)
            values = np.concatenate([own[..., :4], stress, own[..., kept.ENERGY_FLUX]], axis=2)
        parts.append(values @ np.linalg.pinv(rows[: values.shape[2]]).T - np.eye(1, basis.size))
    return populations.join(parts)
