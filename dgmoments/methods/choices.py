"""The settings that follow from the physics of a problem, where the user gave none."""

import math
from dataclasses import replace

from dgmoments.gas.scales import Scales
from dgmoments.problem import Settings
from dgmoments.problem_setup.boundary_summary import TEMPERATURE
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.populations import Populations
from dgmoments.velocity.space import VelocitySpace

# A Maxwellian more than twice as hot as the background has no convergent expansion about it.
_LEAST_BACKGROUND = 0.6
_COOLING_STEP = 0.9  # the ratio of temperatures in whole steps of which cooling is counted
_UNMIXED = 10  # the ratio of one species' mole fractions from which it counts as lacking
_FAR_MACH, _FAR_RATIO = 0.3, 1.5  # from which the linear closure suffers


def first_space(survey: Survey, settings: Settings) -> VelocitySpace:
    """The basis, the closure and the collision operator to begin with."""
    order = settings.closure_order or _closure_order(survey, settings)
    degree = settings.moment_degree or _first_degree(survey, order)
    if settings.moment_degree is None and settings.collision_degree is not None:
        degree = min(degree, settings.collision_degree)
    basis, cut = Basis(degree, survey.symmetry), settings.collision_degree or degree + 2
    if survey.linear:  # to first order about the gas at rest, every closure is the linear one
        return VelocitySpace(survey.gas, basis, 1, "approximate")
    return VelocitySpace(survey.gas, basis, order, settings.collision_operator, cut)


def first_scales(survey: Survey, settings: Settings) -> Scales:
    """The background to begin with."""
    temperature = settings.background_temperature or background_temperature(survey)
    if survey.linear:
        temperature = survey.coldest
    return Scales(survey.gas, temperature, survey.number_density, survey.problem.domain.unit)


def background_temperature(survey: Survey, coldest: float | None = None) -> float:
    """Midway between the coldest and the hottest gas, where the closure fits both best.

    Unless a coarse solution has shown the `coldest`, the gas is taken to expand isentropically.
    """
    hottest, ratio = survey.hottest, min(survey.pressure_ratio, 1e6)
    gamma = survey.gas.heat_capacity_ratio
    isentropic = (gamma - 1) / gamma
    if survey.problem.time is not None:
        walls = {each.constant(TEMPERATURE) for each in survey.summaries.values() if each.diffuse}
        wall = (walls.pop() or 0.0) if survey.is_closed and len(walls) == 1 else 0.0
        if wall >= _LEAST_BACKGROUND * hottest:
            return float(wall)  # about this background, the entropy cannot rise
        # Unequal pressures meet in the middle, which heats one side as it cools the other.
        ratio = math.sqrt(min(ratio, 10))
        hottest *= ratio**isentropic
    if coldest is None:
        coldest = survey.coldest / (1 if survey.fixes_mass else ratio**isentropic)
    # Cooling counts in whole steps. So a slow flow keeps the walls' temperature exactly, and the
    # choice does not depend on how far a coarse solution was iterated.
    steps = max(0, math.floor(math.log(max(coldest / survey.coldest, 1e-3), _COOLING_STEP)))
    middle = math.sqrt(survey.coldest * _COOLING_STEP**steps * hottest)
    return max(middle, _LEAST_BACKGROUND * hottest)


def boundary_scales(survey: Survey, settings: Settings, scales: Scales) -> Scales:
    """`scales` for discrete velocities, whose background need not follow a gas that cools."""
    if settings.background_temperature is not None or survey.linear:
        return scales
    return replace(scales, temperature=background_temperature(survey, survey.coldest))


def _closure_order(survey: Survey, settings: Settings) -> int:
    """Where a species is lacking, every closure but the linear one is singular."""
    linearised = settings.collision_operator == "approximate" and Populations(survey.gas).count > 1
    return 3 if _far_from_background(survey) and survey.mixing < _UNMIXED and not linearised else 1


def _far_from_background(survey: Survey) -> bool:
    """Whether the gas strays so far from any one Maxwellian that the linear closure suffers."""
    forced = survey.problem.source is not None
    return (
        forced
        or survey.mach > _FAR_MACH
        or max(survey.pressure_ratio, survey.hottest / survey.coldest) > _FAR_RATIO
    )


def _first_degree(survey: Survey, closure_order: int) -> int:
    """A line of cells is so cheap that it can afford to resolve the Knudsen layers at once."""
    if survey.dimension > 1:
        return 4
    # Odd degrees serve heat flow better, and even ones shear. Newton's method gets delicate when
    # the closure takes a polynomial of high degree to a power.
    return (8 if closure_order == 1 else 6) + (survey.symmetry == "axial")
