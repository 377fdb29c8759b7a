"""Gmsh's .geo scripts and .msh meshes."""

import math
import re
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx.cpp.io import perm_gmsh

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import Block, MeshArrays, is_among, join_cells, sides_by_size
from dgmoments.geometry.formats.option_files import without_option_files
from dgmoments.geometry.formats.scripts import read_script
from dgmoments.geometry.gmsh_process.running import run_gmsh
from dgmoments.geometry.places import count_and_place
from dgmoments.runtime.drafts import scratch
from dgmoments.runtime.text import decode

_CELL_TYPES = {"Line": "interval"}
_SAVE_ALL = "Gmsh saves only what is in a physical group: add one for the gas, or set Mesh.SaveAll."
_STRAIGHT_SCRIPTS: set[tuple[object, ...]] = set()  # Those read so far that have nothing curved.
_FITTED_SCRIPTS: set[tuple[object, ...]] = set()


def read_geo(path: Path, parameters: Mapping[str, float]) -> MeshArrays:
    """Run a .geo script with its constants set to `parameters`, and mesh it."""
    _check_parameters(path, parameters)
    model = _run_on_geo("meshing.load", path, parameters, by_element=False)
    if not model["curved"]:
        _STRAIGHT_SCRIPTS.add(_version(path, parameters))
    if model["fitted"]:
        _FITTED_SCRIPTS.add(_version(path, parameters))
    return to_arrays(model, has_faces=True)


def parameter_values(path: Path, parameters: Mapping[str, float]) -> dict[str, float]:
    """The numbers of a script that is run, but not meshed, with these `parameters`."""
    _check_parameters(path, parameters)
    return _run_on_geo("variation.numbers", path, parameters)["numbers"]


def _check_parameters(path: Path, parameters: Mapping[str, float]) -> None:
    script = read_script(path)
    for name, value in parameters.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The parameter {name!r} must be a finite number, not {value!r}.")
        script.check_parameter(name)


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
    columns, filled = _in_space(plane, points)
    request = {"points": filled, "old": old, "new": new, "dimension": len(plane)}
    return _run_on_geo("projection.project", path, parameters, **request)["points"][:, columns]


