"""What the user is told and given of each level of error control, as soon as it is there."""

import math
from collections.abc import Callable
from dataclasses import replace

from dgmoments.formatting import apart, percent, unit, with_error
from dgmoments.methods.interface import Flow
from dgmoments.methods.run import Run
from dgmoments.progress import Progress
from dgmoments.solution import NOT_JUDGED, Solution
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.measures import Measure

type OnLevel = Callable[[Assessed, Solution], None]

UNJUDGED = f"{NOT_JUDGED}: this solution has converged, but its error was still being estimated."
NO_GRADIENTS = "There are no gradients yet: the run had not finished."
GOING_ON = "the run had not finished"  # why an interim solution misses its tolerance


def report_converged(run: Run, flow: Flow) -> None:
    """Note the totals of a flow that has no estimate yet. Collective."""
    run.progress.note(f"Converged on {flow.tables.cell_map.size_global} cells, not yet judged")
    _report_totals(run, Assessed(flow))


def report_level(run: Run, assessed: Assessed) -> None:
    """Note the estimate and the totals, so that a run that is ended has shown them. Collective."""
    flow, error = assessed.flow, assessed.error
    assert error is not None
    run.counts.update(levels=1)
    text = (
        f"Estimated error {percent(error.total)} on {flow.tables.cell_map.size_global} cells: "
        f"{percent(error.mesh)} from the mesh, {percent(error.velocity)} from velocity space"
    )
    if assessed.goals:
        name, most = max(
            assessed.goals.items(),
            key=lambda each: each[1].total / assessed.allowed(run.settings)[each[0]],
        )
        total, mesh, velocity = (
            percent(part / (abs(most.value) or math.inf))
            for part in (most.total, most.mesh, most.velocity)
        )
        text = (
            f"Estimated error {total} in the goal {name!r} on {flow.tables.cell_map.size_global} "
            f"cells: {mesh} from the mesh, {velocity} from velocity space"
        )
    elif assessed.probes:
        worst = max(assessed.probes, key=lambda name: sum(assessed.probes[name]))
        text += f"; {percent(sum(assessed.probes[worst]))} at the probe {worst!r}"
    run.progress.note(text)
    _report_totals(run, assessed)


def hand_over(
    run: Run,
    on_level: OnLevel | None,
    assessed: Assessed,
    warning: str,
    solution: Callable[[Run], Solution] | None = None,
) -> None:
    """Give away an interim solution with this `warning`, unless it is unphysical. Collective."""
    if on_level is not None and not assessed.flow.place(assessed.flow.unphysical()):
        aside = replace(run, progress=Progress(), warnings=[warning, *run.warnings])
        on_level(assessed, (solution or assessed.solution)(aside))


def missed(error: float, wanted: float) -> str:
    """Such as "is 2.004%, not 2%"."""
    return "is {}%, not {}%".format(*apart(100 * error, 100 * wanted, 3))


def _report_totals(run: Run, assessed: Assessed) -> None:
    survey = assessed.flow.survey
    for name, result in assessed.results(run.settings).items():
        term, turns = survey.problem.goals[name].terms[0], survey.problem.domain.axisymmetric
        value = with_error(result.value, result.error)
        run.progress.note(f"  goal {name}: {value} {unit(term, survey.dimension, turns)}".rstrip())
    for line in Measure.of(assessed.flow).lines(assessed.totals(), assessed.error):
        run.progress.note(f"  {line}")
