"""Whether the package's own linear algebra earns its place: a whole command a fifth faster."""

from collections.abc import Iterator
from typing import Any

from benchmarks.solver import PLAIN, Run, run_case
from benchmarks.table import Row

# The changes to the nozzle. Probes in its jet would hand most of the work to discrete ordinates.
COMMANDS: dict[str, dict[str, Any]] = {
    "Nozzle": {},
    "Nozzle with no probes": {"probes": {}},
    "Nozzle with `adapt = false`": PLAIN,
}
# Its blocks have twice the rows, and PETSc's matrix and factors would take over 3 GB.
NITROGEN = {"Nozzle in nitrogen with no probes": {"probes": {}, "gas.species": "nitrogen"}}
_A_FIFTH_FASTER = 1.2


def lapack() -> Iterator[Row]:
    """The dense kernels against LAPACK and BLAS, in whole commands."""
    return _beside("LAPACK", "lapack", COMMANDS | NITROGEN)


def petsc_ilu() -> Iterator[Row]:
    """The block ILU against PETSc's, in whole commands."""
    return _beside("PETSc's ILU", "petsc", COMMANDS)


def _beside(label: str, library: str, commands: dict[str, Any], repeats: int = 3) -> Iterator[Row]:
    """The two take turns, and the least processor time of each counts. The first fills caches."""
    for work, changes in commands.items():
        turns = [
            [run_case("nozzle", changes, library=each) for each in ("none", library)]
            for _ in range(repeats)
        ]
        own, other = (min(runs, key=lambda run: run.cost.cpu) for runs in zip(*turns, strict=True))
        sides, valid = (str(own.cost), f"{label}: {other.cost}"), _agree(own, other)
        time, memory = other.cost.cpu / own.cost.cpu, other.cost.memory / own.cost.memory
        yield Row(f"{work}: times faster", *sides, time, at_least=_A_FIFTH_FASTER, valid=valid)
        yield Row(f"{work}: times less memory", *sides, memory, valid=valid)


def _agree(own: Run, other: Run) -> bool:
    """Whether the mass flows differ by far less than the error of either."""
    first, second = (run.summary["boundaries"]["inlet"]["mass_flow"] for run in (own, other))
    return abs(second / first - 1) < 1e-3
