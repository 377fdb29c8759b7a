"""Draw the surface and the box of `in.part` from a STEP file, and read its runs."""

from collections.abc import Sequence
from pathlib import Path

import gmsh
import numpy as np

from benchmarks.sparta.output import Samples, read_dumps
from benchmarks.sparta.surfaces import triangles

type Point = Sequence[float]

_AROUND, _SMALLEST = 24, 1.5  # facets around a round wall, and their least size in mm
_MARGIN = 0.37  # of a cell around the part, so that no flat face lies on a face of a cell


def inputs(
    step: Path, ends: tuple[Point, Point], probe: tuple[Point, float], cell: float
) -> dict[str, str]:
    """The files that the deck reads, by name. All lengths are given in millimetres.

    Args:
        step: The gas.
        ends: The centres of the inlet and of the pump.
        probe: The centre and the radius of a ball, over whose cells the pressure is averaged.
        cell: The size of the first cells.
    """
    points, corners = _facets(step, ends)
    low = points.min(axis=0) - _MARGIN * cell
    counts = np.ceil((points.max(axis=0) - low) / cell + _MARGIN).astype(int)
    box = np.column_stack([low, low + counts * cell]).ravel() / 1e3
    lines = [
        ("create_box", *box),
        ("create_grid", *counts),
        ("region probe sphere", *np.append(*probe) / 1e3),
    ]
    return {
        "part.surf": triangles(step.name, points / 1e3, corners),
        "part.box": "".join(" ".join(map(str, line)) + "\n" for line in lines),
    }


def read_part(folder: Path) -> Samples:
    """The pressure at the probe."""
    volume, pressure = read_dumps(folder, "part.*.grid")
    return {"pressure": (volume * pressure).sum(axis=1) / volume.sum(axis=1)}


def _facets(step: Path, ends: tuple[Point, Point]) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """The points, and each triangle's type and corners, with its normal into the gas."""
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _AROUND)
        gmsh.option.setNumber("Mesh.MeshSizeMin", _SMALLEST)
        gmsh.model.occ.importShapes(str(step))
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setOutwardOrientation(1)
        gmsh.model.mesh.generate(2)
        corners, types = [], []
        for _, face in gmsh.model.getEntities(2):
            centre = gmsh.model.occ.getCenterOfMass(2, face)
            kind = next((k for k, at in enumerate(ends, 2) if np.allclose(centre, at, atol=0.1)), 1)
            nodes = gmsh.model.mesh.getElementsByType(2, face)[1]
            corners += [gmsh.model.mesh.getNode(node)[0] for node in nodes]
            types += [kind] * (len(nodes) // 3)
    finally:
        gmsh.finalize()
    points, numbers = np.unique(np.round(corners, 6) + 0.0, axis=0, return_inverse=True)
    inward = numbers.reshape(-1, 3)[:, ::-1] + 1
    return points, [(kind, *each) for kind, each in zip(types, inward.tolist(), strict=True)]
