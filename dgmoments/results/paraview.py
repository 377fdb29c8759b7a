"""The fields for ParaView, as VTK XML files. Each rank writes its own cells.

DOLFINx's `VTKFile` writes a version of the format that meshio refuses. It also prints every number
as text, and does not report a full disk. Its `VTXWriter` needs a build with ADIOS2.
"""

import base64
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

import basix
import numpy as np
from dolfinx.fem import Function
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import Mesh

from dgmoments.results import raster
from dgmoments.results.scanlines import Array
from dgmoments.solution import Solution

INDEX = "fields.pvd"
_LAGRANGE_CELLS = {
    "interval": 68,
    "triangle": 69,
    "quadrilateral": 70,
    "tetrahedron": 71,
    "hexahedron": 72,
}
_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def write_fields(solution: Solution, folder: Path) -> None:
    """Write this rank's piece of each frame, and on rank 0 the files that name the pieces.

    Fields that are constant in each cell are data of the cells. Otherwise each cell has points of
    its own, since the fields jump between cells.
    """
    mesh, time = solution.problem.domain.mesh, solution.problem.time
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    degree = max(field.function_space.ufl_element().degree for field in solution.fields.values())
    if degree:
        # All fields of a file share its points, which must also trace a curved cell.
        kind, nodes = "PointData", _nodes(mesh, max(degree, mesh.geometry.cmaps[0].degree))
        points = raster.coordinates(mesh, nodes, slice(owned)).reshape(-1, 3)
        cells = np.arange(len(points)).reshape(owned, len(nodes))
    else:
        kind, nodes = "CellData", _nodes(mesh, 1)[:1]
        points, cells = mesh.geometry.x, mesh.geometry.dofmaps[0][:owned]
        cells = cells[:, _vtk_order(mesh, cells.shape[1])]
    points = solution.problem.domain.axes.to_file(points)
    grid = [*_grid(points, cells, _LAGRANGE_CELLS[mesh.topology.cell_name()])]
    piece = f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{owned}">'

    frames, listed = [*solution.frames, (0.0 if time is None else time.end, solution.fields)], []
    for number, (moment, fields) in enumerate(frames):
        arrays = {name: _values(fields[name], nodes, owned) for name in solution.fields}
        pieces = [f"fields_p{rank}_{number:06}.vtu" for rank in range(mesh.comm.size)]
        lines = [piece, *grid, *_section(kind, arrays), "</Piece>"]
        _write(folder / pieces[mesh.comm.rank], "UnstructuredGrid", lines)
        if mesh.comm.rank == 0:
            lines = [*_headings("Points", {"Points": points}), *_headings(kind, arrays)]
            lines += [f'<Piece Source="{name}"/>' for name in pieces]
            _write(whole := folder / f"fields{number:06}.pvtu", "PUnstructuredGrid", lines)
            listed.append(f'<DataSet timestep="{float(moment)!r}" part="0" file="{whole.name}"/>')
    if mesh.comm.rank == 0:
        _write(folder / INDEX, "Collection", listed)


def _nodes(mesh: Mesh, degree: int) -> Array:
    """Those of VTK's Lagrange cell (node, axis), in its order, on the reference cell."""
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.equispaced
    points = basix.create_element(family, mesh.basix_cell(), degree, variant).points
    return points[_vtk_order(mesh, len(points))]


def _vtk_order(mesh: Mesh, nodes: int) -> np.ndarray:
    """That of a cell's nodes in version 1.0 of the format, which is the last that meshio reads."""
    order = np.argsort(cell_perm_vtk(mesh.topology.cell_type, nodes))
    if mesh.topology.cell_name() == "hexahedron":
        # DOLFINx follows later versions, which swap the last two of the twelve edges.
        inner = round(nodes ** (1 / 3)) - 2
        last_two = slice(8 + 10 * inner, 8 + 12 * inner)
        order[last_two] = np.roll(order[last_two], inner)
    return order


def _values(field: Function, nodes: Array, cells: int) -> Array:
    """At the `nodes` of so many cells, (point, component)."""
    space = field.function_space
    weights = space.element.basix_element.tabulate(0, nodes)[0, :, :, 0]
    coefficients, dofs = field.x.array.reshape(-1, space.value_size), space.dofmap.list[:cells]
    nearest = weights.argmax(axis=1)
    if abs(weights - np.eye(weights.shape[1])[nearest]).max() < 1e-12:
        # A copy is exact, also of an infinite Knudsen number.
        return coefficients.take(dofs[:, nearest].ravel(), axis=0)
    return (weights @ coefficients[dofs]).reshape(-1, space.value_size)


def _grid(points: Array, cells: np.ndarray, cell_type: int) -> Iterator[str]:
    count, nodes = cells.shape
    arrays = {
        "connectivity": cells.astype(np.int32).ravel(),
        "offsets": nodes * np.arange(1, count + 1, dtype=np.int32),
        "types": np.full(count, cell_type, np.uint8),
    }
    yield from _section("Points", {"Points": points})
    yield from _section("Cells", arrays)


def _section(tag: str, arrays: Mapping[str, np.ndarray]) -> Iterator[str]:
    """Each array is the count of its bytes and then those bytes, in base 64."""
    yield f"<{tag}>"
    for name, array in arrays.items():
        content = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
        yield f'<DataArray {_attributes(name, array)} format="binary">{text}</DataArray>'
    yield f"</{tag}>"


def _headings(tag: str, arrays: Mapping[str, np.ndarray]) -> list[str]:
    """What the file that names the pieces says of a `_section` in them."""
    lines = [f"<PDataArray {_attributes(name, array)}/>" for name, array in arrays.items()]
    return [f"<P{tag}>", *lines, f"</P{tag}>"]


def _attributes(name: str, array: np.ndarray) -> str:
    kind = f"{_TYPES[array.dtype.kind]}{8 * array.itemsize}"
    # Given a count of one, meshio would make a column of what must be a list.
    count = array.shape[1] if array.ndim > 1 else 1
    return f'type="{kind}" Name="{escape(name)}"' + f' NumberOfComponents="{count}"' * (count > 1)


def _write(path: Path, kind: str, lines: Iterable[str]) -> None:
    if not path.parent.is_dir():
        raise OSError("all ranks must share this folder")
    about = 'version="1.0" byte_order="LittleEndian" header_type="UInt64"'
    head = '<?xml version="1.0"?>', f'<VTKFile type="{kind}" {about}>', f"<{kind}>"
    with path.open("w", encoding="utf-8") as file:
        for line in (*head, *lines, f"</{kind}>", "</VTKFile>"):
            print(line, file=file)
