"""The boundary conditions at their quadrature points, for either discretisation of velocity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from operator import add
from typing import Any

from mpi4py import MPI

import numpy as np

from dgmoments.boundaries import Boundary, Kernel, Patch, pump
from dgmoments.discretisation.tables import Tables
from dgmoments.gas import MOMENTUM, Gas
from dgmoments.gas.composition import mass_fractions, mole_fractions
from dgmoments.gas.scales import Scales
from dgmoments.geometry import Domain
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.populations import Populations
from dgmoments.velocity.rotation import normal_frames
from dgmoments.velocity.scattering import mirrored_share
from dgmoments.velocity.space import VelocitySpace

BACKGROUND_OUTFLOW = 1 / math.sqrt(2 * math.pi)  # the molecules of M that cross a plane one way


@dataclass(frozen=True)
class BoundaryPoints:
    """The conditions at this rank's quadrature points on the boundary, in the background's units.

    Every condition mirrors the share `specular` of the molecules that arrive, and sends in a
    Maxwellian. The density of that Maxwellian is `density`, plus whatever re-emits the share
    `diffuse` and gives off the mass flux `emission`. All arrays have the point as their first axis.

    Attributes:
        conditions: By name. `group` counts through them.
        kernels: By group, the kernel of each condition that has one. Its nearest Maxwell wall is in
            `specular` and `diffuse`, and a `Response` adds the rest. Another species may have none.
        inflows: By group, the net inflow that is given, kg/s over the background's mass fraction.
            It is that at the first time of the slab's rule.
        inflow_changes: By group, what each time of that rule adds to it.
        mouths: By group, the radius of each pump over the mean free path at its temperature and
            the background's pressure.
        species: For a mixture, the same points for each species, in its own units. These then have
            the Maxwellians of the whole gas, and the first species' other values.
        sides: The flat side numbers.
        group: The condition of each point.
        times: The number of each point's time in the slab's rule.
        x: The coordinates (point, 3).
        areas: What each point stands for.
        frames: The facet's frame (point, 3, 3), whose first axis is the outward normal.
        specular: See above.
        diffuse: See above.
        density: See above. It is zero where the pressure follows from an integral constraint.
        emission: See above.
        velocity: Of the Maxwellian (point, 3), in the mesh's frame.
        temperature: Of the Maxwellian.
    """

    conditions: Mapping[str, Boundary]
    kernels: Mapping[int, Kernel | None]
    inflows: Mapping[int, float]
    inflow_changes: Mapping[int, np.ndarray]
    mouths: Mapping[int, float]
    species: tuple["BoundaryPoints", ...]
    sides: np.ndarray
    group: np.ndarray
    times: np.ndarray
    x: np.ndarray
    areas: np.ndarray
    frames: np.ndarray
    specular: np.ndarray
    diffuse: np.ndarray
    density: np.ndarray
    emission: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray

    @property
    def by_species(self) -> tuple["BoundaryPoints", ...]:
        """Those of each species."""
        return self.species or (self,)

    @property
    def responsive(self) -> list[int]:
        """The groups that send in more than a given Maxwellian, and so need a `Response`."""
        conditions = enumerate(self.conditions.values())
        special = {*self.kernels, *self.mouths}
        return [group for group, each in conditions if each.unknowns or group in special]

    @property
    def plain(self) -> np.ndarray:
        """Whether each point is in none of those."""
        return ~np.isin(self.group, self.responsive)

    def __getitem__(self, at: np.ndarray) -> "BoundaryPoints":
        """Some of the points."""
        return replace(
            self,
            species=tuple(each[at] for each in self.species),
            **{name: getattr(self, name)[at] for name in _ARRAYS},
        )

    def __add__(self, other: "BoundaryPoints") -> "BoundaryPoints":
        """These points, followed by the others."""
        joined: dict[str, Any] = {
            k: np.concatenate([getattr(self, k), getattr(other, k)]) for k in _ARRAYS
        }
        return replace(self, species=tuple(map(add, self.species, other.species)), **joined)

    def gathered(self, comm: MPI.Comm) -> "BoundaryPoints":
        """Those of one rank after another. Collective."""
        joined: dict[str, Any] = {
            k: np.concatenate(comm.allgather(getattr(self, k))) for k in _ARRAYS
        }
        return replace(self, species=tuple(each.gathered(comm) for each in self.species), **joined)

    def answered(self, answers: Mapping[int, np.ndarray]) -> "BoundaryPoints":
        """These points with the Maxwellians that their responsive groups have sent in."""
        sent = np.column_stack([self.density, self.velocity, self.temperature])
        for group, answer in answers.items():
            at = self.group == group
            sent[at] = answer
            sent[at, 1:4] = np.einsum("pde,pd->pe", self.frames[at], sent[at, 1:4])
        return replace(self, density=sent[:, 0], velocity=sent[:, 1:4], temperature=sent[:, 4])

    def spared(self, moles: np.ndarray, mass: np.ndarray, momentum: np.ndarray) -> np.ndarray:
        """What the pumps send back beyond the share `diffuse`, since their gas is dense.

        The result, and the fluxes of `mass` and normal `momentum` that arrive, are (point, species)
        in each one's own units. `moles` has the background's mole fractions.
        """
        rarefaction = np.array([self.mouths.get(group, 0) for group in range(len(self.conditions))])
        share = pump.dense_share(mass @ moles, self.temperature, rarefaction[self.group])
        sticking = 1 - np.column_stack([each.diffuse for each in self.by_species])
        return share[:, None] * pump.spared(sticking, mass, momentum, self.temperature[:, None])

    def signal(self, comm: MPI.Comm, space: VelocitySpace, flux: np.ndarray) -> float:
        """The largest flux of mass, energy or tangential momentum in `flux` (point, moment).

        Pressure is left out: its level says nothing about how small the flow is. Collective.
        """
        flows = conserved_parts(space.basis, space.populations.split(flux))
        momenta, normals = flows[..., MOMENTUM], self.frames[:, 0]
        momenta -= np.sum(momenta * normals, axis=2, keepdims=True) * normals
        return comm.allreduce(np.abs(flows).max(initial=0), MPI.MAX)


_ARRAYS = [field.name for field in fields(BoundaryPoints)[6:]]


def owned_sides(tables: Tables, facets: np.ndarray) -> np.ndarray:
    """The flat numbers of the sides of this rank's own cells that lie on these `facets`."""
    return np.flatnonzero(np.isin(tables.facets[: tables.cell_count], facets))


