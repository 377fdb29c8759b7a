"""The two demos of the plugin, on two ranks, against balances, limits and equivalent problems."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from dgmoments import Gas, Problem, Reservoir, Settings, Wall, solve
from dgmoments.geometry import gap

DEMOS = Path(__file__).parents[2] / "demos"
REPORT = """
import json, sys
names = {"__name__": "__main__"}
exec(compile(open(sys.argv[1]).read(), sys.argv[1], "exec"), names)
exec(sys.argv[2], names)
if names["MPI"].COMM_WORLD.rank == 0:
    print(json.dumps([names[name] for name in sys.argv[3:]], default=list))
"""
# To first order, an acceleration a drives the same flow as a drop of pressure rho a L.
WEAKLY_DRIVEN = """
ACCELERATION = 1e4
forced = dg.solve(problem, settings).boundaries["right"].mass_flow
drop = 50 / (gas.gas_constant * 300) * ACCELERATION * 2e-3
channel = {
    "left": dg.Reservoir(50 + drop / 2, 300),
    "right": dg.Reservoir(50 - drop / 2, 300),
    "top": dg.Wall(300),
    "bottom": dg.Symmetry(),
}
pushed = dg.solve(dg.Problem(gas, domain, channel), settings).boundaries["right"].mass_flow
"""


def run_demo(mpirun, script, names, then=""):
    """The values of `names`, after the demo and the code `then` have run."""
    output = mpirun(2, REPORT, DEMOS / script, then, *names.split(), timeout=240).stdout
    return json.loads(output.splitlines()[-1])


@pytest.mark.slow
def test_the_boundaries_take_up_the_momentum_and_work_of_a_body_force(mpirun, tmp_path):
    pull, held, work, released, forced, pushed = run_demo(
        mpirun, "body_force.py", "pull held work released forced pushed", WEAKLY_DRIVEN
    )
    assert forced / pushed == pytest.approx(1, rel=1e-5)
    assert held == pytest.approx(pull, rel=1e-7)
    assert work > 0
    assert released == pytest.approx(work, rel=1e-7)
    summary = json.loads((tmp_path / "results" / "body_force" / "summary.json").read_text())
    flows = summary["boundaries"]
    assert flows["left"]["mass_flow"] / flows["right"]["mass_flow"] == pytest.approx(-1, rel=1e-7)


@pytest.mark.slow
def test_a_gap_and_a_solid_conduct_in_series(mpirun, tmp_path):
    pressures, fluxes, surface, checked, fourier, free = map(
        np.array,
        run_demo(mpirun, "coupled_wall.py", "PRESSURES fluxes temperatures checked fourier free"),
    )
    np.testing.assert_allclose(fluxes, 20.0 * (surface - 300.0), rtol=1e-7)

    # The fast solver has the same equations for the gas, from other code.
    gas, line = Gas.create("argon", "maxwell"), gap(24, unit=1e-3)
    same = Settings(closure_order=1, moment_degree=5, background_temperature=330.0, adapt=False)
    for pressure, flux, temperature in list(zip(pressures, fluxes, surface, strict=True))[::5]:
        ends = {"left": Wall(temperature), "right": Reservoir(pressure, 330.0)}
        exact = solve(Problem(gas, line, ends), same).boundaries["left"].energy_flow
        assert flux == pytest.approx(exact, rel=1e-5)

    # Each wall's temperature jump, about 1.9 mu sqrt(2 R T) / p, adds to the gap's resistance.
    jump = 1.9 * gas.viscosity(322) * math.sqrt(2 * gas.gas_constant * 322) / pressures[-1]
    resistance = 30 / fourier + 2 * jump / (3.75 * gas.gas_constant * gas.viscosity(322))
    assert fluxes[-1] == pytest.approx(30 / resistance, rel=5e-4)
    assert checked[-1] == pytest.approx(30 / resistance, rel=5e-4)
    # At a Knudsen number of 70, collisions take less than 1% of the heat.
    assert 0.99 < checked[0] / free[0] < 1
    assert (tmp_path / "results" / "coupled_wall.png").stat().st_size > 0
