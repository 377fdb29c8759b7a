"""What the pictures of a solution show: a view of a 1D or 2D flow, or a 3D part."""

from __future__ import annotations

from dataclasses import dataclass

from dgmoments.results.quantities import shown_fields
from dgmoments.results.shape.body import Body, gather_body
from dgmoments.results.shape.cuts import Plane, best_plane, cut_through
from dgmoments.results.shape.routes import Route, find_routes
from dgmoments.results.views import View, sample_cut, sample_view
from dgmoments.solution import Solution


@dataclass(frozen=True)
class Part:
    """A 3D `body`, the `routes` of the gas through it, and the `plane` that holds them best."""

    body: Body
    routes: list[Route]
    plane: Plane

    @classmethod
    def of(cls, body: Body) -> Part:
        """Find them."""
        routes = find_routes(body)
        return cls(body, routes, best_plane(body, routes))

    def view(self, unit: str) -> View:
        """The cut through it."""
        return sample_cut(self.body, cut_through(self.body, self.routes, self.plane), unit)


def shown_body(solution: Solution) -> Body | None:
    """On rank 0, the body with the fields that pictures show. Collective."""
    return gather_body(solution, shown_fields(solution) | {"velocity": "velocity"})


def collect(solution: Solution) -> View | Body | None:
    """Bring what the pictures show to rank 0. Collective."""
    is_solid = solution.problem.domain.mesh.topology.dim == 3
    return shown_body(solution) if is_solid else sample_view(solution)
