"""Error control: solve, estimate, and enrich whichever of mesh and velocity space errs more."""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.figures import percent
from dgmoments.geometry import refine, refines_locally
from dgmoments.solution import NOT_MET, UNKNOWN_ERROR
from dgmoments.solvers.adaptivity.assessment import (
    Assessed,
    Trial,
    assess,
    assess_roughly,
    is_costly,
    trial_methods,
    try_elements,
    try_velocities,
)
from dgmoments.solvers.adaptivity.estimate import mesh_indicators
from dgmoments.solvers.adaptivity.first import first_flow
from dgmoments.solvers.adaptivity.levels import report_level
from dgmoments.solvers.adaptivity.local_errors import Probes
from dgmoments.solvers.clock import OutOfTimeError
from dgmoments.solvers.flow import Flow, Guess, Iterate
from dgmoments.solvers.planning.memory import gigabytes, memory_available, memory_needed
from dgmoments.solvers.run import Run
from dgmoments.solvers.statement.survey import Survey
from dgmoments.solvers.statement.surveying import take_survey
from dgmoments.solvers.steady import solve_from, solve_steady
from dgmoments.solvers.systems.fitted import FittedOrdinates
from dgmoments.solvers.systems.interface import Method

# The levels in a row that may fail to lower the estimate by a tenth. A probe gets fewer once its
# cells resolve a Knudsen layer, since it may lie at a corner, where the gas has no one value.
_PATIENCE, _PROBE_PATIENCE = 4, 2
_MARKED_SHARE = 0.7
_BUDGET = 4e9  # bytes a rank that error control may grow to, unless the user allows more
_OVERTIME = 1.25  # times the time limit, by which a level must be expected to end


class _OutOfReachError(Exception):
    """Error control cannot go on. The message completes a sentence that begins with "because"."""


def solve_controlled(
    run: Run, survey: Survey, method: Method, start: Iterate | None = None
) -> Assessed:
    """The steady flow to the run's tolerances, or the best that could be had, with a warning."""
    began = run.clock.elapsed(survey.comm)
    flow = first_flow(run, survey, method, start)
    return improve(run, flow, began) if run.settings.adapt else Assessed(flow)


def improve(run: Run, flow: Flow, began: float) -> Assessed:
    """Estimate the error of a converged `flow`, and enrich it until that meets the tolerances.

    `began` is the time on the run's clock at which the work on `flow` began.
    """
    control = _Control(run, memory_budget(run, flow), began)
    best = last = Assessed(flow)
    by_mesh, by_velocity, idle = None, None, 0
    try:
        while True:
            if is_costly(flow.survey, flow.method):
                rough = assess_roughly(run, flow, by_velocity)
                best = min(rough, best, key=control.rank)
                if control.rank(rough) <= (False, 1) or not control.affords_estimate(flow):
                    report_level(run, rough)
                if control.rank(rough) <= (False, 1):
                    return rough
            control.afford_estimate(flow)
            by_mesh = by_mesh or try_elements(run, flow, control.affords_finer_elements(flow))
            by_velocity = try_velocities(run, flow)
            assessed = assess(flow, by_mesh, by_velocity)
            report_level(run, assessed)
            unphysical, excess = control.rank(assessed)
            if excess <= 1 and not unphysical:
                return assessed
            idle = 0 if (unphysical, excess / 0.9) < control.rank(best) else idle + 1
            best = min(assessed, best, key=control.rank)
            if not unphysical and _is_mostly_the_models(run, assessed):
                raise _OutOfReachError("most of it is that of the collision model for fast flows")
            if idle >= (_PATIENCE if unphysical else control.patience(assessed)):
                raise _OutOfReachError("further refinement did not lower it")
            run.clock.deadline = run.settings.time_limit or math.inf
            flow = control.enrich(assessed, by_mesh, by_velocity)
            if not flow.place(flow.unphysical()):
                last = Assessed(flow)
            if control.fresh:
                by_mesh = None
    except SolverError as failure:
        # An estimate rests on richer solutions, so it is in doubt once one of them has failed.
        run.warn(
            f"{UNKNOWN_ERROR}: this is the last solution that converged, and a richer one "
            f"did not. {failure}"
        )
        return last
    except OutOfTimeError:
        _warn_of_miss(run, best, "the time limit was reached. The key solver.time_limit sets it")
    except _OutOfReachError as reason:
        _warn_of_miss(run, best, str(reason))
    finally:
        run.clock.deadline = math.inf
    return best


def _is_mostly_the_models(run: Run, assessed: Assessed) -> bool:
    """Whether only the model of collisions, which no level changes, keeps the totals off."""
    modelled, half = assessed.flow.modelled, run.settings.tolerance / 2
    totals, probes = assessed.excess(run.settings)
    left = totals * run.settings.tolerance - modelled
    return left < half < modelled and (
        probes <= 1 or 2 * modelled > run.settings.tolerance_at_probes
    )


