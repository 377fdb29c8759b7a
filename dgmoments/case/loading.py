"""From a case file to the problem that it states, with its mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dgmoments.case.document import Overrides
from dgmoments.case.schema import CaseFile, MassFlowTable
from dgmoments.case.validation import Mistake, read_case_file, refusal
from dgmoments.case.values import MASS_FLOW_UNITS
from dgmoments.conditions import State
from dgmoments.errors import InputError
from dgmoments.parallel import collectively
from dgmoments.problem import Duct, Problem, Settings, Time

if TYPE_CHECKING:
    from mpi4py import MPI

    from dgmoments.geometry import Domain


@dataclass(frozen=True)
class Case:
    """What a case file asks for.

    Attributes:
        problem: The gas, the mesh and the conditions, in SI.
        settings: The `[solver]` table.
        probes: Named points inside the mesh, in the mesh's unit.
    """

    problem: Problem
    settings: Settings
    probes: Mapping[str, tuple[float, ...]]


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
    return build_case(case_file, Path(path), comm)


def build_case(case_file: CaseFile, path: Path, comm: MPI.Comm | None = None) -> Case:
    """The second half of `load_case`, which needs DOLFINx."""
    from mpi4py import MPI

    from dgmoments.geometry import read_mesh

    mesh, gas = case_file.mesh, case_file.gas.build()
    problem = Problem(
        gas,
        read_mesh(
            mesh.file,
            unit=mesh.unit,
            parameters=mesh.parameters,
            axisymmetric=mesh.axisymmetric,
            comm=MPI.COMM_WORLD if comm is None else comm,
        ),
        {name: table.build(gas) for name, table in case_file.boundaries.items()},
        initial=State(**case_file.initial.given()) if case_file.initial else None,
        duct=Duct(**case_file.duct.given()) if case_file.duct else None,
        time=Time(**case_file.time.given()) if case_file.time else None,
    )
    if mistakes := _misfits(case_file, problem) + _misfit_rates(case_file, problem.domain):
        raise refusal(path, mistakes)
    settings = case_file.solver.build() if case_file.solver else Settings()
    return Case(problem, settings, case_file.probes)


def _misfits(case_file: CaseFile, problem: Problem) -> list[Mistake]:
    """Where the boundaries and the probes do not fit the mesh."""
    from dgmoments.geometry import boundary_facets, locate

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
    return mistakes


def _misfit_rates(case_file: CaseFile, domain: Domain) -> list[Mistake]:
    """A mass flow may spell out that it is per depth or per area, but only where that is so."""
    fitting = MASS_FLOW_UNITS[0 if domain.axisymmetric else 3 - domain.mesh.topology.dim]
    return [
        (("boundaries", name, "rate"), f"is in {table.rate.unit}, but this mesh needs {fitting}")
        for name, table in case_file.boundaries.items()
        if isinstance(table, MassFlowTable)
        and table.rate.unit in MASS_FLOW_UNITS[1:]
        and table.rate.unit != fitting
    ]
