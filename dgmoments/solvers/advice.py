"""What may help when a run fails. Other settings are tried before they are recommended."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from petsc4py import PETSc

from dgmoments.errors import SolverError
from dgmoments.methods.clock import OutOfTimeError
from dgmoments.methods.run import Run
from dgmoments.methods.selection import SPECIAL_SETTINGS, first_scheme
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.turbulence import TURBULENT, foreseen_reynolds
from dgmoments.progress import Progress
from dgmoments.solvers.checkpoint import Past
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.outputs.conclusion import require_physical
from dgmoments.solvers.preflight import Plan
from dgmoments.solvers.transient import march

_METHOD_KEYS = ("method", *SPECIAL_SETTINGS, "element_degree", "background_temperature", "adapt")
_LEAST_TIME = 20.0  # s that the tries may take, or else as long as the run took to fail


@contextmanager
def advising(run: Run, planned: Plan) -> Iterator[None]:
    """Add to the block's SolverError what can be done about it. Collective."""
    try:
        yield
    except SolverError as error:
        failure = str(error) + f" This is about {run.part}." * bool(run.part)
    else:
        return
    raise SolverError("\n".join([failure, *_advice(run, planned)]))


def _advice(run: Run, planned: Plan) -> Iterator[str]:
    survey = planned.survey
    if options := _solver_options():
        yield f"These options of PETSc change the solver. Run without them: {', '.join(options)}."
        return
    if planned.outside:
        yield f"It is outside the validated range of the {' and the '.join(planned.outside)}."
    if (reynolds := foreseen_reynolds(survey)) > TURBULENT:
        yield f"The flow may be turbulent, at a Reynolds number of about {reynolds:.0f}."
    if survey.linear:  # no other settings change a linear problem's convergence
        return
    if _may_be_a_duct(survey):
        yield "If the cross-section is the same all along, mesh only that, and add [duct]."

    given, defaults = run.settings, {key: getattr(Settings(), key) for key in _METHOD_KEYS}
    if not (fixed := [key for key in _METHOD_KEYS if getattr(given, key) != defaults[key]]):
        return  # a cruder method may converge, but nothing shows that its answer is right
    run.progress.stage("Trying the default settings")
    elapsed = run.clock.elapsed(survey.comm)
    run.clock.deadline = elapsed + max(elapsed, _LEAST_TIME)
    try:
        if _converges(run, survey, replace(given, **defaults)):
            yield f"It converges without {' and '.join(f'solver.{key}' for key in fixed)}."
        else:
            yield "It does not converge with the default settings either."
    except OutOfTimeError:
        yield "The default settings did not converge within as much time again."
    finally:
        run.clock.deadline = math.inf


def _may_be_a_duct(survey: Survey) -> bool:
    """Whether it is a steady flow along a straight, thin part between two given pressures."""
    ends = [each for each in survey.summaries.values() if each.passes_mass]
    return (
        survey.problem.time is None
        and survey.long_axis is not None
        and len(ends) == 2
        and all(each.is_opening and not each.condition.is_constrained for each in ends)
        and not survey.speeds.any()
    )


def _solver_options() -> list[str]:
    """Those that reach our solvers, and not a user's own, and that do more than print."""
    return [
        f"-{name}"
        for name in PETSc.Options().getAll()
        if re.match(r"(sweep_|bgk_|fluid_)?(sub_)?(snes|ksp|pc|mat)_", name)
        and not any(word in name for word in ("monitor", "view", "reason"))
    ]


def _converges(run: Run, survey: Survey, settings: Settings) -> bool:
    """Whether these settings give a physical solution. Error control never loses that one."""
    quiet = replace(
        run, settings=settings, progress=Progress(), keep=None, counts=Counter(), warnings=[]
    )
    scheme = first_scheme(survey, settings)
    try:
        if survey.problem.time is None:
            require_physical(first_flow(quiet, survey, scheme))
            return True
        march(quiet, survey, scheme, Past())
    except SolverError:
        return False
    return True
