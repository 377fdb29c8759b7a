"""The package as users install it, outside the checkout."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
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


def run(*command, cwd, check=True):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={k: v for k, v in os.environ.items() if not k.startswith(FOREIGN_VARIABLES)},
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
def venv(tmp_path):
    """The `bin` folder of a new environment, which is too large to leave behind."""
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    yield tmp_path / "venv" / "bin"
    shutil.rmtree(tmp_path / "venv")


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_install_solves_the_nozzle(compare, dsmc, request, venv, tmp_path, source):
    """Installs.

    Each goes into a new virtual environment with the `dolfinx` extra, and solves the example
    `nozzle` from an empty folder. The reference is DSMC.
    """
    url = request.getfixturevalue("wheel").as_uri() if source == "wheel" else f"git+{ROOT.as_uri()}"
    empty = tmp_path / "empty"
    empty.mkdir()
    run(venv / "pip", "install", "--no-compile", f"dgmoments[dolfinx] @ {url}", cwd=empty)
    run(venv / "dgmoments", "example", "nozzle", cwd=empty)
    run(venv / "dgmoments", "run", "nozzle.toml", cwd=empty)

    for name in ("forms", "geometry"):
        bare = run(venv / "python", "-c", f"import {name}", cwd=empty, check=False)
        assert f"No module named '{name}'" in bare.stderr
    where = run(venv / "python", "-c", "import dgmoments; print(dgmoments.__file__)", cwd=empty)
    package = Path(where.stdout.strip()).parent
    assert package.is_relative_to(venv.parent)
    assert (package / "py.typed").is_file()

    summary = json.loads((empty / "results" / "nozzle" / "summary.json").read_text())
    flow = summary["boundaries"]["outlet"]["mass_flow"]
    reference = next(float(r["value"]) for r in dsmc("nozzle") if r["quantity"] == "mass_flow")
    compare(f"From a {source}: mass flow, kg/(s m)", flow, reference, relative=0.02)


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
