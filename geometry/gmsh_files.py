"""Gmsh's .geo scripts and .msh meshes."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from dolfinx.cpp.io import perm_gmsh

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import Block, MeshArrays, join_cells
from dgmoments.geometry.gmsh_options import without_option_files
from dgmoments.geometry.gmsh_running import run_gmsh
from dgmoments.geometry.scripts import read_script
from dgmoments.runtime.text import decode

_CELL_TYPES = {"Line": "interval"}
_SAVE_ALL = "Gmsh saves only what is in a physical group: add one for the gas, or set Mesh.SaveAll."
_STRAIGHT_SCRIPTS: set[tuple[object, ...]] = set()  # Those read so far that have nothing curved.
_FITTED_SCRIPTS: set[tuple[object, ...]] = set()


def read_geo(path: Path, parameters: Mapping[str, float]) -> MeshArrays:
    """Run a .geo script with its constants set to `parameters`, and mesh it."""
    script = read_script(path)
    for name, value in parameters.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The parameter {name!r} must be a finite number, not {value!r}.")
        script.check_parameter(name)
    model = _run_on_geo("gmsh_process.py", path, parameters, by_element=False)
    if not model["curved"]:
        _STRAIGHT_SCRIPTS.add(_version(path, parameters))
    if model["fitted"]:
        _FITTED_SCRIPTS.add(_version(path, parameters))
    return _to_arrays(model, has_faces=True)


def was_fitted(path: Path | None, parameters: Mapping[str, float]) -> bool:
    """Whether reading a script that gives no sizes has chosen them from its pipes."""
    return path is not None and path.is_file() and _version(path, parameters) in _FITTED_SCRIPTS


def may_be_curved(path: Path, parameters: Mapping[str, float]) -> bool:
    """Whether a file is a .geo script, unless reading it has shown all its walls to be straight."""
    is_script = path.suffix.lower() == ".geo" and path.is_file()
    return is_script and _version(path, parameters) not in _STRAIGHT_SCRIPTS


def project_on_geo(
    path: Path,
    parameters: Mapping[str, float],
    plane: str,
    points: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
) -> np.ndarray:
    """Move the `new` nodes of boundary facets onto the curve or surface of their `old` ones.

    `points` and the result have the axes (node, coordinate); `old` and `new` have (facet, node).
    `plane` names those coordinates, as in "xz".
    """
    if not len(new):
        return points
    columns, filled = ["xyz".index(name) for name in plane], np.full((len(points), 3), np.nan)
    filled[:, columns] = points
    request = {"points": filled, "old": old, "new": new, "dimension": len(plane)}
    return _run_on_geo("gmsh_projection.py", path, parameters, **request)["points"][:, columns]


def read_msh(path: Path) -> MeshArrays:
    """Read a .msh file of any version, text or binary."""
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    # Gmsh would run any other content as a script.
    if not data.startswith((b"$MeshFormat", b"$Comments", b"$NOD")):
        raise InputError("This is not a gmsh mesh: it does not begin with $MeshFormat.")
    ends = re.search(rb"\$End\w+\s*\Z", data[-1000:], re.IGNORECASE)
    if not ends or not re.search(rb"\$EndEl", data, re.IGNORECASE):
        raise InputError("The file is truncated, or was saved before it was meshed.")
    format_2 = bool(re.search(rb"\$MeshFormat\s+2", data[:10_000]))
    # It would also run a script called NAME.msh.opt, so it gets a copy with no such neighbour.
    with TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(data)
        try:
            request = {"path": str(copy), "parameters": {}, "by_element": format_2}
            model = run_gmsh("gmsh_process.py", confined="if possible", **request)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), path.name)) from None
    if model["blocks"] and all(b["dimension"] < model["dimension"] for b in model["blocks"]):
        raise InputError(f"The file has a boundary but no {model['dimension']}D cells. {_SAVE_ALL}")
    grouped = any(group != 0 for block in model["blocks"] for group in block["groups"])
    if format_2 and b"$PhysicalNames" in data and not grouped:
        raise InputError(
            "The file names groups, but no element is in one. Gmsh writes format 2 that way under "
            "Mesh.SaveAll: turn that off, or save in format 4."
        )
    # A converter puts all facets in one entity, or in one for each group.
    return _to_arrays(model, has_faces=model["has_corners"] and not format_2)


def _version(path: Path, parameters: Mapping[str, float]) -> tuple[object, ...]:
    return path.resolve(), path.stat().st_mtime_ns, *sorted(parameters.items())


def _run_on_geo(
    program: str, path: Path, parameters: Mapping[str, float], **request: Any
) -> dict[str, Any]:
    script, numbers = read_script(path), {name: float(x) for name, x in parameters.items()}
    with without_option_files(path, script.files, script.edited) as visible:
        request |= {"path": str(visible.absolute()), "parameters": numbers}
        return run_gmsh(program, confined="if possible" if script.is_inert else "always", **request)


def _to_arrays(model: dict[str, Any], has_faces: bool) -> MeshArrays:
    dimension = model["dimension"]
    cells = [block for block in model["blocks"] if block["dimension"] == dimension > 0]
    # A trihedron has no volume. It only says that two triangles lie on a quadrilateral.
    cells = [block for block in cells if block["shape"] != "Trihedron"]
    # As when gmsh saves a mesh, regions outside the groups are left out, unless all of them are.
    cells = [block for block in cells if block["groups"]] or cells
    facets = [block for block in model["blocks"] if block["dimension"] == dimension - 1]
    tags = np.asarray(model["node_tags"], np.int64)
    order = np.argsort(tags)
    tags = tags[order]
    points = np.reshape(model["points"], (-1, 3)) * model["stretch"] * model["scale"]
    for block in (*cells, *facets):
        block["nodes"] = np.asarray(block["nodes"], np.int64).reshape(-1, block["count"])

    def indices(block: dict[str, Any]) -> np.ndarray:
        return np.searchsorted(tags, block["nodes"])

    def shape(block: dict[str, Any]) -> str:
        return _CELL_TYPES.get(block["shape"], block["shape"].lower())

    def text(name: str | bytes) -> str | None:
        return name if isinstance(name, str) else decode(name, whole_file=False)

    names = {n: text(name) for (d, n), name in model["names"].items() if d == dimension - 1}
    return MeshArrays(
        points[order],
        join_cells([Block(shape(block), indices(block)) for block in cells], perm_gmsh),
        [
            (indices(block)[:, : block["vertices"]], np.full(len(block["nodes"]), group))
            for block in facets
            for group in block["groups"]
        ],
        {name: n for n, name in names.items() if name},
        [
            (indices(block)[:, : block["vertices"]], np.full(len(block["nodes"]), block["entity"]))
            for block in (facets if has_faces else ())
        ],
    )
