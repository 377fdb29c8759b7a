"""The classical flows, each solved at a tolerance and scaled as its published table is."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import ufl
from dolfinx import fem

from dgmoments import (
    Duct,
    Gas,
    Problem,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Vacuum,
    Wall,
    load_case,
    solve,
)
from dgmoments.geometry import gap, read_mesh, rectangle

HERE = Path(__file__).parent
DEFAULT = Settings().tolerance
SPHERES, FREE = Gas.create("argon", "hard-sphere"), Gas.create("argon", "collisionless")
T0, H = 300.0, 1e-3
V0 = math.sqrt(2 * SPHERES.gas_constant * T0)
UNIT_KNUDSEN = 5.3613  # Pa: the pressure at which spheres of 4.17e-10 m have a free path of 1 mm


class Result(NamedTuple):
    value: float
    estimate: float


def run(name, must_meet=True, **overrides):
    """Solve a case of `demos/cases` or `cases`, with overrides whose dots are written as `__`."""
    folder = HERE if (HERE / "cases" / f"{name}.toml").exists() else HERE.parents[1] / "demos"
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    case = load_case(folder / "cases" / f"{name}.toml", keys)
    solution = solve(case.problem, case.settings)
    assert not [text for text in solution.warnings if "UNKNOWN" in text]
    assert not must_meet or not [text for text in solution.warnings if "NOT MET" in text]
    return solution, case.probes


def _pressure(k):
    """For Sone's k, which is sqrt(pi) / 2 times the Knudsen number."""
    return SPHERES.mean_free_path(1.0, T0) / H * math.sqrt(math.pi) / 2 / k


def _between_plates(k, left, right, tolerance):
    gas, pressure = (FREE, 1.0) if k == math.inf else (SPHERES, _pressure(k))
    problem = Problem(gas, gap(unit=H), {"left": left, "right": right}, State(pressure, T0))
    solution = solve(problem, Settings(tolerance))
    return solution.boundaries["right"], pressure, solution.error_estimate


@cache
def heat(k, tolerance, accommodation=1.0):
    walls = (Wall(T0 * (1 + rise), accommodation=accommodation) for rise in (1e-4, -1e-4))
    wall, pressure, estimate = _between_plates(k, *walls, tolerance)
    return Result(wall.energy_flow / (pressure * V0 * 1e-4), estimate)


@cache
def couette(k, tolerance, accommodation=1.0):
    walls = (Wall(T0, (0, speed * V0), accommodation) for speed in (1e-4, -1e-4))
    wall, pressure, estimate = _between_plates(k, *walls, tolerance)
    return Result(wall.force[1] / (pressure * 1e-4), estimate)


@cache
def poiseuille(k, tolerance):
    pressure, walls = _pressure(k), {"left": Wall(T0), "right": Wall(T0)}
    duct = Duct(1e4, pressure * 1.0005, pressure * 0.9995)  # so long that its ends do not count
    solution = solve(Problem(SPHERES, gap(unit=H), walls, duct=duct), Settings(tolerance))
    unit = 2 * pressure / V0 * H * (H * 1e-7)
    return Result(solution.duct.mass_flow / unit, solution.error_estimate)


@cache
def plates(knudsen, tolerance):
    """The paper's q1, of `plates.toml`."""
    free = {"gas": {"species": "argon", "model": "collisionless"}} if knudsen == math.inf else {}
    pressure = UNIT_KNUDSEN / min(knudsen, 1e3)
    solution, _ = run("plates", initial__pressure=pressure, solver__tolerance=tolerance, **free)
    left, right = (solution.boundaries[side].energy_flow for side in ("left", "right"))
    assert abs(left / right + 1) < 1e-8
    return Result(right / (pressure * V0 / math.sqrt(2)), solution.error_estimate)


@cache
def tube(delta, tolerance):
    """The paper's G, of `capillary.toml` at the rarefaction `delta` on the diameter."""
    speed = math.sqrt(2 * Gas.create("helium").gas_constant * 296.5)
    pressure = (delta or 1.0) * 1.9732e-5 * speed / 49.6e-6
    solution, _ = run(
        "capillary",
        duct__length=100.0,
        duct__inlet_pressure=pressure * 1.0005,
        duct__outlet_pressure=pressure * 0.9995,
        solver__tolerance=tolerance,
        **({} if delta else {"gas": {"species": "helium", "model": "collisionless"}}),
    )
    return Result(solution.duct.flow_rate, solution.error_estimate)


@cache
def transmission(shape, length, tolerance):
    """The share of molecules that pass a "slot", a "tube" or a "square" duct without collisions."""
    boundaries = {"left": Reservoir(1.0, T0), "right": Vacuum(), "top": Wall(T0)}
    if shape == "square":
        domain = read_mesh(HERE / "cases" / "square_duct.geo", parameters={"length": length})
        boundaries, area = {**boundaries, "bottom": Symmetry()}, 0.25
    else:
        domain = rectangle(length, 1, size=0.25, axisymmetric=shape == "tube")
        boundaries["bottom"], area = (Symmetry(), math.pi) if shape == "tube" else (Wall(T0), 1.0)
    solution = solve(Problem(FREE, domain, boundaries), Settings(tolerance))
    entering = area / (math.sqrt(math.pi) * V0)
    return Result(solution.boundaries["right"].mass_flow / entering, solution.error_estimate)


@cache
def short_tube(length, delta, tolerance):
    """The reduced flow rate W, of `short_tube.toml`."""
    pressure = 8.024 * delta
    solution, _ = run(
        "short_tube",
        mesh__parameters__length=length,
        boundaries__inlet__pressure=pressure,
        solver__tolerance=tolerance,
    )
    unit = math.sqrt(math.pi) * H**2 * pressure / V0
    return Result(solution.boundaries["outlet"].mass_flow / unit, solution.error_estimate)


@cache
def cavity(tolerance):
    """The drag on the lid of `cavity.toml`."""
    solution, _ = run("cavity", solver__tolerance=tolerance)
    return Result(solution.boundaries["lid"].force[0], solution.error_estimate)


@cache
def nonlinear(name, knudsen, tolerance):
    """The solution of `cylinder.toml` or `box.toml`."""
    key = "initial__pressure" if name == "box" else "boundaries__stream__pressure"
    # The cylinder at Kn = 0.5 would refine for an hour towards 0.5%.
    limits = {"solver__tolerance": tolerance, "solver__time_limit": 600}
    return run(name, tolerance >= DEFAULT, **limits, **{key: UNIT_KNUDSEN / knudsen})[0]


def total(solution, quantity):
    """One of the totals, as a reference names it: "body.force_x" or "body.energy_flow"."""
    boundary, kind = quantity.split(".")
    flow = solution.boundaries[boundary]
    return flow.force[0] if kind == "force_x" else getattr(flow, kind)


def across(solution, field):
    """The integral of a field's z component over a duct's cross-section, in SI."""
    form = fem.form(solution.fields[field][2] * ufl.dx)
    return fem.assemble_scalar(form) * solution.problem.domain.unit**2


def solved_to_its_model(problem, settings=None):
    """Only the model of collisions may keep it from the tolerance."""
    solution = solve(problem, settings)
    assert solution.tolerance_met or any("collision model" in each for each in solution.warnings)
    return solution