def patch_of(tables: Tables, sides: np.ndarray, domain: Domain, gas: Gas) -> Patch:
    """The flat `sides` of one boundary, at time zero. Collective."""
    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    area = tables.comm.allreduce(float(tables.side_weights.ravel()[sides].sum()))
    return Patch(
        tables.side_points.reshape(-1, 3)[sides],
        tables.normals.reshape(-1, 3)[sides],
        mesh.h(dimension - 1, tables.facets.ravel()[sides].astype(np.int32)),
        0.0,
        area * domain.unit ** (dimension - 1 + domain.axisymmetric),
        gas,
        domain.unit,
        dimension,
        domain.axisymmetric,
    )


def boundary_points(
    tables: Tables,
    domain: Domain,
    facets: Mapping[str, np.ndarray],
    conditions: Mapping[str, Boundary],
    mouths: Mapping[str, float],
    gas: Gas,
    scales: Scales,
    interval: tuple[float, float] = (0.0, 0.0),
) -> tuple[BoundaryPoints, BoundaryPoints]:
    """Sample the `conditions` on their `facets`, for the time slab `interval` (s). Collective.

    `gas` has the problem's composition, and the `scales` that of the background. `mouths` has the
    pumps' radii, m.

    Returns:
        The points where the gas ends, and those on periodic ends, which it passes through.
    """
    species = [
        _species_points(tables, domain, facets, conditions, mouths, gas, scales, interval, s)
        for s in range(len(gas.components))
    ]
    points = species[0]
    if len(species) > 1:
        populations = Populations(scales.gas)
        responsive = dict.fromkeys(group for each in species for group in each.kernels)
        points = replace(
            points,
            kernels=responsive,
            species=tuple(replace(s, kernels=responsive | dict(s.kernels)) for s in species),
            density=populations.moles @ np.array([each.density for each in species]),
            velocity=points.velocity * populations.speeds[0],
        )
    passed = tables.opposite.ravel()[points.sides] >= 0
    return points[~passed], points[passed]


