"""The commands and their options. Each imports what it needs itself, so that `--help` is quick."""

import shlex
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from dgmoments.cli import environment, examples, processes, report
from dgmoments.cli.display import progress_display
from dgmoments.errors import InputError, SolutionWarning, SolverError
from dgmoments.runtime.compiling import announcing_compilation
from dgmoments.version import __version__

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case file, in TOML.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the results. [default: results/CASE]"),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Add or replace a key of the case, as in --set 'boundaries.inlet.pressure=350 Pa'."
        " May be repeated.",
    ),
]
GradientKeys = Annotated[
    list[str] | None,
    typer.Option(
        "--gradient",
        metavar="KEY",
        help="Differentiate the goals by a number of the case, as in --gradient"
        " boundaries.inlet.pressure. The KEY 'shape' maps their sensitivity to moving the walls."
        " May be repeated.",
    ),
]
PetscOptions = Annotated[
    list[str] | None,
    typer.Option(
        metavar="OPTIONS",
        help="Options for PETSc, added to PETSC_OPTIONS, as in --petsc '-ksp_monitor'.",
    ),
]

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
    processes.stop_on_signals()
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    warnings.simplefilter("ignore", SolutionWarning)  # The summary has these.
    with processes.one_voice(), announcing_compilation(processes.remark):
        app(prog_name="dgmoments")


def _show_version(wanted: bool) -> None:
    if wanted:
        with processes.failing_together():
            processes.say(f"dgmoments {__version__}")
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
    case_path: CasePath,
    out: Out = None,
    overrides: Overrides = None,
    keys: GradientKeys = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint that a run left in DIR.")
    ] = False,
    petsc: PetscOptions = None,
) -> None:
    """Solve a case, and write its summary, fields and pictures.

    Progress goes to standard error and the summary to standard output. Each better solution is
    saved at once, and no file of yours is replaced. For more cores, use
    'mpirun -n 2 dgmoments run CASE'.

    Exit status: 0 solved, 1 not converged or not physical, 2 bad input.
    """
    with processes.failing_together():
        start = time.perf_counter()
        directory = _directory(case_path, out)

        from dgmoments.case.loading import build_case, read_domain
        from dgmoments.case.validation import read_case_file

        case_file = read_case_file(case_path, overrides or ())
        environment.start_dolfinx(petsc or ())

        from dgmoments.cli.saving import Saver

        with progress_display() as progress:
            progress.stage("Reading the mesh")
            case = build_case(case_file, case_path, read_domain(case_file))
            gradient = case.gradient(*keys) if keys else None
            options = {"--out": [str(out)] if out else [], "--set": overrides, "--gradient": keys}
            ranks = case.problem.domain.mesh.comm.size
            again = _resume_command(case_path, options | {"--petsc": petsc}, ranks)
            saver = Saver(case, directory, out is not None, again, progress)

            from dgmoments.solvers import solve

            environment.freeze_objects()
            saver.start_clock(start)
            solution = solve(
                case.problem,
                case.settings,
                progress,
                gradient=gradient,
                checkpoint=saver.checkpoint,
                resume=resume,
                on_level=saver.save_interim,
            )
            progress.stage("Writing the results")
            summary = saver.save_final(solution)
        text = report.describe(summary, saver.directory)
        if solution.statistics.get("paused"):
            text += f"\n\nThe run paused before its next level. {saver.how_to_go_on()}"
        processes.say(text)


@app.command()
def check(case_path: CasePath, overrides: Overrides = None) -> None:
    """Check a case and its mesh, and say how large the problem is. Nothing is solved or written."""
    with processes.failing_together():
        from dgmoments.case.loading import build_case, read_domain
        from dgmoments.case.validation import read_case_file

        case_file = read_case_file(case_path, overrides or ())
        environment.start_dolfinx(())
        case = build_case(case_file, case_path, read_domain(case_file))

        from dgmoments.solvers.preflight import overview

        processes.say(report.describe_check(case_path, overview(case.problem, case.settings)))


