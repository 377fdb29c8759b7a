"""The first steady flow, by the cheapest method that can give it."""

from dgmoments.errors import SolverError
from dgmoments.formatting import percent
from dgmoments.methods.interface import Flow, Guess, Iterate, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.selection import after, candidates, moment_scheme
from dgmoments.methods.steady import solve_from, solve_steady
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.curving import on_true_walls
from dgmoments.solvers.error_control.beam_cells import along_beams
from dgmoments.solvers.error_control.rule import MODEL_SHARE


def first_flow(run: Run, survey: Survey, scheme: Scheme, start: Iterate | None = None) -> Flow:
    """The flow of `scheme`, or of the next method if that fails or collisions matter. Collective.

    Raises:
        SolverError: No method converged.
    """
    settings, failures = run.settings, []
    later = [each for each in after(scheme.method) if each in candidates(survey, settings)]
    if start is None:
        survey = on_true_walls(survey, scheme, settings)
    while True:
        try:
            flow = _converged(run, survey, scheme, start)
        except SolverError as failure:
            failures.append(str(failure))
            if start is not None or not later:
                raise SolverError(" ".join(failures)) from None
            reason = f"There is no convergence with {scheme.method.title}"
        else:
            if flow.neglected <= MODEL_SHARE * settings.tolerance_for(survey.problem):
                return flow
            if not later:
                run.warn(
                    f"The method {scheme.method.name!r} leaves out collisions, which may change "
                    f"the flow by {percent(flow.neglected)}. Without solver.method they count."
                )
                return flow
            reason = "Collisions matter"
        scheme, start = later.pop(0).adopt(survey, settings, moment_scheme(survey, settings)), None
        run.progress.note(f"{reason}, so the run goes on with {scheme.method.title}.")


def _converged(run: Run, survey: Survey, scheme: Scheme, start: Iterate | None) -> Flow:
    """Without a `start` the method makes a rough one. A first solution shows any beams."""
    if start is None:
        start, scheme = scheme.method.start(run, survey, scheme)
    flow = solve_steady(run, survey, scheme, start)
    aimed, beams = scheme.method.aimed(scheme, flow)
    finer, parents = along_beams(
        survey, beams if run.settings.adapt else [], aimed.method.beam_width
    )
    if finer is survey:
        return flow if aimed == scheme else solve_steady(run, survey, aimed, flow)
    run.counts.update(refinements=1)
    return solve_from(run, finer, aimed, Guess(flow, finer.tabulate(aimed.element_degree), parents))
