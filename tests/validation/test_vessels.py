"""Generated vessels in 3D, from ultra-high vacuum to 10 mbar."""

import pytest

from benchmarks.parts import vessels
from benchmarks.solver import run_file

COLUMNS = ("Number", "Vessel", "Method", "Gauge (Pa)", "Bar", "Processor time", "Memory")
FINER = {"solver.tolerance": 0.005}


@pytest.mark.parametrize("number", range(vessels.COUNT))
def test_a_vessel(number, tmp_path, table, compare):
    """Fifteen vessels with ports, thin inlets, baffles and pumps, each from a STEP file.

    `benchmarks/parts/vessels.py` draws them from one seed. The goal is a gauge's pressure. Each
    must meet it at default settings, and its pump must take what enters. Every other one has an
    axis, and its gauge must agree with that of its half-plane at a quarter of the tolerance, to
    within both bars. The benchmark `vessels` judges the time and the memory.
    """
    vessel = vessels.vessel(number)
    run = run_file(vessel.write(tmp_path))
    gauge, flows = run.summary["goals"]["gauge"], run.summary["boundaries"]
    assert gauge["met"], run.summary["warnings"]
    cells = [number, vessel.label, run.summary["method"], f"{gauge['value']:.4g}"]
    cells += [f"{gauge['error'] / gauge['value']:.1%}", f"{run.cost.cpu:.0f} s"]
    table(COLUMNS).append(f"| {' | '.join(map(str, cells))} | {run.cost.memory / 1e9:.1f} GB |")
    pumped = flows.pop("pump")["mass_flow"]
    entering = -sum(each["mass_flow"] for each in flows.values())
    compare(f"{number}: the pump's mass flow (kg/s)", pumped, entering, relative=1e-4)
    if vessel.has_axis:
        flat = run_file(vessel.write(tmp_path, half_plane=True), FINER).summary["goals"]["gauge"]
        assert flat["error"] <= 0.02 * flat["value"]
        bars = (gauge["error"] + flat["error"]) / flat["value"]
        compare(f"{number}: the gauge (Pa)", gauge["value"], flat["value"], relative=bars)
