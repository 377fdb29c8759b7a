"""The first solution, by the cheapest discretisation of velocity that may suffice."""

from dataclasses import replace

from dgmoments.errors import SolverError
from dgmoments.geometry.refinement import curved
from dgmoments.methods.bgk.method import BGK, starts_fitted, suits_fitted
from dgmoments.methods.interface import Flow, Iterate, Scheme
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solvers.error_control.assessment import (
    with_model_error,
)
from dgmoments.solvers.planning.choices import (
    starts_with_flights,
    starts_with_ordinates,
    with_fitted,
    with_flights,
    with_ordinates,
)
from dgmoments.solvers.steady import constant_flow, rough_flow, solve_from, solve_steady

_NEGLECTED_SHARE = 0.5  # of the tolerance, which leaving out collisions may take


def first_flow(run: Run, survey: Survey, scheme: Scheme, start: Iterate | None = None) -> Flow:
    """Free flights or plain moments where they may suffice, and else discrete ordinates at once."""
    if start is not None or not run.settings.adapt:
        flow = solve_steady(run, survey, scheme, start)
        if _may_neglect(run, flow):
            return flow
    if survey.dimension == 3:  # where curing flat facets by refinement costs eight times the cells
        survey = _curved(survey)
    if not run.allows_ordinates(survey):
        return solve_steady(run, survey, scheme)
    if starts_fitted(survey):
        return _fitted_flow(run, survey, scheme)
    if starts_with_flights(survey, run.settings):
        flow = solve_from(run, survey, with_flights(survey, run.settings, scheme), None)
        if _may_neglect(run, flow):
            return flow
        run.progress.note("Collisions matter, so the sweeps take over.")
    failure = None
    if not starts_with_ordinates(survey, run.settings):
        try:
            return solve_steady(run, survey, scheme)
        except SolverError as error:
            failure = error
            run.progress.note("The plain moments did not converge, so the sweeps take over.")
    scheme = with_ordinates(survey, run.settings, scheme)
    try:
        return solve_steady(run, survey, scheme, rough_flow(run, survey, scheme))
    except SolverError as error:
        if suits_fitted(survey):
            run.progress.note(
                "The gas strays too far from one background: a fitted grid takes over."
            )
            return _fitted_flow(run, survey, scheme)
        if failure is None:
            raise
        raise SolverError(f"{failure} {error}") from None


def _fitted_flow(run: Run, survey: Survey, scheme: Scheme) -> Flow:
    scheme = with_fitted(survey, run.settings, scheme)
    start = with_model_error(run, constant_flow(run, survey, scheme))
    assert isinstance(start.scheme.method, BGK)
    scheme = replace(scheme, method=start.scheme.method.fitted_to(start))
    return solve_steady(run, survey, scheme, start)


def _may_neglect(run: Run, flow: Flow) -> bool:
    return flow.neglected <= _NEGLECTED_SHARE * run.settings.tolerance


def _curved(survey: Survey) -> Survey:
    domain = curved(survey.problem.domain, periods=survey.periods)
    if domain is survey.problem.domain:
        return survey
    return take_survey(replace(survey.problem, domain=domain))
