"""Write all results of a solution to a folder."""

import re
import signal
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dgmoments.case.document import Source
from dgmoments.gas import Mixture
from dgmoments.geometry import Line
from dgmoments.problem import Problem
from dgmoments.results import folder, history, ownership, paraview, pictures
from dgmoments.results.profiles import probe_line, write_profiles
from dgmoments.results.stored import store_solution
from dgmoments.results.summary import summarise
from dgmoments.runtime.parallel import collectively, on_root
from dgmoments.runtime.signals import uninterrupted
from dgmoments.solution import Solution


def is_result_name(name: str, problem: Problem | None = None, lines: bool = True) -> bool:
    """Whether the results of this `problem`, or of any, may have a file of this `name`."""
    dimension = problem.domain.mesh.topology.dim if problem else 3
    patterns = {
        r"summary\.json|solution\.h5|walls\.csv": True,
        r"fields(\.pvd|[0-9]{6}\.pvtu|_p[0-9]+_[0-9]{6}\.vtu)": True,
        r"(pressure|mach|temperature)\.png": True,
        r"(streamlines|walls|impingement|deposition)\.png": dimension > 1,
        r"sensitivity(_.*)?\.png": dimension > 1 and (not problem or problem.goals),
        r"(part|along)\.png": dimension > 2,
        r"lines\.(csv|png)": lines,
        r"history\.(csv|png)": not problem or problem.time,
        r"axial_velocity\.png": not problem or problem.duct,
        r"internal_temperature\.png": not problem or problem.gas.internal_degrees,
        r"mole_fraction_.*\.png": not problem or isinstance(problem.gas, Mixture),
    }
    return any(applies and re.fullmatch(pattern, name) for pattern, applies in patterns.items())


def require_room(directory: Path, problem: Problem, lines: bool) -> None:
    """Raise InputError unless `write_results` could write those of `problem` to `directory`."""
    folder.check_writable(directory)
    with folder.locked(directory):
        names = [
            each.name for each in directory.glob("*") if is_result_name(each.name, problem, lines)
        ]
        ownership.require_free(directory, names, ownership.files_of_run(directory))


def write_results(
    solution: Solution,
    directory: str | Path,
    probes: Mapping[str, Sequence[float]] | None = None,
    *,
    lines: Mapping[str, Line] | None = None,
    timings: Mapping[str, float] | None = None,
    source: Source | None = None,
    final: bool = True,
) -> dict[str, Any]:
    """Write `summary.json`, the fields, the tables and the pictures. Collective.

    Earlier results in the folder stay whole until the new ones are complete. No other file is
    replaced or removed, but for a report of those earlier results.

    Args:
        solution: What `solve` returned.
        directory: The folder, which is made if need be. All ranks must see it.
        probes: Named points, in the mesh's unit.
        lines: Named lines, along which to tabulate and plot the gas.
        timings: Seconds spent on earlier stages, by name, to record beside that of the output.
        source: That of the case. The summary records it, and the pictures take its units.
        final: False for a solution that `solve` is still improving. It gets no pictures.

    Returns:
        What `summary.json` holds, on every rank.

    Raises:
        InputError: If a probe lies outside the mesh, the folder cannot be written, or a file that
            dgmoments did not write is in the way.
    """
    start = time.perf_counter()
    directory, comm = Path(directory), solution.problem.domain.mesh.comm
    summary = summarise(solution, probes or {}, source, final)
    subject = pictures.collect(solution) if final else None
    sampled = {name: probe_line(solution, line) for name, line in (lines or {}).items()}

    def draw() -> None:
        assert subject is not None
        try:
            # Matplotlib is slow to load, and only this rank needs it.
            from dgmoments.results.drawing.solution import draw_solution

            draw_solution(solution, subject, sampled, summary, draft)
        except (ArithmeticError, LookupError, RuntimeError, ValueError) as error:
            # A shape that defeats the pictures must not cost the solution.
            warnings.warn(f"Some pictures could not be drawn: {error!r}.", stacklevel=1)

    def finish() -> dict[str, Any]:
        with folder.writing_to(directory):
            if final:
                draw()
            write_profiles(solution, sampled, draft)
            if solution.history:
                history.write_history(solution.history, draft)
            if source is not None:
                summary["case"]["identity"] = ownership.identity(source, directory)
            summary["timings"] = {**(timings or {}), "output": time.perf_counter() - start}
            folder.write_record(draft / ownership.SUMMARY, summary, draft.iterdir())
        stack.close()
        return summary

    with ExitStack() as stack:
        draft = on_root(comm, lambda: stack.enter_context(folder.draft(directory)))
        # Rank 0 must not look at the files before all ranks have closed theirs.
        with collectively(comm), folder.writing_to(directory):
            paraview.write_fields(solution, draft)
        # HDF5 may crash on an exception in the Python code through which it writes.
        with folder.writing_to(directory), uninterrupted([signal.SIGINT]):
            store_solution(solution, draft)
        return on_root(comm, finish)
