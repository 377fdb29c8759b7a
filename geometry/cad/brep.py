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
    """A BREP `model`, its `scale` to the mesh's unit, and the tags and dimension of its faces.

    The first faces of a cavity are `caps`, each with a point and the normal of its plane. The model
    lacks them, so their tags are 0. It has no curve where one crosses a face whose tag is in `cut`.
    """

    model: bytes
    scale: float
    tags: np.ndarray
    dimension: int = 2
    caps: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    cut: tuple[int, ...] = ()

    def project(self, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """Each point moved to where its two `faces` (point, 2) meet, as in `SurfaceMesh.curves`."""
        tags = np.append(0, self.tags)[faces]
        on_cap = ((faces > 0) & (tags == 0)).any(axis=1)
        crosses = on_cap & np.isin(tags, self.cut).any(axis=1)
        tags[crosses] = tags[crosses].max(axis=1, keepdims=True)
        request = {"points": points / self.scale, "tags": tags}
        answer = call_gmsh("project", model=self.model, dimension=self.dimension, **request)
        moved = answer["points"] * self.scale
        for face, (centre, normal) in enumerate(self.caps, 1):
            own = (faces == face).any(axis=1)
            moved[own] -= np.outer((moved[own] - centre) @ normal, normal)
        return moved


def call_gmsh(task: str, **request: Any) -> dict[str, Any]:
    """The answer of a function in `gmsh_process.cad`."""
    bounds = {RLIMIT_CPU: limits.MOST_SECONDS, RLIMIT_DATA: limits.MOST_MEMORY, RLIMIT_CORE: 0}
    with scratch() as folder:  # Gmsh takes and gives models only as files.
        return run_gmsh(f"cad.{task}", request, limits=bounds, folder=folder)
