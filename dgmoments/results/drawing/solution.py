"""Which pictures a solution gets."""

from pathlib import Path

import numpy as np

from dgmoments.results.drawing.along import draw_along
from dgmoments.results.drawing.history import draw_history
from dgmoments.results.drawing.maps import draw_view
from dgmoments.results.drawing.part import draw_part, viewpoint
from dgmoments.results.drawing.profiles import draw_profiles
from dgmoments.results.pictures import Part
from dgmoments.results.profiles import Profiles
from dgmoments.results.prose import Summary
from dgmoments.results.quantities import unit_name
from dgmoments.results.shape.body import Body
from dgmoments.results.views import View
from dgmoments.results.walls import shown_walls
from dgmoments.solution import Solution


def draw_solution(
    solution: Solution, subject: View | Body, lines: Profiles, summary: Summary, folder: Path
) -> None:
    """Write all its pictures, given the `subject` that was collected and the probed `lines`."""
    if solution.history:
        draw_history(solution.history, summary, folder)
    draw_fields(subject, summary, folder)
    draw_profiles("wall", shown_walls(solution), summary, folder)
    draw_profiles("line", lines, summary, folder)


def draw_fields(subject: View | Body | Part, summary: Summary, folder: Path) -> None:
    """Write the pictures of what was collected, in the units that the `summary` records."""
    if isinstance(subject, View):
        draw_view(subject, folder, summary)
        return

    part = subject if isinstance(subject, Part) else Part.of(subject)
    unit = unit_name(summary["mesh"]["unit"])
    draw_view(part.view(unit), folder, summary)
    if np.isfinite(part.body.surface.walls["pressure"][part.body.is_wall]).any():
        frame = viewpoint(part.body, part.plane.frame)
        draw_part(part.body, part.routes, frame, unit, summary, folder)
    if part.routes:
        draw_along(part.routes, unit, summary, folder / "along.png")
