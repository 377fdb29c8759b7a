"""The kinds of strong flow that decide among the methods: jets, plumes and extreme flows."""

import math

from dgmoments.problem_setup.survey import Survey

DENSE_JET, _COOLING_JET = 1e-4, 0.01  # Knudsen numbers of the source
WIDEST_FAN = 0.15  # the angle of a source below which its plume shows the rays of a plain grid
_FAST, _HOT = 2.95, 10  # the Mach number and the ratio of temperatures that one background serves
_JET = 1000  # the ratio of pressures beyond which a gas gets very cold


def fan_of(survey: Survey, area: float | None = None) -> float:
    """The angle under which the vacuum around sees the sources, or one of this `area`, m²."""
    openings = [each for each in survey.summaries.values() if each.is_opening]
    area = sum(each.area for each in openings if each.is_source) if area is None else area
    around = sum(each.area for each in openings if not each.is_source)
    if not area or not around or survey.dimension == 1:
        return math.pi
    return 3 * (area / around) ** (1 / survey.surface_dimension)


def is_plume(survey: Survey) -> bool:
    """Whether a small source sends its gas far into a vacuum."""
    return fan_of(survey) < WIDEST_FAN


def is_jet(survey: Survey) -> bool:
    """Whether a gas expands so far and so freely that it gets very cold."""
    free = not (survey.is_throttled or survey.gas.collisionless)
    ratio = survey.pressure_ratio > _JET and not survey.has_stream
    return free and survey.dimension > 1 and (ratio or is_plume(survey))


def is_dense_jet(survey: Survey) -> bool:
    """Whether a steady jet collides often enough to go on cooling."""
    return is_jet(survey) and survey.knudsen < _COOLING_JET and survey.problem.time is None


def is_fluid_jet(survey: Survey) -> bool:
    """Whether a steady jet is so dense that its core is all but inviscid."""
    return is_dense_jet(survey) and survey.knudsen < DENSE_JET


def is_fast(survey: Survey) -> bool:
    """Whether a stream or a wall is faster than one background can describe."""
    return survey.mach > _FAST


def is_hot(survey: Survey) -> bool:
    """Whether the temperatures differ by more than one background can describe."""
    return survey.hottest > _HOT * survey.coldest


def has_beam(survey: Survey) -> bool:
    """Whether a stream enters faster than sound."""
    return survey.has_stream and survey.mach > 1


def is_strong(survey: Survey) -> bool:
    """Whether the molecules' speeds or directions are far from those of a gas at rest."""
    return not survey.linear and (is_plume(survey) or not survey.keeps_its_speeds)


def is_extreme(survey: Survey) -> bool:
    """Whether the gas is bound to stray too far from any one background, or to show rays."""
    fast = is_fast(survey) or is_hot(survey)
    if survey.is_vessel and survey.dimension == 3:  # its walls and its gas soon stop the jet
        return fast
    cools_far = survey.knudsen < DENSE_JET or survey.hottest > 2 * survey.coldest
    cold = is_dense_jet(survey) and cools_far
    # View factors show no rays, and cost less in three dimensions.
    rays = is_plume(survey) and not (survey.dimension == 3 and survey.gas.collisionless)
    return (fast or cold or rays) and is_strong(survey)
