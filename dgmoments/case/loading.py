"""From a case file to the problem that it states, with its mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dgmoments.case.document import Overrides, Source
from dgmoments.case.gradient import gradient_by
from dgmoments.case.schema import CaseFile
from dgmoments.case.validation import Mistake, read_case_file, refusal
from dgmoments.errors import InputError
from dgmoments.keys.tables import ProfileTable, Table
from dgmoments.problem import Gradient, Problem, Settings
from dgmoments.runtime.parallel import collectively

if TYPE_CHECKING:
    from mpi4py import MPI

    from dgmoments.geometry import Domain, Line


@dataclass(frozen=True)
class Case:
    """What a case file asks for.

    Attributes:
        problem: The gas, the mesh and the conditions, in SI.
        settings: The `[solver]` table.
        probes: Named points inside the mesh, in the mesh's unit.
        lines: Named lines through it.
        source: The case as it was written, for `write_results` to record.
    """

    problem: Problem
    settings: Settings
    probes: Mapping[str, tuple[float, ...]]
    lines: Mapping[str, Line]
    source: Source | None = None
    _tables: CaseFile | None = field(default=None, repr=False, compare=False)

    def gradient(self, *keys: str) -> Gradient:
        """What `solve` needs to differentiate the goals by the numbers of these keys. Collective.

        The derivatives are by the numbers in SI, however they were written. A key may be one that
        the case leaves at its default. "shape" asks for the walls' sensitivity to being moved.

        Raises:
            InputError: The case has no goals or is a transient, or a key is no number of its flow.
        """
        if self._tables is None:
            raise InputError("Only a case that `load_case` has read has keys.")
        return gradient_by(self._tables, self.problem, keys)


def load_case(path: str | Path, overrides: Overrides = (), *, comm: MPI.Comm | None = None) -> Case:
    """Read a case file and its mesh, and check each against the other. Collective.

    Args:
        path: The TOML file.
        overrides: Dotted keys to add or replace: a mapping, or texts `KEY=VALUE` as for `--set`.
        comm: The ranks that share the mesh; all of them by default.

    Raises:
        InputError: With every mistake and its key.
    """
    from mpi4py import MPI

    with collectively(MPI.COMM_WORLD if comm is None else comm):
        case_file = read_case_file(Path(path), overrides)
    return build_case(case_file, Path(path), read_domain(case_file, comm))


def read_domain(case_file: CaseFile, comm: MPI.Comm | None = None) -> Domain:
    """The case's mesh. From here on, DOLFINx is needed."""
    from mpi4py import MPI

    from dgmoments.geometry import read_mesh

    mesh = case_file.mesh
    return read_mesh(
        mesh.file,
        facets=mesh.facets,
        unit=mesh.unit,
        parameters=mesh.parameters,
        axisymmetric=mesh.axisymmetric,
        size=mesh.size,
        at=case_file.marks,
        inside=mesh.inside,
        faceted=mesh.faceted,
        comm=MPI.COMM_WORLD if comm is None else comm,
    )


def build_case(case_file: CaseFile, path: Path, domain: Domain) -> Case:
    """The case on its `domain`, with each checked against the other."""
    from dgmoments.geometry import Line

    point = partial(domain.axes.shortened, dimension=domain.mesh.topology.dim)
    probes = {name: point(given) for name, given in case_file.probes.items()}
    lines = {
        name: replace(Line(**table.given()), start=point(table.start), end=point(table.end))
        for name, table in case_file.lines.items()
    }
    problem = Problem(domain=domain, probes=probes, **case_file.conditions())
    mistakes, goals = _misfits(case_file, problem, lines), {}
    for name, goal in case_file.goals.items():
        try:
            goals[name] = goal.build(problem)
        except ValueError as error:
            mistakes.append((("goals", name, "floor"), str(error)))
    if mistakes:
        raise refusal(path, mistakes)
    settings = case_file.solver.build() if case_file.solver else Settings()
    return Case(replace(problem, goals=goals), settings, probes, lines, case_file.source, case_file)


def _misfits(case_file: CaseFile, problem: Problem, lines: Mapping[str, Line]) -> list[Mistake]:
    """Where the boundaries, the probes and the lines do not fit the mesh."""
    from dgmoments.geometry import boundary_facets, locate
    from dgmoments.geometry.lines import locate_line

    mistakes: list[Mistake] = []
    try:
        boundary_facets(problem.domain, problem.boundaries)
    except InputError as error:
        mistakes.append((("boundaries",), str(error).replace("\n", "\n    ")))
    for name, point in case_file.probes.items():
        try:
            locate(problem.domain, {name: point})
        except InputError as error:
            mistakes.append((("probes", name), str(error)))
    for name, line in lines.items():
        try:
            locate_line(problem.domain, line)
        except InputError as error:
            mistakes.append((("lines", name), str(error)))
    domain = problem.domain
    mesh = domain.mesh.topology.dim, domain.axisymmetric
    for name, table in case_file.boundaries.items():
        misfits = _along_mesh(table, domain).misfits(*mesh)
        mistakes += [(("boundaries", name, *key), text) for key, text in misfits]
    if (initial := case_file.initial) is not None:
        misfits = _along_mesh(initial, domain).missing_axes(mesh[0])
        mistakes += [(("initial", *key), text) for key, text in misfits]
    return mistakes + _short_velocities(case_file, domain)


def _along_mesh[T: Table](table: T, domain: Domain) -> T:
    """The table with its profiles along the mesh's first, second or third axis, as x, y or z."""
    profiles = {
        key: value.model_copy(update={"along": domain.axes.inverse.component(value.along)[0]})
        for key, value in table
        if isinstance(value, ProfileTable)
    }
    return table.model_copy(update=profiles)


def _short_velocities(case_file: CaseFile, domain: Domain) -> list[Mistake]:
    """Only the document shows them, since a table fills a velocity up with zeros."""
    from dgmoments.turning import check_components

    document = case_file.source.document if case_file.source else {}
    tables = {("boundaries", name): each for name, each in document.get("boundaries", {}).items()}
    mistakes: list[Mistake] = []
    for place, table in [*tables.items(), (("initial",), document.get("initial", {}))]:
        try:
            check_components(len(table.get("velocity", "xyz")), domain, "it")
        except InputError as error:
            mistakes.append(((*place, "velocity"), str(error)))
    return mistakes
