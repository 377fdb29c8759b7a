"""What the methods that sweep share: directions that suit the beams and the mirrors."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from dgmoments.methods.interface import Beam, Flow, Method, Scheme
from dgmoments.methods.transport.beams import beams_of
from dgmoments.methods.transport.cones import Cone, crowded
from dgmoments.methods.transport.grid import VelocityGrid
from dgmoments.methods.transport.sectors import Normals, in_sector, sides_of
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey


@dataclass(frozen=True, kw_only=True)
class GridMethod(Method):
    """A method that sweeps.

    Attributes:
        cones: Into which its directions crowd.
        sides: The normals of the mirrors, if the domain is a sector between them.
        angle_growth: Of the number of directions in each angle, from one resolution to the next.
    """

    cones: tuple[Cone, ...] = ()
    sides: Normals = ()

    has_directions = True
    angle_growth: ClassVar[float]

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """With the sides of a sector."""
        return replace(super().adopt(survey, settings, scheme), method=cls(sides=sides_of(survey)))

    @abstractmethod
    def grid(self, survey: Survey, scheme: Scheme) -> VelocityGrid:
        """The velocities, `arranged`."""

    @property
    def is_aimed(self) -> bool:
        """Whether it has cones."""
        return bool(self.cones)

    def aimed(self, scheme: Scheme, flow: Flow) -> tuple[Scheme, list[Beam]]:
        """Cones serve all later meshes too, so they are found once."""
        cones, beams = (
            (self.cones, []) if self.cones else beams_of(flow, self.grid(flow.survey, scheme))
        )
        return replace(scheme, method=replace(self, cones=cones)), beams

    def arranged[Grid: VelocityGrid](self, grid: Grid) -> Grid:
        """Its plain `grid`, with the directions of its cones and its sector."""
        fineness = self.angle_growth**self.resolution
        if self.sides:
            return in_sector(grid, self.sides, self.cones, fineness)
        return crowded(grid, self.cones, fineness)

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> Self:
        """JSON has turned the tuples into lists. An earlier release has neither field."""
        cones = tuple(Cone(tuple(axis), *rest) for axis, *rest in fields.get("cones", ()))
        return cls(
            **{**fields, "cones": cones, "sides": tuple(map(tuple, fields.get("sides", ())))}
        )
