"""Calling gmsh for a CAD file, and the true faces or curves that it knows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dgmoments.geometry.cad import limits
from dgmoments.geometry.gmsh_running import run_gmsh
from dgmoments.runtime.drafts import scratch


@dataclass(frozen=True)
class Exact:
    """A BREP `model`, its `scale` to the mesh's unit, and the tags and dimension of its faces."""

    model: bytes
    scale: float
    tags: np.ndarray
    dimension: int = 2

    def project(self, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """Each point moved to where its two `faces` (point, 2) meet, as in `Skin.curves`."""
        request = {"points": points / self.scale, "tags": np.append(0, self.tags)[faces]}
        answer = call_gmsh("project", model=self.model, dimension=self.dimension, **request)
        return answer["points"] * self.scale


def call_gmsh(task: str, **request: Any) -> dict[str, Any]:
    """The answer of a function in `gmsh_cad.py`."""
    bounds: dict[str, Any] = {"seconds": limits.MOST_SECONDS, "memory": limits.MOST_MEMORY}
    with scratch() as folder:
        return run_gmsh("cad/gmsh_cad.py", task=task, folder=str(folder), **bounds, **request)
