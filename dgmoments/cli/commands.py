"""The commands and their options. Each imports what it needs itself, so that `--help` is quick."""

import time
from pathlib import Path
from typing import Annotated

import typer

from dgmoments import __version__
from dgmoments.cli import environment, examples, processes, report

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    """Run the command that the process was started with, and exit with its status."""
    environment.tune_process()
    with processes.one_voice():
        app(prog_name="dgmoments")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dgmoments {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve the Boltzmann equation for a rarefied gas, with no particles and no noise.

    To start, run 'dgmoments example nozzle' and then 'dgmoments run nozzle.toml'.
    """


@app.command()
def run(
    case_path: Annotated[Path, typer.Argument(metavar="CASE", help="The case file, in TOML.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results. [default: results/CASE]"),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Add or replace a key of the case, as in --set 'boundaries.inlet.pressure=350 Pa'."
            " May be repeated.",
        ),
    ] = None,
    petsc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OPTIONS",
            help="Options for PETSc, added to PETSC_OPTIONS, as in --petsc '-ksp_monitor'.",
        ),
    ] = None,
) -> None:
    """Solve a case, and write its summary, fields and pictures.

    Progress goes to standard error and the summary to standard output. Earlier results stay whole
    until the new ones are complete. For more cores, use 'mpirun -n 2 dgmoments run CASE'.

    Exit status: 0 solved, 1 not converged or not physical, 2 bad input.
    """
    with processes.failing_together():
        start = time.perf_counter()
        directory = (out or Path("results", case_path.stem)).expanduser()

        from dgmoments.case.validation import read_case_file

        case_file = read_case_file(case_path, overrides or ())
        environment.start_dolfinx(petsc or ())

        from dgmoments.case.loading import build_case
        from dgmoments.cli.display import progress_display
        from dgmoments.results.writing import check_directory, write_results

        with progress_display() as progress:
            progress.stage("Reading the mesh")
            case = build_case(case_file, case_path)
            check_directory(directory, case.problem.domain.mesh.comm)

            from dgmoments.solvers import solve

            ready = time.perf_counter()
            solution = solve(case.problem, case.settings, progress)
            timings = {"setup": ready - start, "solve": time.perf_counter() - ready}
            progress.stage("Writing the results")
            summary = write_results(solution, directory, case.probes, timings=timings)
        print(report.describe(summary, directory), flush=True)


@app.command()
def example(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"{', '.join(examples.names())}.")],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """Copy a bundled case and its geometry, to start from."""
    with processes.failing_together():
        if processes.is_first():
            print(examples.copy(name, directory.expanduser()), flush=True)
