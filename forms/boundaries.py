"""The flux of the moments through each kind of boundary, in UFL.

All is in the units of the background M (see `Scales`), and is the flux of f - M out of the gas.
Boundary data may be numbers or UFL expressions, except a kernel's accommodations.

For a mixture, all but a temperature, a velocity and a pressure may also be a list, with an item for
each species. A single density or outgassing has the proportions of the background.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl

from dgmoments.boundaries import CercignaniLampis, Kernel, pump
from dgmoments.errors import InputError
from dgmoments.forms.tensors import Tensors, facet_frame
from dgmoments.gas import ENERGY, MASS
from dgmoments.velocity import scattering
from dgmoments.velocity.dissipation import Dissipation, KineticUpwind
from dgmoments.velocity.macroscopic import monomials
from dgmoments.velocity.maxwellian import half_content, hermite_expansion

_NEWTON_STEPS = 4  # They give the velocity at an open end to rounding error up to Mach 0.5.


def wall_flux(
    tensors: Tensors,
    multipliers: Any,
    temperature: Any = 1.0,
    velocity: Sequence[Any] = (),
    accommodation: Any = 1.0,
    *,
    kernel: Kernel | Sequence[Kernel | None] | None = None,
    sticking: Any = 0.0,
    outgassing: Any = 0.0,
) -> Any:
    """The flux into a wall. With no accommodation it is a mirror.

    Args:
        tensors: Of the velocity space.
        multipliers: The entropy variables lambda.
        temperature: The wall's. See `adiabatic_temperature` for one that passes no heat.
        velocity: The wall's. See `turning_velocity` for one that turns.
        accommodation: The share of the molecules that is not mirrored.
        kernel: Scatters that share in place of the cosine law, as `CercignaniLampis` does.
        sticking: The share of the arriving molecules that stays. See `pump_flux` too.
        outgassing: The mass flux that the wall gives off.
    """
    rotation, turned, outflow = _in_frame(tensors, multipliers, velocity)
    populations, background = tensors.populations, tensors.inflow([0, 0, 0], 1.0)
    arriving = outflow - tensors.mirrored(background)
    emitted = tensors.inflow(turned, temperature)
    arrived, mirrored, unit, balanced = (
        tensors.split(each)
        for each in (arriving, tensors.mirrored(arriving), emitted, tensors.mirrored(emitted))
    )
    rates = _by_species(tensors, outgassing, populations.masses)
    walls = zip(
        *(_by_species(tensors, each) for each in (accommodation, kernel, sticking)), strict=True
    )
    sent, speculars = [], []
    for s, (diffuse, own, stuck) in enumerate(walls):
        speculars.append(_specular(diffuse, own, stuck))
        sent.append(-((1 - stuck - speculars[s]) * arrived[s][0] + rates[s]) / unit[s][0] * unit[s])
        if own is not None:
            rest = arrived[s] - arrived[s][0] / unit[s][0] * balanced[s]
            scattered = _scattered(
                tensors, own, rest, turned / float(populations.speeds[s]), temperature
            )
            sent[s] += (1 - stuck) * diffuse * scattered
    inflows = [
        (temperature if populations.is_internal[p] else 1) * sent[s] - speculars[s] * mirrored[p]
        for p, s in enumerate(populations.species)
    ]
    return ufl.dot(outflow + tensors.join(inflows) - background, rotation)


def pump_flux(
    tensors: Tensors, multipliers: Any, speed: Any, temperature: Any = 1.0, knudsen: Any = None
) -> Any:
    """The flux into a pump that has this `speed` for each unit of its area.

    `knudsen` is the mean free path at the pump's temperature and the background's pressure, over
    the radius of its mouth. With it, the pump turns into a wall with sticking as the gas thins.
    Without it, a gas that has collisions counts as dense.
    """
    populations = tensors.populations
    pairs = zip(_by_species(tensors, speed), populations.speeds.tolist(), strict=False)
    sticking = [own / (c * (temperature / (2 * math.pi)) ** 0.5) for own, c in pairs]
    if populations.gas.collisionless:
        return wall_flux(tensors, multipliers, temperature, sticking=sticking)
    _, _, outflow = _in_frame(tensors, multipliers, ())
    arrived = tensors.split(outflow - tensors.mirrored(tensors.inflow([0, 0, 0], 1.0)))
    speeds = populations.speeds[: populations.species_count].tolist()
    fluxes = [tensors.own_conserved(own) / c for own, c in zip(arrived, speeds, strict=False)]
    number = sum(x * own[MASS] for x, own in zip(populations.moles.tolist(), fluxes, strict=True))
    share = 1 if knudsen is None else pump.dense_share(number, temperature, 1 / knudsen, ufl.exp)
    spared = [
        share * mass * c * pump.spared(stuck, own[MASS], own[1], temperature, ufl.min_value)
        for mass, c, stuck, own in zip(
            populations.masses.tolist(), speeds, sticking, fluxes, strict=True
        )
    ]
    return wall_flux(tensors, multipliers, temperature, sticking=sticking, outgassing=spared)


def adiabatic_temperature(
    tensors: Tensors,
    multipliers: Any,
    velocity: Sequence[Any] = (),
    accommodation: Any = 1.0,
    *,
    kernel: CercignaniLampis | Sequence[CercignaniLampis | None] | None = None,
    sticking: Any = 0.0,
) -> Any:
    """The temperature at which the `wall_flux` with these arguments carries no heat."""
    _, turned, outflow = _in_frame(tensors, multipliers, velocity)
    arrived = tensors.split(outflow - tensors.mirrored(tensors.inflow([0, 0, 0], 1.0)))
    populations, weights = tensors.populations, monomials(tensors.space.basis)["momentum_flux"]
    walls = list(
        zip(
            *(_by_species(tensors, each) for each in (accommodation, kernel, sticking)), strict=True
        )
    )
    taken, given = [], []  # the energy that the wall takes, and that it gives for each unit of T
    for p, s in enumerate(populations.species):
        diffuse, own, stuck = walls[s]
        if populations.is_internal[p]:
            capacity, specular = float(populations.capacities[p]), _specular(diffuse, own, stuck)
            taken.append(capacity * (1 - specular) * arrived[p][0])
            given.append(capacity * (1 - stuck - specular) * arrived[s][0])
            continue
        parts, u = tensors.own_conserved(arrived[s]), turned / float(populations.speeds[s])
        work = sum(u[axis] * (parts[1 + axis] - u[axis] * parts[MASS] / 2) for axis in range(3))
        energy, normal = (
            parts[ENERGY] - work,
            ufl.dot(ufl.as_vector(weights[0, 0].tolist()), arrived[s]) / 2,
        )
        own, moles = own or CercignaniLampis(), float(populations.moles[s])
        alpha, sigma = own.normal_accommodation, own.tangential_accommodation
        # These are its shares of the normal and of the tangential energy.
        shares = (1 - stuck) * diffuse * alpha, (1 - stuck) * diffuse * sigma * (2 - sigma)
        taken.append(moles * (stuck * energy + shares[0] * normal + shares[1] * (energy - normal)))
        given.append(moles * parts[MASS] * (shares[0] + shares[1]))
    return sum(taken) / sum(given)


def turning_velocity(mesh: Any, spin: Sequence[float], centre: Sequence[float] = ()) -> list[Any]:
    """That of a wall with the angular velocity `spin` (3,) about `centre`, along each facet."""
    arm = _filled(ufl.SpatialCoordinate(mesh)) - _filled(centre)
    velocity, normal = ufl.cross(_filled(spin), arm), _filled(ufl.FacetNormal(mesh))
    return list(velocity - ufl.dot(velocity, normal) * normal)


def reservoir_flux(
    tensors: Tensors,
    multipliers: Any,
    density: Any,
    temperature: Any = 1.0,
    velocity: Sequence[Any] = (),
) -> Any:
    """The flux into a reservoir. With no density it is a vacuum."""
    rotation, turned, outflow = _in_frame(tensors, multipliers, velocity)
    densities = _by_species(tensors, density, tensors.populations.moles)
    return ufl.dot(outflow + _entering(tensors, densities, turned, temperature), rotation)


def pressure_flux(
    tensors: Tensors,
    multipliers: Any,
    pressure: Any,
    temperature: Any = 1.0,
    composition: Any = 1.0,
) -> Any:
    """The flux through a subsonic open end that holds this static `pressure`.

    The Maxwellian n M(u, T) enters. With the mass ρ, momentum P and energy E of the molecules that
    leave, the whole gas moves at u and has the pressure p if u = P / ρ along the end, and

        u_1 ρ − P_1 + n e = 0,    n = (3 p − 2 E + 2 u·P − ρ u²) / (3 T m + u_1 e),

    where m is the share of the Maxwellian that enters and e is T times its value at v_1 = 0.
    A mixture sums e by mass and m by moles, over the mole fractions of the `composition`.
    """
    rotation, _, outflow = _in_frame(tensors, multipliers, ())
    populations, contents = (
        tensors.populations,
        tensors.split(tensors.content(ufl.dot(rotation, multipliers))),
    )
    at_rest = np.multiply(half_content([0, 0, 0], 1.0, math.exp, math.erfc), (1, -1, 1, 1, 1))
    parts: Any = sum(
        ufl.dot(
            tensors.own_conserved(own) + ufl.as_vector(at_rest.tolist()),
            ufl.as_matrix(weights.tolist()),
        )
        for own, weights in zip(
            contents[: populations.species_count], populations.conserved_weights, strict=False
        )
    )
    mass, normal, *along, energy = parts
    shares = _by_species(tensors, composition, populations.moles)
    species = list(
        zip(shares, populations.masses.tolist(), populations.speeds.tolist(), strict=False)
    )
    excess = 3 * pressure - 2 * energy + (along[0] ** 2 + along[1] ** 2) / mass
    u: Any = ufl.as_ufl(0.0)
    for step in range(_NEWTON_STEPS + 1):
        edge = steep = spread = 0
        for share, by_mass, speed in species:
            RT = temperature * speed**2  # of this species
            own = share * by_mass * (RT / (2 * math.pi)) ** 0.5 * ufl.exp(-u * u / (2 * RT))
            entering = share * by_mass * 1.5 * RT * (1 - ufl.erf(u / (2 * RT) ** 0.5))
            edge, steep, spread = edge + own, steep + own * u / RT, spread + entering + u * own
        density = (excess + u * (2 * normal - u * mass)) / spread
        if step < _NEWTON_STEPS:
            lag = u * mass - normal
            growth = (density * (2 * edge + u * steep) - 2 * lag) / spread
            u = u - (lag + density * edge) / (mass + edge * growth - density * steep)
    velocity, densities = [u, along[0] / mass, along[1] / mass], [density * each for each in shares]
    return ufl.dot(outflow + _entering(tensors, densities, velocity, temperature), rotation)


def periodic_flux(
    tensors: Tensors, multipliers: Any, image: Any, dissipation: Dissipation | None = None
) -> Any:
    """The flux through a periodic end, beyond which lambda is the `image` of `PeriodicImage`."""
    rotation = tensors.rotation(facet_frame(ufl.FacetNormal(tensors.mesh)))
    inner, outer = (ufl.dot(rotation, each) for each in (multipliers, image))
    return ufl.dot((dissipation or KineticUpwind()).flux(tensors, inner, outer), rotation)


def _by_species(tensors: Tensors, value: Any, units: np.ndarray | None = None) -> list[Any]:
    """One item for each species. Those of a list are divided by their `units`."""
    count = tensors.populations.species_count
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) != count:
        raise InputError(
            f"The gas has {count} species, but a boundary's list has {len(value)} items."
        )
    return (
        list(value)
        if units is None
        else [each / unit for each, unit in zip(value, units.tolist(), strict=True)]
    )


def _specular(accommodation: Any, kernel: Kernel | None, sticking: Any) -> Any:
    """The share that the nearest Maxwell wall mirrors."""
    share = 0.0 if kernel is None else scattering.mirrored_share(kernel)
    return (1 - sticking) * (1 - (1 - share) * accommodation)


def _entering(tensors: Tensors, densities: Sequence[Any], velocity: Any, temperature: Any) -> Any:
    """The inflow of Maxwellians with each species' density in its own unit, less that of M."""
    pairs = zip(
        tensors.populations.species,
        tensors.split(tensors.inflow(velocity, temperature)),
        strict=True,
    )
    return tensors.join([densities[s] * own for s, own in pairs]) - tensors.inflow([0, 0, 0], 1.0)


