"""`Case.gradient`: the numbers that it finds, and the problems that it makes of others."""

import math
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from dgmoments import InputError, load_case
from dgmoments.case.loading import build_case, read_domain
from dgmoments.case.validation import read_case_file
from dgmoments.results.case_units import key_units

CASES = Path(__file__).parents[2] / "demos" / "cases"
RATE = "boundaries.inlet.rate"


@cache
def domain_of(name):
    return read_domain(read_case_file(CASES / f"{name}.toml"))


def case_of(name, overrides=None):
    path, goals = CASES / f"{name}.toml", {"goals": {"a": "boundaries.wall.force_x"}}
    return build_case(read_case_file(path, goals | (overrides or {})), path, domain_of(name))


def under(key, value):
    return lambda x: {key: value(x)}


def mixed(key, species, rest):
    return under(key, lambda x: {species: x, rest: 1 - x})


LEAK, PUMP, PURE = ("helium_leak", {}), ("knudsen_pump", {}), ("", "", 1)
WALL, SPEED, INFLOW = "boundaries.wall", "boundaries.pump.speed", "boundaries.inlet.composition"
POINTS, TURNING = f"{WALL}.temperature.points", f"{WALL}.rotation.rate"
SCCM, ROTOR = ("helium_leak", {RATE: "2 sccm"}), ("knudsen_pump", {TURNING: "60 rpm"})
profile = under(POINTS, lambda x: [[0, 300], [5, x], [10, 300]])
upwards = under("boundaries.left.velocity", lambda x: [0, x])
# The example, what is set in it, the key, its number, its units, and how a case gives another.
NUMBERS = [
    (*LEAK, f"{WALL}.temperature", 293.15, ("K", "°C", 1), None),
    (*LEAK, f"{SPEED}.He", 1.5e-3, ("m^3/s", "l/s", 1e-3), under(f"{SPEED}.helium", float)),
    (*LEAK, RATE, 5e-3, ("Pa m^3/s", "mbar l/s", 0.1), under(RATE, "{} Pa m^3/s".format)),
    (*SCCM, RATE, 1.48717e-6, ("mol/s", "sccm", 7.43584e-7), under(RATE, "{} mol/s".format)),
    (*LEAK, f"{WALL}.accommodation", 1, PURE, None),
    (*LEAK, f"{WALL}.accommodation.helium", 1, PURE, None),
    (*LEAK, "boundaries.leak.outgassing.air", 0, ("kg/s", "kg/s", 1), None),
    (*LEAK, "gas.composition.air", 1, PURE, mixed("gas.composition", "air", "helium")),
    (*LEAK, f"{INFLOW}.helium", 0, PURE, mixed(INFLOW, "helium", "air")),
    (*PUMP, 'boundaries."left".pressure', 1e4, ("Pa", "mbar", 100), None),
    (*PUMP, f"{POINTS}.2.value", 350, ("K", "K", 1), profile),
    (*PUMP, f"{WALL}.sticking", 0, PURE, None),
    (*PUMP, "boundaries.left.velocity_y", 0, ("m/s", "m/s", 1), upwards),
    (*ROTOR, TURNING, 2 * math.pi, ("rad/s", "rpm", math.pi / 30), None),
    (*PUMP, "gas.omega", 0.81, PURE, None),
    (*PUMP, "gas.viscosity", 2.117e-5, ("Pa s", "Pa s", 1), None),
    (*PUMP, "gas.mass", 6.63e-26, ("kg", "kg", 1), None),
]


@pytest.mark.parametrize(("name", "given", "key", "number", "units", "written"), NUMBERS)
def test_a_nearby_problem_is_that_of_the_changed_case(name, given, key, number, units, written):
    case = case_of(name, given)
    gradient = case.gradient(key)
    assert gradient.at == {key: pytest.approx(number, rel=3e-3, abs=0)}
    assert gradient.problem(gradient.at) == case.problem
    other = 0.875 * gradient.at[key] or 0.125
    expected = case_of(name, given | (written(other) if written else {key: other})).problem
    found = gradient.problem({key: other})
    assert found.domain is case.problem.domain
    assert found != case.problem
    if key.endswith("accommodation.helium"):  # The other species' default is spelt out.
        assert found.boundaries["wall"].accommodation == {"air": 1, "helium": other}
    else:
        assert found == expected
    si, shown = key_units(case.source.document, key)
    assert (si, shown.name, shown.si) == (*units[:2], pytest.approx(units[2], rel=1e-5))