def velocities_on_geo(
    path: Path,
    parameters: Mapping[str, float],
    names: Sequence[str],
    plane: str,
    points: np.ndarray,
    facets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The two arrays of `gmsh_process.variation.velocities`, in the coordinates of the `plane`."""
    _check_parameters(path, dict.fromkeys(names, 0.0))
    columns, filled = _in_space(plane, points)
    request = {"names": list(names), "points": filled, "facets": facets, "dimension": len(plane)}
    answer = _run_on_geo("variation.velocities", path, parameters, **request)
    return answer["across"][:, columns][:, :, columns], answer["velocities"][..., columns]


def _in_space(plane: str, points: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The columns of the `plane`, and the `points` with NaN in the others."""
    columns, filled = ["xyz".index(name) for name in plane], np.full((len(points), 3), np.nan)
    filled[:, columns] = points
    return columns, filled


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
    model = load_copy(path, data, _stated_elements(data), by_element=format_2)
    if model["blocks"] and all(b["dimension"] < model["dimension"] for b in model["blocks"]):
        raise InputError(f"The file has a boundary but no {model['dimension']}D cells. {_SAVE_ALL}")
    grouped = any(group != 0 for block in model["blocks"] for group in block["groups"])
    if format_2 and b"$PhysicalNames" in data and not grouped:
        raise InputError(
            "The file names groups, but no element is in one. Gmsh writes format 2 that way under "
            "Mesh.SaveAll: turn that off, or save in format 4."
        )
    # A converter puts all facets in one entity, or in one for each group.
    arrays = to_arrays(model, has_faces=model["has_corners"] and not format_2)
    _check_left_out(model, arrays)
    return arrays


def _stated_elements(data: bytes) -> int:
    """The number at the head of a .msh file's list of elements."""
    form = re.search(rb"\$MeshFormat\s+(\d)\S*\s+(\d)\s+(\d)", data)
    head = re.search(rb"(?m)^\$(?:Elements|ELM)[ \r]*\n", data)
    rest, is_4 = data[head.end() : head.end() + 100] if head else b"", form and form[1] == b"4"
    if form and is_4 and form[2] == b"1":
        return int.from_bytes(rest[int(form[3]) : 2 * int(form[3])], sys.byteorder)
    found = re.match(rb"\s*\d+\s+(\d+)" if is_4 else rb"\s*(\d+)", rest)
    return int(found[1]) if found else 0


def load_copy(path: Path, data: bytes, stated: int, *, by_element: bool) -> dict[str, Any]:
    """The mesh `data` as gmsh reads it, with all of its `stated` number of elements.

    Gmsh would also run a script called NAME.opt, so it gets a copy with no such neighbour.
    """
    with scratch() as folder:
        copy = folder / f"mesh{path.suffix.lower()}"
        copy.write_bytes(data)
        try:
            request = {"path": str(copy), "parameters": {}, "by_element": by_element}
            model = run_gmsh("meshing.load", request, confined="if possible")
        except InputError as error:
            raise InputError(str(error).replace(str(copy), path.name)) from None
    if (read := sum(len(block["nodes"]) for block in model["blocks"])) < stated:
        raise InputError(
            f"The file has {stated:,} elements, but gmsh reads only {read:,}. It passes over one "
            "of an unknown type, with a negative elementary tag, or with another's number."
        )
    return model


def _check_left_out(model: dict[str, Any], arrays: MeshArrays) -> None:
    """Cells in no group are no gas only if a group of facets parts them from it."""
    others = [
        _block(block, model["node_tags"])
        for block in model["blocks"]
        if block["dimension"] == model["dimension"] and not block["groups"]
        if block["shape"] != "Trihedron"
    ]
    if not others or not any(
        block["groups"] for block in model["blocks"] if block["dimension"] == model["dimension"]
    ):
        return
    gas, walls = list(sides_by_size(arrays.cells)), [vertices for vertices, _ in arrays.facets]
    for rest in sides_by_size(join_cells(others, perm_gmsh)):
        bare = rest[is_among(rest, gas) & ~is_among(rest, walls)]
        if found := count_and_place(arrays.points[bare].mean(axis=1), "facet"):
            raise InputError(
                f"Cells that are in no physical group touch the gas at {found}. Put them in a "
                "group if they are gas, and else put those facets in one."
            )


def _version(path: Path, parameters: Mapping[str, float]) -> tuple[object, ...]:
    return path.resolve(), path.stat().st_mtime_ns, *sorted(parameters.items())


def _run_on_geo(
    task: str, path: Path, parameters: Mapping[str, float], **request: Any
) -> dict[str, Any]:
    script, numbers = read_script(path), {name: float(x) for name, x in parameters.items()}
    with without_option_files(path, script.files, script.edited) as visible:
        request |= {"path": str(visible.absolute()), "parameters": numbers}
        return run_gmsh(task, request, confined="if possible" if script.is_inert else "always")


def to_arrays(model: dict[str, Any], has_faces: bool) -> MeshArrays:
    """The mesh that gmsh has loaded. With `has_faces`, its entities are faces."""
    dimension = model["dimension"]
    cells = [block for block in model["blocks"] if block["dimension"] == dimension > 0]
    # A trihedron has no volume. It only says that two triangles lie on a quadrilateral.
    cells = [block for block in cells if block["shape"] != "Trihedron"]
    # As when gmsh saves a mesh, regions outside the groups are left out, unless all of them are.
    cells = [block for block in cells if block["groups"]] or cells
    facets = [block for block in model["blocks"] if block["dimension"] == dimension - 1]
    tags = model["node_tags"]
    corners = [(block, _block(block, tags).nodes[:, : block["vertices"]]) for block in facets]

    def text(name: str | bytes) -> str | None:
        return name if isinstance(name, str) else decode(name, whole_file=False)

    names = {n: text(name) for (d, n), name in model["names"].items() if d == dimension - 1}
    return MeshArrays(
        model["points"],
        join_cells([_block(block, tags) for block in cells], perm_gmsh),
        [(rows, np.full(len(rows), group)) for block, rows in corners for group in block["groups"]],
        {name: n for n, name in names.items() if name},
        [(rows, np.full(len(rows), block["entity"])) for block, rows in corners if has_faces],
    )


def _block(block: dict[str, Any], tags: np.ndarray) -> Block:
    """Its elements, with their nodes as places among the sorted `tags`, in gmsh's order."""
    shape = _CELL_TYPES.get(block["shape"], block["shape"].lower())
    return Block(shape, np.searchsorted(tags, block["nodes"]))
