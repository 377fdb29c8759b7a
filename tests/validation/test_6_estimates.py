"""The error estimate against the true error."""

import math
from functools import partial

import flows
import numpy as np
import published
from flows import Result

TOLERANCES = (0.05, 0.02, 0.005)
COLUMNS = ("Case", "Tolerance", "Estimate", "True error", "Uncertainty of the reference")


def _nozzle(tolerance):
    solution, _ = flows.run("nozzle", solver__tolerance=tolerance)
    return Result(-solution.boundaries["inlet"].mass_flow, solution.error_estimate)


def _nonlinear(name, knudsen, quantity, tolerance):
    solution = flows.nonlinear(name, knudsen, tolerance)
    return Result(flows.total(solution, quantity), solution.error_estimate)


def _cases(dsmc):
    """The label, the solver, the reference and that one's relative uncertainty."""
    for name, uncertainty in (("heat", 0.0005), ("couette", 0.0005), ("poiseuille", 0.003)):
        for k, value in list(getattr(published, name.upper()).items())[::4]:
            yield f"{name}, k = {k}", partial(getattr(flows, name), k), value, uncertainty
    yield "plates, no collisions", partial(flows.plates, math.inf), published.FREE_PLATES, 1e-5
    yield "long tube, no collisions", partial(flows.tube, 0), published.FREE_TUBE, 1e-5
    for row in {row["Kn"]: row for row in (*dsmc("plates"), *dsmc("plates_long"))}.values():
        value, error = float(row["q"]), float(row["standard_error"])
        solver = partial(flows.plates, float(row["Kn"]))
        yield f"plates, Kn = {row['Kn']}", solver, value, 2 * error / value
    for shape, length, uncertainty in (
        ("slot", 1, 0.001),
        ("slot", 5, 0.003),
        ("tube", 2, 1e-6),
        ("tube", 10, 1e-6),
        ("square", 1, 1e-4),
    ):
        solver, value = partial(flows.transmission, shape, length), published.TRANSMISSION[shape]
        yield f"transmission, {shape} of {length}", solver, value[length], uncertainty
    for delta, value in published.SHORT_TUBE[1].items():
        yield f"short tube, δ = {delta}", partial(flows.short_tube, 1, delta), value, 0.005
    for name, solver, quantity in (
        ("cavity", flows.cavity, "lid.force_x"),
        ("nozzle", _nozzle, "mass_flow"),
    ):
        [value] = [float(row["value"]) for row in dsmc(name) if row["quantity"] == quantity]
        yield f"{name}, {quantity}", solver, value, 0.005
    for name, quantity in (("box", "hot.energy_flow"), ("cylinder", "body.force_x")):
        for row in dsmc(name):
            if row["quantity"] == quantity:
                solver = partial(_nonlinear, name, float(row["Kn"]), quantity)
                yield f"{name}, Kn = {row['Kn']}, {quantity}", solver, float(row["value"]), 0.003


def test_the_estimate_is_honest(table, compare, dsmc):
    """The error estimate against the true error.

    The true error, less the reference's uncertainty, must not exceed twice the estimate. The
    uncertainties are our judgement, from the digits, the noise and the resolution of a reference.
    The estimate is that of the worst total, so it is often well above the error of the one shown.
    The plates' tables enter with every fourth row. At Kn = 1 their reference is a longer DSMC
    run than the one above, whose value is 0.4% higher.
    """
    rows, ratios, excesses = table(COLUMNS), [], []
    for label, solver, reference, uncertainty in _cases(dsmc):
        for tolerance in TOLERANCES:
            result = solver(tolerance)
            error = abs(result.value / reference - 1)
            cells = (f"{100 * x:.2g}%" for x in (tolerance, result.estimate, error, uncertainty))
            rows.append(f"| {label} | {' | '.join(cells)} |")
            excesses.append((error - uncertainty) / max(result.estimate, 1e-12))
            if error > uncertainty:
                ratios.append(result.estimate / error)
    compare("largest true error beyond the uncertainty, in estimates", max(excesses), 0, absolute=2)
    compare(
        "median of estimate over true error, where that shows", np.median(ratios), 0, absolute=5
    )
