"""Calling gmsh for a CAD file, and the true faces or curves that it knows."""

from dataclasses import dataclass
from resource import RLIMIT_CORE, RLIMIT_CPU, RLIMIT_DATA
from typing import Any

import numpy as np

from dgmoments.geometry.cad import limits
from dgmoments.geometry.gmsh_process.running import run_gmsh
from dgmoments.runtime.drafts import scratch


@dataclass(frozen=True)
class Brep:
    """A BREP `model`, its `scale` to the mesh's unit, and the tags and dimension of its faces."""

    model: bytes
    scale: float
    tags: np.ndarray
    dimension: int = 2

    def project(self, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """Each point moved to where its two `faces` (point, 2) meet, as in `SurfaceMesh.curves`."""
        request = {"points": points / self.scale, "tags": np.append(0, self.tags)[faces]}
        answer = call_gmsh("project", model=self.model, dimension=self.dimension, **request)
        return answer["points"] * self.scale


def call_gmsh(task: str, **request: Any) -> dict[str, Any]:
    """The answer of a function in `gmsh_process.cad`."""
    bounds = {RLIMIT_CPU: limits.MOST_SECONDS, RLIMIT_DATA: limits.MOST_MEMORY, RLIMIT_CORE: 0}
    with scratch() as folder:  # Gmsh takes and gives models only as files.
        return run_gmsh(f"cad.{task}", request, limits=bounds, folder=folder)
