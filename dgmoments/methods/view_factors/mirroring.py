"""How long paths are drawn between walls that mirror a share of the molecules."""

from typing import Any

from dgmoments.problem_setup.survey import Survey


def going_on(specular: Any) -> Any:
    """The chance that a path goes on at a wall which mirrors this share of the molecules.

    A path that outlasts the molecules adds the same to a sum, whatever its length.
    """
    return 2 * specular / (1 + specular)


def rays_in_a_path(survey: Survey) -> float:
    """About their mean number."""
    ends = [
        each for each in survey.summaries.values() if each.specular < 1 and not each.is_periodic
    ]
    stopping = sum(each.area * (1 - going_on(each.specular)) for each in ends)
    return 2 * sum(each.area for each in ends) / stopping - 1 if stopping else 1.0
