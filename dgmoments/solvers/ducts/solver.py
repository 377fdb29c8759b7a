"""Long ducts: refine the cross-section until the whole duct's goals, or its mass flow, are met."""

import math
from dataclasses import replace
from statistics import fmean

import numpy as np

from dgmoments.errors import InputError, SolverError
from dgmoments.formatting import percent, with_error
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_steady
from dgmoments.problem import Goal
from dgmoments.problem_setup.cross_section import end_temperatures
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.turbulence import LONG, require_laminar
from dgmoments.solution import NOT_MET, GoalResult, Solution
from dgmoments.solvers.ducts.gradients import goal_gradients
from dgmoments.solvers.ducts.section import Section, at_pressure, rarefaction, span_of
from dgmoments.solvers.ducts.whole import Whole
from dgmoments.solvers.error_control import levels
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.control import solve_controlled
from dgmoments.solvers.error_control.estimate import Estimate
from dgmoments.solvers.error_control.measures import flow_rates
from dgmoments.solvers.goals import misses, value_of, verdict
from dgmoments.solvers.gradients.steps import Steps

_SHORTEST = 0.25  # hydraulic diameters. A thinner hole is an orifice, which the vessels shape.
_MOST_DOUBT = 0.1  # the relative error of the ends and of inertia, beyond which a duct is refused
_ROOM = 0.25  # of the tolerance, which the model must leave if refining is still to meet it
_MARGIN = 0.9  # of that room, since a finer cross-section changes the model's error a little
_FINEST = 0.05  # the least share of the tolerance that is asked of the cross-section
_PASSES = 3  # Each knows the flow better, and so what it needs of the cross-section.
_CANCELLING = 0.5  # the share of its two parts below which the mass flow is said to cancel
_STATIONS = 0.21, 0.79  # of the way along the duct: Gauss's two points
_ANY = 0.999  # a tolerance that steers nothing
_MASS_FLOW = Goal("duct.mass_flow")
_HOW_TO_MESH = (
    "Mesh the duct along its length instead, with a vessel at each end and without [duct], as the "
    "example short_tube does"
)


def solve_duct(
    run: Run, survey: Survey, scheme: Scheme, steps: Steps | None
) -> tuple[Assessed, Solution]:
    """The duct's totals and goals, with the flow through its middle. Collective.

    Raises:
        InputError: The flow is turbulent, or depends too much on the duct's ends.
    """
    duct, goals = survey.problem.duct, survey.problem.goals
    assert duct is not None
    if duct.length < _SHORTEST * survey.length:
        raise _needs_a_mesh(
            f"it is only {duct.length / survey.length:.2g} hydraulic diameters long"
        )
    if steps is not None and steps.gradient.shape:
        raise InputError(
            "A long duct has no gradient by the shape. Give its cross-section parameters in a .geo "
            "file, and ask for the gradient by those."
        )
    judged = _Judged(run, survey, scheme, None, run.settings.tolerance_for(survey.problem))
    for _ in range(_PASSES):
        if judged.warnings or (needed := judged.needed()) is None:
            break
        run.progress.note(f"The whole duct needs its cross-section to {percent(needed)}.")
        finer = _Judged(run, judged.flow.survey, judged.flow.scheme, judged.flow, needed)
        if finer.error is None:
            break
        judged = finer
    judged.warn()
    results = judged.results() if goals else {}
    if steps is not None:
        try:
            found = goal_gradients(run, judged.section, steps)
            results = {k: replace(each, gradient=found[k]) for k, each in results.items()}
        except (InputError, SolverError) as error:  # The solution itself is sound.
            run.warn(f"There are no gradients. {error}")
    return judged.solution(results)


def _needs_a_mesh(reason: str) -> InputError:
    return InputError(f"[duct] cannot give this flow, because {reason}. {_HOW_TO_MESH}.")


