"""One run for each variant of a case. A point that fails loses no other."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

from dgmoments.case.loading import build_case, read_domain
from dgmoments.case.schema import CaseFile
from dgmoments.cli import processes
from dgmoments.cli.report import printable
from dgmoments.cli.variants import Variant
from dgmoments.errors import InputError, SolverError
from dgmoments.progress import Progress
from dgmoments.results import ownership
from dgmoments.results.scans import staging
from dgmoments.results.scans.files import write_scan
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.writing import write_results
from dgmoments.runtime.parallel import on_root
from dgmoments.solvers.series import Series


def run_scan(
    path: Path,
    scan: Scan,
    variants: Sequence[Variant],
    directory: Path,
    is_named: bool,
    progress: Progress,
    gradient: Sequence[str] = (),
) -> tuple[Scan, list[Exception], Path]:
    """Solve each variant, and bring the table up to date after each. Collective.

    Args:
        path: The case file.
        scan: The keys, with no points yet.
        variants: What to solve.
        directory: The folder for the results.
        is_named: Whether the user named it, and so lets the scan replace another case's.
        progress: Receives reports.
        gradient: The keys by which to differentiate the goals at each point.

    Returns:
        The scan with its points, the errors of those that failed, and the folder that holds it.
    """
    comm, solver = MPI.COMM_WORLD, _Solver(path, progress, gradient)
    source = next(each.case.source for each in variants if isinstance(each.case, CaseFile))
    assert source is not None
    case = {"file": source.name, "identity": ownership.identity(source, directory)}
    folders = [f"{n + 1:0{len(str(len(variants)))}}" for n in range(len(variants))]
    failures: list[Exception] = []

    def require_room() -> None:
        if not is_named:
            ownership.require_same_case(directory, source)
        staging.require_room(directory, folders)

    def finish() -> None:
        if not is_named:
            ownership.require_same_case(directory, source)
        staging.finish(place, directory)

    on_root(comm, require_room)
    with ExitStack() as stack:
        place = on_root(comm, lambda: stack.enter_context(staging.workplace(directory)))
        processes.advise_on_stop(partial(_whereabouts, place))
        on_root(comm, partial(write_scan, place, replace(scan, final=False), case, folders))
        for done, (variant, folder) in enumerate(zip(variants, folders, strict=True), 1):
            point = Point(variant.texts, variant.numbers, folder)
            progress.note(f"Point {done} of {len(variants)}: {scan.label(point)}")
            try:
                point = solver.solve(variant, point, place / folder)
            except (InputError, SolverError) as error:
                progress.warn(f"This point failed. {error}")
                point = replace(point, failure=_without_folder(str(error), path))
                failures.append(error)
            scan = replace(scan, points=[*scan.points, point], final=done == len(variants))
            on_root(comm, partial(write_scan, place, scan, case, folders[done:]))
    if not scan.solved:  # An earlier scan stays.
        return scan, failures, place
    try:
        on_root(comm, finish)
    except ownership.OccupiedError as error:
        progress.warn(f"{error} This scan stays in {place}.")
        return scan, failures, place
    return scan, failures, directory


class _Solver:
    """Solves one point after another, each from the last, and reads a mesh only if it differs."""

    def __init__(self, path: Path, progress: Progress, gradient: Sequence[str]) -> None:
        self._path, self._progress, self._series = path, progress, Series()
        self._gradient = gradient
        self._mesh: object = None

    def solve(self, variant: Variant, point: Point, directory: Path) -> Point:
        """The `point` with its summary, once its results are in `directory`. Collective."""
        if isinstance(file := variant.case, InputError):
            raise file
        start = time.perf_counter()
        if (file.mesh, file.marks) != self._mesh:
            self._domain, self._mesh = read_domain(file), (file.mesh, file.marks)
        case = build_case(file, self._path, self._domain)
        gradient = case.gradient(*self._gradient) if self._gradient else None
        solution = self._series.solve(
            case.problem, case.settings, self._progress, gradient=gradient
        )
        timings = {"solve": time.perf_counter() - start}
        summary = write_results(
            solution, directory, case.probes, lines=case.lines, timings=timings, source=case.source
        )
        return replace(point, summary=summary)


def _whereabouts(place: Path) -> str:
    is_begun = (place / ownership.SCAN_TABLE).exists()
    return printable(f"The finished points are in {place}.") if is_begun else ""


def _without_folder(message: str, case: Path) -> str:
    """A stored message goes into the report, which is meant for sharing."""
    return message.replace(f"{case.parent}{os.sep}", "") if case.parent.name else message
