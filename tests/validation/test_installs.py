"""The package as users install it, outside the checkout."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from email import message_from_bytes
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
FENICSX = {"basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl"}
FOREIGN_VARIABLES = ("PYTHONPATH", "PYTHONHOME", "DGMOMENTS_", "PMI_", "PMIX_", "HYDRA_", "OMPI_")
CONDA = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)


def run(*command, cwd, check=True):
    env = {k: v for k, v in os.environ.items() if not k.startswith(FOREIGN_VARIABLES)}
    # Our own environment must not lend its compiler or its mpirun to a new one.
    path = [folder for folder in os.get_exec_path() if Path(folder) != Path(sys.prefix, "bin")]
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=env | {"PATH": os.pathsep.join(path), "MPIEXEC_TIMEOUT": "900"},
        capture_output=True,
        text=True,
        timeout=1800,
        check=False,
    )
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so that no stale `build/` gets into it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture
def prefix(tmp_path):
    """The place for a new environment, which is too large to leave behind."""
    yield tmp_path / "environments" / "new"
    shutil.rmtree(tmp_path / "environments", ignore_errors=True)


def conda(*words, cwd):
    if not CONDA:
        pytest.skip("There is no micromamba, mamba or conda on the PATH.")
    run(CONDA, *words, "--yes", "--quiet", cwd=cwd)


def conda_create(prefix, *packages, cwd):
    channels = ["--override-channels", "--channel", "conda-forge"]
    conda("create", "--prefix", prefix, *channels, *packages, cwd=cwd)
    return prefix / "bin"


def install_with_the_extra(url, prefix, cwd, version=None, pins=()):
    python = sys.executable
    # Conda's own would load the MPI and PETSc beside it.
    if version or Path(sys.base_prefix, "conda-meta").exists():
        bare = conda_create(prefix.with_name("bare"), f"python={version or '3.13'}", cwd=cwd)
        python = bare / "python"
    run(python, "-m", "venv", prefix, cwd=cwd)
    wanted = [f"dgmoments[dolfinx] @ {url}", *pins]
    run(prefix / "bin" / "pip", "install", "--no-compile", *wanted, cwd=cwd)


def zip_of_the_repository(folder):
    """As a git host serves it. Pip unpacks each symbolic link as a text file."""
    path = folder / "dgmoments.zip"
    run("git", "archive", "--prefix=dgmoments-main/", "--output", path, "HEAD", cwd=ROOT)
    return path.as_uri()


def install_beside_conda_forge(url, prefix, cwd):
    conda("env", "create", "--prefix", prefix, "--file", ROOT / "environment.yml", cwd=cwd)
    report = prefix / "report.json"
    run(prefix / "bin" / "pip", "install", "--no-compile", "--report", report, url, cwd=cwd)
    added = [each["metadata"]["name"] for each in json.loads(report.read_text())["install"]]
    assert added == ["dgmoments"]


def install_the_conda_package(prefix, cwd):
    builder = conda_create(prefix.with_name("builder"), "rattler-build", cwd=cwd) / "rattler-build"
    channel = prefix.with_name("channel")
    options = ["--channel", "conda-forge", "--output-dir", channel, "--test", "skip"]
    run(builder, "build", "--recipe", ROOT / "recipe", *options, cwd=cwd)
    conda_create(prefix, "--channel", channel.as_uri(), "dgmoments", cwd=cwd)


def solve_the_bend(folder, *command):
    run(command[-1], "example", "bend", cwd=folder)
    run(*command, "run", "bend.toml", cwd=folder)
    summary = json.loads((folder / "results" / "bend" / "summary.json").read_text())
    return summary["passage"]["conductance"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    command = Path(sys.executable).with_name("dgmoments")
    return solve_the_bend(tmp_path_factory.mktemp("reference"), command)


@pytest.mark.parametrize(
    ("source", "build"),
    [
        ("wheel", "conda-forge"),
        ("git URL", "conda-forge"),
        ("conda package", "conda-forge"),
        ("wheel", "the extra"),
        ("git URL", "the extra"),
    ],
)
def test_an_install_solves_a_step_bend(
    compare, reference, request, prefix, tmp_path, source, build
):
    """Installs.

    Each goes into a new environment, with DOLFINx from conda-forge or from the `dolfinx` extra, and
    is not activated. It solves the example `bend`, a STEP file, on two ranks from an empty folder.
    The reference is the checkout's own result on one rank.
    """
    empty, programs = tmp_path / "empty", prefix / "bin"
    empty.mkdir()
    if source == "conda package":
        install_the_conda_package(prefix, empty)
    else:
        built = source == "wheel" and request.getfixturevalue("wheel").as_uri()
        install = install_with_the_extra if build == "the extra" else install_beside_conda_forge
        install(built or f"git+{ROOT.as_uri()}", prefix, empty)
    value = solve_the_bend(empty, programs / "mpirun", "-n", 2, programs / "dgmoments")

    for name in ("forms", "geometry"):
        bare = run(programs / "python", "-c", f"import {name}", cwd=empty, check=False)
        assert f"No module named '{name}'" in bare.stderr
    where = run(programs / "python", "-c", "import dgmoments; print(dgmoments.__file__)", cwd=empty)
    package = Path(where.stdout.strip()).parent
    assert package.is_relative_to(prefix)
    assert (package / "py.typed").is_file()
    compare(f"From a {source}, with {build}: conductance, m^3/s", value, reference, relative=0.02)


def test_the_oldest_allowed_packages_run(compare, reference, prefix, tmp_path):
    """The oldest packages.

    A zip of the repository is installed with the oldest Python that `pyproject.toml` allows, and
    with each dependency at its lower bound. It runs each command, and solves the example `bend` on
    two ranks. The reference is the checkout's own result on one rank.
    """
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = [each.replace(">=", "==") for each in project["dependencies"]]
    assert all("==" in each for each in pins)
    python = project["requires-python"].removeprefix(">=")
    install_with_the_extra(zip_of_the_repository(tmp_path), prefix, tmp_path, python, pins)

    command = prefix / "bin" / "dgmoments"
    value = solve_the_bend(tmp_path, prefix / "bin" / "mpirun", "-n", 2, command)
    for words in (
        "--help",
        "run --help",
        "schema",
        "faces bend.step",
        "report results/bend",
        "example plates",
        "check plates.toml",
        "scan plates.toml --vary boundaries.left.temperature=350K,400K",
    ):
        run(command, *words.split(), cwd=tmp_path)
    for words in ("run", "run plates.toml --set gas.species=3"):
        assert run(command, *words.split(), cwd=tmp_path, check=False).returncode == 2
    compare("With each lower bound: conductance, m^3/s", value, reference, relative=0.02)


def test_the_wheel_requires_what_it_imports_and_leaves_fenicsx_alone(wheel):
    with zipfile.ZipFile(wheel) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    metadata = next(data for name, data in files.items() if name.endswith(".dist-info/METADATA"))
    requirements = map(Requirement, message_from_bytes(metadata).get_all("Requires-Dist"))
    required = {canonicalize_name(r.name) for r in requirements if r.marker is None}
    assert not [name for name in required if re.search("dolfinx|fenics|petsc|mpi", name)]

    modules = set()
    for source in (data for name, data in files.items() if name.endswith(".py")):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    modules -= {"dgmoments", *FENICSX, *sys.stdlib_module_names}
    providers = packages_distributions()
    assert {canonicalize_name(providers.get(name, [name])[0]) for name in modules} == required
