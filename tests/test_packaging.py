"""The four lists of packages agree, and a wheel is whole even if it is built with no links."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import dgmoments
from dgmoments.cli.environment import SUPPORTED_DOLFINX

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
RECIPE = (ROOT / "recipe" / "recipe.yaml").read_text()
ENVIRONMENT = (ROOT / "environment.yml").read_text()
CONDA_NAMES = {"build": "python-build", "gmsh": "python-gmsh", "matplotlib": "matplotlib-base"}
FENICSX = {"python", "fenics-dolfinx", "petsc", "libblas"}


def ranges(requirements, names=None):
    parsed = {canonicalize_name(r.name): r.specifier for r in map(Requirement, requirements)}
    return {(names or {}).get(name, name): allowed for name, allowed in parsed.items()}


def listed(text, key):
    """The items of a YAML list, each as its name and the first version that follows."""
    block = re.search(rf"^ *{key}:\n((?: +[-#].*\n)+)", text, re.MULTILINE)[1]
    return dict(re.findall(r"^ +- ([\w-]+)[ >=]*([\d.]*\d)?", block, re.MULTILINE))


def least(allowed):
    return max((Version(s.version) for s in allowed if s.operator == ">="), default=Version("0"))


@pytest.mark.parametrize("extra", [None, *EXTRAS])
def test_pip_pins_a_version_in_each_range(extra):
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    for name, allowed in ranges(EXTRAS[extra] if extra else PROJECT["dependencies"]).items():
        assert pins[name] in allowed, name


def test_the_environment_has_all_from_conda_forge_alone():
    assert list(listed(ENVIRONMENT, "channels")) == ["conda-forge", "nodefaults"]
    wanted = ranges(PROJECT["dependencies"] + EXTRAS["dev"], CONDA_NAMES)
    found = listed(ENVIRONMENT, "dependencies")
    assert set(found) == {*wanted, *FENICSX, "pip", "mpich", "occt"}
    for name, allowed in wanted.items():
        series = Version(found[name]).release
        assert series >= least(allowed).release[: len(series)], name


def test_the_recipe_requires_what_the_wheel_does():
    wanted, found = ranges(PROJECT["dependencies"], CONDA_NAMES), listed(RECIPE, "run")
    assert set(found) == {*wanted, *FENICSX}
    for name, allowed in wanted.items():
        assert Version(found[name]) in allowed, name
    assert f">={found['python']}" == PROJECT["requires-python"]


def test_all_give_one_version():
    cited = re.search("^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.MULTILINE)[1]
    packaged = re.search(r'version: "(.*)"', RECIPE)[1]
    assert cited == packaged == PROJECT["version"] == dgmoments.__version__


def test_all_take_the_dolfinx_that_the_command_supports():
    assert listed(ENVIRONMENT, "dependencies")["fenics-dolfinx"] == SUPPORTED_DOLFINX
    assert listed(RECIPE, "run")["fenics-dolfinx"] == SUPPORTED_DOLFINX
    assert str(least(*ranges(EXTRAS["dolfinx"]).values())) == SUPPORTED_DOLFINX


@pytest.mark.parametrize("links", ["kept", "lost", "text"])
def test_a_wheel_has_every_file_of_the_package(tmp_path, links):
    junk = shutil.ignore_patterns("__pycache__", ".*")
    for name in ("demos", "dgmoments", "forms", "geometry"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True, ignore=junk)
    for name in ("LICENSE", "README.md", "dgmoments_command.py", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    package = tmp_path / "dgmoments"
    wanted = {"dgmoments_command.py"} | {
        (folder / name).relative_to(tmp_path).as_posix()
        for folder, _, names in package.walk(follow_symlinks=True)
        for name in names
    }
    for link in [path for path in package.iterdir() if path.is_symlink() and links != "kept"]:
        target = link.readlink()
        link.unlink()
        if links == "text":
            link.write_text(str(target))

    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=tmp_path, check=True)
    with zipfile.ZipFile(*tmp_path.glob("dist/*.whl")) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
    assert {"dgmoments/geometry/cad/__init__.py", "dgmoments/examples/bend.step"} <= wanted
