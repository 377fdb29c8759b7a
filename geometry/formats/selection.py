"""Which reader a file gets, and what may be asked of each format."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import MeshArrays
from dgmoments.geometry.cleaning import laid_flat
from dgmoments.geometry.formats.abaqus import read_abaqus
from dgmoments.geometry.formats.default_group import confine_default_groups
from dgmoments.geometry.formats.gmsh_files import read_geo, read_msh
from dgmoments.geometry.formats.med import read_med
from dgmoments.geometry.formats.meshio_files import FORMATS, read_with_meshio
from dgmoments.geometry.formats.unv import read_unv
from dgmoments.geometry.formats.xdmf import read_xdmf

CAD_SUFFIXES = (".step", ".stp", ".brep", ".stl")
_MESH_SUFFIXES = (".geo", ".msh", ".xdmf", ".med", ".unv", ".inp", *FORMATS)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before a message about it, and before a failure of the file system."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except OSError as error:
        raise InputError(f"{path}: The file cannot be read: {error.strerror or error}.") from None


def check_file(
    path: Path, facets: Path | None, parameters: Mapping[str, float], size: float | None
) -> None:
    """Refuse a file that is missing or empty, or arguments that its format does not take."""
    suffix = path.suffix.lower()
    if suffix not in CAD_SUFFIXES + _MESH_SUFFIXES:
        raise InputError(
            f"A mesh file must end in one of {', '.join(_MESH_SUFFIXES)}, and a CAD file in one "
            f"of {', '.join(CAD_SUFFIXES)}."
        )
    if parameters and suffix != ".geo":
        raise InputError(f"Only a .geo file takes parameters, such as {next(iter(parameters))!r}.")
    if size is not None and suffix not in CAD_SUFFIXES:
        hint = (
            "sets its own sizes, perhaps by `parameters`" if suffix == ".geo" else "has its cells"
        )
        raise InputError(f"`size` is only for a STEP, BREP or STL file. A {suffix} file {hint}.")
    if size is not None and not 0 < size < math.inf:
        raise InputError(f"The size of the cells must be positive, not {size}.")
    if facets and (suffix, facets.suffix.lower()) != (".xdmf", ".xdmf"):
        raise InputError(
            f"`facets` names {facets.name}, but it is only for a mesh and facets in two .xdmf "
            f"files. A {suffix} file holds its own groups."
        )
    if facets and not facets.is_file():
        raise InputError(f"There is no file {facets} with its facets.")
    if not path.is_file():
        raise InputError("There is no such file.")
    if path.stat().st_size == 0:
        raise InputError("The file is empty.")


def checked_inside(path: Path, inside: Sequence[float] | None) -> tuple[float, ...] | None:
    """The point as numbers, unless it is none or the file takes none."""
    if inside is None:
        return None
    if path.suffix.lower() not in CAD_SUFFIXES:
        raise InputError("`inside` is only for a STEP, BREP or STL file. All cells are gas.")
    with suppress(TypeError, ValueError):
        point = tuple(float(x) for x in inside)
        if not isinstance(inside, str) and all(abs(x) < 1e100 for x in point):
            return point
    raise InputError(f"`inside` must be a point, such as (60, 0, 0), and not {inside!r:.60}.")


def read_arrays(
    path: Path, facets: Path | None, parameters: Mapping[str, float], *, needs_tags: bool = False
) -> MeshArrays:
    """A mesh or a script, but no CAD file. `needs_tags` refuses an .xdmf file that has none."""
    match path.suffix.lower():
        case ".geo":
            arrays = read_geo(path, parameters)
        case ".med":
            arrays = read_med(path)
        case ".msh":
            arrays = confine_default_groups(read_msh(path))
        case ".unv":
            arrays = read_unv(path)
        case ".inp":
            arrays = read_abaqus(path)
        case suffix if suffix in FORMATS:
            arrays = confine_default_groups(read_with_meshio(path))
        case _:
            arrays = confine_default_groups(read_xdmf(path, facets, needs_tags))
    return laid_flat(arrays)
