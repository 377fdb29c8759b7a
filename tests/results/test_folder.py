import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dgmoments import InputError
from dgmoments.results.folder import check_writable, draft


def write(directory, text, names=("a", "b"), then=lambda: None):
    with draft(directory) as folder:
        for name in names:
            (folder / name).write_text(text)
        summary = {"versions": {"dgmoments": text}, "files": [*names, "../outside"]}
        (folder / "summary.json").write_text(json.dumps(summary))
        then()


def state(directory):
    files = {path.name: path.read_text() for path in directory.iterdir() if path.is_file()}
    return files | {"summary.json": json.loads(files["summary.json"])["versions"]["dgmoments"]}


def whole(text):
    return dict.fromkeys(["a", "b", "summary.json"], text)


def interrupt():
    signal.raise_signal(signal.SIGINT)


def test_only_earlier_results_are_removed(tmp_path):
    directory = tmp_path / "out"
    write(directory, "old", ["a", "stale"])
    for path in (directory / "notes", tmp_path / "outside"):
        path.write_text("mine")
    with draft(directory) as folder:
        (folder / "summary.json").write_text('{"versions": {"dgmoments": "new"}, "files": []}')
    assert state(directory) == {"notes": "mine", "summary.json": "new"}
    assert (tmp_path / "outside").exists()


def test_ctrl_c_leaves_the_old_results_or_the_new(tmp_path, monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    write(tmp_path, "old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new", then=interrupt)
    assert state(tmp_path) == whole("old")

    monkeypatch.setattr(Path, "replace", lambda *paths: (os.rename(*paths), interrupt()))  # noqa: PTH104
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new")
    assert state(tmp_path) == whole("new")
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("moment", ["writing", "moving"])
def test_the_next_run_settles_what_a_kill_left(tmp_path, moment):
    write(tmp_path, "old")
    then = "die" if moment == "writing" else "int"
    program = f"""if True:
        import os, pathlib, runpy
        write = runpy.run_path({__file__!r})["write"]
        die = lambda: os.kill(os.getpid(), 9)
        pathlib.Path.replace = lambda *paths: (os.rename(*paths), die())
        write(pathlib.Path({str(tmp_path)!r}), "new", then={then})
    """
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == -9
    seen = []
    write(tmp_path, "next", then=lambda: seen.append(state(tmp_path)))
    assert seen == [whole("old" if moment == "writing" else "new")]
    assert len(list(tmp_path.iterdir())) == 3


def test_two_runs_at_once_leave_the_later_one_whole(tmp_path):
    write(tmp_path, "slow", then=lambda: write(tmp_path, "quick"))
    assert state(tmp_path) == whole("slow")


def test_an_unwritable_folder_is_found_and_a_writable_one_is_not_made(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    for directory in (tmp_path / "file", tmp_path / "file" / "out", tmp_path / ("x" * 300)):
        with pytest.raises(InputError, match="Cannot write the results"):
            check_writable(directory)
