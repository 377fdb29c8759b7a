"""Programs and files of every release still work.

Each folder here is named after a release, which wrote its files. They stand for what users have
stored, so never renew them.
"""

import json
import re
import shutil
from collections import Counter
from pathlib import Path

import interface
import pytest

from dgmoments import Progress, load_case, load_solution, solve, write_results
from dgmoments.formatting import flatten

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
CASES = sorted(Path(__file__).parent.glob("*/*.toml"))
STOPPED = [path for path in CASES if (path.with_suffix("") / "halfway.h5").exists()]
RESULTS = ("boundaries", "probes", "passage", "duct", "last_step")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_case = pytest.mark.parametrize("path", CASES, ids=lambda p: f"{p.parent.name}/{p.stem}")


def promised(release, part):
    return json.loads((release / "interface.json").read_text())[part]


def takes_the_same_calls(old, new):
    """Whether the old parameters keep their names, places and defaults, and new ones have one."""
    positional = [each[0] for each in old if each[1].startswith("POSITIONAL")]
    now = {name: (kind, default) for name, kind, default in new}
    return (
        [each[0] for each in new if each[1].startswith("POSITIONAL")][: len(positional)]
        == positional
        and all(name in now and default in (None, now[name][1]) for name, _, default in old)
        and all(
            default is not None or kind.startswith("VAR") or name in [each[0] for each in old]
            for name, kind, default in new
        )
    )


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


def test_a_changed_signature_is_noticed():
    def old(a, b=1, *, c=2): ...

    def fits(new):
        return takes_the_same_calls(interface.parameters(old), interface.parameters(new))

    assert fits(lambda a=0, b=1, d=3, *, c=2, e=4: None)
    assert not fits(lambda b=1, a=0, *, c=2: None)
    assert not fits(lambda a, b=5, *, c=2: None)
    assert not fits(lambda a, b=1: None)
    assert not fits(lambda a, b=1, *, c=2, d: None)


@each_release
def test_names_import_and_take_the_same_calls(release):
    now, then = interface.names(), promised(release, "names")
    # As the changelog says, a file that states no unit is no longer taken to be in metres.
    then["dgmoments.geometry.read_mesh"][1] = ["unit", "KEYWORD_ONLY", "None"]
    assert [name for name in then if name not in now] == []
    assert [k for k, old in then.items() if old and not takes_the_same_calls(old, now[k])] == []


@each_release
def test_flags_and_case_keys_remain(release):
    assert set(promised(release, "flags")) <= set(interface.flags())
    now, then = interface.case_keys(), promised(release, "case_keys")
    assert [key for key in then if key not in now] == []
    old_tables = {key.rpartition(".")[0] for key in then}
    required = [key for key in now if now[key] and key.rpartition(".")[0] in old_tables]
    assert [key for key in required if not then.get(key)] == []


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
    assert_same_results(new, old, 1e-4 + 1.1 * new.get("duct", {}).get("end_loss", 0), 0.1)


@pytest.mark.parametrize("path", STOPPED, ids=lambda path: path.stem)
def test_a_transient_that_was_stopped_halfway_ends_at_its_results(path, tmp_path):
    assert_same_results(resumed(path, "halfway.h5", tmp_path), stored_summary(path), 1e-4, 0.1)
