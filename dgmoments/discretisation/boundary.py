"""The flux through the boundary: a linear map of what leaves the gas, plus what is sent in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dgmoments.conditions import Boundary, MassFlow, Reservoir, Symmetry, Wall
from dgmoments.discretisation.tables import Tables
from dgmoments.scales import Scales
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.maxwellian import maxwellian_inflow
from dgmoments.velocity.rotation import normal_frames

BACKGROUND_OUTFLOW = 1 / math.sqrt(2 * math.pi)  # the molecules of M that cross a plane one way


def is_regulated(condition: Boundary) -> bool:
    """Whether the pressure of this opening is solved for."""
    return isinstance(condition, MassFlow) or (
        isinstance(condition, Reservoir) and isinstance(condition.pressure, str)
    )


@dataclass(frozen=True)
class BoundaryPoints:
    """The conditions at this rank's quadrature points on the boundary, in the background's units.

    Every condition mirrors the share `specular` of the molecules that arrive, and sends in a
    Maxwellian. The density of that Maxwellian is `density`, plus whatever re-emits the share
    `diffuse`. All arrays have the point as their first axis.

    Attributes:
        conditions: By name. `group` counts through them.
        sides: The flat side numbers.
        group: The condition of each point.
        times: The number of each point's time in the slab's rule.
        areas: What each point stands for.
        frames: The facet's frame (point, 3, 3), whose first axis is the outward normal.
        specular: See above.
        diffuse: See above.
        density: See above. It is zero where the pressure is solved for.
        velocity: Of the Maxwellian (point, 3), in the mesh's frame.
        temperature: Of the Maxwellian.
    """

    conditions: Mapping[str, Boundary]
    sides: np.ndarray
    group: np.ndarray
    times: np.ndarray
    areas: np.ndarray
    frames: np.ndarray
    specular: np.ndarray
    diffuse: np.ndarray
    density: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray

    def signal(self, comm: MPI.Comm, basis: Basis, flux: np.ndarray) -> float:
        """The largest flux of mass, energy or tangential momentum in `flux` (point, moment).

        Pressure is left out: its level says nothing about how small the flow is. Collective.
        """
        flows = conserved_parts(basis, flux)
        normals = self.frames[:, 0]
        flows[:, 1:4] -= np.sum(flows[:, 1:4] * normals, axis=1, keepdims=True) * normals
        return comm.allreduce(np.abs(flows).max(initial=0), MPI.MAX)


def boundary_points(
    tables: Tables,
    facets: Mapping[str, np.ndarray],
    conditions: Mapping[str, Boundary],
    scales: Scales,
    interval: tuple[float, float] = (0.0, 0.0),
) -> BoundaryPoints:
    """Sample the `conditions` on their `facets`, for the time slab `interval` (s)."""
    owned = tables.facets[: tables.cell_count].ravel()
    members = [np.flatnonzero(np.isin(owned, facets[name])) for name in conditions]
    sides = np.concatenate(members)
    group = np.repeat(np.arange(len(members)), [len(member) for member in members])
    times = tables.side_times[sides % len(tables.side_times)]
    x, normals = (table.reshape(-1, 3)[sides] for table in (tables.side_points, tables.normals))
    specular, diffuse, density = np.zeros((3, len(sides)))
    velocity, temperature = np.zeros((len(sides), 3)), np.ones(len(sides))
    for index, condition in enumerate(conditions.values()):
        if isinstance(condition, Symmetry):
            specular[group == index] = 1
        if isinstance(condition, Wall):
            diffuse[group == index] = condition.accommodation
            specular[group == index] = 1 - condition.accommodation
        if not isinstance(condition, Wall | Reservoir | MassFlow):
            continue
        pressure = 0.0 if is_regulated(condition) else getattr(condition, "pressure", 0.0)
        for number, share in enumerate(tables.slab.rule[0]):
            at = (group == index) & (times == number)
            density[at], velocity[at], temperature[at] = scales.maxwellian(
                pressure,
                condition.temperature,
                getattr(condition, "velocity", ()),
                x[at],
                interval[0] + share * (interval[1] - interval[0]),
            )
    # The facets of a curved wall are not quite tangent to it.
    velocity -= ((diffuse > 0) * np.sum(velocity * normals, axis=1))[:, None] * normals
    return BoundaryPoints(
        conditions,
        sides,
        group,
        times,
        tables.side_weights.ravel()[sides],
        normal_frames(normals),
        specular,
        diffuse,
        density,
        velocity,
        temperature,
    )


@dataclass(frozen=True)
class BoundaryFlux:
    """The moments of the flux of f - M in each facet's frame. Arrays have the axes (point, moment).

    Attributes:
        kept: The factor of each moment of the outflow, which the mirrored molecules change.
        emitted: The inflow for each unit of mass that arrives.
        given: The inflow that does not depend on the gas.
        unit_inflow: The inflow of the condition's Maxwellian at unit density.
    """

    kept: np.ndarray
    emitted: np.ndarray
    given: np.ndarray
    unit_inflow: np.ndarray

    @classmethod
    def of(cls, points: BoundaryPoints, basis: Basis) -> "BoundaryFlux":
        """The flux of the conditions at `points`."""
        kept = 1 - points.specular[:, None] * basis.mirror
        if basis.symmetry == "odd":  # a wall at rest emits nothing that is odd in v3
            return cls(kept, 0 * kept, 0 * kept, 0 * kept)
        velocity = np.einsum("pde,pe->pd", points.frames, points.velocity)
        inflow = maxwellian_inflow(basis, velocity, points.temperature)
        background = maxwellian_inflow(basis, np.zeros((1, 3)), np.ones(1))
        emitted = (
            inflow * (points.diffuse / BACKGROUND_OUTFLOW / np.sqrt(points.temperature))[:, None]
        )
        given = points.density[:, None] * inflow + BACKGROUND_OUTFLOW * emitted
        return cls(kept, emitted, given - (1 - points.specular[:, None]) * background, inflow)

    def __call__(self, outflow: np.ndarray) -> np.ndarray:
        """The whole flux, from the half-range flux of f - M that leaves the gas."""
        return self.kept * outflow + self.emitted * outflow[:, :1] + self.given

    def jacobian(self, derivative: np.ndarray) -> np.ndarray:
        """The derivative (point, test, moment) of the whole flux, from that of the outflow."""
        total = self.kept[:, :, None] * derivative + self.emitted[:, :, None] * derivative[:, :1]
        return total.astype(derivative.dtype)
