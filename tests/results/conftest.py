import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def analytic():
    """The module beside this file, which programs under mpirun import too."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("analytic.py"))))
