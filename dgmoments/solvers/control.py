"""Error control: solve, estimate, and enrich whichever of mesh and velocity space errs more.

The estimate comes from two trial solutions, one with elements of the next degree and one in a
richer velocity space. Each starts from the last solution and needs only a few digits.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from dgmoments.discretisation.tables import tabulate
from dgmoments.errors import SolverError
from dgmoments.geometry import refine, refines_locally
from dgmoments.solvers.choices import Method, corrected, richer_velocities, starts_corrected
from dgmoments.solvers.estimate import (
    Estimate,
    change,
    estimate,
    mesh_indicators,
    shape_errors,
    velocity_indicators,
)
from dgmoments.solvers.flow import Flow, Guess, Iterate
from dgmoments.solvers.memory import gigabytes, memory_available, memory_needed
from dgmoments.solvers.setup import Run
from dgmoments.solvers.steady import rough_flow, solve_from, solve_steady
from dgmoments.solvers.survey import Survey, survey

# The ratios of the error to the change that a trial shows. A trial removes most of the error,
# except that plain moments converge slowly in the degree K.
_FACTOR, _DEGREE_FACTOR = 1.25, 2.0
_PATIENCE = 4  # levels in a row that may fail to lower the estimate by a tenth
_MARKED_SHARE = 0.7
_BUDGET = 4e9  # bytes a rank that error control may grow to, unless the user allows more


@dataclass(frozen=True)
class Assessed:
    """A flow, and what is known of its error.

    Attributes:
        flow: The solution.
        error: The estimate, if one was made.
        sources: Each cell's part of it.
        misshapen: Each cell's part of the error of the walls' shape, if that is most of the mesh's.
    """

    flow: Flow
    error: Estimate | None = None
    sources: np.ndarray | None = None
    misshapen: np.ndarray | None = None


@dataclass(frozen=True)
class _Trial:
    """A richer flow, and the error that it shows, in the shape of `change`."""

    flow: Flow
    error: np.ndarray


class _OutOfReachError(Exception):
    """Error control cannot go on. The message completes a sentence that begins with "because"."""


def solve_controlled(
    run: Run, ranges: Survey, method: Method, start: Iterate | None = None
) -> Assessed:
    """The steady flow to the run's tolerance, or the best one that could be had, with a warning."""
    if not run.settings.adapt:
        return Assessed(solve_steady(run, ranges, method, start))
    return improve(run, _first_flow(run, ranges, method, start))


def improve(run: Run, flow: Flow) -> Assessed:
    """Estimate the error of a converged `flow`, and enrich it until that meets the tolerance."""
    best, tolerance = Assessed(flow), run.settings.tolerance
    control, by_mesh, idle = _Control(run, _budget(run, flow)), None, 0
    try:
        while idle < _PATIENCE:
            assessed, by_mesh, by_velocity = control.assess(flow, by_mesh)
            unphysical, error = _rank(assessed)
            if error <= tolerance and not unphysical:
                return assessed
            idle = 0 if (unphysical, error / 0.9) < _rank(best) else idle + 1
            best = min(assessed, best, key=_rank)
            flow = control.enrich(assessed, by_mesh.flow, by_velocity.flow)
            if not _same_mesh_error(flow, assessed.flow):
                by_mesh = None
        raise _OutOfReachError("further refinement did not lower it")
    except (_OutOfReachError, SolverError) as reason:
        cause = f"a richer solution failed. {reason}" if isinstance(reason, SolverError) else reason
        because = f"because {str(cause).rstrip('.')}."
        if best.error is None:
            run.warn(f"THE ERROR IS UNKNOWN: no estimate was made, {because}")
        elif (reached := _rank(best)[1]) > tolerance:
            run.warn(
                f"TOLERANCE NOT MET: the estimated error is {reached:.2%}, not {tolerance:.2%}, "
                + because
            )
    return best


def trial_methods(run: Run, ranges: Survey, method: Method) -> tuple[Method, Method]:
    """`method` with finer elements, and with a richer velocity space."""
    finer = replace(method, element_degree=method.element_degree + 1)
    if method.resolution is None and run.can_correct(ranges):
        return finer, corrected(ranges, run.settings, method)
    return finer, richer_velocities(method)


