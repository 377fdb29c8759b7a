"""Which method runs: the first of one list that suits the problem, unless the settings name one."""

from dgmoments.errors import InputError
from dgmoments.methods.bgk.method import BGK
from dgmoments.methods.choices import first_scales, first_space
from dgmoments.methods.interface import Method, Scheme
from dgmoments.methods.moments.method import Moments
from dgmoments.methods.ordinates.method import DiscreteOrdinates
from dgmoments.methods.view_factors.method import ViewFactors
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey

# From the cheapest to the one that reaches furthest. Where one fails, the next takes over.
METHODS: tuple[type[Method], ...] = (ViewFactors, Moments, DiscreteOrdinates, BGK)
BY_NAME: dict[str, type[Method]] = {method.name: method for method in METHODS}
# The settings that some methods lack.
SPECIAL_SETTINGS = tuple(dict.fromkeys(key for method in METHODS for key in method.settings))


def candidates(survey: Survey, settings: Settings) -> list[type[Method]]:
    """The methods that may give the result, in the order in which they are tried."""
    if method := selected(survey, settings):
        return [method]
    return [method for method in _able(survey, settings) if method.suits(survey, settings)]


def selected(survey: Survey, settings: Settings) -> type[Method] | None:
    """The method that the settings or the problem leave, if they leave no other.

    Raises:
        InputError: The method that is named cannot solve the problem, or lacks a given setting.
    """
    able = _able(survey, settings)
    given = [key for key in SPECIAL_SETTINGS if getattr(settings, key) != getattr(Settings, key)]
    if settings.method is not None:
        named = BY_NAME[settings.method]
        if found := [text for text, has in named.obstacles(survey, settings).items() if has]:
            others = " or ".join(repr(each.name) for each in able)
            raise InputError(
                f"The method {named.name!r} cannot solve a case with {' or '.join(found)}. "
                f"Leave solver.method out, or set it to {others}."
            )
        if lacking := [f"solver.{key}" for key in given if key not in named.settings]:
            raise InputError(
                f"The method {named.name!r} has no {' or '.join(lacking)}. "
                "Leave that out, or solver.method."
            )
        return named
    if not settings.adapt:  # the paper's method
        return Moments
    for owners in (able, *([each for each in able if key in each.settings] for key in given)):
        if len(owners) == 1:
            return owners[0]
    return None


def first_scheme(survey: Survey, settings: Settings) -> Scheme:
    """That of the first of the `candidates`. Collective."""
    return candidates(survey, settings)[0].adopt(survey, settings, moment_scheme(survey, settings))


def moment_scheme(survey: Survey, settings: Settings) -> Scheme:
    """The paper's N, K, p and background, from which every method derives its own scheme."""
    elements = 1 if settings.element_degree is None else settings.element_degree
    space, scales = first_space(survey, settings), first_scales(survey, settings)
    return Scheme(space, elements, scales, Moments())


def judging_scheme(survey: Survey, settings: Settings, scheme: Scheme) -> Scheme | None:
    """For a method that is no good judge of itself, the scheme of the next that can. Collective."""
    judges = [method for method in after(scheme.method) if method in _able(survey, settings)]
    if scheme.method.judges_itself or not judges:
        return None
    return judges[0].adopt(survey, settings, scheme)


def after(method: Method) -> tuple[type[Method], ...]:
    """Those that follow it in the list."""
    return METHODS[METHODS.index(BY_NAME[method.name]) + 1 :]


def _able(survey: Survey, settings: Settings) -> list[type[Method]]:
    return [each for each in METHODS if not any(each.obstacles(survey, settings).values())]
