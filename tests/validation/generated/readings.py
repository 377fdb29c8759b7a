"""Solving a case of the sweep, and setting each error bar beside its true error."""

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from dgmoments import Goal, Settings
from dgmoments.formatting import flatten
from generated.drawing import solve_briefly


class Reading(NamedTuple):
    """A number of the solver's with its `bar`, and its `reference` with what that may be off."""

    value: float
    bar: float
    reference: float
    doubt: float

    @property
    def error(self):
        return abs(self.value - self.reference)

    @property
    def bars(self):
        """How many bars the error is at least."""
        return max(self.error - self.doubt, 0) / self.bar if self.bar else np.inf


def solved(case, with_goal):
    goals = {"it": Goal(case.result)} if with_goal else {}
    settings = Settings(method=case.method)
    return solve_briefly(replace(case.problem, goals=goals), settings)


def of_result(case, solution, reference):
    """That of the goal if the run had one, and else with the bar in `errors`."""
    if found := solution.goals.get("it"):
        return Reading(found.value, found.error, *map(float, reference))
    tables = {"boundaries": {name: asdict(each) for name, each in solution.boundaries.items()}}
    value = flatten(tables | {"duct": asdict(solution.duct) if solution.duct else {}})[case.result]
    return Reading(value, solution.errors.get(case.result), *map(float, reference))


def of_profiles(case, solution):
    """By wall and column, the true errors of the facets and their bars."""
    found = {}
    for wall, exact in case.profiles.items():
        columns = dict(solution.walls[wall])
        columns["shear"] = np.linalg.norm([columns[f"shear_{axis}"] for axis in "xyz"], axis=0)
        for name, true in exact(columns).items():
            found[wall, name] = np.abs(columns[name] - true), columns[f"{name}_error"]
    return found