@app.command()
def scan(
    case_path: CasePath,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="A key and its values, as in --vary 'boundaries.inlet.pressure=350 Pa,7 mbar'."
            " Several move together, and need equally many values.",
        ),
    ],
    grid: Annotated[
        bool, typer.Option("--grid", help="Solve every combination of the values of the keys.")
    ] = False,
    out: Out = None,
    overrides: Overrides = None,
    gradient: GradientKeys = None,
    petsc: PetscOptions = None,
) -> None:
    """Solve a case for each value of some keys, and write scan.csv and a plot.

    Each point starts from the one before, and has a folder of results in DIR. A point that fails
    loses no other, and makes the exit status 1, or 2 if its input was bad. An earlier scan stays
    whole until this one is.
    """
    with processes.failing_together():
        from dgmoments.cli.variants import read_variants

        keys, variants = read_variants(case_path, overrides or (), vary, grid)
        environment.start_dolfinx(petsc or ())

        from dgmoments.cli.scanning import run_scan
        from dgmoments.results.scans.points import Scan

        planned, directory = Scan(keys, (), grid), _directory(case_path, out)
        with progress_display() as progress:
            done, failures, directory = run_scan(
                case_path, planned, variants, directory, out is not None, progress, gradient or ()
            )
        if done.solved:
            processes.say(report.describe_scan(done, directory))
        if failures:
            bad_input = any(isinstance(failure, InputError) for failure in failures)
            text = f"{len(failures)} of {len(variants)} points failed. The first: {failures[0]}"
            raise InputError(text) if bad_input else SolverError(text)


@app.command(name="report")
def report_page(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The results of a run or a scan.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write. [default: FOLDER/report.html]"),
    ] = None,
) -> None:
    """Write one web page with the case, the totals, the warnings, the pictures and a 3D view.

    The page opens offline, so it can be sent as it is.
    """
    with processes.failing_together():
        environment.start_dolfinx(())

        from dgmoments.report import write_report

        path = write_report(folder.expanduser(), out and out.expanduser())
        processes.say(report.printable(f"Report    {path}"))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from dgmoments.case.json_schema import json_schema

    with processes.failing_together():
        processes.say(json_schema())


@app.command()
def example(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"{', '.join(examples.names())}.")],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """Copy a bundled case and its geometry, to start from."""
    with processes.failing_together():
        if processes.is_first():
            processes.say(examples.copy(name, directory.expanduser()))


@app.command()
def faces(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CAD file or a mesh.")],
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="The case's unit of length. [default: a STEP file's own; any other file has none]",
        ),
    ] = None,
    facets: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The facet tags of an .xdmf mesh.")
    ] = None,
    inside: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z",
            help="A point in the gas. If it is in no solid, the file is the metal: its cavity is"
            " found, and each flat opening is capped.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The picture. [default: NAME_faces.png]")
    ] = None,
) -> None:
    """List and draw the faces of a part, and print a case to start from.

    The list is the case's comment, so 'dgmoments faces part.step > part.toml' saves both.
    """
    with processes.failing_together():
        environment.start_dolfinx(())

        from dgmoments.cli.faces import describe_faces

        if processes.is_first():
            picture = (out or Path(f"{file.stem}_faces.png")).expanduser()
            processes.say(
                describe_faces(file.expanduser(), unit, facets, picture, inside, processes.remark)
            )


def _directory(case_path: Path, out: Path | None) -> Path:
    return (out or Path("results", case_path.stem)).expanduser()


def _resume_command(
    case_path: Path, options: Mapping[str, Sequence[str] | None], ranks: int
) -> str:
    """The run as it was given, with `--resume`, for a shell."""
    case = f"./{case_path}" if str(case_path).startswith("-") else str(case_path)
    words = [w for flag, values in options.items() for each in values or () for w in (flag, each)]
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return shlex.join([*launcher, "dgmoments", "run", case, *words, "--resume"])
