"""The region that the gas fills, and what the solver requires of its mesh."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakSet, finalize

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx.mesh import Mesh, MeshTags, create_geometry

from dgmoments.errors import InputError
from dgmoments.geometry.axes import Axes
from dgmoments.geometry.overlap import check_no_overlap
from dgmoments.geometry.places import ROUND_OFF, count_and_place

CELL_TYPES = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")

_EXEMPT: WeakSet[Mesh] = WeakSet()
_RETIRED: list[Any] = []


@dataclass(frozen=True)
class Domain:
    """A mesh with numbered groups of facets. Creating one checks it, and is collective.

    Attributes:
        mesh: In 1D, 2D or 3D, with as many coordinates as dimensions. In parallel it must have
            been created with `GhostMode.shared_facet`.
        facet_tags: The group of each boundary facet.
        groups: The number of each group that has a name.
        unit: Metres for each unit of the mesh's coordinates.
        axisymmetric: Whether the mesh is a half-plane that turns about the `axis`. It may be given
            as that axis, "x", "y" or "z".
        axis: As the file calls it.
        axis_is_named: Whether it was chosen, and is not just x by default.
        axes: The direction in the file of each of the mesh's coordinates.
        turned: Whether the vectors of its problems and solutions are along those `axes` too.
        overlaps: A facet has one tag. One that lies in several groups has a tag of its own, and
            this gives the numbers of the groups that such a tag stands for.
        source: The file that the mesh came from. A script or a CAD file knows the curved walls.
        parameters: The numbers that were given to that .geo file.
        inside: The point in the gas that was given for that CAD file.
        openings: If the gas is a cavity in that file's metal, how many caps it has. They are the
            groups from 1 on.
        faceted: Whether its facets are the true walls, even where they turn gently and evenly.
        doubt: How far the walls that were fitted to its facets may be off, over their radius.
        warnings: What is doubtful about that file.
    """

    mesh: Mesh
    facet_tags: MeshTags
    groups: Mapping[str, int] = field(default_factory=dict)
    unit: float = 1.0
    axisymmetric: Any = False
    _: KW_ONLY
    axis: str = "x"
    axis_is_named: bool = False
    axes: Axes = field(default_factory=Axes)
    turned: bool = False
    overlaps: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    source: Path | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    inside: tuple[float, ...] | None = None
    openings: int | None = None
    faceted: bool = False
    doubt: float = 0.0
    warnings: tuple[str, ...] = ()
    _upright_axes: Axes = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_unit(self.unit)
        _check_kind(self.mesh)
        _free_later(self.mesh)
        _check_tags(self.mesh, self.facet_tags)
        _check_ghosts(self.mesh)
        _check_volumes(self.mesh)
        if isinstance(self.axisymmetric, str):
            stated = {"axis": self.axisymmetric, "axis_is_named": True, "axisymmetric": True}
            for name, value in stated.items():
                object.__setattr__(self, name, value)
        object.__setattr__(self, "_upright_axes", _upright_axes(self))
        if self.mesh not in _EXEMPT:
            check_no_overlap(self.mesh)

    @property
    def is_upright(self) -> bool:
        """Whether it lies as the solver needs it: see `dgmoments.turning`."""
        return self.turned or self._upright_axes == Axes()

    @cached_property
    def upright(self) -> "Domain":
        """The same cells, lying so. Collective."""
        return self if self.is_upright else self.along(self._upright_axes, turned=True)

    def along(self, axes: Axes, *, turned: bool) -> "Domain":
        """The same cells, numbered alike, with their coordinates along other axes. Collective."""
        old = self.mesh.geometry
        points = axes.from_plane(self.axes.to_plane(old.x[:, : old.dim]))
        return replace(self, mesh=with_points(self.mesh, points), axes=axes, turned=turned)


def with_points(mesh: Mesh, points: np.ndarray) -> Mesh:
    """A mesh of the same cells, with its local nodes at `points` (node, coordinate). Collective."""
    old = mesh.geometry
    geometry = create_geometry(
        old.index_map(), old.dofmaps[0], old.cmaps[0], points, old.input_global_indices
    )
    inner = type(mesh._cpp_object)(mesh.comm, mesh.topology._cpp_object, geometry._cpp_object)
    element = mesh.ufl_domain().ufl_coordinate_element()
    return exempt_from_overlap_check(Mesh(inner, ufl.Mesh(element)))


def check_unit(unit: float) -> None:
    """Refuse what is no length."""
    if not 0 < unit < math.inf:
        raise InputError(f"The mesh's unit must be a positive length, not {unit}.")


def exempt_from_overlap_check(mesh: Mesh) -> Mesh:
    """Mark a mesh that `Domain` need not search for overlaps, and return it. Collective.

    It is for refined and stored meshes, which come from a checked one. The search would cost time
    at every level, and object to a curved baffle that is finer on one face than on the other.
    """
    _EXEMPT.add(mesh)
    return mesh


def owned_cell_nodes(mesh: Mesh) -> np.ndarray:
    """The coordinates of this rank's own cells, with the axes (cell, node, coordinate)."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return mesh.geometry.x[:, : mesh.geometry.dim][mesh.geometry.dofmaps[0][:owned]]


