"""The report of a folder of results."""

from pathlib import Path

from mpi4py import MPI

from dgmoments.errors import InputError
from dgmoments.report.reading import read_summary, require_results, scan_file
from dgmoments.report.rendering import render
from dgmoments.report.sections import run_in, scan_in
from dgmoments.results.folder import replacing
from dgmoments.results.ownership import SUMMARY, require_own_report
from dgmoments.runtime.parallel import on_root

FILE = "report.html"


def write_report(
    directory: str | Path, path: str | Path | None = None, *, comm: MPI.Comm = MPI.COMM_WORLD
) -> Path:
    """Write one HTML file about the run or the scan in `directory`. Collective.

    Args:
        directory: The folder of results, which is only read.
        path: The file to write, by default `report.html` in that folder. An earlier one stays whole
            until the new one is complete.
        comm: The ranks that make the call. The first does the work.

    Returns:
        The path of the file.

    Raises:
        InputError: The results are missing or damaged, or the file cannot be written, or it
            exists and is no report.
    """
    target = Path(directory, FILE) if path is None else Path(path)

    def write() -> None:
        if target.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The name of a report must end in .html, which {target} does not.")
        require_results(Path(directory))
        require_own_report(target)
        page = _page(Path(directory))
        with replacing(target) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")

    on_root(comm, write)
    return target


def _page(directory: Path) -> str:
    """A scan and a run of one case share a folder by default, and then the page has both."""
    scan = scan_in(path) if (path := scan_file(directory)) else None
    run = run_in(directory, read_summary(directory)) if (directory / SUMMARY).exists() else None
    return render(scan=scan, run=run)