class _Judged:
    """The whole duct, with its cross-section solved to one tolerance. Every method is collective.

    Attributes:
        flow: The last flow through the cross-section.
        section: Its flow rates at all pressures.
        error: That of the flow rates, if it is known.
        warnings: Those of solving the cross-section, which the run does not have yet.
    """

    def __init__(
        self, run: Run, survey: Survey, scheme: Scheme, start: Flow | None, tolerance: float
    ) -> None:
        self._run, self._goals = run, survey.problem.goals or {"": _MASS_FLOW}
        at_probes = _ANY if survey.problem.goals else run.settings.tolerance_at_probes
        settings = replace(run.settings, tolerance=tolerance, probe_tolerance=at_probes)
        own = replace(run, settings=settings, warnings=[])
        self._settled = settled = _settle(own, survey, scheme, start)
        self.flow, self.warnings = settled[-1].flow, own.warnings
        survey = self.flow.survey
        self.section = section = Section.around(own, self.flow)
        self._whole = whole = Whole(survey, section)
        assert survey.problem.duct is not None
        require_laminar(whole.reynolds * (survey.problem.duct.length >= LONG * survey.length))
        if whole.doubt > _MOST_DOUBT:
            raise _needs_a_mesh(
                f"its ends and the gas's inertia take {1 - whole.share:.0%} of the flow, at a "
                f"Reynolds number of about {whole.reynolds:.0f}"
            )
        errors, scales = [each.error for each in settled if each.error], self.flow.scheme.scales
        # The settled flow lies between the points of the curve, and so shows the curve's own error.
        on_curve = section.rates(survey)(scales.pressure, scales.temperature)[0]
        missed = float(abs(on_curve / flow_rates(self.flow)[0] - 1))
        self.error: Estimate | None = None
        if len(errors) == len(settled):
            self.error = max(errors, key=lambda error: error.total).plus(missed)

    def results(self, error: float | None = None) -> dict[str, GoalResult]:
        """Those of the goals, or what they would be if the flow rates had another `error`."""
        figures, domain, results = self._whole.figures, self.flow.survey.problem.domain, {}
        if self.error and error is None:
            error = self.error.total
        errors = {} if error is None else self._whole.errors(error)
        for name, goal in self._goals.items():
            value, own = value_of(goal, figures, domain), None
            if error is not None:  # The section's own sizes err less than its flow rates.
                own = sum(errors.get(term, error * abs(figures[term])) for term in goal.terms)
            results[name] = verdict(goal, self._run.settings, value, own)
        return results

    def needed(self) -> float | None:
        """The tolerance of the cross-section that meets the goals which it can help, if any."""
        if self.error is None:
            return None
        settings, wanted, lasting = self._run.settings, [], self.results(0.0)
        finest = _FINEST * settings.tolerance_for(self.flow.survey.problem)
        for name, result in self.results().items():
            goal, error, model = self._goals[name], result.error or 0, lasting[name].error or 0
            if result.met or error == model:
                continue
            # The value may turn out larger by its error, which would leave more room.
            allowed, most = (goal.allowed(abs(result.value) + x, settings) for x in (0, error))
            slope = (error - model) / self.error.total
            if most - model > max(_ROOM * most, finest * slope):
                room = max(allowed - model, _ROOM * allowed)
                wanted.append(max(_MARGIN * room / slope, finest))
        return min(wanted) if min(wanted, default=1) < self.error.total else None

    def warn(self) -> None:
        """Pass on what the cross-section lacks, and say why the whole misses its tolerance."""
        run, whole, goals = self._run, self._whole, self.flow.survey.problem.goals
        short = [text for text in self.warnings if text.startswith(NOT_MET)]
        results = self.results()
        met = all(each.met is not False for each in results.values())
        # Without goals the probes count too, and only the cross-section's warning names those.
        kept = [text for text in short if "at the probe" in text and not goals]
        run.warnings.extend(text for text in self.warnings if text in kept or text not in short)
        if met:
            return
        flow, gross = whole.result.mass_flow, float(whole.gross.sum())
        tolerance = run.settings.tolerance_for(self.flow.survey.problem)
        reasons = [text.partition(", because ")[2].rstrip(".") for text in short[-1:]]
        if abs(flow) < _CANCELLING * gross:
            reasons.append(
                f"thermal creep and the pressure cancel to {percent(abs(flow) / gross)} of their "
                "two flows, whose errors do not cancel. If an absolute error is good enough, make "
                "duct.mass_flow a goal with that as its floor"
            )
        elif any(each.met is False for each in self.results(_ROOM * tolerance).values()):
            reasons.append(
                f"the model of a long duct leaves {percent(whole.doubt)} open for its ends and the "
                "gas's inertia"
                + f", and {percent(whole.separation)} for the species' separation"
                * bool(whole.separation)
                + f". {_HOW_TO_MESH}"
            )
        if goals:
            missed = ", and ".join(misses(goals, results, run.settings))
        elif (error := results[""].error or 0) < abs(flow):
            missed = levels.missed(error / abs(flow), tolerance)
        else:
            missed = f"exceeds the mass flow ({with_error(flow, error)} in SI)"
        reason = "; and ".join(reasons) or "further refinement did not lower it"
        run.warn(f"{NOT_MET}: the estimated error {missed}, because {reason}.")

    def solution(self, goals: dict[str, GoalResult]) -> tuple[Assessed, Solution]:
        """With the fields of the duct's middle."""
        run, whole, middle = (
            self._run,
            self._whole,
            _middle(self._run, self.flow, self._whole.share),
        )
        if self.error is None:
            return (bare := Assessed(middle)), bare.solution(run, duct=whole.result, goals=goals)
        known, total = self._settled[-1], whole.relative_error(self.error.total)
        deviations = tuple(
            replace(each, signed=0 * each.signed, walls=0 * each.walls) for each in known.deviations
        )
        error = replace(self.error, total=max(total, self.error.total))
        assessed = replace(known, flow=middle, error=error, deviations=deviations)
        errors = whole.errors(self.error.total)
        solution = assessed.solution(run, duct=whole.result, errors=errors, goals=goals)
        flow, gross = abs(whole.result.mass_flow), float(whole.gross.sum())
        growth = gross / max(flow, math.ulp(gross)) if gross else 1.0
        parts = {k: growth * whole.share * each for k, each in solution.error_parts.items()}
        return assessed, replace(solution, error_estimate=growth * total, error_parts=parts)


