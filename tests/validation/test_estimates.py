"""The error estimate against the true error."""

import math
from decimal import Decimal
from functools import partial

import clausing
import flows
import linear_plates
import numpy as np
import published
from flows import Result

TOLERANCES = (0.05, 0.02, 0.005)
COLUMNS = ("Case", "Tolerance", "Estimate", "True error", "Uncertainty of the reference")
# The change under other cells and steps, where the head of a file in `reference` states one.
REFINEMENT = {"nozzle": 0.003, "cylinder, Kn = 0.05": 0.002}


def _nozzle(tolerance):
    solution, _ = flows.run("nozzle", solver__tolerance=tolerance)
    return Result(-solution.boundaries["inlet"].mass_flow, solution.error_estimate)


def _nonlinear(name, knudsen, quantity, tolerance):
    solution = flows.nonlinear(name, knudsen, tolerance)
    return Result(flows.total(solution, quantity), solution.error_estimate)


def _printed(value):
    """A published value, and half a unit of its last digit."""
    return value, 10.0 ** Decimal(str(value)).as_tuple().exponent / 2


def _sampled(name, row, column="value"):
    """A DSMC value, and the larger of two standard errors and its change under refinement."""
    value = float(row[column])
    return value, max(2 * float(row["standard_error"]), REFINEMENT.get(name, 0) * abs(value))


def _dense_box(dsmc):
    """The hot wall's row at Kn = 0.05: the mean of two runs, less the error of cells and steps.

    That error is of second order, so it is four times as large in the coarse run.
    """
    weights = np.array([2, 2, -1]) / 3
    rows = [
        row
        for name in ("box", "box_repeated", "box_coarse")
        for row in dsmc(name)
        if (row["Kn"], row["quantity"]) == ("0.05", "hot.energy_flow")
    ]
    values, errors = ([float(row[key]) for row in rows] for key in ("value", "standard_error"))
    return rows[0] | {"value": weights @ values, "standard_error": math.hypot(*weights * errors)}


def _computed_cases():
    """The label, the solver, and the reference with its absolute uncertainty."""
    for name in ("heat", "couette", "poiseuille"):
        for k in list(getattr(published, name.upper()))[::4]:
            solver = partial(getattr(flows, name), k)
            yield f"{name}, k = {k}", solver, linear_plates.converged(name, k)
    yield "plates, no collisions", partial(flows.plates, math.inf), (published.FREE_PLATES, 0)
    yield "long tube, no collisions", partial(flows.tube, 0), (published.FREE_TUBE, 0)
    for length in (1, 5, 10):
        solver = partial(flows.transmission, "slot", length)
        yield f"transmission, slot of {length}", solver, clausing.converged(length)


def _published_cases():
    for shape, length in (("tube", 2), ("tube", 10), ("square", 1)):
        solver, value = partial(flows.transmission, shape, length), published.TRANSMISSION[shape]
        yield f"transmission, {shape} of {length}", solver, _printed(value[length])
    for delta, value in published.SHORT_TUBE[1].items():
        # The table has three decimals throughout, though a float drops the last zero of 0.680.
        yield f"short tube, δ = {delta}", partial(flows.short_tube, 1, delta), (value, 0.0005)


def _sampled_cases(dsmc):
    for row in {row["Kn"]: row for row in (*dsmc("plates"), *dsmc("plates_long"))}.values():
        name = f"plates, Kn = {row['Kn']}"
        yield name, partial(flows.plates, float(row["Kn"])), _sampled(name, row, "q")
    for name, solver, quantity in (
        ("cavity", flows.cavity, "lid.force_x"),
        ("nozzle", _nozzle, "mass_flow"),
    ):
        [row] = [row for row in dsmc(name) if row["quantity"] == quantity]
        yield f"{name}, {quantity}", solver, _sampled(name, row)
    box = [_dense_box(dsmc), *(row for row in dsmc("box") if row["Kn"] != "0.05")]
    for case, rows, quantity in (
        ("box", box, "hot.energy_flow"),
        ("cylinder", dsmc("cylinder"), "body.force_x"),
    ):
        for row in rows:
            if row["quantity"] == quantity:
                name = f"{case}, Kn = {row['Kn']}"
                solver = partial(_nonlinear, case, float(row["Kn"]), quantity)
                yield f"{name}, {quantity}", solver, _sampled(name, row)


