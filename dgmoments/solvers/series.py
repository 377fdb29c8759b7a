"""Problems that differ a little, each solved from the last."""

import math
from dataclasses import replace

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.methods.interface import Flow
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_steady
from dgmoments.problem import Gradient, Problem, Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.progress import Progress
from dgmoments.solution import Solution
from dgmoments.solvers.advice import advising
from dgmoments.solvers.driver import solve
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.control import improve, solve_controlled
from dgmoments.solvers.error_control.measures import BoundaryTotals
from dgmoments.solvers.gradients.differences import with_gradients
from dgmoments.solvers.gradients.steps import Steps, steps_of
from dgmoments.solvers.ledger import Ledger
from dgmoments.solvers.parts import independent_parts
from dgmoments.solvers.preflight import Plan, plan
from dgmoments.turning import turning

# An error estimate serves, with this margin, for flows whose scaled totals and Knudsen number are
# this near to those of the flow that it was made for.
_MARGIN, _NEAR_TOTALS, _NEAR_KNUDSEN = 1.25, 0.1, 2.0
# A start is extrapolated by at most this many steps, each no longer than this in `_numbers`.
_FARTHEST, _SHORT_STEP = 1.5, 0.5
_OFF_LINE = 0.1  # the share of a step by which it may leave the line through the last two


class Series:
    """Solves steady problems on one mesh, each on the discretisation that the last one reached."""

    def __init__(self) -> None:
        """Start with no neighbour."""
        self._last: tuple[Plan, Settings, Flow] | None = None
        self._before_last: Flow | None = None
        self._estimated: Assessed | None = None

    def solve(
        self,
        problem: Problem,
        settings: Settings,
        progress: Progress,
        gradient: Gradient | None = None,
    ) -> Solution:
        """As `dgmoments.solve`. A problem unlike the last one starts from rest. Collective."""
        with turning(problem) as turn:
            steady = problem.time is None and problem.duct is None
            if steady and not independent_parts(turn.problem):
                run = Run(settings, progress)
                steps = steps_of(gradient, turn.problem) if gradient else None
                planned = plan(run, turn.problem)
                with advising(run, planned):
                    return turn.back(self._solve(run, planned, steps))
        return solve(problem, settings, progress, gradient=gradient)

    def _solve(self, run: Run, planned: Plan, steps: Steps | None) -> Solution:
        settings = run.settings
        if (flow := self._from_neighbour(run, planned)) is None:
            assessed = self._estimated = solve_controlled(run, planned.survey, planned.scheme)
        elif not settings.adapt:
            assessed = Assessed(flow)
        elif (carried := self._carried(flow, settings)) is not None:
            assessed, run.counts["estimate_carried"] = carried, 1
        else:
            taken = run.clock.worked(flow.survey.comm)
            assessed = self._estimated = improve(run, flow, Ledger(levels=1, seconds=taken))
        solution = with_gradients(run, assessed, steps)
        self._before_last = self._last[2] if self._last and flow else None
        self._last = planned, settings, assessed.flow
        return solution

    def _from_neighbour(self, run: Run, planned: Plan) -> Flow | None:
        if self._last is None:
            return None
        before, settings, start = self._last
        if settings != run.settings or _kind(before) != _kind(planned):
            return None
        # Whether collisions matter must be judged anew.
        if start.neglected or not start.scheme.method.neighbours:
            return None
        # In the units of its own background, the new flow is near the last.
        old, scales = start.scheme, planned.scheme.scales
        warming = scales.temperature / before.scheme.scales.temperature
        scheme = replace(
            old,
            space=replace(old.space, gas=scales.gas),
            scales=replace(scales, temperature=warming * old.scales.temperature),
        )
        survey, domain = planned.survey, start.survey.problem.domain
        if domain is not survey.problem.domain:
            survey = take_survey(replace(survey.problem, domain=domain))
        state = _predicted(survey, start, self._before_last)
        try:
            flow = solve_steady(run, survey, scheme, replace(start, scheme=scheme, state=state))
        except SolverError:
            flow = None
        if flow is None or flow.place(flow.unphysical()):
            run.progress.note("The neighbour was no good start, so this one starts from rest.")
            return None
        return flow

    def _carried(self, flow: Flow, settings: Settings) -> Assessed | None:
        """The last estimate, if it still holds and meets the tolerances."""
        known = self._estimated
        if known is None or (error := known.error) is None or known.flow.tables is not flow.tables:
            return None
        if known.goals or flow.survey.problem.goals:  # which may be small differences
            return None
        knudsen = sorted(each.survey.knudsen for each in (flow, known.flow))
        if (
            knudsen[1] > _NEAR_KNUDSEN * knudsen[0]
            or BoundaryTotals(flow).distance(known.flow) > _NEAR_TOTALS
        ):
            return None
        parts = {name: _MARGIN * getattr(error, name) for name in ("mesh", "velocity", "total")}
        carried = Assessed(
            flow,
            replace(error, **parts),
            _MARGIN * np.asarray(known.sources),
            tuple(each.times(_MARGIN) for each in known.deviations),
            known.unseen,
        ).with_probes()
        return carried if max(carried.excess(settings)) <= 1 else None


def _predicted(survey: Survey, last: Flow, before: Flow | None) -> np.ndarray:
    """The state on the line through the last two flows, if `survey` lies on it too."""
    alike = before and before.tables is last.tables and before.state.shape == last.state.shape
    if not (before and alike and min(each.scheme.method.neighbours for each in (last, before)) > 1):
        return last.state
    old, new = np.diff([_numbers(each) for each in (before.survey, last.survey, survey)], axis=0)
    reach = new @ old / (old @ old or math.inf)
    on_line = np.linalg.norm(new - reach * old) <= _OFF_LINE * np.linalg.norm(new)
    if not (on_line and abs(reach) < _FARTHEST and np.linalg.norm(old) < _SHORT_STEP):
        return last.state
    return last.state + reach * (last.state - before.state)


def _numbers(survey: Survey) -> np.ndarray:
    """The logarithms of what sets a flow in the units of its background."""
    numbers = survey.knudsen, survey.pressure_ratio, survey.hottest / survey.coldest, survey.mach
    return np.log(np.clip(numbers, 1e-12, 1e12))


def _kind(planned: Plan) -> tuple:
    """What two problems must share, for one to start from the other."""
    survey, space = planned.survey, planned.scheme.space
    return (
        id(survey.problem.domain),
        [(name, type(each.condition), each.is_sink) for name, each in survey.summaries.items()],
        space.basis,
        space.populations.species.tolist(),
        space.closure_order,
        math.isinf(survey.knudsen),
        planned.scheme.method.name,
    )
