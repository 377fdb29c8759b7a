"""The data of a transient's animation, which `player.js` shows.

Each quantity has one picture of its axes and its scale. A frame is only a byte for each sample of a
map, or the height of each sample of a profile.
"""

import base64
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.fem import Function

from dgmoments.report.scene import deflated
from dgmoments.results.case_units import time_unit
from dgmoments.results.drawing.colour_bar import SOLID, colour_table
from dgmoments.results.drawing.maps import backdrop
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.pictures import Part
from dgmoments.results.quantities import Quantity, is_uniform, quantity, scalar_fields, unit_name
from dgmoments.results.shape.body import gather_body
from dgmoments.results.shape.cuts import cut_through
from dgmoments.results.stored import Frames
from dgmoments.results.views import View, sample_cut, sample_view
from dgmoments.solution import Solution

_MAP_COARSENESS, _PROFILE_COARSENESS = 2, 10  # beside the samples of the pictures
_SHADES, _OUTSIDE = 128, 255
_WIDE, _WIDEST = 100, 1e14  # ratios of pressures on a logarithmic scale


def animation(
    solution: Solution, earlier: Frames, part: Part | None, summary: Mapping[str, Any]
) -> dict[str, Any]:
    """What the player needs for the `earlier` frames and the last, in JSON's types. One rank."""
    frames, unit = [*earlier, (solution.history["time"][-1], solution.fields)], time_unit(summary)
    films = []
    for name, field in scalar_fields(solution).items():
        view = _view(solution, {str(n): each[field] for n, (_, each) in enumerate(frames)}, part)
        if not is_uniform(name, np.array(list(view.values.values()))):
            films.append(_film(view, quantity(name, summary)))
    return {"times": [f"t = {unit.of(time):.4g} {unit.name}" for time, _ in frames], "films": films}


def _view(solution: Solution, fields: Mapping[str, Function], part: Part | None) -> View:
    """The usual view, with these `fields` as its values."""
    domain = solution.problem.domain
    if part is None:
        is_line = domain.mesh.topology.dim == 1
        return sample_view(solution, fields, _PROFILE_COARSENESS if is_line else _MAP_COARSENESS)
    fields = {**fields, "velocity": solution.fields["velocity"]}
    body = gather_body(replace(solution, fields=fields), {name: name for name in fields})
    assert body is not None
    cut = cut_through(body, part.routes, part.plane)
    return sample_cut(body, cut, unit_name(domain.unit), _MAP_COARSENESS)


def _film(view: View, shown: Quantity) -> dict[str, Any]:
    values = np.array(list(view.values.values()))
    decades = _decades(shown.unit.of(values)) if shown.title == "Pressure" else None
    scale = Scale(*(decades or shown.limits(values)), log=bool(decades))
    if len(view.grid) == 1:
        scale = scale.widened()
    png, box = backdrop(view, shown, scale, _MAP_COARSENESS)
    shares = scale.shares(shown.unit.of(values).clip(scale.low, scale.high))
    film = {
        "title": shown.title,
        "backdrop": "data:image/png;base64," + base64.b64encode(png).decode(),
        "box": box,
        "samples": [len(axis) for axis in view.grid],
    }
    if len(view.grid) == 1:
        return film | {"values": deflated(np.round(1024 * shares) / 1024)}
    colours = np.tile(SOLID, (_OUTSIDE + 1, 1))
    colours[:_SHADES] = colour_table(shown.colours, _SHADES)
    shades = np.nan_to_num(np.round((_SHADES - 1) * shares[:, ::-1]), nan=_OUTSIDE)
    return film | {"values": deflated(shades, "u1"), "colours": deflated(colours, "u1")}


def _decades(pressures: np.ndarray) -> tuple[float, float] | None:
    """The range of a logarithmic scale, if most of some frame would be lost on a linear one."""
    each = [frame[frame > 0] for frame in pressures]
    typical = min((float(np.median(frame)) for frame in each if frame.size), default=np.inf)
    if not (high := float(np.nanmax(pressures))) > _WIDE * typical:
        return None
    lowest = min(frame.min(initial=np.inf) for frame in each)
    return max(float(lowest), typical / _WIDE, high / _WIDEST), high
