"""Which pictures a solution gets.

What only a 3D part needs is imported when one comes, since SciPy's graphs are slow to load.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dgmoments.results.drawing.maps import draw_view
from dgmoments.results.quantities import shown_fields, unit_name
from dgmoments.results.views import View, sample_cut, sample_view
from dgmoments.solution import Solution

if TYPE_CHECKING:
    from dgmoments.results.shape.body import Body
    from dgmoments.results.shape.cuts import Plane
    from dgmoments.results.shape.routes import Route


@dataclass(frozen=True)
class Part:
    """A 3D `body`, the `routes` of the gas through it, and the `plane` that holds them best."""

    body: Body
    routes: list[Route]
    plane: Plane

    @classmethod
    def of(cls, body: Body) -> Part:
        """Find them."""
        from dgmoments.results.shape.cuts import best_plane
        from dgmoments.results.shape.routes import find_routes

        routes = find_routes(body)
        return cls(body, routes, best_plane(body, routes))

    def view(self, unit: str) -> View:
        """The cut through it."""
        from dgmoments.results.shape.cuts import cut_through

        return sample_cut(self.body, cut_through(self.body, self.routes, self.plane), unit)


def shown_body(solution: Solution) -> Body | None:
    """On rank 0, the body with the fields that pictures show. Collective."""
    from dgmoments.results.shape.body import gather_body

    return gather_body(solution, shown_fields(solution) | {"velocity": "velocity"})


def collect(solution: Solution) -> View | Body | None:
    """Bring what the pictures show to rank 0. Collective."""
    is_solid = solution.problem.domain.mesh.topology.dim == 3
    return shown_body(solution) if is_solid else sample_view(solution)


def draw(subject: View | Body | Part, summary: Mapping[str, Any], folder: Path) -> None:
    """Write the pictures of what was collected, in the units that the `summary` records."""
    if isinstance(subject, View):
        draw_view(subject, folder, summary)
        return
    from dgmoments.results.drawing.along import draw_along
    from dgmoments.results.drawing.part import draw_part, viewpoint

    part = subject if isinstance(subject, Part) else Part.of(subject)
    unit = unit_name(summary["mesh"]["unit"])
    draw_view(part.view(unit), folder, summary)
    solid = np.array([each.solid for each in part.body.faces])[part.body.surface.face]
    if np.isfinite(part.body.surface.walls["pressure"][solid]).any():
        frame = viewpoint(part.body, part.plane.frame)
        draw_part(part.body, part.routes, frame, unit, summary, folder / "part.png")
    if part.routes:
        draw_along(part.routes, unit, summary, folder / "along.png")
