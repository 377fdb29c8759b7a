"""Anderson's mixing by PETSc, on a linear map whose fixed point is known."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc

from dgmoments.algebra.anderson import FixedPoint
from dgmoments.algebra.convergence import Criterion


class Contraction(FixedPoint):
    comm, stride = MPI.COMM_SELF, 3

    def __init__(self, factors, mixes, rescales=False):
        self.factors, self.mixes, self.rescales, self.seen = factors, mixes, rescales, []
        self.scales = np.geomspace(1, 10, len(factors))

    def map(self, x):
        self.seen.append(x.tobytes())
        self.image = 2 + self.factors * (x - 2)

    def revise(self, history):
        if self.rescales and history.step == 1:
            self.scales = 2 * self.scales
        return self.mixes

    def measure(self, x, history):
        return 1.0, 0.0

    def has_settled(self, residual, history):
        return False

    def is_lost(self, history):
        return False

    def close(self):
        pass


@pytest.mark.parametrize("rescales", [False, True])
def test_mixing_converges_where_plain_iteration_creeps_and_maps_no_iterate_twice(rescales):
    factors, criterion = np.array([0.999, 0.99, 0.5, -0.9]), Criterion(1e-9, most_steps=10)
    plain, mixed = (Contraction(factors, mixes, rescales) for mixes in (False, True))
    assert not plain.solver().solve(np.zeros(4), criterion).converged
    outcome = mixed.solver().solve(np.zeros(4), criterion)
    assert outcome.converged
    assert outcome.x == pytest.approx(2, abs=1e-4)
    assert len(set(mixed.seen)) == len(mixed.seen)


@pytest.mark.parametrize("mixes", [False, True])
def test_an_overflow_ends_the_solve(mixes):
    outcome = (
        Contraction(np.array([1e120, 0.5]), mixes).solver().solve(np.zeros(2), Criterion(1e-9))
    )
    assert not outcome.converged
    assert outcome.history.diverged


def test_it_goes_on_where_the_options_allow_snes_no_step():
    options, equations = PETSc.Options(), Contraction(np.array([0.5, 0.1]), mixes=True)
    equations.prefix, options["idle_snes_max_it"] = "idle_", 0
    try:
        assert equations.solver().solve(np.zeros(2), Criterion(1e-9)).converged
    finally:
        del options["idle_snes_max_it"]
