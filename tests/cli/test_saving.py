"""What a run replaces, and what one that is stopped leaves."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from dgmoments import load_solution, write_results
from dgmoments.cli import examples
from dgmoments.cli.saving import LAST_FINISHED, Saver

RELEASE = Path(__file__).parents[1] / "releases" / "4a2b1ca"
QUICK = ("--set=solver.adapt=false", "--set=solver.moment_degree=3")
OUT = Path("results", "plates")
# The first rank signals itself at a call of a function, once the file {after} exists.
SIGNALLED = """
import os, signal
from dgmoments_command import main
from dgmoments.cli import environment, processes

def start(options, start=environment.start_dolfinx):
    start(options)
    import dgmoments.solvers, dgmoments.results.writing
    from dgmoments.runtime import hdf5
    from dgmoments.results import folder
    from dgmoments.results.drawing import solution

    def signalled(*arguments, function={function}):
        if processes.is_first() and os.path.exists({after!r}):
            signal.raise_signal(signal.SIGTERM)
        return function(*arguments)

    {function} = signalled

environment.start_dolfinx, processes._PATIENCE = start, 0.5
main()
"""


@pytest.fixture(autouse=True)
def plates(tmp_path):
    examples.copy("plates", tmp_path)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(
    "name", ["pressure.png", "summary.json", "checkpoint.h5", "fields_p0_000000.vtu"]
)
def test_a_users_file_stops_the_run_before_it_solves(command, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    before = contents(tmp_path)
    status, text = command("run", "plates.toml", "--out", ".")
    assert (status, "Knudsen" in text) == (2, False)
    assert f"would replace {name}" in text
    assert contents(tmp_path) == before


def test_files_that_the_run_does_not_need_stay_and_its_report_goes(command, tmp_path):
    mine = {tmp_path / name: b"mine" for name in ("history.csv", "part.png", "report.html")}
    for path, content in mine.items():
        path.write_bytes(content)
    assert command("run", "plates.toml", *QUICK, "--out", ".")[0] == 0
    assert command("report", ".")[0] == 2
    assert mine.items() <= contents(tmp_path).items()

    (tmp_path / "report.html").unlink()
    assert command("report", ".")[0] == 0
    checkpoint = tmp_path / "checkpoint.h5"
    checkpoint.write_bytes(checkpoint.read_bytes()[:5000])  # damaged, but still a run's
    assert command("run", "plates.toml", *QUICK, "--out", ".")[0] == 0
    assert not (tmp_path / "report.html").exists()


def test_a_file_that_appears_during_the_solve_costs_no_results(command, tmp_path, monkeypatch):
    monkeypatch.setattr(Saver, "start_clock", lambda *_: Path("pressure.png").write_text("mine"))
    status, text = command("run", "plates.toml", *QUICK, "--out", ".")
    assert (status, "new-results/summary.json" in text) == (0, True)
    assert (tmp_path / "pressure.png").read_text() == "mine"
    assert summary(tmp_path / "new-results")["final"]


def test_only_the_same_case_file_replaces_results_unasked(command, tmp_path, monkeypatch):
    project = tmp_path / "project"
    for folder in (project, project / "other"):
        examples.copy("plates", folder)
    monkeypatch.chdir(project)
    assert command("run", "plates.toml", *QUICK)[0] == 0
    before = contents(project)
    for words in (["run"], ["scan", "--vary=initial.pressure=5,6"]):
        status, text = command(*words, "other/plates.toml", *QUICK)
        assert (status, "another case file" in text) == (2, True)
    assert contents(project) == before

    (tmp_path / "a").mkdir()
    monkeypatch.chdir(project := project.rename(tmp_path / "a" / "moved"))
    case = project / "plates.toml"
    case.write_text(case.read_text().replace("375", "380"))
    assert command("run", case, *QUICK)[0] == 0
    assert command("run", "other/plates.toml", *QUICK, "--out", OUT)[0] == 0
    assert command("run", "plates.toml", *QUICK)[0] == 2

    write_results(load_solution(OUT), OUT)
    assert "a Python program" in command("run", "plates.toml", *QUICK)[1]


def test_the_folder_of_an_earlier_release_belongs_to_the_nearest_case(command, tmp_path):
    shutil.copytree(RELEASE / "view_factors", tmp_path / OUT)
    stored = summary(tmp_path / OUT)
    stored["case"]["file"] = "plates.toml"
    (tmp_path / OUT / "summary.json").write_text(json.dumps(stored))
    examples.copy("plates", tmp_path / "other")
    assert command("run", "other/plates.toml", *QUICK)[0] == 2
    assert command("run", "plates.toml", *QUICK)[0] == 0
    assert {path.name for path in OUT.iterdir()} == {*summary(OUT)["files"], "checkpoint.h5"}


def test_the_summary_names_no_folder(command, tmp_path):
    assert command("run", "plates.toml", *QUICK, f"--set=mesh.file={tmp_path}/gap.geo")[0] == 0
    assert summary(OUT)["case"]["tables"]["mesh"]["file"] == "gap.geo"
    assert tmp_path.name not in (OUT / "summary.json").read_text()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_signal_inside_hdf5_leaves_the_earlier_results(command, mpirun, tmp_path, ranks):
    assert command("run", "plates.toml", *QUICK)[0] == 0
    before = {
        path: each for path, each in contents(tmp_path).items() if "checkpoint" not in path.name
    }
    program = SIGNALLED.format(
        function="hdf5._QuietFile.write", after=f"{OUT}/checkpoint.earlier.h5"
    )
    words = ["run", "plates.toml", *QUICK]
    changed = [*words, "--set=initial.pressure=9"]
    done = mpirun(ranks, [sys.executable, "-c", program], *changed, check=False)
    assert done.returncode == 143, done.stderr
    assert before.items() <= contents(tmp_path).items()
    assert not list(OUT.glob(".*"))
    status, text = command(*words, "--resume")
    assert (status, "Resuming" in text) == (0, True)
    assert not list(OUT.glob("*.earlier.h5"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_stopped_run_leaves_its_best_results_and_says_how_to_go_on(command, mpirun, ranks):
    assert command("run", "plates.toml", *QUICK)[0] == 0
    earlier = summary(OUT)
    program = SIGNALLED.format(function="solution.draw_solution", after=".")
    words = ["run", "plates.toml", "--set", "initial.pressure=5 mbar"]
    done = mpirun(ranks, [sys.executable, "-c", program], *words, check=False)
    assert done.returncode == 143, done.stderr
    launcher = ["mpirun", "-n", "2"] * (ranks == 2)
    assert shlex.split(done.stderr.splitlines()[-2]) == [*launcher, "dgmoments", *words, "--resume"]
    interim = summary(OUT)
    assert (interim["final"], interim["error_estimate"]) == (False, None)
    assert summary(OUT / LAST_FINISHED) == earlier
    assert command("report", OUT)[0] == 0
    assert "Not final" in (OUT / "report.html").read_text()

    assert command(*words, "--resume")[0] == 0
    final = summary(OUT)
    assert final["final"]
    assert final["boundaries"]["left"]["energy_flow"] == pytest.approx(
        interim["boundaries"]["left"]["energy_flow"], rel=1e-4
    )
    assert {path.name for path in OUT.iterdir()} == {*final["files"], "checkpoint.h5"}


def test_a_paused_run_says_how_to_go_on(command, monkeypatch):
    def paused(saver, solution, save=Saver.save_final):
        solution.statistics["paused"] = 1
        return save(saver, solution)

    monkeypatch.setattr(Saver, "save_final", paused)
    text = command("run", "plates.toml", *QUICK, "--out", "my results", "--resume")[1]
    options = "--out 'my results' --set solver.adapt=false --set solver.moment_degree=3"
    assert f"\n  dgmoments run plates.toml {options} --resume\n" in text
