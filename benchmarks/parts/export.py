"""CAD files, which gmsh draws in a process of its own."""

import subprocess
import sys
from pathlib import Path

_SAVE = """
import sys, gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.merge(sys.argv[1])
if sys.argv[2].lower().endswith((".stl", ".med")) and not len(gmsh.model.mesh.getNodes()[0]):
    gmsh.model.mesh.generate(2 if sys.argv[2].lower().endswith(".stl") else 3)
gmsh.write(sys.argv[2])
"""


def draw(path: Path, script: str) -> Path:
    """Save an OpenCASCADE `script` in the format of `path`. STEP is in millimetres."""
    source = path.with_suffix(".geo")
    source.write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
    if path != source:
        plain = path.with_suffix(path.suffix.lower())
        subprocess.run(
            [sys.executable, "-c", _SAVE, source, plain], check=True, capture_output=True
        )
        plain.rename(path)
    return path
