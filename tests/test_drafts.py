"""Runs never share a draft, and delete only those of runs that have ended."""

import os
import subprocess
import sys

from dgmoments.results.folder import draft, replacing, write_record
from dgmoments.runtime import drafts


def test_two_writers_of_one_file_each_leave_it_whole(tmp_path):
    path = tmp_path / "scan.csv"
    with replacing(path) as slow:
        slow.write_text("slow")
        with replacing(path) as quick:
            quick.write_text("quick")
        assert path.read_text() == "quick"
    assert [each.read_text() for each in tmp_path.iterdir()] == ["slow"]


def test_another_node_leaves_a_draft_alone_until_it_is_old(tmp_path, monkeypatch):
    with draft(tmp_path) as live:
        write_record(live / "summary.json", {"run": "first"}, [])
        # There the lock is free, and no process has this one's number.
        monkeypatch.setattr(drafts, "_machine", lambda: "0" * 12)
        monkeypatch.setattr("fcntl.flock", lambda *_: None)
        monkeypatch.setattr("psutil.pid_exists", lambda _: False)
        with draft(tmp_path) as other:
            write_record(other / "summary.json", {"run": "second"}, [])
        assert drafts.abandoned(tmp_path) == []
        os.utime(live, (0, 0))
        assert drafts.abandoned(tmp_path) == [live]
    assert '"first"' in (tmp_path / "summary.json").read_text()


def test_the_next_writer_removes_what_a_killed_one_left(tmp_path):
    program = """if True:
        import os, pathlib
        from dgmoments.runtime.drafts import draft_of
        with draft_of(pathlib.Path("checkpoint.h5")) as draft:
            draft.touch()
            os._exit(0)
    """
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert len(list(tmp_path.iterdir())) == 1
    with drafts.draft_of(tmp_path / "checkpoint.h5") as path:
        path.touch()
    assert [each.name for each in tmp_path.iterdir()] == ["checkpoint.h5"]
