"""The formats that meshio reads: VTK's, Nastran's, Medit's, SU2's and Netgen's."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx.cpp.io import perm_vtk

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import Block, MeshArrays, in_space, join_cells, whole_numbers
from dgmoments.runtime.text import decode

FORMATS = {
    ".vtu": "vtu",
    ".vtk": "vtk",
    ".bdf": "nastran",
    ".nas": "nastran",
    ".mesh": "medit",
    ".meshb": "medit",
    ".su2": "su2",
    ".vol": "netgen",
}
_SHAPES = {
    "vertex": "point",
    "line": "interval",
    "curve": "interval",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "quadrilateral": "quadrilateral",
    "tetra": "tetrahedron",
    "tetrahedron": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
# Meshio passes over cells that it does not know. Each match is a cell, or a count of them.
_STATED_CELLS = {
    "vtu": rb"<Piece[^>]*NumberOfCells=[\"'] *(\d+)",
    "vtk": rb"(?m)^CELL_TYPES +(\d+)",
    "nastran": rb"(?m)^C(?:TRIA|QUAD|TETRA|PENTA|HEXA|PYRA)()",
}
_USUAL_TAGS = ("gmsh:physical", "CellEntityIds")


def blocks_of(mesh: Any) -> list[Block]:
    """The cells of a `meshio.Mesh`, with their nodes in VTK's order."""
    blocks = []
    for block in mesh.cells:
        kind = block.type.removeprefix("VTK_LAGRANGE_").lower().rstrip("0123456789")
        if kind not in _SHAPES:
            raise InputError(f"Cells of type {block.type} are not supported.")
        blocks.append(Block(_SHAPES[kind], block.data.astype(np.int64)))
    return blocks


def read_with_meshio(path: Path) -> MeshArrays:
    """The mesh. An array of whole numbers over its facets gives their groups."""
    import meshio  # Slow to import, and seldom needed.

    form, data = FORMATS[path.suffix.lower()], path.read_bytes()
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            mesh = getattr(meshio, form).read(str(path))
    except Exception as error:  # Its parsers raise whatever a damaged file leads them to.
        cause = str(error).rstrip(".") or type(error).__name__
        raise InputError(f"Meshio cannot read this as a {form} mesh: {cause:.200}.") from None
    blocks = blocks_of(mesh)
    counts = re.findall(_STATED_CELLS[form], data) if form in _STATED_CELLS else []
    if (stated := sum(int(n or 1) for n in counts)) > (read := sum(len(b.nodes) for b in blocks)):
        raise InputError(
            f"It has {stated:,} elements, but meshio reads only {read:,}. Save it in one piece, "
            "with no cells but the usual ones of first or second order."
        )
    dimension = max((block.dimension for block in blocks), default=0)
    cells = join_cells([block for block in blocks if block.dimension == dimension > 0], perm_vtk)
    own = [n for n, block in enumerate(blocks) if block.dimension == dimension - 1]
    if not own or (key := _key_of_tags(mesh, own)) is None:
        return MeshArrays(in_space(mesh.points), cells, [], {})
    tags = (whole_numbers(mesh.cell_data[key][n].ravel(), f"The tags {key!r}") for n in own)
    facets = list(zip((blocks[n].vertices for n in own), tags, strict=True))
    names = _su2_names(data) if form == "su2" else _names(mesh, key, own, dimension - 1)
    return MeshArrays(in_space(mesh.points), cells, facets, names)


def _key_of_tags(mesh: Any, own: list[int]) -> str | None:
    if usual := [key for key in _USUAL_TAGS if key in mesh.cell_data]:
        return usual[0]
    tables = {k: [v[n] for n in own] for k, v in mesh.cell_data.items() if k != "gmsh:geometrical"}
    keys = [
        key
        for key, arrays in tables.items()
        if all(each.size == len(each) and (each == np.round(each)).all() for each in arrays)
    ]
    if len(keys) > 1:
        raise InputError(f"The facets have several sets of tags, {', '.join(keys)}. Keep one.")
    return keys[0] if keys else None


def _names(mesh: Any, key: str, own: list[int], dimension: int) -> dict[str, int]:
    """Those of the tags in the array `key`, whose blocks `own` are facets of this dimension.

    Meshio keeps a name as field data [tag, dimension]. Where a format has no named sets, it writes
    an array that numbers them from 0, and is called by all their names with hyphens between.
    """
    pairs = {name: np.ravel(value).tolist() for name, value in mesh.field_data.items()}
    names = {name: int(pair[0]) for name, pair in pairs.items() if pair[1:] == [dimension]}
    tags = np.concatenate([mesh.cell_data[key][n].ravel() for n in own])
    for joined, arrays in mesh.cell_data.items():
        sets, last = joined.split("-"), max(each.max(initial=0) for each in arrays)
        # The count tells whether a name has a hyphen of its own. Gmsh's last set may be empty.
        if len(sets) > 1 and len(sets) - 1 - last in (0, sets[-1].startswith("gmsh:")):
            labels = np.concatenate([arrays[n].ravel() for n in own])
            found = {name: np.unique(tags[labels == n]) for n, name in enumerate(sets)}
            found.pop("gmsh:bounding_entities", None)
            names |= {name: int(tag[0]) for name, tag in found.items() if len(tag) == 1}
    return names


def _su2_names(data: bytes) -> dict[str, int]:
    """Meshio gives a marker that has a name the number after the last marker's."""
    names, number = {}, 0
    for word in map(bytes.strip, re.findall(rb"(?m)^\s*MARKER_TAG\s*=(.*)", data)):
        number = int(word) if word.isdigit() else number + 1
        if not word.isdigit() and (name := decode(word, whole_file=False)):
            names[name] = number
    return names
