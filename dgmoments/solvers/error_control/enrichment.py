"""The next level of a steady flow: a finer mesh, higher elements or a richer velocity space."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.geometry import refine, refines_locally
from dgmoments.methods.interface import Flow, Guess, Iterate, Scheme, Weights
from dgmoments.methods.memory import memory_needed
from dgmoments.methods.run import Run
from dgmoments.methods.selection import selected
from dgmoments.methods.steady import linearised, solve_from, solve_steady
from dgmoments.problem import Goal, Settings
from dgmoments.problem_setup.regimes import is_fluid_jet
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solvers.error_control.assessment import Assessed, is_costly, trial_schemes
from dgmoments.solvers.error_control.budget import Budget, OutOfReachError
from dgmoments.solvers.error_control.goal_errors import GoalError
from dgmoments.solvers.error_control.local_errors import Probes
from dgmoments.solvers.error_control.rule import NO_ROOM, holding_most, to_enrich
from dgmoments.solvers.indicators import goal_indicators, mesh_indicators
from dgmoments.solvers.ledger import Trial
from dgmoments.solvers.outputs.reading import Reading

_SPREAD = 0.15  # the share of marked cells above which the error is that of a smooth solution
_CLOSURE = 1.5  # cells that are divided for each marked one, to keep the mesh conforming
_FINEST, _HIGHEST_DEGREE = 5, 16  # the resolution and K beyond which no laptop can judge a level
_FINEST_AT_FIXED_DEGREE = 2  # beyond which the degree makes all of the error
_SEEN = 2  # times the unseen error, above which a probe's is that of the elements near it
# Judged by the level before, the mesh's error falls by at least the first of these shares, and that
# of velocity space grows by the second.
_GAINED, _LOST = 0.6, 0.25
_DWARFS = 3  # A part that is enriched keeps a third, so one below that share can wait for it.
_ROUGHLY = 1e-2  # the reduction of an adjoint's residual that shows where to refine


@dataclass(frozen=True)
class Step:
    """From one level to the next.

    Attributes:
        scheme: The next one's.
        start: What it starts from.
        marked: Whether each cell is divided, if any is.
        growth: The factor by which that is expected to multiply them.
        needs_trials: Whether it is expected to need any of its own.
    """

    scheme: Scheme
    start: Iterate
    marked: np.ndarray | None = None
    growth: float = 1.0
    needs_trials: bool = True

    def keeps_mesh_error(self, last: Scheme) -> bool:
        """A richer velocity space of the same method leaves the mesh's error as it was."""
        same_method = self.scheme.method.name == last.method.name
        same_elements = self.marked is None and self.scheme.element_degree == last.element_degree
        return same_method and same_elements

    def take(self, run: Run) -> Flow:
        """The next level's flow. Collective."""
        survey, scheme = self.start.survey, self.scheme
        if self.marked is None:
            return solve_steady(run, survey, scheme, self.start)
        survey, parents = refined(survey, self.marked)
        run.counts.update(refinements=1)
        guess = Guess(self.start, survey.tabulate(scheme.element_degree), parents)
        return solve_from(run, survey, scheme, guess)


def next_step(
    run: Run, budget: Budget, assessed: Assessed, by_mesh: Trial, by_velocity: Trial
) -> Step:
    """Enrich the mesh, velocity space or both, by the rule. Collective.

    Raises:
        OutOfReachError: What is needed is fixed by a setting, or does not fit in the memory.
    """
    flow, settings, survey = assessed.flow, run.settings, assessed.flow.survey
    parts, step = _parts(assessed, settings), _richer(settings, flow, by_velocity.flow)
    if _trial_suffices(settings, assessed, parts, by_mesh.flow):
        return Step(by_mesh.flow.scheme, by_mesh.flow, needs_trials=False)
    if step is None:
        if parts["velocity"] > max(parts["mesh"], NO_ROOM):
            fixed = settings.moment_degree is not None
            raise OutOfReachError(
                "moment_degree is fixed" if fixed else "velocity space is at its richest"
            )
        chosen = ["mesh"]
    elif flow.scatter and flow.scheme.method.resolution < 0:
        chosen = ["velocity"]  # Finer elements would only fit the scatter of so few rays.
    elif step.scheme.method.name != flow.scheme.method.name and parts["mesh"] <= 1:
        chosen = ["velocity"]  # The next method has a mesh error of its own, and needs no room.
    elif _is_fluid(flow) and parts["mesh"] > _DWARFS * parts["velocity"] and not _is_too_cold(flow):
        chosen = ["mesh"]  # More levels will follow, and a richer grid would slow down each.
    else:
        chosen = to_enrich(parts | {"velocity": math.inf} if _is_too_cold(flow) else parts)
    if step is None or "velocity" not in chosen:
        step = Step(flow.scheme, flow)
    if "mesh" in chosen:
        return _finer(run, budget, assessed, step, by_mesh.flow)
    budget.require(survey, _largest(settings, survey, step.scheme), "a richer velocity space")
    return step


