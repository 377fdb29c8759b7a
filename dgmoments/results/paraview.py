"""The fields for ParaView, as VTK XML files. Each rank writes its own cells."""

import os
from pathlib import Path

from dolfinx import fem
from dolfinx.io import VTKFile

from dgmoments.solution import FIELD_UNITS, Solution

INDEX = "fields.pvd"


def write_fields(solution: Solution, folder: Path) -> None:
    """Write `INDEX` and the files that it names. Collective."""
    mesh = solution.problem.domain.mesh
    fields = {name: solution.fields[name] for name in FIELD_UNITS}
    # All fields of a file share its points, which must also trace a curved cell.
    degree = max(field.function_space.ufl_element().degree for field in fields.values())
    degree = max(degree, mesh.geometry.cmaps[0].degree) if degree else 0
    shapes = {field.ufl_shape for field in fields.values()}
    spaces = {shape: fem.functionspace(mesh, ("DG", degree, shape)) for shape in sorted(shapes)}
    copies = [fem.Function(spaces[field.ufl_shape], name=name) for name, field in fields.items()]
    for copy, field in zip(copies, fields.values(), strict=True):
        copy.interpolate(field)
        copy.x.scatter_forward()
    time = solution.problem.time
    with VTKFile(mesh.comm, folder / INDEX, "w") as file:
        file.write_function(copies, 0.0 if time is None else time.end)


def check_fields(folder: Path, ranks: int) -> None:
    """Raise OSError if a file is missing or cut short, which DOLFINx's writer does not report."""
    files = [*folder.glob("fields*")]
    for file in files:
        with file.open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - 32))
            if b"</VTKFile>" not in stream.read():
                raise OSError(f"{file.name} was cut short; the disk may be full")
    if len(files) < ranks + 2:
        raise OSError("files of the fields are missing; all ranks must share this folder")
