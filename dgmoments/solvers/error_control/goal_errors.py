"""The error of each goal, from what the trials change in the results that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.geometry import locate
from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.methods.interface import Flow
from dgmoments.probing import gas_at
from dgmoments.problem import Goal
from dgmoments.problem_setup.regimes import is_jet
from dgmoments.solvers.error_control.estimate import Estimate
from dgmoments.solvers.error_control.local_errors import INSET, Probes
from dgmoments.solvers.goals import goals_of, kind_of, named_probes, upright_terms, value_of
from dgmoments.solvers.ledger import Deviation
from dgmoments.solvers.outputs.fields import fields
from dgmoments.solvers.outputs.totals import Totals

# A total may happen to stay put in a trial. So it is given this share of the relative error of the
# worst total, at least.
_BORROWED = 0.25
_AMOUNTS = "pressure", "density", "number_density"
_FAINTEST = 1e-4  # the least share of the largest total for which the iterations are tightened


@dataclass(frozen=True)
class GoalError:
    """A goal's value, and the parts of its error. All are absolute, in SI.

    Attributes:
        value: The goal's.
        elements: What the trial of the elements shows.
        shape: What the facets on curved walls cause.
        velocity: What velocity space causes.
        model: What a model of collisions causes, their neglect, and walls known only by facets.
            No level lowers it.
        noise: What iterating and rounding leave.
        is_borrowed: Whether the part of the elements is that of the totals as a whole.
    """

    value: float
    elements: float = 0.0
    shape: float = 0.0
    velocity: float = 0.0
    model: float = 0.0
    noise: float = 0.0
    is_borrowed: bool = False

    @property
    def mesh(self) -> float:
        """What a finer mesh lowers."""
        return self.elements + self.shape

    @property
    def total(self) -> float:
        """The error."""
        return self.mesh + self.velocity + self.model + self.noise


def goal_values(flow: Flow) -> dict[str, float]:
    """Those of the problem's goals. Collective."""
    if not (goals := goals_of(flow.survey)):
        return {}
    figures = Totals.of(flow).figures(flow.survey)
    figures |= {name: values[0] for name, values in _around_probes(flow, samples=False).items()}
    return {k: value_of(goal, figures, flow.survey.problem.domain) for k, goal in goals.items()}


def probe_changes(flow: Flow, other: Flow) -> dict[str, float]:
    """How far the `other` flow is off at the probes that goals name, for each figure. Collective.

    It is the most in the probe's cells, since at one point the two may agree by chance. Rays are
    drawn several times, and so are compared at the point.
    """
    ours, theirs = (_around_probes(each, samples=not flow.scatter) for each in (flow, other))
    changes = {name: float(np.abs(np.subtract(theirs[name], ours[name])).max()) for name in ours}
    resolved = tuple(f"probes.{name}." for name in Probes.of(flow).cells) if ours else ()
    for name in (each for each in ours if not each.startswith(resolved)):
        # Both flows may show the gas as empty. All that is known is that it is thin.
        thinnest = flow.scheme.method.thinnest * _background(name, flow)
        changes[name] = max(changes[name], abs(ours[name][0]), thinnest)
    return changes


def goal_changes(flow: Flow, deviation: Deviation) -> dict[str, float]:
    """The size of what a `deviation` changes in each goal. Collective."""
    survey = flow.survey
    [changes] = Totals.of(flow, [deviation.signed]).changes(survey)
    found = {}
    for name, goal in goals_of(survey).items():
        terms = upright_terms(goal, survey.problem.domain)
        found[name] = abs(sum(sign * changes.get(term, 0) for term, sign in terms))
        found[name] += sum(deviation.probes.get(term, 0) for term, _ in terms)
    return found


