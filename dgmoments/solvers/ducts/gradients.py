"""The gradients of a duct's goals, as differences between nearby ducts.

The flow rates depend on the rarefaction alone. So one table of them serves any pressure, length and
temperature, and any size and mass of the molecules. Only another wall, another shape or another
law of collision needs a new table, whose solutions start from those of the first. Its change needs
fewer digits than the table itself, so every other row is enough.
"""

import math
from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebval

from dgmoments.gas import Mixture
from dgmoments.methods.interface import Flow, Guess
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_from
from dgmoments.problem_setup.cross_section import end_temperatures
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.ducts.section import Section, at_pressure, table_pressures
from dgmoments.solvers.ducts.whole import Whole
from dgmoments.solvers.goals import value_of
from dgmoments.solvers.gradients.steps import Steps, within_range
from dgmoments.solvers.gradients.variations import Variations

_STEP = 5e-4  # It is large beside what the iterations leave, and beside the scatter of the chords.
_NARROWEST = 1.2  # the least ratio of rarefactions over which a table has the rates' slopes


def goal_gradients(run: Run, section: Section, steps: Steps) -> dict[str, dict[str, float]]:
    """By goal and key, for the duct whose `section` is solved. Collective."""
    run.progress.stage("the goals' gradients")
    flow, (low, high) = section.flows[0], section.span
    problem, steps = flow.survey.problem, _larger(steps, flow.survey)
    variations = Variations(steps, flow.survey, _STEP)
    base = variations.base
    if high < _NARROWEST * low:
        span = low / _NARROWEST, high * _NARROWEST
        pressures = table_pressures(base, span)
        section = Section.of(run, span, _solved(run, base, pressures, [flow] * len(pressures)))

    def values(survey: Survey) -> dict[str, float]:
        is_similar = _similar(survey) == _similar(base)
        own = section if is_similar else _nearby(run, survey, section)
        figures = Whole(survey, own).figures
        return {name: value_of(g, figures, problem.domain) for name, g in problem.goals.items()}

    at_base = values(base)
    found: dict[str, dict[str, float]] = {name: {} for name in at_base}
    for key in steps.sizes:
        variation = variations.by_key(key)
        before = values(variation.before) if variation.before else at_base
        for name, value in values(variation.after).items():
            found[name][key] = float((value - before[name]) / variation.distance)
    return found


def _nearby(run: Run, survey: Survey, section: Section) -> Section:
    """The `section` of a duct with a slightly different wall, shape or gas."""
    table, places = np.array(section.table), chebpts1(len(section.table))
    rows = slice((len(table) - 1) % 2, None, 2)  # with the densest
    pressures = table_pressures(survey, section.span)[rows]
    own = Section.of(run, section.span, _solved(run, survey, pressures, section.flows[rows]))
    ratios = np.divide(own.table, table[rows], np.ones_like(table[rows]), where=table[rows] != 0)
    factors = chebval(places, chebfit(places[rows], ratios, len(ratios) - 1)).T
    return replace(section, table=list(table * factors), ends=own.ends)


def _solved(
    run: Run, survey: Survey, pressures: Sequence[float], starts: Sequence[Flow]
) -> list[Flow]:
    """The flows of a nearby duct at these `pressures`, with a start for each."""
    scheme = starts[0].scheme
    scales = replace(scheme.scales, gas=survey.gas, length=survey.problem.domain.unit)
    scheme = replace(scheme, space=replace(scheme.space, gas=survey.gas), scales=scales)
    tables = survey.tabulate(scheme.element_degree)
    flows = []
    for pressure, start in zip(pressures, starts, strict=True):
        own = at_pressure(pressure, survey, scheme)
        # In the background's units the start's whole state is nearly the answer.
        flows.append(solve_from(run, survey, own, Guess(replace(start, scheme=own), tables)))
    return flows


def _larger(steps: Steps, survey: Survey) -> Steps:
    """Steps that suit a difference of solutions, where those of an adjoint would be lost."""
    problem, sizes = survey.problem, dict(steps.sizes)
    for key, size in steps.sizes.items():
        if value := steps.gradient.at[key]:
            sizes[key] = math.copysign(_STEP * value, size)
        elif steps.problem({key: size}, problem, problem.domain).duct != problem.duct:  # a vacuum
            sizes[key] = _STEP * survey.pressures[1]
    return within_range(replace(steps, sizes=sizes), survey)


def _similar(survey: Survey) -> tuple[Any, ...]:
    """All that the flow rates depend on, beside the rarefaction."""
    any_temperature: dict[str, Any] = {"temperature": 1.0}
    walls = [
        replace(each, **any_temperature)
        if is_dataclass(each) and hasattr(each, "temperature")
        else each
        for each in survey.conditions.values()
    ]
    gas, mesh = survey.gas, survey.problem.domain.mesh
    if isinstance(gas, Mixture):  # whose pairs each have their own power of the temperature
        return mesh, walls, gas, sum(end_temperatures(survey))
    return mesh, walls, replace(gas, mass=1.0, diameter=1.0, reference_temperature=1.0)
