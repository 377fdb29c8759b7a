"""Running one of the scripts that call gmsh."""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from dgmoments.errors import InputError
from dgmoments.runtime.text import decode


def run_gmsh(script: str, *, confined: Any = None, **request: Any) -> dict[str, Any]:
    """The answer of `script`, which is named relative to this folder, or else an InputError.

    If it is `confined`, it can neither start a program nor change a file. That is "always", or
    "if possible" for a file that may run without.
    """
    folder = Path(__file__).parent
    command = [str(folder / script)]
    if confined:
        command = [str(folder / "gmsh_confinement.py"), *command, confined]
    process = subprocess.run(
        [sys.executable, "-P", *command],
        input=pickle.dumps(request),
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
        if process.returncode == -signal.SIGXCPU and "seconds" in request:
            raise InputError(
                f"Gmsh needs more than the limit of {request['seconds']} s for this file. Leave "
                "out small details, or mesh it yourself and name the mesh."
            )
        raise InputError(f"Gmsh crashed on this file, with status {process.returncode}. {last}")
    model = pickle.loads(process.stdout)
    if (error := model.get("error")) is not None:
        text = error if isinstance(error, str) else decode(error, whole_file=False) or repr(error)
        raise InputError(f"Gmsh cannot use the file: {text.rstrip('.')}.")
    return model
