"""The plain UFL forms under DOLFINx's own Newton solver, against the fast solver."""

import json
from pathlib import Path

import pytest

TWIN = Path(__file__).with_name("twin.py")


# The exact Jacobian of a slab takes long to compile, and is left to the validation.
@pytest.mark.parametrize(
    "arguments",
    [["--exact-jacobian"], pytest.param([1], marks=pytest.mark.slow)],
    ids=["steady", "transient"],
)
def test_plain_ufl_and_the_fast_solver_agree_on_one_and_two_ranks(mpirun, arguments):
    one, two = (json.loads(mpirun(n, TWIN, *arguments, timeout=300).stdout) for n in (1, 2))
    assert one["difference"] < 1e-8
    assert two["difference"] < 1e-8
    assert one["heat_flow"] < -0.01
    assert two["heat_flow"] == pytest.approx(one["heat_flow"], rel=1e-8)