def _warn_of_miss(run: Run, best: Assessed, reason: str) -> None:
    if best.error is None:
        run.warn(f"{UNKNOWN_ERROR}: no estimate was made, because {reason}.")
        return
    settings, misses = run.settings, []
    if best.error.strict > settings.tolerance:
        misses.append(f"is {best.error.strict:.2%}, not {settings.tolerance:.2%}")
    wanted = settings.tolerance_at_probes
    misses += [
        f"at the probe {name!r} is {percent(sum(parts))}, not {percent(wanted)}"
        for name, parts in best.probes.items()
        if sum(parts) > wanted
    ]
    if misses:
        run.warn(f"{NOT_MET}: the estimated error {', and '.join(misses)}, because {reason}.")


def _same_mesh_error(method: Method, last: Method) -> bool:
    """A richer velocity space of the same kind leaves the mesh's error as it was."""
    same_kind = type(method.velocities) is type(last.velocities)
    return method.element_degree == last.element_degree and same_kind


def _negative(flow: Flow) -> np.ndarray:
    return flow.unphysical() & (flow.cell_primitives()[0] <= 0)


def memory_budget(run: Run, flow: Flow) -> float:
    """The bytes that error control may grow to from `flow`. Collective."""
    comm = flow.tables.comm
    if run.settings.memory is not None:
        return run.settings.memory
    wanted = max(_BUDGET * comm.size, 4 * memory_needed(flow.survey, flow.method))
    return min(wanted, 0.7 * memory_available(comm))


