"""The files of every release still open.

Each folder here is named after a release, which wrote its files. They stand for what users have
stored, so never renew them.
"""

import json
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

from dgmoments import Progress, load_case, load_solution, solve, write_results
from dgmoments.formatting import flatten
from dgmoments.report.reading import read_summary

CASES = sorted(Path(__file__).parent.glob("*/*.toml"))
STOPPED = [path for path in CASES if (path.with_suffix("") / "halfway.h5").exists()]
METHODS = {name.replace("-", "_"): name for name in ("moments", "ordinates", "bgk", "view-factors")}
RESULTS = ("boundaries", "probes", "passage", "duct", "last_step")
each_case = pytest.mark.parametrize("path", CASES, ids=lambda p: f"{p.parent.name}/{p.stem}")


def stored_summary(path):
    return json.loads((path.with_suffix("") / "summary.json").read_text())


def assert_same_results(new, old, tolerance, share_of_error=0):
    """Each number is held against the largest of its kind, since some are rounding errors.

    An iteration that goes on may also move it by a share of its error, or all of it if it is zero.
    """
    errors, overall = old.get("errors", {}), old["error_estimate"] or 0
    new, old = (flatten({k: each[k] for k in RESULTS if k in each}) for each in (new, old))
    old = {k: v for k, v in old.items() if v is not None and not k.endswith("error_estimate")}

    def kind(name):
        return name.rpartition(".")[2].removesuffix("_x").removesuffix("_y").removesuffix("_z")

    for name, value in old.items():
        scale = max(abs(other) for key, other in old.items() if kind(key) == kind(name))
        error = errors.get(re.sub("velocity_.$", "speed", name), overall * scale)
        allowed = error * (bool(share_of_error) if abs(value) < error else share_of_error)
        assert new[name] == pytest.approx(value, abs=tolerance * scale + allowed + 1e-14), name


@each_case
def test_a_stored_solution_opens_whole(path, tmp_path):
    case, old = load_case(path), stored_summary(path)
    solution = load_solution(path.with_suffix(""))
    assert solution.problem.boundaries == case.problem.boundaries
    new = write_results(solution, tmp_path, case.probes, source=case.source)
    assert_same_results(new, old, 1e-12)
    assert flatten(old["settings"]).items() <= flatten(new["settings"]).items()
    assert old["mesh"].items() <= new["mesh"].items()
    for key in ("format", "error_estimate", "gas", "warnings"):
        assert new[key] == old[key]
    assert set(old) <= set(new)
    if path.stem in METHODS:
        assert new["method"] == read_summary(path.with_suffix(""))["method"] == METHODS[path.stem]


def resumed(path, name, folder):
    case, stored = load_case(path), path.with_suffix("") / name
    progress, notes = Progress(), []
    progress.note = notes.append
    file = shutil.copy(stored, folder) if stored.exists() else None  # a long duct keeps none
    solution = solve(case.problem, case.settings, progress, checkpoint=file, resume=bool(file))
    assert any("Resuming" in note for note in notes) == bool(file)
    return write_results(solution, folder / "results", case.probes)


def test_every_release_has_its_files():
    assert Counter(path.parent.name for path in CASES) == {"ae90fe7": 4, "4a2b1ca": 8}
    assert len(STOPPED) == 3


@each_case
def test_a_stored_case_resumes_to_its_results(path, tmp_path):
    new, old = resumed(path, "checkpoint.h5", tmp_path), stored_summary(path)
    if (further := path.with_suffix("") / "resumed.json").exists():
        old = json.loads(further.read_text())  # It had stopped early, and that release went on too.
    if "duct" in old:  # Its results now include the losses at its ends.
        assert new["duct"]["flow_rate"] == pytest.approx(old["duct"]["flow_rate"], rel=1e-4)
    if path.stem == "bgk":
        # The changelog's mending of negative values moves its heat flux, which all but vanishes
        # in the middle. So that one is held against the heat that reaches a wall.
        ours, theirs = (each["probes"]["middle"].pop("heat_flux") for each in (new, old))
        assert ours == pytest.approx(theirs, abs=1e-4 * old["boundaries"]["left"]["energy_flow"])
    assert_same_results(new, old, 1e-4 + 1.1 * new.get("duct", {}).get("end_loss", 0), 0.1)


@pytest.mark.parametrize("path", STOPPED, ids=lambda path: path.stem)
def test_a_transient_that_was_stopped_halfway_ends_at_its_results(path, tmp_path):
    assert_same_results(resumed(path, "halfway.h5", tmp_path), stored_summary(path), 1e-4, 0.1)