def may_raise_degree(settings: Settings, survey: Survey, scheme: Scheme) -> bool:
    """Whether the settings and the method allow elements of the next degree."""
    highest = scheme.method.highest_degree(survey)
    return settings.element_degree is None and scheme.element_degree < highest


def refined(survey: Survey, marked: np.ndarray) -> tuple[Survey, np.ndarray]:
    """The problem with the `marked` cells divided, and each new cell's parent. Collective."""
    cells = np.flatnonzero(marked).astype(np.int32)
    domain, parents = refine(survey.problem.domain, cells, periods=survey.periods)
    return take_survey(replace(survey.problem, domain=domain)), parents


def missed_probes(assessed: Assessed, settings: Settings) -> dict[str, tuple[float, ...]]:
    """Those of `Assessed.probes` that miss their tolerance. With goals, they have none."""
    wanted = math.inf if assessed.goals else settings.tolerance_at_probes
    return {name: parts for name, parts in assessed.probes.items() if sum(parts) > wanted}


def _missed_goals(assessed: Assessed, settings: Settings) -> dict[str, GoalError]:
    """Those that miss their tolerance, or all if only an unphysical gas is in the way."""
    return assessed.missed(settings) or assessed.goals


def _parts(assessed: Assessed, settings: Settings) -> dict[str, float]:
    """The errors from the mesh and from velocity space, over the tolerance that they miss."""
    error = assessed.error
    assert error is not None
    if assessed.goals:
        allowed, goals = assessed.allowed(settings), _missed_goals(assessed, settings).items()
        return {
            "mesh": max(each.mesh / allowed[name] for name, each in goals),
            "velocity": max(each.velocity / allowed[name] for name, each in goals),
        }
    totals = np.array([error.mesh, error.velocity]) * error.strictness / settings.tolerance
    missed = [
        np.divide(parts[:2], settings.tolerance_at_probes)
        for parts in missed_probes(assessed, settings).values()
    ]
    if error.strict > settings.tolerance or not missed:
        missed.append(totals)
    return dict(zip(("mesh", "velocity"), np.max(missed, axis=0).tolist(), strict=True))


def _trial_suffices(
    settings: Settings, assessed: Assessed, parts: dict[str, float], trial: Iterate
) -> bool:
    """Whether the `trial` of finer elements would pass when the present level judges it.

    In a solid that costs a few iterations, and dividing cells a whole level with its trials.
    """
    flow, survey = assessed.flow, assessed.flow.survey
    finer = trial.scheme == flow.scheme.with_elements(+1) and assessed.misshapen is None
    allowed = finer and survey.dimension == 3 and may_raise_degree(settings, survey, flow.scheme)
    expected = max(assessed.excess(settings)) - _GAINED * parts["mesh"] + _LOST * parts["velocity"]
    passes = allowed and is_costly(survey, trial.scheme) and expected < 1
    return passes and not flow.place(flow.unphysical())


def _is_fluid(flow: Flow) -> bool:
    """Whether it is a jet with thin layers and shocks, whose error is nearly all the mesh's."""
    return flow.scheme.method.has_shocks and is_fluid_jet(flow.survey)


def _is_too_cold(flow: Flow) -> bool:
    """Whether the polynomials' tails outweigh the heat of a cold jet, which no mesh cures.

    Discrete velocities resolve any density, so there a negative one is the elements' fault.
    """
    unphysical = flow.unphysical()
    negative = unphysical & (flow.cell_primitives()[0] <= 0)
    by_elements = flow.scheme.method.thinnest and flow.place(negative)
    return bool(flow.place(unphysical)) and not by_elements


def _richer(settings: Settings, flow: Flow, trial: Iterate) -> Step | None:
    """The step to the next velocity space, if there is one. It is the trial's, if that may run."""
    last, step = flow.scheme, Step(trial.scheme, trial)
    if selected(flow.survey, settings) not in (None, type(trial.scheme.method)):
        step = Step(last.method.richer(last), flow)
    scheme, finest = step.scheme, _FINEST
    if settings.moment_degree is not None:
        scheme, finest = replace(scheme, space=last.space), _FINEST_AT_FIXED_DEGREE
    too_rich = scheme.method.resolution > finest or scheme.space.basis.degree > _HIGHEST_DEGREE
    return None if too_rich or scheme == last else replace(step, scheme=scheme)


