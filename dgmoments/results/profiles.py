"""Tables along the walls, and along lines that the user names."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dgmoments.formatting import flatten
from dgmoments.geometry.lines import Line, locate_line
from dgmoments.probing import gas_at
from dgmoments.results.tables import write_table
from dgmoments.solution import Solution

type Profiles = Mapping[str, Mapping[str, np.ndarray]]


def probe_line(solution: Solution, line: Line) -> dict[str, np.ndarray]:
    """The gas at those points of `line` that lie in it. Collective, and the same on every rank.

    Returns:
        The columns `distance`, `x`, `y` and `z` in the mesh's unit, and then those of a probe in
        SI. A vector has three, such as `velocity_x`.

    Raises:
        InputError: The line misses the mesh.
    """
    rows, domain = [], solution.problem.domain
    for point, cells in locate_line(domain, line):
        place = dict(zip("xyz", domain.axes.to_file(point), strict=True))
        state = flatten(asdict(gas_at(solution.problem, solution.fields, point, cells)))
        state = {name: value for name, value in state.items() if value is not None}
        rows.append({"distance": np.linalg.norm(point - line.start), **place, **state})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def write_profiles(solution: Solution, lines: Profiles, folder: Path) -> None:
    """Write the tables of the solution's walls, and of the probed `lines`."""
    for kind, profiles in (("wall", solution.walls), ("line", lines)):
        if profiles:
            tables = list(profiles.values())
            names = [name for name, table in profiles.items() for _ in table["x"]]
            joined = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
            write_table(folder / f"{kind}s.csv", {kind: names, **joined})
