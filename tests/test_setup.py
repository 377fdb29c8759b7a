"""Which build `make setup` takes, and what it leaves when it fails. The installers are doubles."""

import platform
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="There is no wheel."
)

ROOT = Path(__file__).parents[1]
LINKS = {"examples": "demos/cases", "forms": "forms", "geometry": "geometry"}
TOOLS = "cat cksum cp cut dirname grep head ln mkdir mv rm sed sh touch tr uname xargs"
PYTHON = """#!/bin/sh
case "$*" in
    "-m venv .venv")
        mkdir -p .venv/bin && cp "$0" .venv/bin/python && cp "$0" .venv/bin/pip
        echo "# $PWD/.venv/bin/python" >>.venv/bin/pip ;;
    "-m pip "*) echo "pip $*" >>calls; eval "${IN_PIP:-}" ;;
esac
"""
CONDA = """#!/bin/sh
echo "${0##*/} $*" >>calls
mkdir -p .venv/bin .venv/conda-meta && cp "${0%/*}/python3" .venv/bin/python
eval "${IN_CONDA:-}"
"""
FAILURES = {"fails": "exit 1", "is stopped": "kill -TERM $SETUP", "is killed": "kill -KILL $SETUP"}


class Checkout:
    def __init__(self, folder):
        self.root, self.programs = folder / "checkout", folder / "programs"
        shutil.copytree(ROOT / "scripts", self.root / "scripts")
        for name in ("environment.yml", "pyproject.toml", "requirements.txt", "setup.py"):
            shutil.copy(ROOT / name, self.root)
        for name in ("dgmoments", *LINKS.values()):
            (self.root / name).mkdir(parents=True)
        self.programs.mkdir()
        for tool in TOOLS.split():
            (self.programs / tool).symlink_to(shutil.which(tool))
        self.add("python3", PYTHON)

    def add(self, program, script=CONDA):
        (self.programs / program).write_text(script)
        (self.programs / program).chmod(0o755)

    def set_up(self, succeeds=True, **variables):
        """What it says. `calls` then holds the commands of the installers."""
        log = self.root / "calls"
        log.write_text("")
        done = subprocess.run(
            ["sh", "-c", "SETUP=$$ exec sh scripts/setup.sh"],
            cwd=self.root,
            env={"PATH": str(self.programs), "CC": "sh -c :", **variables},
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
        assert (done.returncode == 0) == succeeds, done.stderr
        self.calls = log.read_text().splitlines()
        return done.stderr

    @property
    def build(self):
        assert [path.name for path in self.root.glob(".venv*")] == [".venv"]
        assert (self.root / ".venv" / "installed").exists()
        return "conda" if (self.root / ".venv" / "conda-meta").exists() else "wheel"


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@pytest.mark.parametrize("conda", ["micromamba", "mamba", "conda"])
def test_any_conda_gives_the_official_build_once(checkout, conda):
    checkout.add(conda)
    assert f"official build from conda-forge ({conda} is on the PATH)" in checkout.set_up()
    create, project = checkout.calls
    assert "--override-channels --channel conda-forge python=" in create
    assert " petsc=*=real_* " in create
    assert "--no-deps" in project
    assert "conda-forge" in checkout.set_up()
    assert (checkout.build, checkout.calls) == ("conda", [])


def test_python_alone_gives_the_wheel_which_then_stays(checkout):
    assert "third-party wheel" in checkout.set_up()
    assert "none is on the PATH" in checkout.set_up(succeeds=False, FENICSX="conda")
    checkout.add("micromamba")
    assert "FENICSX=conda takes the official build" in checkout.set_up()
    assert (checkout.build, checkout.calls) == ("wheel", [])


def test_naming_a_python_gives_the_wheel(checkout):
    checkout.add("micromamba")
    checkout.set_up(PYTHON="python3")
    assert checkout.build == "wheel"


def test_a_path_with_a_space_gives_the_wheel(tmp_path):
    checkout = Checkout(tmp_path / "my work")
    checkout.add("micromamba")
    assert "has a space" in checkout.set_up()
    assert "has a space" in checkout.set_up(succeeds=False, FENICSX="conda")
    assert checkout.build == "wheel"


def test_conda_says_why_it_failed(checkout):
    checkout.add("conda")
    said = checkout.set_up(succeeds=False, IN_CONDA="echo No route to the channel; exit 1")
    assert "No route to the channel\nconda could not install" in said


def test_an_unknown_build_is_refused(checkout):
    assert "Choose conda or wheel" in checkout.set_up(succeeds=False, FENICSX="spack")


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize(
    ("old", "new", "step"),
    [("wheel", "conda", "IN_CONDA"), ("wheel", "conda", "IN_PIP"), ("conda", "wheel", "IN_PIP")],
)
def test_a_build_is_replaced_only_by_a_whole_one(checkout, old, new, step, failure):
    checkout.add("micromamba")
    checkout.set_up(FENICSX=old)
    checkout.set_up(succeeds=False, FENICSX=new, **{step: FAILURES[failure]})
    if failure == "is killed":
        assert "back in place" in checkout.set_up()
        assert checkout.calls == []
    assert checkout.build == old
    assert "replaces the present .venv" in checkout.set_up(FENICSX=new)
    assert checkout.build == new


@pytest.mark.parametrize(("step", "calls"), [("IN_CONDA", 2), ("IN_PIP", 1)])
def test_a_killed_first_run_is_completed(checkout, step, calls):
    checkout.add("micromamba")
    checkout.set_up(succeeds=False, **{step: FAILURES["is killed"]})
    checkout.set_up()
    assert (checkout.build, len(checkout.calls)) == ("conda", calls)


def test_new_packages_or_a_new_place_give_a_new_environment(checkout):
    checkout.add("micromamba")
    checkout.set_up()
    with (checkout.root / "environment.yml").open("a") as file:
        file.write("  - scifem>=0.1  # a comment\n")
    checkout.set_up()
    assert checkout.calls[0].endswith(" scifem>=0.1")
    checkout.root = checkout.root.rename(checkout.root.with_name("moved"))
    checkout.set_up()
    assert f"--prefix {checkout.root}/.venv " in checkout.calls[0]


def test_links_that_a_zip_lost_or_made_text_are_restored(checkout):
    (checkout.root / "dgmoments" / "forms").write_text("../forms")
    checkout.set_up()
    for link, folder in LINKS.items():
        assert (checkout.root / "dgmoments" / link).samefile(checkout.root / folder)


def test_a_clone_with_autocrlf_keeps_every_byte_and_sets_up(checkout, tmp_path):
    def git(*words):
        settings = ["core.autocrlf=true", "user.name=test", "user.email=test@example.org"]
        options = [word for each in settings for word in ("-c", each)]
        subprocess.run(["git", *options, *words], cwd=checkout.root, check=True)

    inputs = {
        "windows.toml": b"a = 1\r\n",
        "unix.toml": b"a = 1\n",
        "binary.stl": b"solid\n\xff\r\n",
    }
    for name, content in inputs.items():
        (checkout.root / "dgmoments" / name).write_bytes(content)
    shutil.copy(ROOT / ".gitattributes", checkout.root)
    git("init", "--quiet")
    git("add", ".")
    git("commit", "--quiet", "--no-gpg-sign", "--message", "All")
    git("clone", "--quiet", ".", tmp_path / "clone")
    checkout.root = tmp_path / "clone"
    assert {name: (checkout.root / "dgmoments" / name).read_bytes() for name in inputs} == inputs
    checkout.set_up()
    assert checkout.build == "wheel"
