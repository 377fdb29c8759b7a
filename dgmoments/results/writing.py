"""Write all results of a solution to a folder."""

import json
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dgmoments.case.document import Source
from dgmoments.geometry import Line
from dgmoments.results import folder, history, paraview, pictures
from dgmoments.results.profiles import probe_line, write_profiles
from dgmoments.results.stored import store_solution
from dgmoments.results.summary import summarise
from dgmoments.runtime.parallel import collectively, on_root
from dgmoments.solution import Solution


def check_directory(directory: Path, comm: MPI.Comm) -> None:
    """Raise InputError unless `write_results` could write to `directory`. Collective."""
    on_root(comm, lambda: folder.check_writable(directory))


def write_results(
    solution: Solution,
    directory: str | Path,
    probes: Mapping[str, Sequence[float]] | None = None,
    *,
    lines: Mapping[str, Line] | None = None,
    timings: Mapping[str, float] | None = None,
    source: Source | None = None,
) -> dict[str, Any]:
    """Write `summary.json`, the fields, the tables and the pictures. Collective.

    Earlier results in the folder stay whole until the new ones are complete, and files of other
    names are left alone.

    Args:
        solution: What `solve` returned.
        directory: The folder, which is made if need be. All ranks must see it.
        probes: Named points, in the mesh's unit.
        lines: Named lines, along which to tabulate and plot the gas.
        timings: Seconds spent on earlier stages, by name, to record beside that of the output.
        source: That of the case. The summary records it, and the pictures take its units.

    Returns:
        What `summary.json` holds, on every rank.

    Raises:
        InputError: If a probe lies outside the mesh, or the folder cannot be written.
    """
    start = time.perf_counter()
    directory, comm = Path(directory), solution.problem.domain.mesh.comm
    summary = summarise(solution, probes or {}, source)
    subject = pictures.collect(solution)
    sampled = {name: probe_line(solution, line) for name, line in (lines or {}).items()}

    def finish() -> dict[str, Any]:
        with folder.writing_to(directory):
            assert subject is not None
            try:
                if solution.history:
                    history.draw_history(solution.history, summary, draft / history.PLOT)
                pictures.draw(subject, summary, draft)
            except (ArithmeticError, LookupError, RuntimeError, ValueError) as error:
                # A shape that defeats the pictures must not cost the solution.
                warnings.warn(f"Some pictures could not be drawn: {error!r}.", stacklevel=1)
            write_profiles(solution, sampled, summary, draft)
            if solution.history:
                history.write_history(solution.history, draft)
            summary["timings"] = {**(timings or {}), "output": time.perf_counter() - start}
            summary["files"] = sorted([folder.SUMMARY, *(file.name for file in draft.iterdir())])
            text = json.dumps(summary, indent=2, allow_nan=False)
            (draft / folder.SUMMARY).write_text(text + "\n", encoding="ascii")
        stack.close()
        return summary

    with ExitStack() as stack:
        draft = on_root(comm, lambda: stack.enter_context(folder.draft(directory)))
        # Rank 0 must not look at the files before all ranks have closed theirs.
        with collectively(comm), folder.writing_to(directory):
            paraview.write_fields(solution, draft)
        with folder.writing_to(directory):
            store_solution(solution, draft)
        return on_root(comm, finish)
