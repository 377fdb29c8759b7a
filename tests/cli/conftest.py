"""Two ways to run the command."""

import subprocess
import sys

import pytest

from dgmoments.cli.commands import app


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in this process, and return its status and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with pytest.raises(SystemExit) as end:
            app(list(map(str, words)))
        return end.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def start(tmp_path):
    """Start the command in a process of its own, after a line of Python."""
    started = []

    def run(*words, first="pass", env=None):
        code = f"from dgmoments_command import main\n{first}\nmain()"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(
            subprocess.Popen([sys.executable, "-c", code, *words], cwd=tmp_path, env=env, **pipes)
        )
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()