def _settle(run: Run, survey: Survey, scheme: Scheme, start: Flow | None) -> list[Assessed]:
    """The cross-section to the tolerance, at pressures that stand for its thin and dense parts."""
    (low, high), settled = span_of(survey), []
    stations = _STATIONS if high > 2 * low else (0.5,)
    for pressure in sorted(_pressure_like(survey, place) for place in stations):
        settled.append(solve_controlled(run, survey, at_pressure(pressure, survey, scheme), start))
        start = settled[-1].flow
        survey, scheme = start.survey, start.scheme
    return settled


def _pressure_like(survey: Survey, place: float) -> float:
    """That which has, at the mean temperature, about the rarefaction of a `place` from 0 to 1."""
    duct, ends = survey.problem.duct, end_temperatures(survey)
    assert duct is not None
    pressure = float(np.interp(place, (0, 1), (duct.inlet_pressure, duct.outlet_pressure)))
    local = rarefaction(survey, pressure, float(np.interp(place, (0, 1), ends)))
    return local / rarefaction(survey, 1.0, fmean(ends)) if local else pressure


def _middle(run: Run, flow: Flow, share: float) -> Flow:
    """The flow under the mean gradients, of which the ends leave this `share`.

    It is a multiple of the flow under weak ones.
    """
    survey, duct, ends = flow.survey, flow.survey.problem.duct, end_temperatures(flow.survey)
    assert duct is not None
    pressure, step = fmean(survey.pressures), share * flow.scheme.scales.length / duct.length
    gradients = (
        step * (duct.outlet_pressure - duct.inlet_pressure) / pressure,
        step * (ends[1] - ends[0]) / fmean(ends),
    )
    scheme = at_pressure(pressure, survey, flow.scheme)
    factor = max(map(abs, gradients)) / abs(scheme.gradients[0])
    if factor:
        scheme = replace(scheme, gradients=(gradients[0] / factor, gradients[1] / factor))
    weak = flow if scheme == flow.scheme else solve_steady(run, survey, scheme, flow)
    return replace(
        weak, state=factor * weak.state, moments=factor * weak.moments, flux=factor * weak.flux
    )