def _same_mesh_error(flow: Flow, last: Flow) -> bool:
    """A richer velocity space of the same kind leaves the mesh's error as it was."""
    swept = [each.method.resolution is not None for each in (flow, last)]
    return flow.tables is last.tables and swept[0] == swept[1]


def _first_flow(run: Run, ranges: Survey, method: Method, start: Iterate | None) -> Flow:
    """Plain moments where they may suffice, and else the rarefied correction at once."""
    if start is not None or not run.can_correct(ranges):
        return solve_steady(run, ranges, method, start)
    failure = None
    if not starts_corrected(ranges, run.settings):
        try:
            return solve_steady(run, ranges, method)
        except SolverError as error:
            failure = error
            run.progress.note("The plain moments did not converge, so the sweeps take over.")
    method = corrected(ranges, run.settings, method)
    try:
        return solve_steady(run, ranges, method, rough_flow(run, ranges, method))
    except SolverError as error:
        raise failure or error from None


def _rank(assessed: Assessed) -> tuple[bool, float]:
    """The lower, the better. Collective."""
    flow, error = assessed.flow, assessed.error
    if error is None:
        return True, np.inf
    return bool(flow.place(flow.unphysical())), error.total * error.strictness


def _negative(flow: Flow) -> np.ndarray:
    return flow.unphysical() & (flow.cell_primitives()[0] <= 0)


def _budget(run: Run, flow: Flow) -> float:
    comm = flow.tables.comm
    if run.settings.memory is not None:
        return run.settings.memory
    wanted = max(_BUDGET * comm.size, 4 * memory_needed(flow.survey, flow.method))
    return min(wanted, 0.7 * memory_available(comm))


