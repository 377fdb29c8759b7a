"""The block ILU on the factored Jacobian, against PETSc's on the assembled matrix."""

import numpy as np
import pytest

from benchmarks.libraries.petsc import PetscLU
from dgmoments import Gas, Problem, Settings, State, Wall
from dgmoments.geometry import rectangle
from dgmoments.methods.moments.equations import moment_system
from dgmoments.methods.moments.incomplete_lu import IncompleteLU
from dgmoments.methods.run import Run
from dgmoments.progress import Progress
from dgmoments.solvers.preflight import plan


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-11), (np.float32, 1e-4)])
def test_both_solve_alike_before_and_after_a_renewal(dtype, error):
    domain = rectangle(1, 1, size=0.25, unit=1e-3)
    walls = dict.fromkeys(domain.groups, Wall(300.0)) | {"top": Wall(300.0, (50, 0))}
    run = Run(Settings(adapt=False), Progress())
    planned = plan(run, Problem(Gas.create("argon"), domain, walls, State(50.0, 300.0)))
    system = moment_system(run, planned.survey, planned.scheme, planned.survey.tables)
    random, (cells, dofs, _) = np.random.default_rng(0), system.shape
    state, right = 0.01 * random.normal(size=(2, *system.shape))
    order, leak = random.permutation(cells), random.random((cells, dofs, 1)) / 100

    jacobian = system.jacobian(0 * state, dtype=dtype)
    own, petsc = (kind(jacobian, order, leak) for kind in (IncompleteLU, PetscLU))
    first = petsc(right)
    assert np.linalg.norm(own(right) - first) < error * np.linalg.norm(first)

    stale = np.ones(cells, bool)
    system.renew(jacobian, state, 1.0, stale)
    for each in (own, petsc):
        each.renew(leak, stale)
    assert np.linalg.norm(own(right) - petsc(right)) < error * np.linalg.norm(first)
    assert np.linalg.norm(own(right) - first) > 0.01 * np.linalg.norm(first)
