"""Time whole `dgmoments` commands."""

import csv
import json
import sys
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.timing import Cost, measure

_REPOSITORY = Path(__file__).parents[1]
CASES = _REPOSITORY / "demos" / "cases"
VALIDATION_CASES = _REPOSITORY / "tests" / "validation" / "cases"
PLAIN = {"solver.adapt": False}
_PROGRAMS = Path(sys.executable).parent
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# Open MPI alone refuses more ranks than cores.
_OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@dataclass(frozen=True)
class Run:
    """The cost of a run, its `summary.json`, and the rows of any `walls.csv` and `history.csv`."""

    cost: Cost
    summary: dict[str, Any]
    walls: list[dict[str, str]]
    history: list[dict[str, str]]


def run_case(
    name: str,
    changes: Mapping[str, Any] | None = None,
    *,
    ranks: int = 1,
    variables: Mapping[str, str] | None = None,
    library: str | None = None,
    gradient: Iterable[str] = (),
) -> Run:
    """Run the demo case `name` once, with one thread a rank, and `changes` passed to `--set`.

    With a `library`, it runs through `benchmarks.libraries`. Each of `gradient` is a `--gradient`.
    """
    case = CASES / f"{name}.toml"
    return run_file(
        case, changes, ranks=ranks, variables=variables, library=library, gradient=gradient
    )


def run_file(
    case: Path,
    changes: Mapping[str, Any] | None = None,
    *,
    ranks: int = 1,
    variables: Mapping[str, str] | None = None,
    library: str | None = None,
    gradient: Iterable[str] = (),
    folder: Path | None = None,
) -> Run:
    """The same for any case file. Its results stay if a `folder` is given to run it in."""
    options = [f"--set={key}={toml(value)}" for key, value in (changes or {}).items()]
    options += [f"--gradient={key}" for key in gradient]
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder or Path(scratch)
        cost = _measure("run", case, options, folder, ranks, variables, library)
        results = folder / "results" / case.stem
        summary = json.loads((results / "summary.json").read_text())
        return Run(cost, summary, _rows(results / "walls.csv"), _rows(results / "history.csv"))


def toml(value: Any) -> str:
    """A value as a case file writes it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


def run_release(folder: Path) -> Cost:
    """Run the nozzle of the copy of dgmoments in this `folder`."""
    command = [sys.executable, "-m", "dgmoments", "run", "demos/cases/nozzle.toml"]
    return measure(command, folder, ONE_THREAD)


def run_scan(name: str, key: str, values: Iterable[float]) -> Cost:
    """Scan the demo case `name` over the `values` of `key`."""
    with tempfile.TemporaryDirectory() as scratch:
        options = [f"--vary={key}={','.join(map(str, values))}"]
        return _measure("scan", CASES / f"{name}.toml", options, Path(scratch))


def run_warm(
    name: str, changes: Mapping[str, Any] | None = None, *, ranks: int = 1, repeats: int = 3
) -> Run:
    """The median in wall time of `repeats` runs, or the faster of the middle two.

    The first may fill the caches, so `repeats` is at least two.
    """
    runs = [run_case(name, changes, ranks=ranks) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run.cost.wall)[(repeats - 1) // 2]


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def _measure(
    verb: str,
    case: Path,
    options: list[str],
    folder: Path,
    ranks: int = 1,
    variables: Mapping[str, str] | None = None,
    library: str | None = None,
) -> Cost:
    command: list[str | Path] = [_PROGRAMS / "dgmoments", verb, case, *options]
    if library:
        command[:1] = sys.executable, "-m", "benchmarks.libraries", library
        variables = {"PYTHONPATH": str(_REPOSITORY), **(variables or {})}
    if ranks > 1:
        launcher = _PROGRAMS / "mpirun"
        command = [launcher if launcher.exists() else launcher.name, "-n", str(ranks), *command]
    return measure(command, folder, {**ONE_THREAD, **_OVERSUBSCRIBE, **(variables or {})})