def goal_errors(
    flow: Flow,
    deviations: Sequence[Deviation],
    inside: Estimate,
    misshape: tuple[float, float],
    iteration: float,
    by_model: Sequence[Deviation],
    modelled: float,
) -> dict[str, GoalError]:
    """Those of the problem's goals. Collective.

    Args:
        flow: The solution.
        deviations: What the trials of the elements and of velocity space show, and other rays.
        inside: The estimate that those give the totals as a whole.
        misshape: The relative errors from the walls' shape: what refining lowers, and the rest.
        iteration: That from what the iterations left.
        by_model: What another model of collisions changes, if the method has one.
        modelled: The relative error which that gives the totals as a whole.
    """
    if not (values := goal_values(flow)):
        return {}
    survey, totals = flow.survey, Totals.of(flow)
    sizes, noises, known = totals.sizes(survey), totals.noises(survey), totals.true_errors(survey)
    by_elements, by_velocity, *by_rays = (goal_changes(flow, each) for each in deviations)
    by_others = [goal_changes(flow, each) for each in by_model]
    errors = {}
    for name, goal in goals_of(survey).items():
        terms, value = (
            [each for each, _ in upright_terms(goal, survey.problem.domain)],
            values[name],
        )
        if all(term in known for term in terms):
            errors[name] = GoalError(value, noise=sum(known[term] for term in terms))
            continue
        size = min(abs(value), sum(sizes.get(term, np.inf) for term in terms))
        borrowed = _BORROWED * size * all(term in sizes for term in terms)
        least = (
            borrowed * inside.strictness * np.array([inside.mesh, inside.velocity * (not by_rays)])
        )
        scatter = sum(each[name] for each in by_rays) or flow.scatter * size
        errors[name] = GoalError(
            value,
            max(by_elements[name], float(least[0])),
            misshape[0] * size,
            max(by_velocity[name], float(least[1])) + scatter,
            max([borrowed * modelled, *(each[name] for each in by_others)])
            + (flow.neglected + misshape[1]) * size,
            iteration * size + sum(noises.get(term, 0) for term in terms),
            bool(least[0] > by_elements[name]),
        )
    return errors


def precision_for(flow: Flow) -> float:
    """The `Run.precision` for the goals: how small they are beside their like. Collective."""
    if not (values := goal_values(flow)):
        return 1.0
    sizes, goals = Totals.of(flow).sizes(flow.survey), goals_of(flow.survey)
    shares = [
        max(abs(values[name]), goal.floor) / (_largest_like(goal, sizes, flow) or np.inf) or 1
        for name, goal in goals.items()
    ]
    return float(np.clip(min(shares), _FAINTEST, 1))


def _largest_like(goal: Goal, sizes: Mapping[str, float], flow: Flow) -> float:
    """The largest total of the `goal`'s kind, or for a gas at a probe that of the bulk."""
    kind = kind_of(goal.terms[0])
    if goal.terms[0] == "passage.thrust" and is_jet(flow.survey):
        return 0.0  # It is read at the outlet, whatever the source's pressure does to the walls.
    if goal.terms[0].startswith("probes."):
        return flow.survey.bulk * _background(goal.terms[0], flow)
    return max((size for name, size in sizes.items() if kind_of(name) == kind), default=0)


def _background(name: str, flow: Flow) -> float:
    """The background's value of a probe's figure, if that measures an amount of gas, or zero."""
    kind = kind_of(name)
    return getattr(flow.scheme.scales, kind) if kind in _AMOUNTS else 0.0


def _around_probes(flow: Flow, samples: bool) -> dict[str, list[float]]:
    """Each figure at the probes that goals name, followed by `samples` of it in their cells."""
    problem, found = flow.survey.problem, dict[str, list[float]]()
    if not (probes := named_probes(flow.survey)):
        return {}
    functions, nodes = fields(flow), owned_cell_nodes(problem.domain.mesh)
    for name, cells in locate(problem.domain, probes, skip_outside=True).items():
        inset = nodes[cells] + INSET * (nodes[cells].mean(axis=1, keepdims=True) - nodes[cells])
        points = [probes[name], *(inset.swapaxes(0, 1) if samples else ())]
        gases = [gas_at(problem, functions, each, cells).figures() for each in points]
        found |= {f"probes.{name}.{key}": [gas[key] for gas in gases] for key in gases[0]}
    return found
