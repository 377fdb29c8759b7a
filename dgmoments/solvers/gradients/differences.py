"""The goals' gradients, from one adjoint solution for each goal.

Let R(x, p) = 0 be the equations and J(x, p) a goal. If z solves z . dR/dx = dJ/dx, then J - z . R
does not change with x to first order. So dJ/dp is its derivative with x held fixed, which is taken
as a difference between two nearby problems, and needs no further solve.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dgmoments.errors import InputError, SolverError
from dgmoments.methods.interface import Flow
from dgmoments.methods.run import Run
from dgmoments.methods.steady import linearised
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import Solution
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.goal_errors import precision_for
from dgmoments.solvers.gradients.steps import Steps
from dgmoments.solvers.gradients.variations import Variation, Variations, following, with_background
from dgmoments.solvers.outputs.reading import Reading
from dgmoments.solvers.outputs.walls import ByFacet

# Of the adjoint's residual, for a goal as large as its like in a strong flow, and at the least.
_REDUCTION, _MOST_REDUCTION = 1e-4, 1e-10
_STRAIN = 1e-5  # of the cells, over which a motion of the nodes is differenced


@dataclass(frozen=True)
class _Gradients:
    """By goal, the derivative by each key; and the walls' columns of sensitivities."""

    by_key: dict[str, dict[str, float]] = field(default_factory=dict)
    by_facet: ByFacet = field(default_factory=dict)


def with_gradients(run: Run, assessed: Assessed, steps: Steps | None) -> Solution:
    """The solution of a steady flow, with the gradients that were asked for. Collective."""
    found = _Gradients()
    if steps is not None and assessed.flow.survey.problem.goals:
        try:
            found = _differentiate(run, assessed.flow, steps)
        except (InputError, SolverError) as error:  # The solution itself is sound.
            run.warn(f"There are no gradients. {error}")
    solution = assessed.solution(run, found.by_facet)
    goals = {k: replace(v, gradient=found.by_key.get(k, {})) for k, v in solution.goals.items()}
    return replace(solution, goals=goals)


def _differentiate(run: Run, flow: Flow, steps: Steps) -> _Gradients:
    run.progress.stage("the goals' gradients")
    goals, comm = flow.survey.problem.goals, flow.survey.comm
    variations = Variations(steps, flow.survey, _STRAIN, flow.scheme.method.most_bumps)
    # A small goal, or a weak flow, is a small difference of what the problem's numbers cause.
    reduction = max(_REDUCTION * precision_for(flow) * flow.survey.strength, _MOST_REDUCTION)
    rich = flow.scheme.method.for_gradients(flow.scheme)
    with linearised(run, *with_background(variations.base, rich), flow) as adjoint:
        base, residual = adjoint.nearby(*with_background(variations.base, rich))
        reading = Reading(base)
        importances = [
            adjoint.importance(reading.weights(each), reduction) for each in goals.values()
        ]
        values = np.array(list(reading.values(base).values()))

        def change(survey: Survey | None, opposite: Survey | None = None) -> np.ndarray | float:
            if survey is None:
                return 0.0
            scheme = following(survey, variations.base, opposite, rich, run.settings)
            other, its_residual = adjoint.nearby(*with_background(survey, scheme))
            caused = [each.vector @ (its_residual - residual) for each in importances]
            return list(reading.values(other).values()) - values - comm.allreduce(np.array(caused))

        def slopes(variation: Variation, opposite: Survey | None = None) -> np.ndarray:
            gained = np.subtract(change(variation.after, opposite), change(variation.before))
            return gained / variation.distance

        by_key = {
            key: slopes(variations.by_key(key), variations.opposite(key)).tolist()
            for key in steps.sizes
        }
        by_facet = {}
        if (bumps := variations.bumps) is not None:
            by_bump = np.empty((len(bumps.motions), len(goals)))
            for number, variation in enumerate(variations.by_bump()):
                run.progress.stage(f"the gradients by the shape, {number + 1} of {len(by_bump)}")
                by_bump[number] = slopes(variation)
            blended = np.tensordot(by_bump.T, bumps.weights, 1)
            by_facet = {
                f"sensitivity.{name}": each for name, each in zip(goals, blended, strict=True)
            }
    by_goal = {name: {key: row[i] for key, row in by_key.items()} for i, name in enumerate(goals)}
    return _Gradients(by_goal, by_facet)
