"""MED meshes, as Salome writes them."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx.cpp.io import perm_vtk

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import MeshArrays, in_space, join_cells, numbered_groups
from dgmoments.geometry.formats.meshio_files import blocks_of
from dgmoments.runtime.hdf5 import open_hdf5
from dgmoments.runtime.text import decode

_MOST_CELLS = 2_000_000


def read_med(path: Path) -> MeshArrays:
    """The mesh, with its groups of facets numbered in the order of their names."""
    import meshio  # Slow to import, and seldom needed.

    try:
        mesh = meshio.med.read(_mesh_alone(path, set(meshio.med._med.med_to_meshio_type)))
    except InputError:
        raise
    except (LookupError, OSError, RuntimeError, TypeError, ValueError, meshio.ReadError) as error:
        raise InputError(f"This is no MED file with one mesh, or it is damaged: {error}") from None
    blocks = blocks_of(mesh)
    dimension = max((block.dimension for block in blocks), default=0)
    cells = join_cells([b for b in blocks if b.dimension == dimension > 0], perm_vtk)

    # An element has one family, which stands for all the groups that it is in.
    members: dict[str, list[np.ndarray]] = {}
    for block, families in zip(blocks, mesh.cell_data["cell_tags"], strict=True):
        for family in np.unique(families) if len(block.topology) == dimension else ():
            for name in mesh.cell_tags.get(family, ()):
                members.setdefault(_decoded(name), []).append(block.vertices[families == family])
    return MeshArrays(in_space(mesh.points), cells, *numbered_groups(members))


def _mesh_alone(path: Path, known: set[str]) -> BytesIO:
    """A copy without what meshio stumbles on: fields, families of no group, missing families."""
    memory = BytesIO()
    with path.open("rb") as stream, open_hdf5(stream) as file, open_hdf5(memory, "w") as copy:
        blocks = {name.rpartition("/")[2]: file[name] for name in _element_paths(file)}
        if unknown := sorted(blocks.keys() - known):
            raise InputError(f"MED cells of type {', '.join(unknown)} are not supported.")
        if (count := sum(int(b["NOD"].attrs["NBR"]) for b in blocks.values())) > _MOST_CELLS:
            raise InputError(f"It has {count:,} elements, and the limit is {_MOST_CELLS:,}.")
        for name in ("ENS_MAA", "FAS"):
            if name in file:
                file.copy(name, copy)
        for name in _element_paths(copy):
            if "FAM" not in copy[name]:
                copy[name]["FAM"] = np.zeros(copy[name]["NOD"].attrs["NBR"], dtype=np.int64)
        for mesh in copy.require_group("FAS").values():
            mesh.pop("NOEUD", None)
            for name, family in list(mesh.get("ELEME", {}).items()):
                if "GRO" not in family:
                    del mesh["ELEME"][name]
                else:  # Meshio takes no negative bytes.
                    letters = family["GRO"].pop("NOM")[()]
                    family["GRO"]["NOM"] = np.frombuffer(letters.tobytes(), np.uint8).reshape(
                        -1, 80
                    )
    return memory


def _element_paths(file: Any) -> list[str]:
    """Those of the groups that hold a kind of element."""
    names: list[str] = []
    file.visit(names.append)
    return [name for name in names if name.split("/")[-2:-1] == ["MAI"] and name.startswith("ENS")]


def _decoded(name: str) -> str:
    """Meshio makes a character of each byte."""
    return decode(name.encode("latin-1").strip(b"\0 "), whole_file=False) or name