def _finer(run: Run, budget: Budget, assessed: Assessed, step: Step, trial: Iterate) -> Step:
    """`step` with elements of the next degree if the error is smooth, and else with more cells."""
    flow, survey, scheme = assessed.flow, assessed.flow.survey, step.scheme
    settings, local = run.settings, refines_locally(survey.problem.domain)
    marked = (
        _marked_for_goals(run, assessed) if assessed.goals and local else _marked(run, assessed)
    )
    share = survey.comm.allreduce(int(marked.sum())) / flow.tables.cell_map.size_global
    # The profile across a long channel is smooth too.
    smooth = scheme.element_degree == 0 or share > _SPREAD or not local or survey.is_slender
    # A probe's gas is fitted to the rays through its cells, and smaller ones have fewer.
    smooth |= bool(flow.scatter and not assessed.goals and missed_probes(assessed, settings))
    # Far from a small source the gas is too thin for its jumps to mark the cells.
    smooth |= scheme.method.is_aimed and survey.dimension == 2
    needs_cells = assessed.misshapen is not None or flow.place(flow.unphysical())
    if smooth and not needs_cells and may_raise_degree(settings, survey, scheme):
        raised = scheme.with_elements(+1)
        if budget.holds(survey, _largest(settings, survey, raised)):
            return Step(raised, trial if trial.scheme == raised else step.start)
    children = 2**survey.dimension
    growth = 1 + min(1, _CLOSURE * share) * (children - 1) if local else children
    budget.require(survey, _largest(settings, survey, scheme), "a finer mesh", growth)
    return replace(step, marked=marked, growth=growth)


def _largest(settings: Settings, survey: Survey, scheme: Scheme) -> Scheme:
    """Of a level and the trial that it cannot do without, the one that needs more memory."""
    trial = trial_schemes(settings, survey, scheme)[1]
    return max(scheme, trial, key=partial(memory_needed, survey))


def _marked(run: Run, assessed: Assessed) -> np.ndarray:
    """The cells behind the mesh's error in whatever misses, and any that are not physical."""
    flow, missed = assessed.flow, missed_probes(assessed, run.settings)
    comm, marked = flow.tables.comm, flow.unphysical()
    totals_miss = assessed.excess(run.settings)[0] > 1
    if totals_miss or not missed:
        shape = assessed.misshapen
        marked |= holding_most(comm, mesh_indicators(flow) if shape is None else shape)
    probes, errors = Probes.of(flow), assessed.deviations[0].cells.max(axis=1) * ~flow.empty()
    if flow.scheme.method.has_shocks and totals_miss:
        # A shock has the largest jumps, but a wall's heat is decided in the dense layer on it.
        widths = flow.tables.weights.sum(axis=1) ** (1 - 1 / (flow.survey.surface_dimension + 1))
        marked |= holding_most(comm, errors * flow.cell_primitives()[0] ** 2 * widths)
    carried = []
    for name, (mesh, *_) in missed.items():
        if mesh <= _SEEN * assessed.unseen and assessed.misshapen is not None:
            marked |= holding_most(comm, assessed.misshapen)
            continue
        marked[probes.cells[name]] = True
        if _is_fluid(flow):  # Streamlines and Mach waves bring its errors from far upstream.
            reading = Reading(flow, {name: flow.survey.problem.probes[name]})
            carried.append(reading.weights(Goal(f"probes.{name}.pressure")))
        else:
            # The error of gas near a vacuum is large only beside its own small density.
            density = np.abs(flow.cell_primitives()[0])
            weights = np.minimum(density / probes.means(density)[name], 1)
            marked |= holding_most(comm, (errors * weights * probes.influence(name)) ** 2)
    return marked | _by_adjoint(run, flow, "probes", carried) if carried else marked


def _marked_for_goals(run: Run, assessed: Assessed) -> np.ndarray:
    """The cells behind the mesh's error in each goal that misses, and any that are not physical."""
    flow, missed = assessed.flow, _missed_goals(assessed, run.settings)
    comm, marked, goals = flow.tables.comm, flow.unphysical(), flow.survey.problem.goals
    if assessed.misshapen is not None:
        marked |= holding_most(comm, assessed.misshapen)
        missed = {name: each for name, each in missed.items() if each.elements > each.shape}
    if any(each.is_borrowed for each in missed.values()):
        marked |= holding_most(comm, mesh_indicators(flow))
    if own := [name for name, each in missed.items() if not each.is_borrowed]:
        reading = Reading(flow)
        marked |= _by_adjoint(run, flow, "goals", [reading.weights(goals[name]) for name in own])
        for probe, cells in Probes.of(flow).cells.items():
            terms = (term for name in own for term in goals[name].terms)
            marked[cells] |= any(term.startswith(f"probes.{probe}.") for term in terms)
    return marked


def _by_adjoint(run: Run, flow: Flow, whose: str, numbers: list[Weights]) -> np.ndarray:
    """The cells behind the mesh's error in the `numbers` with these weights."""
    run.progress.stage(f"the {whose}' adjoint")
    comm = flow.tables.comm
    try:
        with linearised(run, flow.survey, flow.scheme, flow) as adjoint:
            fields = [adjoint.importance(each, _ROUGHLY).field for each in numbers]
    except SolverError:
        return holding_most(comm, mesh_indicators(flow))
    return np.any([holding_most(comm, goal_indicators(flow, each)) for each in fields], axis=0)
