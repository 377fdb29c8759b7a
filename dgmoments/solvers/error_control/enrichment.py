"""The next level of a steady flow: a finer mesh, higher elements or a richer velocity space."""

from dataclasses import dataclass, replace
from functools import partial

from mpi4py import MPI

import numpy as np

from dgmoments.geometry import refine, refines_locally
from dgmoments.methods.bgk.method import BGK
from dgmoments.methods.interface import Flow, Guess, Iterate, Scheme
from dgmoments.methods.run import Run
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solvers.error_control.assessment import Assessed, trial_methods
from dgmoments.solvers.error_control.budget import Budget, OutOfReachError
from dgmoments.solvers.error_control.estimate import mesh_indicators
from dgmoments.solvers.error_control.local_errors import Probes
from dgmoments.solvers.ledger import Trial
from dgmoments.solvers.planning.memory import memory_needed
from dgmoments.solvers.steady import solve_from, solve_steady

_MARKED_SHARE = 0.7  # of the error, which the cells that are divided hold


@dataclass(frozen=True)
class Step:
    """From one level to the next.

    Attributes:
        method: The next one's.
        start: What it starts from.
        marked: The cells that are divided, if any are.
        growth: The factor by which that is expected to multiply them.
    """

    scheme: Scheme
    start: Iterate
    marked: np.ndarray | None = None
    growth: float = 1.0

    def keeps_mesh_error(self, last: Scheme) -> bool:
        """A richer velocity space of the same kind leaves the mesh's error as it was."""
        same_kind = type(self.scheme.method) is type(last.method)
        same_elements = self.marked is None and self.scheme.element_degree == last.element_degree
        return same_kind and same_elements

    def take(self, run: Run) -> Flow:
        """The next level's flow. Collective."""
        survey, scheme = self.start.survey, self.scheme
        if self.marked is None:
            return solve_steady(run, survey, scheme, self.start)
        domain, parents = refine(survey.problem.domain, self.marked, periods=survey.periods)
        survey = take_survey(replace(survey.problem, domain=domain))
        run.counts.update(refinements=1)
        guess = Guess(self.start, survey.tabulate(scheme.element_degree), parents)
        return solve_from(run, survey, scheme, guess)


def next_step(
    run: Run, budget: Budget, assessed: Assessed, by_mesh: Trial, by_velocity: Trial
) -> Step:
    """Enrich whichever of mesh and velocity space errs more, or both. Collective.

    Raises:
        OutOfReachError: What is needed is fixed by a setting, or does not fit in the memory.
    """
    flow, settings = assessed.flow, run.settings
    survey, unphysical = flow.survey, bool(flow.place(flow.unphysical()))
    mesh, velocity = _demands(assessed, settings)
    scheme = flow.scheme
    start: Iterate = flow
    # Where a jet is cold, the polynomials' tails can outweigh its heat. No mesh cures that.
    too_cold = unphysical and (not scheme.method.thinnest or not flow.place(_negative(flow)))
    # From plain moments, the next velocities remove most of the error, and have their own mesh's.
    enough = 0.6 if scheme.method.resolution is not None else 1.0
    if velocity > min(mesh, 0.6) or 0.6 < mesh <= enough or too_cold:
        start = by_velocity.flow
        scheme = _next_velocities(settings, scheme, start.scheme, velocity > max(0.9, mesh))
    if scheme != flow.scheme and mesh <= enough:
        budget.require(survey, _largest(run, survey, scheme), "a richer velocity space")
        return Step(scheme, start)

    marked = _marked(assessed, settings)
    share = survey.comm.allreduce(len(marked)) / flow.tables.cell_map.size_global
    local = refines_locally(survey.problem.domain)
    # A spread-out error is that of a smooth solution, which a higher degree cures best. So is
    # that of the profile across a long channel.
    smooth = scheme.element_degree == 0 or share > 0.15 or not local or survey.is_slender
    if (
        settings.element_degree is None
        and scheme.element_degree < scheme.method.highest_degree(survey)
        and smooth
        and not unphysical
        and assessed.misshapen is None
    ):
        raised = replace(scheme, element_degree=scheme.element_degree + 1)
        if budget.holds(survey, _largest(run, survey, raised)):
            return Step(raised, by_mesh.flow if by_mesh.flow.scheme == raised else start)
    children = 2**survey.dimension
    growth = 1 + min(1, 1.5 * share) * (children - 1) if local else children
    budget.require(survey, _largest(run, survey, scheme), "a finer mesh", growth)
    return Step(scheme, start, marked, growth)


