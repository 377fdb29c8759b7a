"""The two demos of the plugin, on two ranks, against balances and limits."""

import json
from pathlib import Path

import numpy as np
import pytest

from dgmoments import Gas

DEMOS = Path(__file__).parents[2] / "demos"
REPORT = """
import json, runpy, sys
names = runpy.run_path(sys.argv[1], run_name="__main__")
if names["MPI"].COMM_WORLD.rank == 0:
    print(json.dumps([names[name] for name in sys.argv[2:]], default=list))
"""


def run_demo(mpirun, script, *names):
    output = mpirun(2, REPORT, DEMOS / script, *names, timeout=120).stdout
    return json.loads(output.splitlines()[-1])


def test_the_boundaries_take_up_the_momentum_and_work_of_a_body_force(mpirun, tmp_path):
    pull, held, work, released = run_demo(
        mpirun, "body_force.py", "pull", "held", "work", "released"
    )
    density = 50.0 / (Gas.create("argon").gas_constant * 300.0)
    assert pull == pytest.approx(1e7 * density * 2e-3 * 0.5e-3, rel=0.03)
    assert held == pytest.approx(pull, rel=1e-7)
    assert work > 0
    assert released == pytest.approx(work, rel=1e-7)
    summary = json.loads((tmp_path / "results" / "body_force" / "summary.json").read_text())
    flows = summary["boundaries"]
    assert flows["left"]["mass_flow"] == pytest.approx(-flows["right"]["mass_flow"], rel=1e-7)


def test_a_gap_and_a_solid_conduct_in_series(mpirun, tmp_path):
    fluxes, surface, fourier, free = map(
        np.array, run_demo(mpirun, "coupled_wall.py", "fluxes", "temperatures", "fourier", "free")
    )
    np.testing.assert_allclose(fluxes, 20.0 * (surface - 300.0), rtol=1e-7)
    assert (np.diff(fluxes) > 0).all()
    # The temperature jumps at the walls still cost 0.2% at the highest pressure.
    assert 0.997 < fluxes[-1] / fourier < 1
    # Polynomials of degree five fall 7% short of the two beams of free flight.
    assert 0.92 < fluxes[0] / free[0] < 1
    assert (tmp_path / "results" / "coupled_wall.png").stat().st_size > 0
