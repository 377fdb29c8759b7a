"""The fields for ParaView, as VTK XML files. Each rank writes its own cells.

Meshio writes the pieces. DOLFINx's `VTKFile` writes a version of the format that meshio refuses,
prints every number as text, and does not report a full disk.
"""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
from dolfinx.fem import Function
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import Mesh

from dgmoments.geometry.topology import lagrange
from dgmoments.results import raster
from dgmoments.results.scanlines import Array
from dgmoments.solution import Solution

INDEX = "fields.pvd"


def write_fields(solution: Solution, folder: Path) -> None:
    """Write this rank's piece of each frame, and on rank 0 the files that name the pieces.

    Fields that are constant in each cell are data of the cells. Otherwise each cell has points of
    its own, since the fields jump between cells.
    """
    import meshio  # Commands that write no fields need not wait for it.

    if not folder.is_dir():
        raise OSError("all ranks must share this folder")
    mesh, time = solution.problem.domain.mesh, solution.problem.time
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    degree = max(field.function_space.ufl_element().degree for field in solution.fields.values())
    if degree:
        # All fields of a file share its points, which must also trace a curved cell.
        nodes = _nodes(mesh, max(degree, mesh.geometry.cmaps[0].degree))
        points = raster.coordinates(mesh, nodes, slice(owned)).reshape(-1, 3)
        cells = np.arange(len(points)).reshape(owned, len(nodes))
    else:
        nodes = _nodes(mesh, 1)[:1]
        points, cells = mesh.geometry.x, mesh.geometry.dofmaps[0][:owned]
        cells = cells[:, _vtk_order(mesh, cells.shape[1])]
    points = solution.problem.domain.axes.to_file(points)
    shape = mesh.topology.cell_name().replace("interval", "curve")
    blocks = [(f"VTK_LAGRANGE_{shape.upper()}", cells.astype(np.int32))]

    frames = [*solution.frames, (0.0 if time is None else time.end, solution.fields)]
    collection = Element("Collection")
    for number, (moment, fields) in enumerate(frames):
        arrays = {name: _values(fields[name], nodes, owned) for name in solution.fields}
        pieces = [f"fields_p{rank}_{number:06}.vtu" for rank in range(mesh.comm.size)]
        piece = meshio.Mesh(points, blocks)
        for name, values in arrays.items():
            # Meshio puts a name into the XML as it is, in the locale's encoding.
            label = escape(name).encode("ascii", "xmlcharrefreplace").decode()
            data = values[:, 0] if values.shape[1] == 1 else values
            if degree:
                piece.point_data[label] = data
            else:
                piece.cell_data[label] = [data]
        meshio.vtu.write(
            folder / pieces[mesh.comm.rank], piece, compression=None, header_type="UInt64"
        )
        if mesh.comm.rank == 0:
            whole = f"fields{number:06}.pvtu"
            _write(folder / whole, _whole(pieces, "PPointData" if degree else "PCellData", arrays))
            SubElement(collection, "DataSet", timestep=repr(float(moment)), part="0", file=whole)
    if mesh.comm.rank == 0:
        _write(folder / INDEX, collection)


def _nodes(mesh: Mesh, degree: int) -> Array:
    """Those of VTK's Lagrange cell (node, axis), in its order, on the reference cell."""
    points = lagrange(mesh, degree).points
    return points[_vtk_order(mesh, len(points))]


def _vtk_order(mesh: Mesh, nodes: int) -> np.ndarray:
    """That of a cell's nodes in the format up to version 1.0, as meshio writes it."""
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


def _whole(pieces: list[str], kind: str, arrays: Mapping[str, Array]) -> Element:
    """The grid that names the `pieces`, and lists their `arrays` as data of that `kind`."""
    grid = Element("PUnstructuredGrid")
    SubElement(SubElement(grid, "PPoints"), "PDataArray", type="Float64", NumberOfComponents="3")
    data = SubElement(grid, kind)
    for name, values in arrays.items():
        count = str(values.shape[1])
        SubElement(data, "PDataArray", type="Float64", Name=name, NumberOfComponents=count)
    grid.extend(Element("Piece", Source=name) for name in pieces)
    return grid


def _write(path: Path, content: Element) -> None:
    root = Element("VTKFile", type=content.tag, version="0.1")
    root.append(content)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