@pytest.mark.parametrize("key", ["viscosity", "diameter", "mass", "omega", "reference_temperature"])
def test_a_default_of_the_gas_is_where_the_gas_is(key):
    case = case_of("knudsen_pump", {"gas.species": "nitrogen"})
    gradient = case.gradient(f"gas.{key}")
    near = gradient.problem({k: each * (1 + 1e-9) for k, each in gradient.at.items()}).gas
    assert near.viscosity(400) == pytest.approx(case.problem.gas.viscosity(400), rel=1e-8)
    assert near.internal_eucken_factor == case.problem.gas.internal_eucken_factor


def test_several_numbers_change_at_once():
    keys = [f"boundaries.left.{each}" for each in ("velocity_x", "velocity_y", "pressure")]
    gradient = case_of("knudsen_pump").gradient(*keys, "shape")
    left = gradient.problem(dict(zip(keys, (1, 2, 3), strict=True))).boundaries["left"]
    assert (left.velocity, left.pressure, gradient.shape) == ((1, 2, 0), 3, True)
    with pytest.raises(InputError, match=r"boundaries.left.pressure: must be above 0 Pa"):
        gradient.problem({keys[2]: -1})


def test_the_mesh_is_not_made_anew(tmp_path):
    (tmp_path / "gap.geo").write_text(
        "DefineConstant[ a = 2, b = 3 * a ]; c = 1;\nPoint(1) = {0, 0, 0}; Point(2) = {b, 0, 0};\n"
        'Line(1) = {1, 2}; Physical Point("left") = {1}; Physical Point("right") = {2};\n'
    )
    mesh = {"file": tmp_path / "gap.geo", "unit": "mm", "parameters": {"a": 4}}
    case = load_case(CASES / "plates.toml", {"mesh": mesh, "goals.a": "boundaries.left.force_x"})
    gradient, domain = case.gradient("mesh.parameters.b", "mesh.unit"), case.problem.domain
    assert gradient.at == {"mesh.parameters.b": 12, "mesh.unit": 1e-3}
    assert gradient.problem(gradient.at).domain.parameters == {"a": 4, "b": 12}
    moved = gradient.problem({"mesh.parameters.b": 13, "mesh.unit": 2e-3}).domain
    assert moved.mesh is domain.mesh
    assert (moved.parameters, moved.unit) == ({"a": 4, "b": 13}, 2e-3)
    for name, message in (("c", "overwrites the parameter 'c'"), ("d", "parameters are: a, b")):
        with pytest.raises(InputError, match=message):
            case.gradient(f"mesh.parameters.{name}")


@pytest.mark.parametrize(
    ("given", "key", "message"),
    [
        ({"goals": {}}, "shape", "the case has none"),
        ({"time.end": 1, "initial": {"pressure": 1, "temperature": 300}}, "shape", "Only a steady"),
        ({}, "boundaries.left.presure", "nearest are: boundaries.left.pressure"),
        ({}, "Shape", "nearest are: shape"),
        ({}, "accommodation", "boundaries.wall.accommodation"),
        ({}, "boundaries.left.pressure=3", "give the key alone"),
        ({}, "", "give the key alone"),
        ({}, "gas.species", "not a real number"),
        ({}, "boundaries.wall.rotation", "has no value"),
        ({}, "boundaries.left", "not one number. Name one of its own: boundaries.left.pressure"),
        ({}, "boundaries.left.velocity", "boundaries.left.velocity_x"),
        ({}, "boundaries.wall.temperature", "boundaries.wall.temperature.points.1.value"),
        ({}, "solver.tolerance", "says how the case is solved"),
        ({}, "lines.axis.points", "says how the case is solved"),
        ({"gas.model": "hard-sphere"}, "gas.omega", "cannot change in this case: The hard-sphere"),
        ({f"{WALL}.accommodation": 0.5}, f"{WALL}.normal_accommodation", "does not go together"),
    ],
)
def test_what_has_no_gradient_is_refused(given, key, message):
    with pytest.raises(InputError, match=re.escape(message)):
        case_of("knudsen_pump", given).gradient(key)


def test_goals_that_a_program_adds_stay():
    case = case_of("knudsen_pump", {"goals": {}})
    case = replace(case, problem=replace(case.problem, goals={"b": "boundaries.left.mass_flow"}))
    assert list(case.gradient("gas.omega").problem({"gas.omega": 0.7}).goals) == ["b"]