def _in_frame(tensors: Tensors, multipliers: Any, velocity: Sequence[Any]) -> tuple[Any, Any, Any]:
    """The turn to the facet's frame, and there the `velocity` and the outflow of f - M."""
    frame = facet_frame(ufl.FacetNormal(tensors.mesh))
    rotation = tensors.rotation(frame)
    return (
        rotation,
        ufl.dot(frame, _filled(velocity)),
        tensors.outflow(ufl.dot(rotation, multipliers)),
    )


def _scattered(
    tensors: Tensors, kernel: Kernel, arriving: Any, velocity: Any, temperature: Any
) -> Any:
    """What a `kernel` sends in beyond its nearest Maxwell wall, for fluxes that carry no mass."""
    basis = tensors.space.basis
    seen = basis.with_degree(min(basis.degree, scattering.HIGHEST_DEGREE))
    kept, (degrees, weights) = scattering.even(seen), hermite_expansion(seen)
    to_basis, to_terms = weights[:, kept].T, np.linalg.pinv(weights)[kept].T
    matrix = scattering.scattering_matrix(kernel, seen)
    matrix = matrix - scattering.mirrored_share(kernel) * np.eye(len(kept))

    def substituted(terms: Any, shift: Sequence[Any], scale: Any) -> list[Any]:
        tables = [scattering.hermite_substitution(seen.degree, each, scale) for each in shift]
        return [
            sum(
                math.prod(table[n][k] for table, n, k in zip(tables, row, column, strict=True))
                * term
                for column, term in zip(degrees.tolist(), terms, strict=True)
                if (np.array(column) <= row).all()
            )
            for row in degrees.tolist()
        ]

    speed, shift = temperature**0.5, [0.0, velocity[1], velocity[2]]
    terms = tensors.apply(to_terms, [arriving[index] for index in kept.tolist()])
    in_wall = substituted(terms, [-each / speed for each in shift], 1 / speed)
    leaving = substituted(tensors.apply(to_terms @ matrix @ to_basis, in_wall), shift, speed)
    return tensors.apply(scattering.polynomial_flux(basis, seen) @ to_basis, leaving)


def _filled(vector: Any) -> Any:
    return ufl.as_vector([*vector, 0, 0, 0][:3])
