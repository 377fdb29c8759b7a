"""A checkpoint serves its own case alone, and another case's run does not cost it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import ufl

import dgmoments as dg
from dgmoments.geometry import gap

RELEASE = Path(__file__).parents[1] / "releases" / "4a2b1ca"
GAS = dg.Mixture.of({"helium": 0.5, "argon": 0.5})
PLAIN = dg.Settings(adapt=False, moment_degree=2)


def warming(**changes):
    walls = {"left": dg.Wall(300.0), "right": dg.Wall(400.0, accommodation={"helium": 0.5})}
    start, time = dg.State(5.0, 300.0), dg.Time(1e-6, 2)
    problem = dg.Problem(GAS, gap(4, unit=1e-3), walls, start, time=time, probes={"gauge": [0.1]})
    return replace(problem, boundaries=walls | changes.pop("walls", {}), **changes)


def pulse(middle):
    wall = dg.Wall(lambda x, t: 300 + 30 * np.exp(-(((t - middle) / 2e-7) ** 2)) + 0 * x[0])
    return {"walls": {"left": wall}}


def slope(sign):
    return {"initial": dg.State(lambda x, t: 5 + sign * (x[0] - 0.5), 300.0)}


def push(size):
    def source(u):
        return size * u.test[2] * u.moments[0] * ufl.dx

    return {"source": source}


CHANGES = {
    "a species is added to a table": (
        {},
        {"walls": {"right": dg.Wall(400.0, accommodation={"helium": 0.5, "argon": 0.7})}},
        "boundaries",
    ),
    "a probe is moved": ({}, {"probes": {"gauge": [0.8]}}, "probes"),
    "a probe is added": ({}, {"probes": {"gauge": [0.1], "other": [0.5]}}, "probes"),
    "a function changes within its range": (pulse(2.5e-7), pulse(7.5e-7), "values"),
    "the start is mirrored": (slope(1), slope(-1), "initial values"),
    "a source is reversed": (push(0.01), push(-0.01), "source's values"),
}


@pytest.mark.parametrize(("first", "second", "part"), CHANGES.values(), ids=CHANGES)
def test_a_changed_transient_is_refused(first, second, part, tmp_path):
    file = tmp_path / "checkpoint.h5"
    whole = dg.solve(warming(**first), PLAIN, checkpoint=file)
    with pytest.raises(dg.InputError, match=f"another case.*{part}"):
        dg.solve(warming(**second), PLAIN, checkpoint=file, resume=True)
    assert dg.solve(warming(**first), PLAIN, checkpoint=file, resume=True).history == whole.history


def test_ends_that_change_places_are_refused(tmp_path):
    def case(inlet, outlet):
        ends = {"left": {"at": [[inlet, 0.5]]}, "right": {"at": [[outlet, 0.5]]}}
        changes = {f"boundaries.{name}.at": each["at"] for name, each in ends.items()}
        return dg.load_case(RELEASE / "moments.toml", changes).problem

    file = tmp_path / "checkpoint.h5"
    dg.solve(case(0, 2), PLAIN, checkpoint=file)
    with pytest.raises(dg.InputError, match=r"another case.*places"):
        dg.solve(case(2, 0), PLAIN, checkpoint=file, resume=True)


@pytest.mark.parametrize(
    ("name", "changes", "part"),
    [
        ("transient", {"probes.middle": [0.9]}, "probes"),
        ("transient_moments", {"probes.other": [0.2]}, "probes"),
        ("moments", {}, "places"),
    ],
)
def test_an_older_checkpoint_sees_such_changes_too(name, changes, part, tmp_path):
    case = dg.load_case(RELEASE / f"{name}.toml", changes)
    problem = case.problem
    if not changes:
        groups = problem.domain.groups
        swapped = {**groups, "left": groups["right"], "right": groups["left"]}
        problem = replace(problem, domain=replace(problem.domain, groups=swapped))
    file = shutil.copy(RELEASE / name / "checkpoint.h5", tmp_path)
    with pytest.raises(dg.InputError, match=f"another case.*{part}"):
        dg.solve(problem, case.settings, checkpoint=file, resume=True)


def test_a_case_still_resumes_after_changed_ones_have_begun(tmp_path):
    file, notes, progress = tmp_path / "checkpoint.h5", [], dg.Progress()
    whole = dg.solve(warming(), PLAIN, checkpoint=file)
    dg.solve(warming(probes={}), PLAIN, checkpoint=file)
    progress.note = notes.append
    assert (
        dg.solve(warming(), PLAIN, progress, checkpoint=file, resume=True).history == whole.history
    )
    assert any(note.endswith("checkpoint.earlier.h5") for note in notes)


@pytest.mark.parametrize("word", ["method", "moment_degree", "history", "case", "seconds"])
def test_a_checkpoint_with_a_broken_header_is_named(word, tmp_path):
    file = tmp_path / "checkpoint.h5"
    dg.solve(warming(), PLAIN, checkpoint=file)
    data = file.read_bytes()
    file.write_bytes(data.replace(f'"{word}"'.encode(), f'"{word.upper()}"'.encode()))
    with pytest.raises(dg.InputError, match=r"checkpoint\.h5"):
        dg.solve(warming(), PLAIN, checkpoint=file, resume=True)