def _species_points(
    tables: Tables,
    domain: Domain,
    facets: Mapping[str, np.ndarray],
    conditions: Mapping[str, Boundary],
    mouths: Mapping[str, float],
    gas: Gas,
    scales: Scales,
    interval: tuple[float, float],
    s: int,
) -> BoundaryPoints:
    populations = Populations(scales.gas)
    inflows: dict[int, list[float]] = {}
    rarefactions = {}
    speed, mass_share = scales.speed * populations.speeds[s], populations.masses[s]
    members = [owned_sides(tables, facets[name]) for name in conditions]
    sides = np.concatenate(members)
    group = np.repeat(np.arange(len(members)), [len(member) for member in members])
    times = tables.side_times[sides % len(tables.side_times)]
    x, normals = (table.reshape(-1, 3)[sides] for table in (tables.side_points, tables.normals))
    specular, diffuse, density, emission = np.zeros((4, len(sides)))
    velocity, temperature, kernels = np.zeros((len(sides), 3)), np.ones(len(sides)), {}
    for index, ((name, condition), own) in enumerate(zip(conditions.items(), members, strict=True)):
        whole = replace(patch_of(tables, own, domain, gas), species=s)
        for number, share in enumerate(tables.slab.rule[0]):
            at, time = (group == index) & (times == number), np.interp(share, (0, 1), interval)
            sizes = whole.sizes[at[group == index]]
            law = condition.law(
                replace(whole, x=x[at], normals=normals[at], sizes=sizes, time=time)
            )
            by_mass = mass_fractions(gas, law.composition)[s]
            by_moles = mole_fractions(gas, law.composition)[s] / populations.moles[s]
            if (inflow := condition.inflow_at(float(time))) is not None:
                inflows.setdefault(index, []).append(inflow * by_mass / mass_share)
            mirrored = 0.0 if law.kernel is None else mirrored_share(law.kernel)
            specular[at] = law.specular + mirrored * law.diffuse
            diffuse[at] = (1 - mirrored) * law.diffuse
            emission[at] = law.emission * by_mass / (mass_share * scales.density * speed)
            velocity[at] = law.velocity / speed
            if law.temperature is not None:
                temperature[at] = law.temperature / scales.temperature
            if law.pressure is not None:
                density[at] = by_moles * law.pressure / scales.pressure / temperature[at]
            if law.kernel is not None:
                kernels[index] = law.kernel
            if name in mouths:
                path = scales.gas.mean_free_path(scales.pressure, law.temperature)
                rarefactions[index] = mouths[name] / path
        if condition.solid:  # the facets of a curved wall are not quite tangent to it
            at = group == index
            velocity[at] -= np.sum(velocity * normals, axis=1, keepdims=True)[at] * normals[at]
    return BoundaryPoints(
        conditions,
        kernels,
        {index: rates[0] for index, rates in inflows.items()},
        {index: np.subtract(rates, rates[0]) for index, rates in inflows.items()},
        rarefactions,
        (),
        sides,
        group,
        times,
        x,
        tables.side_weights.ravel()[sides],
        normal_frames(normals),
        specular,
        diffuse,
        density,
        emission,
        velocity,
        temperature,
    )