def test_the_estimate_is_honest(table, compare, dsmc):
    """The error estimate against the true error.

    The true error, less the reference's uncertainty, must not exceed twice the estimate. The
    estimate is that of the worst total, so it is often well above the error of the one shown.

    The linear flows between plates and the slots are held against the references that the next
    section checks, and their uncertainty is their change under refinement. The plates and the long
    tube without collisions have exact values. A published value is allowed half a unit of its last
    digit. That is strict for the short tubes, which are DSMC results whose accuracy our source does
    not state. Our own DSMC runs are allowed two standard errors, or their change under other cells
    and steps if that was measured and is larger. At Kn = 1 the plates' reference is a longer run
    than the one above, whose value is 0.4% higher. The box at Kn = 0.05 is the mean of two runs,
    extrapolated with a coarser one to cells and steps of no size. The two differ by 0.3%, which is
    three standard errors, so its allowance is strict too.
    """
    rows, ratios, excesses = table(COLUMNS), [], []
    cases = (*_computed_cases(), *_published_cases(), *_sampled_cases(dsmc))
    for label, solver, (reference, spread) in cases:
        uncertainty = spread / abs(reference)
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


def test_the_computed_references(compare):
    """The references that we compute, against published values.

    `tests/validation/linear_plates.py` solves the linearised equation of hard spheres with
    Hilbert's kernel, and `tests/validation/clausing.py` solves Clausing's integral equation. Both
    share no code with dgmoments, and the third column here is theirs. The constants are Sone's
    (2007), each to a unit of its last digit, and the tables are those used above.
    The table of Poiseuille flow is up to 0.27% low in dense gas, so it cannot judge an estimate.
    There the reference is held against the expansion in k, 1 / (12 γ₁ k) - k₀ / (2 γ₁) + O(k).
    """
    plates, k = linear_plates.plates(linear_plates.LEVELS[-1]), 0.01
    viscosity, conductivity = plates.viscosity(), plates.conductivity()
    compare("viscosity γ₁", viscosity, published.VISCOSITY, absolute=1e-9)
    compare("conductivity γ₂", conductivity, published.CONDUCTIVITY, absolute=1e-9)
    # Between Knudsen layers that do not meet, the profiles are straight.
    slip = viscosity / plates.couette(k) - 0.5 / k
    jump = 1.25 * conductivity / plates.heat(k) - 0.5 / k
    compare("slip -k₀", slip, published.SLIP, absolute=1e-4)
    compare("temperature jump d₁", jump, published.JUMP, absolute=1e-4)
    dense = np.linspace(k / 4, k, 4)  # k times the flow is then a cubic
    *_, second, first = np.polyfit(dense, [each * plates.poiseuille(each) for each in dense], 3)
    compare("γ₁ from Poiseuille flow", 1 / (12 * first), published.VISCOSITY, absolute=1e-6)
    compare("-k₀ from Poiseuille flow", 2 * viscosity * second, published.SLIP, absolute=1e-4)
    for name in ("heat", "couette", "poiseuille"):
        for k in (0.9997 if name == "heat" else 1, 20):
            value, reference = getattr(plates, name)(k), getattr(published, name.upper())[k]
            compare(f"{name}, k = {k}", value, reference, 0.0005)
    for length, reference in published.TRANSMISSION["slot"].items():
        compare(f"slot of {length} gaps", clausing.converged(length)[0], reference, 0.002)