@dataclass
class _Control:
    """Chooses the next level within the `budget` of memory.

    The last level `began` at that time, and had a `fresh` trial with finer elements or an old one.
    """

    run: Run
    budget: float
    began: float
    fresh: bool = True

    def rank(self, assessed: Assessed) -> tuple[bool, float]:
        """The lower, the better. Collective."""
        flow = assessed.flow
        unfit = assessed.error is None or bool(flow.place(flow.unphysical()))
        return unfit, max(assessed.excess(self.run.settings))

    def patience(self, assessed: Assessed) -> int:
        """The number of levels that may bring no gain. Collective."""
        totals_met = assessed.excess(self.run.settings)[0] <= 1
        resolved = self._missed_probes(assessed).keys() <= Probes.of(assessed.flow).resolved()
        return _PROBE_PATIENCE if totals_met and resolved else _PATIENCE

    def afford_estimate(self, flow: Flow) -> None:
        """Give up unless the memory holds the trial with richer velocities."""
        richer = trial_methods(self.run, flow.survey, flow.method)[1]
        self._afford(flow.survey, richer, "estimating its error")

    def affords_estimate(self, flow: Flow) -> bool:
        """Whether it does."""
        return self._affords(flow.survey, trial_methods(self.run, flow.survey, flow.method)[1])

    def affords_finer_elements(self, flow: Flow) -> bool:
        """Whether the memory holds that trial."""
        return self._affords(flow.survey, trial_methods(self.run, flow.survey, flow.method)[0])

    def enrich(self, assessed: Assessed, by_mesh: Trial, by_velocity: Trial) -> Flow:
        """The next level's flow."""
        flow, settings = assessed.flow, self.run.settings
        mesh, velocity = self._demands(assessed)
        unphysical = self.rank(assessed)[0]
        method, start = flow.method, flow
        # Where a jet is cold, the polynomials' tails can outweigh its heat. No mesh cures that.
        too_cold = unphysical and (
            not method.velocities.thinnest or not flow.place(_negative(flow))
        )
        # From plain moments, the next velocities cost little and remove most of their error.
        enough = 0.6 if method.velocities.resolution is not None else 1 - velocity / 2
        if velocity > min(mesh, 0.6) or 0.6 < mesh <= enough or too_cold:
            start = by_velocity.flow
            method = self._next_velocities(flow, start, needed=velocity > max(0.9, mesh))
        if method != flow.method and mesh <= enough:
            self._begin(flow, method)
            return solve_steady(self.run, flow.survey, method, start)

        marked = self._marked(assessed)
        share = flow.tables.comm.allreduce(len(marked)) / flow.tables.cell_map.size_global
        local = refines_locally(flow.survey.problem.domain)
        # A spread-out error is that of a smooth solution, which a higher degree cures best. So is
        # that of the profile across a long channel.
        smooth = method.element_degree == 0 or share > 0.15 or not local or flow.survey.is_slender
        if (
            settings.element_degree is None
            and method.element_degree < method.velocities.highest_degree(flow.survey)
            and smooth
            and not unphysical
            and assessed.misshapen is None
        ):
            raised = replace(method, element_degree=method.element_degree + 1)
            if self._affords(flow.survey, trial_methods(self.run, flow.survey, raised)[1]):
                self._begin(flow, raised)
                start = by_mesh.flow if by_mesh.flow.method == raised else start
                return solve_steady(self.run, flow.survey, raised, start)
        children = 2**flow.survey.dimension
        growth = 1 + min(1, 1.5 * share) * (children - 1) if local else children
        richer = trial_methods(self.run, flow.survey, method)[1]
        self._afford(flow.survey, richer, "a finer mesh", growth)
        self._begin(flow, method, growth)
        domain, parents = refine(flow.survey.problem.domain, marked, periods=flow.survey.periods)
        survey = take_survey(replace(flow.survey.problem, domain=domain))
        self.run.counts.update(refinements=1)
        return solve_from(
            self.run, survey, method, Guess(start, survey.tabulate(method.element_degree), parents)
        )

    def _demands(self, assessed: Assessed) -> tuple[float, float]:
        """The errors from the mesh and from velocity space, over the tolerance that they miss."""
        error, settings = assessed.error, self.run.settings
        assert error is not None
        totals = np.array([error.mesh, error.velocity]) * error.strictness / settings.tolerance
        missed = [
            np.divide(parts, settings.tolerance_at_probes)
            for parts in self._missed_probes(assessed).values()
        ]
        if error.strict > settings.tolerance or not missed:
            missed.append(totals)
        mesh, velocity = np.max(missed, axis=0).tolist()
        return mesh, velocity

    def _missed_probes(self, assessed: Assessed) -> dict[str, tuple[float, float]]:
        wanted = self.run.settings.tolerance_at_probes
        return {name: parts for name, parts in assessed.probes.items() if sum(parts) > wanted}

    def _next_velocities(self, flow: Flow, trial: Flow, needed: bool) -> Method:
        method, fixed = trial.method, self.run.settings.moment_degree is not None
        if fixed:
            method = replace(method, space=flow.method.space)
        exhausted = (method.velocities.resolution or 0) > (
            2 if fixed else 5
        ) or method.space.basis.degree > 16
        if exhausted or method == flow.method:
            if needed:
                raise _OutOfReachError(
                    "moment_degree is fixed" if fixed else "velocity space is at its richest"
                )
            return flow.method
        return method

    def _marked(self, assessed: Assessed) -> np.ndarray:
        """The cells behind the mesh's error in whatever misses, and any that are not physical."""
        flow, missed = assessed.flow, self._missed_probes(assessed)
        comm, marked = flow.tables.comm, flow.unphysical()
        if assessed.excess(self.run.settings)[0] > 1 or not missed:
            shape = assessed.misshapen
            marked |= holding_most(comm, mesh_indicators(flow) if shape is None else shape)
        probes, errors = Probes.of(flow), assessed.deviations[0].cells.max(axis=1) * ~flow.empty()
        if (
            isinstance(flow.method.velocities, FittedOrdinates)
            and assessed.excess(self.run.settings)[0] > 1
        ):
            # A shock has the largest jumps, but a wall's heat is decided in the dense layer on it.
            widths = flow.tables.weights.sum(axis=1) ** (
                1 - 1 / (flow.survey.surface_dimension + 1)
            )
            marked |= holding_most(comm, errors * flow.cell_primitives()[0] ** 2 * widths)
        for name, (mesh, _) in missed.items():
            if mesh > 2 * assessed.unseen or assessed.misshapen is None:
                # The error of gas near a vacuum is large only beside its own small density.
                density = np.abs(flow.cell_primitives()[0])
                weights = np.minimum(density / probes.means(density)[name], 1)
                marked |= holding_most(comm, (errors * weights * probes.influence(name)) ** 2)
                marked[probes.cells[name]] = True
            else:
                marked |= holding_most(comm, assessed.misshapen)
        return np.flatnonzero(marked).astype(np.int32)

    def _begin(self, last: Flow, method: Method, growth: float | None = None) -> None:
        """Start the clock of a level, on `growth` times the cells, unless it would end too late."""
        now, limit = self.run.clock.elapsed(last.tables.comm), self.run.settings.time_limit
        fresh = growth is not None or not _same_mesh_error(method, last.method)
        work = (growth or 1) * self._work(last.survey, method, fresh)
        expected = (now - self.began) * work / self._work(last.survey, last.method, self.fresh)
        if limit is not None and (now > limit or now + expected > _OVERTIME * limit):
            raise _OutOfReachError(
                f"the next level would take about {expected:.2g} s, and end past the time limit. "
                "The key solver.time_limit sets it"
            )
        self.began, self.fresh = now, fresh

    def _work(self, survey: Survey, method: Method, fresh: bool) -> float:
        methods = method, *trial_methods(self.run, survey, method)[not fresh :]
        return sum(each.velocities.work(survey, each) for each in methods)

    def _affords(self, survey: Survey, method: Method) -> bool:
        return memory_needed(survey, method) <= self.budget

    def _afford(self, survey: Survey, method: Method, purpose: str, growth: float = 1.0) -> None:
        if (needed := memory_needed(survey, method, growth)) > self.budget:
            raise _OutOfReachError(
                f"{purpose} needs about {gigabytes(needed)}, and {gigabytes(self.budget)} are "
                "allowed. The key solver.memory allows more"
            )


def holding_most(comm: MPI.Comm, errors: np.ndarray) -> np.ndarray:
    """Whether each cell is among the fewest that hold most of the `errors`. Collective."""
    shares = errors / (comm.allreduce(errors.sum()) or 1.0)
    thresholds = comm.allreduce(shares.max(initial=0), MPI.MAX) * 0.8 ** np.arange(1, 60)
    held = comm.allreduce((shares > thresholds[:, None]) @ shares)
    return shares > thresholds[min(np.searchsorted(held, _MARKED_SHARE), len(held) - 1)]
