"""The goals' gradients from the adjoint, against differences of converged solutions."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

import dgmoments
from dgmoments import (
    Gas,
    Goal,
    Gradient,
    Problem,
    Pump,
    Reservoir,
    Settings,
    Symmetry,
    Wall,
    solve,
)
from dgmoments.geometry import read_mesh, rectangle
from dgmoments.geometry.morphing import moved, parameter_motions
from dgmoments.methods.bgk.method import BGK

ARGON, FREE = Gas.create("argon"), Gas.create("argon", "collisionless")
TOLERANCE = 0.03
# For each method, a gas and a pressure (Pa) that it suits, and the differences' relative step.
TUBES = {
    "moments": (ARGON, 200.0, 0.01),
    "ordinates": (ARGON, 5.0, 0.01),
    "bgk": (ARGON, 5.0, 0.01),
    "view-factors": (FREE, 1.0, 0.1),
}
# K and the step for the nozzle. A long one would pass a jump of the moments' background, and a
# short one would show how far the ordinates' local Maxwellians have settled.
NOZZLES = {"moments": (4, 0.002), "ordinates": (6, 0.02)}


def compare_gradients(compare, label, problem, at, settings, step, solved=None):
    """`solved` gives the problems of the differences, if they have other meshes."""
    goals = solve(problem(at), settings, gradient=Gradient(at, problem)).goals
    for key, value in at.items():
        after, before = (
            solve((solved or problem)(at | {key: value * (1 + h)}), settings).goals
            for h in (step, -step)
        )
        for name, goal in goals.items():
            slope = (after[name].value - before[name].value) / (2 * step * value)
            row, scale = f"{label}: {name} by {key}", abs(goal.value / value)
            if abs(slope) < 1e-9 * scale:  # With no collisions, no flow depends on a wall's heat.
                compare(f"{row}, relative", goal.gradient[key] / scale, 0, absolute=1e-4)
            else:
                compare(row, goal.gradient[key], slope, TOLERANCE)


@cache
def tube(length):
    """Its cells stay the same in number."""
    return rectangle(length, size=1 / 3, quadrilaterals=True, unit=1e-3, axisymmetric=True)


@pytest.mark.parametrize("method", TUBES)
def test_a_pumped_tube(compare, method):
    """A warm tube between a reservoir and a pump.

    The goals are the mass flow and the pressure at a gauge. The references are central differences
    of solutions with the same cells and velocities.
    """
    gas, pressure, step = TUBES[method]

    def problem(x):
        boundaries = {
            "left": Reservoir(x["pressure"], 300.0),
            "right": Pump(x["pump's speed"], 300.0),
            "top": Wall(x["temperature"], accommodation=x["accommodation"]),
            "bottom": Symmetry(),
        }
        goals = {"flow": Goal("boundaries.right.mass_flow"), "gauge": Goal("probes.gauge.pressure")}
        probes = {"gauge": (3.2, 0.45)}
        return Problem(gas, tube(x["length"]), boundaries, probes=probes, goals=goals)

    at = {
        "pressure": pressure,
        "temperature": 360.0,
        "accommodation": 0.8,
        "pump's speed": 1.5e-4,
        "length": 4.0,
    }
    compare_gradients(compare, method, problem, at, Settings(method=method, adapt=False), step)


@cache
def nozzle(throat):
    script = Path(__file__).with_name("cases") / "opening_nozzle.geo"
    return read_mesh(script, unit=1e-3, parameters={"size": 1.5, "throat": throat})


@pytest.mark.parametrize("method", NOZZLES)
def test_the_nozzle(compare, method):
    """The mass flow and the thrust of the argon nozzle.

    The pressure and the temperature are the inlet's. The differences move the mesh's nodes with the
    throat, since meshing anew would add noise.
    """
    at = {"pressure": 700.0, "temperature": 320.0, "accommodation": 0.9, "throat": 0.441}

    def problem(x):
        boundaries = {
            "inlet": Reservoir(x["pressure"], x["temperature"]),
            "outlet": Reservoir(7.0, 300.0),
            "wall": Wall(300.0, accommodation=x["accommodation"]),
            "axis": Symmetry(),
        }
        goals = {
            "mass flow": Goal("boundaries.outlet.mass_flow"),
            "thrust": Goal(["boundaries.inlet.force_x", "boundaries.wall.force_x"]),
        }
        return Problem(ARGON, nozzle(x["throat"]), boundaries, goals=goals)

    def with_moved_nodes(x):
        plain = problem(x | {"throat": at["throat"]})
        return replace(plain, domain=moved(plain.domain, (x["throat"] - at["throat"]) * motion))

    motion = parameter_motions(nozzle(at["throat"]), ["throat"])["throat"]
    degree, step = NOZZLES[method]
    settings = Settings(method=method, moment_degree=degree, adapt=False)
    compare_gradients(compare, method, problem, at, settings, step, with_moved_nodes)


@pytest.mark.parametrize(("axisymmetric", "pressure"), [(False, 0.047), (True, 0.3)])
def test_a_hypersonic_body(compare, monkeypatch, axisymmetric, pressure):
    """The drag and the heat of a cylinder and a sphere at Mach 10, by the BGK model.

    The differences keep the first grid of velocities, since fitting it anew would add noise.
    """
    fitted, grids = BGK.grid, {}
    monkeypatch.setattr(BGK, "grid", lambda *given: grids.setdefault("first", fitted(*given)))
    script = Path(dgmoments.__file__).parent / "examples" / "body.geo"
    parameters = {"size": 4, "ahead": 3}
    domain = read_mesh(script, unit=0.3048, parameters=parameters, axisymmetric=axisymmetric)

    def problem(x):
        boundaries = {
            "stream": Reservoir(x["pressure"], 200.0, (x["speed"], 0.0)),
            "body": Wall(x["temperature"], accommodation=x["accommodation"]),
            "axis": Symmetry(),
        }
        goals = {
            "drag": Goal("boundaries.body.force_x"),
            "heat": Goal("boundaries.body.energy_flow"),
        }
        return Problem(ARGON, domain, boundaries, goals=goals)

    at = {"pressure": pressure, "speed": 2624.0, "temperature": 500.0, "accommodation": 0.9}
    label = "bgk, sphere" if axisymmetric else "bgk, cylinder"
    settings = Settings(method="bgk", background_temperature=2000.0, adapt=False)
    compare_gradients(compare, label, problem, at, settings, 0.02)
