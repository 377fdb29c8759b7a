"""The program of gmsh's process: it calls one function of this folder.

The request and the answer are pickled, on standard input and output.
"""

import os
import pickle
import resource
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import gmsh


def answer(
    task: str,
    request: dict[str, Any],
    confined: str | None,
    limits: dict[int, int],
    folder: Path | None,
) -> dict[str, Any]:
    """The result of the `task`. The arguments are those of `run_gmsh`."""
    here, (module, function) = Path(__file__).parent, task.split(".")
    sys.path.append(str(here.parent))
    # Imports come first, since finding a library may start a program.
    run = getattr(import_module(f"{here.name}.{module}"), function)
    if folder:
        os.chdir(folder)
    for kind, most in limits.items():
        with suppress(ValueError, OSError):  # macOS refuses a limit on memory.
            soft, hard = resource.getrlimit(kind)
            resource.setrlimit(kind, (most if soft < 0 else min(most, soft), hard))
    is_confined = confined and import_module(f"{here.name}.confinement").confine()
    if confined == "always" and not is_confined:
        raise ValueError(
            "it may write files or run commands, and this system has no seccomp to prevent that. "
            "Mesh it in gmsh, and name the .msh file"
        )
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    return run(**request)


if __name__ == "__main__":
    # Whatever gmsh, OpenCASCADE or a command in the file prints must not mix with the answer.
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        try:
            result = answer(*pickle.loads(sys.stdin.buffer.read()))
        except UnicodeDecodeError as error:
            result = {"error": error.object}
        except Exception as error:  # Gmsh raises no narrower type.
            result = {"error": str(error) or "it ran out of memory"}
        pickle.dump(result, output)
    os._exit(0)  # Tidying gmsh's memory would only keep the caller waiting.