def _check_kind(mesh: Mesh) -> None:
    dimension = mesh.topology.dim
    kinds = [cell.name for cell in mesh.topology.entity_types[dimension]]
    if len(kinds) > 1 or kinds[0] not in CELL_TYPES:
        raise InputError(
            f"The mesh has cells of type {' and '.join(kinds)}. "
            f"All must be of one of these types: {', '.join(CELL_TYPES)}."
        )
    if mesh.geometry.dim != dimension:
        raise InputError(
            f"The mesh has {dimension}D cells but {mesh.geometry.dim} coordinates. "
            f"Create it with gdim={dimension}."
        )
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(f"The mesh's coordinates must be float64, not {mesh.geometry.x.dtype}.")


def _check_tags(mesh: Mesh, tags: MeshTags | None) -> None:
    facet = mesh.topology.dim - 1
    if tags is None:
        raise InputError("The mesh has no facet tags. Put each boundary facet in a group.")
    if tags.dim != facet:
        raise InputError(f"The facet tags mark entities of dimension {tags.dim}, not {facet}.")
    if tags.topology.index_map(facet + 1) is not mesh.topology.index_map(facet + 1):
        raise InputError("The facet tags belong to another mesh.")


def _check_ghosts(mesh: Mesh) -> None:
    """The flux through a facet between two ranks needs the cells on both sides."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    sides = np.diff(topology.connectivity(topology.dim - 1, topology.dim).offsets)
    if mesh.comm.allreduce(bool((sides[topology.interprocess_facets()] < 2).any()), MPI.LOR):
        raise InputError(
            "In parallel the mesh needs ghost cells. Create it with "
            "ghost_mode=GhostMode.shared_facet, or with "
            "partitioner=create_cell_partitioner(GhostMode.shared_facet, 2)."
        )


def _check_volumes(mesh: Mesh) -> None:
    """Either orientation will do, but the Jacobian must keep its sign within a cell."""
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = owned_cell_nodes(mesh)
    affine = element.dim == mesh.topology.dim + 1
    points, _ = basix.make_quadrature(element.cell_type, 1 if affine else 2 * element.degree)
    gradients = element.tabulate(1, points)[1:, :, :, 0]  # (direction, point, node)
    jacobians = np.einsum("dpn,cnx->cpdx", gradients, nodes - nodes[:, :1])
    with np.errstate(divide="ignore"):  # LAPACK says so of a cell that is all but flat.
        volumes = np.linalg.det(jacobians)
    # The volume by which a cell changes when its nodes move by their round-off error.
    lengths = np.linalg.norm(jacobians, axis=3).max(axis=(1, 2))
    noise = 1e-14 * np.abs(nodes).max(axis=(1, 2)) * lengths ** (mesh.topology.dim - 1)
    sound = (volumes.min(axis=1) > noise) | (volumes.max(axis=1) < -noise)
    if found := count_and_place(nodes[~sound].mean(axis=1), "flat or tangled cell", mesh.comm):
        raise InputError(f"Every cell needs a volume, but the mesh has {found}.")


def _upright_axes(domain: Domain) -> Axes:
    """Those of a half-plane are its axis and its radius. Any other mesh keeps its own."""
    mesh, axis, plane = domain.mesh, domain.axis, domain.axes.plane(2)
    if not domain.axisymmetric:
        return domain.axes
    if mesh.topology.dim != 2:
        raise InputError(f"An axisymmetric mesh must be 2D, but this one is {mesh.topology.dim}D.")
    if axis not in tuple(plane):
        raise InputError(
            f"The mesh lies in the {plane} plane, so it cannot turn about {axis!r}. Set "
            f'axisymmetric to "{plane[0]}" or "{plane[1]}".'
        )
    nodes = domain.axes.to_plane(mesh.geometry.x[: mesh.geometry.index_map().size_local, :2])
    radial = plane.replace(axis, "")
    radii = nodes[:, plane.index(radial)]
    above, below = (mesh.comm.allreduce(r.max(initial=0), MPI.MAX) for r in (radii, -radii))
    beyond = (radii if above >= below else -radii) < -ROUND_OFF * max(above, below)
    if found := count_and_place(nodes[beyond], "node", mesh.comm):
        raise InputError(
            f"The mesh turns about the {axis} axis, so it must lie in {radial} >= 0 or in "
            f"{radial} <= 0. On the other side it has {found}. If it was drawn about the {radial} "
            f'axis, set axisymmetric = "{radial}".'
        )
    return Axes.starting_with(axis, radial if above >= below else f"-{radial}")


def _free_later(mesh: Mesh) -> None:
    """Keep the communicator of a `mesh` that is dropped until the next domain is created.

    An exception drops the arguments that were built for a call. If it frees a communicator in that
    way, mpi4py 4.1 leaves a lock held, and the program hangs in place of showing the error.
    """
    _RETIRED.clear()
    finalize(mesh, _RETIRED.append, mesh._cpp_object)
