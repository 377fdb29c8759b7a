"""Where the choice of method changes, and the error of the BGK model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import gap, read_mesh, rectangle

pytestmark = pytest.mark.filterwarnings("ignore::dgmoments.SolutionWarning")

CASES = Path(__file__).parent / "cases"
EXAMPLES = Path(dg.__file__).parent / "examples"
ARGON = dg.Gas.create("argon")
SOUND = (5 / 3 * ARGON.gas_constant * 300) ** 0.5
HEAT, SHEAR = "boundaries.right.energy_flow", "boundaries.right.force_y"
COLUMNS = ("Case", "Methods", "Difference", "The two bars")
KERNEL = {"normal_accommodation": 0.5, "tangential_accommodation": 0.5}


def _plates(pressure, left, right, gas=ARGON):
    line = gap(8, grading=0.3, unit=1e-3)
    return dg.Problem(gas, line, {"left": left, "right": right}, dg.State(pressure, 300.0))


def _box(pressure, left, right):
    walls = {"left": left, "right": right, "*": dg.Wall(right.temperature)}
    return dg.Problem(ARGON, rectangle(size=0.25, unit=1e-3), walls, dg.State(pressure, 300.0))


def _slot(pressure):
    ends = {"left": dg.Reservoir(pressure, 300.0), "right": dg.Reservoir(pressure / 2, 300.0)}
    return dg.Problem(ARGON, rectangle(size=0.25, unit=1e-3), ends | {"*": dg.Wall(300.0)})


def _at(knudsen):
    return ARGON.mean_free_path(1.0, 300.0) / 1e-3 / knudsen


def _figure(solution, name):
    _, boundary, kind = name.split(".")
    totals = solution.boundaries[boundary]
    return totals.force["xyz".index(kind[-1])] if "force" in kind else getattr(totals, kind)


def _agree(compare, table, label, solutions, name, shift=0.0):
    """`shift` is the relative difference that the two cases may truly have."""
    first, second = (_figure(each, name) for each in solutions)
    bars = [each.errors[name] / abs(first) for each in solutions]
    table(COLUMNS).append(
        f"| {label} | {', '.join(each.method for each in solutions)} | {second / first - 1:+.2%} | "
        f"{bars[0]:.2%}, {bars[1]:.2%} |"
    )
    compare(label, second, first, sum(bars) + shift)


# Each is a problem as a function of a factor, at whose value of one the method changes.
SEAMS = {
    "Plates at 100 and 1,000 K": (
        lambda x: _plates(6.0, dg.Wall(1000 * x), dg.Wall(100.0)),
        HEAT,
        ["ordinates", "bgk"],
    ),
    "A plate at Mach 2.95": (
        lambda x: _plates(6.0, dg.Wall(300.0, (0, 2.95 * SOUND * x)), dg.Wall(300.0)),
        SHEAR,
        ["ordinates", "bgk"],
    ),
    "A cavity at Kn = 0.04": (
        lambda x: _box(_at(0.04 * x), dg.Wall(300.0, (0, 10.0)), dg.Wall(300.0)),
        "boundaries.left.force_y",
        ["moments", "ordinates"],
    ),
    "A slot at Kn = 50": (
        lambda x: _slot(_at(50 * x)),
        "boundaries.right.mass_flow",
        ["ordinates", "view-factors"],
    ),
}


@pytest.mark.parametrize("label", SEAMS)
def test_both_sides(compare, table, label):
    """The results on both sides of a change of method.

    The two cases differ by 0.02% in one number. The tolerance is the sum of their error bars, and
    0.04% for that difference.
    """
    problem, name, methods = SEAMS[label]
    solutions = [dg.solve(problem(x)) for x in (0.9999, 1.0001)]
    assert [each.method for each in solutions] == methods
    _agree(compare, table, label, solutions, name, 4e-4)


def test_hot_plates_in_high_vacuum(compare, table):
    """Plates at 77 and 1,000 K, where view factors give way to the BGK model.

    That is where the rays show that collisions matter, so one case at Kn = 200 is solved by both.
    The tolerance is the sum of the bars.
    """
    problem = _plates(_at(200), dg.Wall(1000.0), dg.Wall(77.0))
    solutions = [dg.solve(problem, dg.Settings(method=each)) for each in ("bgk", "view-factors")]
    _agree(compare, table, "Heat", solutions, HEAT)


def _plume():
    sizes = {"radius": 11.5, "size": 3}
    domain = read_mesh(CASES / "plume_sectors.geo", unit=1e-3, axisymmetric=True, parameters=sizes)
    ends = {"exit": dg.Reservoir(10.0, 300.0), "axis": dg.Symmetry()}
    return dg.Problem(ARGON, domain, ends | {"*": dg.Vacuum()}), "exit"


def _jet():
    changes = {"mesh.parameters.size": 3, "probes": {}, "boundaries.inlet.pressure": 100}
    changes["boundaries.outlet"] = {"type": "vacuum"}
    return dg.load_case(EXAMPLES / "nozzle.toml", changes).problem, "outlet"


@pytest.mark.parametrize("label", ["A plume", "A dense jet"])
def test_jets_by_both_methods(compare, table, label):
    """A small plume and a coarse jet, each by both methods that such flows may get.

    The values are mass flows in the first solutions. The tolerance is the sum of their error bars.
    """
    problem, name = _plume() if label == "A plume" else _jet()
    solutions = [dg.solve(problem, dg.Settings(0.3, method=each)) for each in ("ordinates", "bgk")]
    _agree(compare, table, label, solutions, f"boundaries.{name}.mass_flow")


@pytest.mark.parametrize(
    ("label", "left", "name"),
    [("Heat", dg.Wall(600.0, **KERNEL), HEAT), ("Shear", dg.Wall(300.0, (0, 50.0)), SHEAR)],
)
def test_the_end_of_a_transient(compare, table, label, left, name):
    """The end of a long transient, against the steady flow.

    The plates have Kn = 1, where the BGK model errs most. The tolerance is the sum of the bars.
    """
    steady = _plates(6.0, left, replace(left, temperature=300.0, velocity=(0, 0, 0)))
    solutions = [dg.solve(each) for each in (steady, replace(steady, time=dg.Time(3e-4)))]
    _agree(compare, table, label, solutions, name)


def test_the_bars_of_the_model(compare, table, dsmc):
    """The BGK model between plates of very unlike temperatures or speeds, against DSMC.

    The reference is our SPARTA run, and a true error counts beyond two of its standard errors. The
    tolerance of the runs is 5%.
    """
    rows, excesses, ratios = table(("ω", "Kn", "Walls", "True error", "Error bar")), [], []
    for row in dsmc("harsh_plates"):
        omega, knudsen, hot, cold, speed, true, noise = map(float, row.values())
        gas = dg.Gas(6.63e-26, 4.17e-10, omega, reference_temperature=273.0)
        walls = dg.Wall(hot, (0, speed)), dg.Wall(cold, (0, -speed))
        solution = dg.solve(_plates(5.3613 / knudsen, *walls, gas), dg.Settings(0.05, method="bgk"))
        name, label = (SHEAR, f"±{speed:g} m/s") if speed else (HEAT, f"{hot:g} and {cold:g} K")
        error, bar = _figure(solution, name) - true, solution.errors[name]
        rows.append(
            f"| {omega:g} | {knudsen:g} | {label} | {error / true:+.1%} | {bar / true:.1%} |"
        )
        excesses.append((abs(error) - 2 * noise) / bar)
        ratios.append(bar / abs(error))
    compare("largest true error, in bars", max(excesses), 0, absolute=2)
    compare("share within the bar", np.mean(np.less(excesses, 1)), 0.9, at_least=True)
    compare("median of bar over true error", np.median(ratios), 0, absolute=5)