@dataclass(frozen=True)
class _Control:
    run: Run
    budget: float

    def assess(self, flow: Flow, by_mesh: _Trial | None) -> tuple[Assessed, _Trial, _Trial]:
        """The estimate, and the trials with finer elements, unless given, and finer velocities."""
        run, method = self.run, flow.method
        finer, richer = trial_methods(run, flow.survey, method)
        self._afford(flow.survey, richer, "estimating its error")
        by_mesh = by_mesh or self._try_elements(flow, finer)
        factor = _DEGREE_FACTOR if richer.resolution is None else _FACTOR
        by_velocity = self._try(flow, richer, factor)
        inside, shape = estimate(flow, by_mesh.error, by_velocity.error), shape_errors(flow)
        error = inside.with_shape(flow.tables.comm.allreduce(float(shape.sum())))
        run.progress.note(
            f"Estimated error {error.total:.2%} on {flow.tables.cell_map.size_global} cells: "
            f"{error.mesh:.2%} from the mesh, {error.velocity:.2%} from velocity space"
        )
        sources = inside.mesh * mesh_indicators(flow) + shape / error.strictness
        sources += error.velocity * velocity_indicators(flow, by_velocity.flow)
        misshapen = shape if error.mesh > 2 * inside.mesh else None
        return Assessed(flow, error, sources, misshapen), by_mesh, by_velocity

    def enrich(self, assessed: Assessed, by_mesh: Flow, by_velocity: Flow) -> Flow:
        """The next level's flow."""
        flow, error, settings = assessed.flow, assessed.error, self.run.settings
        assert error is not None
        allowed = settings.tolerance / error.strictness
        unphysical = _rank(assessed)[0]
        method, start = flow.method, flow
        wants_velocity = error.velocity > min(error.mesh, 0.6 * allowed)
        # Where a jet is cold, the polynomials' tails can outweigh its heat. No mesh cures that.
        too_cold = unphysical and (method.resolution is None or not flow.place(_negative(flow)))
        if wants_velocity or too_cold:
            method, start = self._next_velocities(flow, by_velocity, error, allowed), by_velocity
        if method != flow.method and error.mesh <= 0.6 * allowed:
            return solve_steady(self.run, flow.survey, method, start)

        marked = self._marked(assessed)
        share = flow.tables.comm.allreduce(len(marked)) / flow.tables.cell_map.size_global
        local = refines_locally(flow.survey.problem.domain)
        # A spread-out error is that of a smooth solution, which a higher degree cures best.
        smooth = method.element_degree == 0 or share > 0.15 or not local
        if (
            settings.element_degree is None
            and method.element_degree < 2
            and smooth
            and not unphysical
            and assessed.misshapen is None
        ):
            raised = replace(method, element_degree=method.element_degree + 1)
            if self._affords(flow.survey, trial_methods(self.run, flow.survey, raised)[1]):
                start = by_mesh if by_mesh.method == raised else start
                return solve_steady(self.run, flow.survey, raised, start)
        children = 2**flow.survey.dimension
        growth = 1 + min(1, 1.5 * share) * (children - 1) if local else children
        richer = trial_methods(self.run, flow.survey, method)[1]
        self._afford(flow.survey, richer, "a finer mesh", growth)
        domain, parents = refine(flow.survey.problem.domain, marked)
        ranges = survey(replace(flow.survey.problem, domain=domain))
        self.run.counts.update(refinements=1)
        return solve_from(
            self.run, ranges, method, Guess(start, tabulate(domain, method.element_degree), parents)
        )

    def _try(self, flow: Flow, method: Method, factor: float) -> _Trial:
        trial = solve_steady(self.run, flow.survey, method, flow, trial=True)
        return _Trial(trial, factor * change(flow, trial))

    def _try_elements(self, flow: Flow, finer: Method) -> _Trial:
        """The trial with `finer` elements. If that cannot be had, a rougher one with coarser."""
        if not flow.method.element_degree:
            return self._try(flow, finer, _FACTOR)
        if self._affords(flow.survey, finer):
            with suppress(SolverError):
                return self._try(flow, finer, _FACTOR)
        self.run.progress.note("Finer elements are out of reach, so coarser ones are compared.")
        degree = flow.method.element_degree
        trial = self._try(flow, replace(flow.method, element_degree=degree - 1), 1.0)
        # Linear elements err by about the square of what constant ones do.
        share = estimate(flow, trial.error, 0 * trial.error).total if degree == 1 else 1.0
        return replace(trial, error=np.clip(share, 0.1, 0.5) * trial.error)

    def _next_velocities(self, flow: Flow, trial: Flow, error: Estimate, allowed: float) -> Method:
        method, fixed = trial.method, self.run.settings.moment_degree is not None
        if fixed:
            method = replace(method, space=flow.method.space)
        exhausted = (method.resolution or 0) > (2 if fixed else 5) or method.space.basis.degree > 16
        if exhausted or method == flow.method:
            if error.velocity > 0.9 * allowed and error.mesh < error.velocity:
                raise _OutOfReachError(
                    "moment_degree is fixed" if fixed else "velocity space is at its richest"
                )
            return flow.method
        return method

    def _marked(self, assessed: Assessed) -> np.ndarray:
        """The fewest cells that hold most of the mesh's error, and any that are not physical."""
        flow, shape, comm = assessed.flow, assessed.misshapen, assessed.flow.tables.comm
        shares = mesh_indicators(flow) if shape is None else shape / comm.allreduce(shape.sum())
        thresholds = comm.allreduce(shares.max(initial=0), MPI.MAX) * 0.8 ** np.arange(1, 60)
        held = comm.allreduce((shares > thresholds[:, None]) @ shares)
        marked = shares > thresholds[min(np.searchsorted(held, _MARKED_SHARE), len(held) - 1)]
        return np.flatnonzero(marked | flow.unphysical()).astype(np.int32)

    def _affords(self, ranges: Survey, method: Method) -> bool:
        return memory_needed(ranges, method) <= self.budget

    def _afford(self, ranges: Survey, method: Method, purpose: str, growth: float = 1.0) -> None:
        if (needed := memory_needed(ranges, method, growth)) > self.budget:
            raise _OutOfReachError(
                f"{purpose} needs about {gigabytes(needed)}, and {gigabytes(self.budget)} are "
                "allowed. The key solver.memory allows more"
            )
