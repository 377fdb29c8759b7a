"""A solution as one file, which can be loaded and probed later."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from dgmoments.errors import InputError
from dgmoments.geometry import Domain
from dgmoments.geometry.storage import damage_in, read_cells, read_header, write_cells
from dgmoments.problem import Problem
from dgmoments.records import earlier_method, from_record, to_record
from dgmoments.results.quantities import scalar_fields
from dgmoments.solution import Solution

FILE, FORMAT = "solution.h5", 3
_MOST_FRAMES = 30  # of an animation, with the last time

type Frames = Sequence[tuple[float, Mapping[str, fem.Function]]]


def store_solution(solution: Solution, folder: Path) -> None:
    """Write `FILE`. Of the frames it has only what an animation shows. Collective."""
    domain = solution.problem.domain
    owned = domain.mesh.topology.index_map(domain.mesh.topology.dim).size_local
    names = [field.name for field in fields(solution) if field.name not in ("fields", "frames")]
    count = len(solution.frames)
    kept = np.linspace(0, count, min(count + 1, _MOST_FRAMES)).round().astype(int)[:-1]
    frames, shown = [solution.frames[n] for n in kept], scalar_fields(solution).values()
    earlier = {f"frame{n}.{k}": each[k] for n, (_, each) in enumerate(frames) for k in shown}
    header = {
        "kind": "solution",
        "format": FORMAT,
        "solution": {name: to_record(getattr(solution, name)) for name in names},
        "degrees": {name: _degree(field) for name, field in solution.fields.items()},
        "frames": [
            {"time": float(time), "degrees": {name: _degree(each[name]) for name in shown}}
            for time, each in frames
        ],
    }
    arrays = {
        name: _by_dof(field)[field.function_space.dofmap.list[:owned]]
        for name, field in {**solution.fields, **earlier}.items()
    }
    write_cells(folder / FILE, domain, header, arrays)


def load_solution(directory: str | Path, *, comm: MPI.Comm = MPI.COMM_WORLD) -> Solution:
    """The solution that `write_results` or a run left in `directory`, on any ranks. Collective.

    It lacks a transient's earlier frames, and conditions that were Python functions.

    Raises:
        InputError: There is no such solution, or its file is damaged or of a newer format.
    """
    return load_with_frames(directory, comm)[0]


def load_with_frames(directory: str | Path, comm: MPI.Comm) -> tuple[Solution, Frames]:
    """`load_solution`, and the earlier frames of its animation. Collective."""
    path = Path(directory) if Path(directory).is_file() else Path(directory, FILE)
    header = read_header(path, "solution", FORMAT, comm)
    domain, arrays = read_cells(path, header, comm)
    with damage_in(path):
        try:
            return _assembled(domain, header, arrays)
        except InputError as error:  # as for a kind of boundary that is not imported: no damage
            raise InputError(f"Cannot load {path}. {error}") from None


def _assembled(
    domain: Domain, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> tuple[Solution, Frames]:
    @cache
    def space_of(degree: int, shape: tuple[int, ...]) -> fem.FunctionSpace:
        return fem.functionspace(domain.mesh, ("DG", degree, shape))

    def functions(degrees: Mapping[str, int], prefix: str = "") -> dict[str, fem.Function]:
        found = {}
        for name, degree in degrees.items():
            values = arrays[prefix + name]
            space = space_of(degree, values.shape[2:])
            found[name] = field = fem.Function(space, name=name)
            _by_dof(field)[space.dofmap.list[: len(values)]] = values
            field.x.scatter_forward()
        return found

    frames = [
        (frame["time"], functions(frame["degrees"], f"frame{number}."))
        for number, frame in enumerate(header.get("frames", ()))
    ]
    parts = {name: from_record(record) for name, record in header["solution"].items()}
    parts.setdefault("method", earlier_method(parts["statistics"]))
    problem = Problem(domain=domain, **parts.pop("problem"))
    return Solution(problem, fields=functions(header["degrees"]), **parts), frames


def _degree(field: fem.Function) -> int:
    return field.function_space.ufl_element().degree


def _by_dof(field: fem.Function) -> np.ndarray:
    return field.x.array.reshape(-1, *field.ufl_shape)
