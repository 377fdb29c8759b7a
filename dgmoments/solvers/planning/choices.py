"""The settings that follow from the physics of a problem, where the user gave none."""

import math
from dataclasses import replace

from dgmoments.gas.scales import Scales
from dgmoments.methods.bgk.method import BGK
from dgmoments.methods.interface import Method, Scheme
from dgmoments.methods.moments.method import Moments
from dgmoments.methods.ordinates.method import DiscreteOrdinates
from dgmoments.methods.view_factors.method import ViewFactors, suits_flights
from dgmoments.problem import Settings
from dgmoments.problem_setup.boundary_summary import TEMPERATURE
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.populations import Populations
from dgmoments.velocity.space import VelocitySpace

# A Maxwellian more than twice as hot as the background has no convergent expansion about it.
_LEAST_BACKGROUND = 0.6
_COOLING_STEP = 0.9
_UNMIXED = 10  # the ratio of one species' mole fractions


def choose(survey: Survey, settings: Settings) -> Scheme:
    """The first method to try."""
    problem = survey.problem
    order = settings.closure_order or _closure_order(survey, settings)
    degree = settings.moment_degree or _first_degree(survey, order)
    if settings.moment_degree is None and settings.collision_degree is not None:
        degree = min(degree, settings.collision_degree)
    basis = Basis(degree, survey.symmetry)
    space = VelocitySpace(
        survey.gas,
        basis,
        order,
        settings.collision_operator,
        settings.collision_degree or degree + 2,
    )
    temperature = settings.background_temperature or background_temperature(survey)
    if survey.linear:  # to first order about the gas at rest, every closure is the linear one
        space, temperature = VelocitySpace(survey.gas, basis, 1, "approximate"), survey.coldest
    scales = Scales(survey.gas, temperature, survey.number_density, problem.domain.unit)
    elements = 1 if settings.element_degree is None else settings.element_degree
    return Scheme(space, elements, scales, Moments())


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


def starts_with_ordinates(survey: Survey, settings: Settings) -> bool:
    """Whether plain moments are bound to miss the tolerance, so that trying them wastes time.

    Their error grows about as the Knudsen number, and less steeply at a higher degree. They also
    cost as the cube of the number of populations, and the sweeps only in proportion to it.
    """
    space = choose(survey, settings).space
    if space.populations.count > 2 and survey.dimension > 1 and not survey.is_slow:
        return True
    degree = space.basis.degree
    return survey.knudsen * (4 / degree) ** 2 > 2 * settings.tolerance or survey.pressures[0] == 0


def with_ordinates(survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
    """`scheme` on discrete ordinates.

    Local Maxwellians then follow a gas that cools, so the background stays with the boundaries.
    """
    scales = scheme.scales
    if settings.background_temperature is None and not survey.linear:
        scales = replace(scales, temperature=background_temperature(survey, survey.coldest))
    return replace(scheme, scales=scales, method=DiscreteOrdinates(0))


def starts_with_flights(survey: Survey, settings: Settings) -> bool:
    """Whether collisions may be too rare to matter. The flights will show if they are."""
    return suits_flights(survey) and survey.knudsen * settings.tolerance > 1


def with_flights(survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
    """`scheme` on free flights, about the background that discrete ordinates would take."""
    return replace(with_ordinates(survey, settings, scheme), method=ViewFactors(0))


def with_fitted(survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
    """`scheme` on a fitted grid. Its moments only carry the fields. Collective."""
    scheme = with_ordinates(survey, settings, scheme).with_degree(3)
    return replace(scheme, method=BGK.of(survey, scheme))


def transient_method(survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
    """A fitted grid, unless a setting or a source asks for the moment method. Collective."""
    chosen = settings.closure_order or settings.moment_degree or settings.collision_degree
    fitted = allows_fitted_slabs(survey, settings) and not chosen
    return with_fitted(survey, settings, scheme) if fitted else scheme


def allows_fitted_slabs(survey: Survey, settings: Settings) -> bool:
    """Whether a fitted grid can solve the transient, or judge the moment method's solution."""
    return settings.adapt and settings.collision_operator == "full" and not survey.problem.source


def velocities_of(resolution: int | None, flights: bool) -> Method:
    """The discretisation that a checkpoint's `resolution` stands for."""
    if resolution is None:
        return Moments()
    return ViewFactors(resolution) if flights else DiscreteOrdinates(resolution)


def _closure_order(survey: Survey, settings: Settings) -> int:
    """Where a species is lacking, every closure but the linear one is singular."""
    linearised = settings.collision_operator == "approximate" and Populations(survey.gas).count > 1
    return 3 if _far_from_background(survey) and survey.mixing < _UNMIXED and not linearised else 1


def _far_from_background(survey: Survey) -> bool:
    """Whether the gas strays so far from any one Maxwellian that the linear closure suffers."""
    forced = survey.problem.source is not None
    return (
        forced
        or survey.mach > 0.3
        or max(survey.pressure_ratio, survey.hottest / survey.coldest) > 1.5
    )


def _first_degree(survey: Survey, closure_order: int) -> int:
    """A line of cells is so cheap that it can afford to resolve the Knudsen layers at once."""
    if survey.dimension > 1:
        return 4
    # Odd degrees serve heat flow better, and even ones shear. Newton's method gets delicate when
    # the closure takes a polynomial of high degree to a power.
    return (8 if closure_order == 1 else 6) + (survey.symmetry == "axial")
