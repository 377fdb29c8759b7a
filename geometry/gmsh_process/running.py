"""Starting gmsh's process, and putting its failures into words."""

import os
import pickle
import resource
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any, Literal

from dgmoments.errors import InputError
from dgmoments.runtime.text import decode


def run_gmsh(
    task: str,
    request: dict[str, Any],
    *,
    confined: Literal["always", "if possible"] | None = None,
    limits: dict[int, int] | None = None,
    folder: Path | None = None,
) -> dict[str, Any]:
    """The answer of a function in this folder, or else an InputError.

    Args:
        task: Its module and its name, as in "meshing.load".
        request: Its arguments.
        confined: Then it can neither start a program nor change a file. "if possible" is for a file
            that may run on a system that cannot ensure that.
        limits: For `resource.setrlimit`.
        folder: Where it works.
    """
    limits = limits or {}
    process = subprocess.run(
        [sys.executable, "-P", str(Path(__file__).with_name("main.py"))],
        input=pickle.dumps((task, request, confined, limits, folder)),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "KMP_WARNINGS": "0"},
        check=False,
    )
    if process.returncode or not process.stdout:
        last = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "cannot open shared object" in last or "No module named" in last:
            raise InputError(
                f"Gmsh does not start: {last}. It needs the package gmsh, and the system's "
                "OpenGL and X11 libraries, which `make setup` installs."
            )
        if process.returncode == 0:
            raise InputError("The script ends gmsh before the mesh can be read. Remove its Exit.")
        if process.returncode == -signal.SIGSYS:
            raise InputError(
                "The script runs a command, and dgmoments lets no file do that. Remove it, or mesh "
                "the script in gmsh and name the .msh file."
            )
        if process.returncode == -signal.SIGXCPU and (seconds := limits.get(resource.RLIMIT_CPU)):
            raise InputError(
                f"Gmsh needs more than the limit of {seconds} s for this file. Leave "
                "out small details, or mesh it yourself and name the mesh."
            )
        raise InputError(f"Gmsh crashed on this file, with status {process.returncode}. {last}")
    model = pickle.loads(process.stdout)
    if (error := model.get("error")) is not None:
        text = error if isinstance(error, str) else decode(error, whole_file=False) or repr(error)
        raise InputError(f"Gmsh cannot use the file: {text.rstrip('.')}.")
    return model