def missed_probes(assessed: Assessed, settings: Settings) -> dict[str, tuple[float, float]]:
    """Those of `Assessed.probes` that miss their tolerance."""
    wanted = settings.tolerance_at_probes
    return {name: parts for name, parts in assessed.probes.items() if sum(parts) > wanted}


def holding_most(comm: MPI.Comm, errors: np.ndarray) -> np.ndarray:
    """Whether each cell is among the fewest that hold most of the `errors`. Collective."""
    shares = errors / (comm.allreduce(errors.sum()) or 1.0)
    thresholds = comm.allreduce(shares.max(initial=0), MPI.MAX) * 0.8 ** np.arange(1, 60)
    held = comm.allreduce((shares > thresholds[:, None]) @ shares)
    return shares > thresholds[min(np.searchsorted(held, _MARKED_SHARE), len(held) - 1)]


def _largest(run: Run, survey: Survey, scheme: Scheme) -> Scheme:
    """Of a level and the trial that it cannot do without, the one that needs more memory."""
    return max(scheme, trial_methods(run, survey, scheme)[1], key=partial(memory_needed, survey))


def _negative(flow: Flow) -> np.ndarray:
    return flow.unphysical() & (flow.cell_primitives()[0] <= 0)


def _demands(assessed: Assessed, settings: Settings) -> tuple[float, float]:
    """The errors from the mesh and from velocity space, over the tolerance that they miss."""
    error = assessed.error
    assert error is not None
    totals = np.array([error.mesh, error.velocity]) * error.strictness / settings.tolerance
    missed = [
        np.divide(parts, settings.tolerance_at_probes)
        for parts in missed_probes(assessed, settings).values()
    ]
    if error.strict > settings.tolerance or not missed:
        missed.append(totals)
    mesh, velocity = np.max(missed, axis=0).tolist()
    return mesh, velocity


def _next_velocities(settings: Settings, last: Scheme, tried: Scheme, needed: bool) -> Scheme:
    fixed = settings.moment_degree is not None
    scheme = replace(tried, space=last.space) if fixed else tried
    finest = (scheme.method.resolution or 0) > (2 if fixed else 5)
    if not (finest or scheme.space.basis.degree > 16 or scheme == last):
        return scheme
    if needed:
        raise OutOfReachError(
            "moment_degree is fixed" if fixed else "velocity space is at its richest"
        )
    return last


def _marked(assessed: Assessed, settings: Settings) -> np.ndarray:
    """The cells behind the mesh's error in whatever misses, and any that are not physical."""
    flow, missed = assessed.flow, missed_probes(assessed, settings)
    comm, marked = flow.tables.comm, flow.unphysical()
    totals_miss = assessed.excess(settings)[0] > 1
    if totals_miss or not missed:
        shape = assessed.misshapen
        marked |= holding_most(comm, mesh_indicators(flow) if shape is None else shape)
    probes, errors = Probes.of(flow), assessed.deviations[0].cells.max(axis=1) * ~flow.empty()
    if isinstance(flow.scheme.method, BGK) and totals_miss:
        # A shock has the largest jumps, but a wall's heat is decided in the dense layer on it.
        widths = flow.tables.weights.sum(axis=1) ** (1 - 1 / (flow.survey.surface_dimension + 1))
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
