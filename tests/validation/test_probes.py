"""The probes' error estimates against their true errors."""

import math

import flows
import numpy as np
import probed

from dgmoments import probe

COLUMNS = ("Case", "Probe", "Estimate", "True error", "Noise of the reference")


def _against_finer_runs():
    """The case, the probe, its estimate, its true error and the reference's noise."""
    for label in probed.CASES:
        solution, points = probed.solved(label)
        for row in (row for row in probed.references() if row["case"] == label):
            gas, true = probe(solution, points[row["probe"]]), row | {"case": 0, "probe": 0}
            true = {key: float(value) for key, value in true.items()}
            errors = (
                abs(gas.pressure / true["pressure"] - 1),
                abs(gas.temperature / true["temperature"] - 1),
                math.dist(gas.velocity, (true["u"], true["v"], true["w"])) / true["highest_speed"],
            )
            errors = errors[: 2 if label.startswith("plates") else 3]  # their gas is at rest
            yield label, row["probe"], gas.error_estimate, max(errors), true["estimate"]


def _against_dsmc(dsmc):
    solution, points = flows.run("nozzle")
    rows = {row["quantity"]: row for row in dsmc("nozzle")}
    for name, point in points.items():
        gas, row = probe(solution, point), rows[f"{name}.temperature"]
        value = float(row["value"])
        noise = 2 * float(row["standard_error"]) / value
        yield "nozzle, DSMC", name, gas.error_estimate, abs(gas.temperature / value - 1), noise

    solution, points = flows.run("cavity")
    highest = probed.highest_speed(solution)
    for row in (row for row in dsmc("cavity") if "velocity" in row["quantity"]):
        name, _, component = row["quantity"].rpartition(".velocity_")
        gas = probe(solution, points.get(name) or [float(x) for x in name.split("_")])
        error = abs(gas.velocity["xy".index(component)] - float(row["value"])) / highest
        noise = 2 * float(row["standard_error"]) / highest
        yield "cavity, DSMC", name.replace("_", ", "), gas.error_estimate, error, noise


def test_the_probes_estimates_are_honest(table, compare, dsmc):
    """The probes' estimates against their true errors.

    The true error must not exceed twice the estimate plus the reference's noise. DSMC gives the
    nozzle's temperature and one component of the cavity's velocity, and its noise is two standard
    errors. The other references are our own runs at a tenth of the tolerances,
    `tests/validation/probed.py`, and their noise is their own estimate.
    """
    rows, excesses, ratios = table(COLUMNS), [], []
    for case, name, estimate, error, noise in (*_against_dsmc(dsmc), *_against_finer_runs()):
        cells = (f"{100 * x:.2g}%" for x in (estimate, error, noise))
        rows.append(f"| {case} | {name} | {' | '.join(cells)} |")
        excesses.append((error - noise) / estimate)
        ratios.append(estimate / error)
    compare("probes", len(rows), 20, at_least=True)
    compare("largest true error beyond the noise, in estimates", max(excesses), 0, absolute=2)
    compare("median of estimate over true error", np.median(ratios), 0, absolute=5)
