import json
import re
from pathlib import Path

import pytest

from dgmoments import Goal, InputError, load_case
from dgmoments.case.json_schema import json_schema
from dgmoments.case.loading import build_case, read_domain
from dgmoments.case.validation import read_case_file
from dgmoments.constants import BOLTZMANN

NOZZLE = Path(__file__).parents[2] / "demos" / "cases" / "nozzle.toml"
FLOW, FORCE = "boundaries.outlet.mass_flow", "boundaries.wall.force_x"
ARGON = 6.63e-26  # kg


@pytest.fixture(scope="module")
def goals():
    domain = read_domain(read_case_file(NOZZLE))
    return lambda *sets: (
        build_case(read_case_file(NOZZLE, ["goals={}", *sets]), NOZZLE, domain).problem.goals
    )


def test_each_form_reaches_the_problem():
    table = {"a": FLOW, "b": {"sum": [FORCE, FORCE], "tolerance": "0,01", "floor": 1e-9}}
    found = load_case(NOZZLE, {"goals": table}).problem.goals
    assert found == {"a": Goal(FLOW), "b": Goal((FORCE, FORCE), 0.01, 1e-9)}


def test_an_override_reaches_into_the_short_form(goals):
    assert goals(f"goals.a={FLOW}", "goals.a.tolerance=0.005") == {"a": Goal(FLOW, 0.005)}


@pytest.mark.parametrize(
    ("name", "floor", "si"),
    [
        (FORCE, "2 nN/m", 2e-9),
        (FORCE, "2 µN", 2e-6),
        ("boundaries.wall.torque_z", "2 mN m/m", 2e-3),
        ("boundaries.wall.energy_flow", "3 mW/m", 3e-3),
        ("probes.exit.temperature", "0.5 degC", 0.5),
        ("probes.exit.temperature", "9 °F", 5),
        ("probes.exit.pressure", "1e-3 mbar", 0.1),
        ("probes.exit.number_density", "1e6 1/cm^3", 1e12),
        ("boundaries.wall.impingement.mean", "1e10 molecules/(cm^2 s)", 1e14),
        ("passage.conductance", "2 l/s", 2e-3),
        ("passage.throughput", "1e20 molecules/s", 1e20 * BOLTZMANN * 300),
        (FLOW, "1 mg/(m s)", 1e-6),
        (FLOW, "1e20 molecules/s", 1e20 * ARGON),
        (FLOW, "10 mbar l/s", ARGON / (BOLTZMANN * 300)),
    ],
)
def test_a_floor_has_the_unit_of_its_result(goals, name, floor, si):
    found = goals(f"goals.a={name}", f"goals.a.floor={floor}")["a"].floor
    assert found == pytest.approx(si, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ("3", "goals.a: expected the dotted name"),
        ("[]", "goals.a: expected the dotted name"),
        ("{tolerance=0.01}", "goals.a.sum: missing"),
        (f"{{sum='{FLOW}', tolerence=0.01}}", "unknown key; did you mean 'tolerance'"),
        (f"{{sum='{FLOW}', tolerance=2}}", "goals.a.tolerance: must be less than 1"),
        (f"{{sum='{FLOW}', floor=-1}}", "goals.a.floor: is an absolute error"),
        (f"{{sum='{FLOW}', floor='1 K'}}", "goals.a.floor: '1 K' is not an error of"),
        (f"{{sum='{FORCE}', floor='1 Pa'}}", "cannot be converted to N/m or N"),
        ("{sum='probes.exit.mach', floor='1 K'}", "probes.exit.mach has no unit"),
    ],
)
def test_a_mistake_is_told_with_its_key(goals, goal, message):
    with pytest.raises(InputError, match=re.escape(message)):
        goals(f"goals.a={goal}")


def test_the_schema_has_each_form():
    forms = json.loads(json_schema())["properties"]["goals"]["additionalProperties"]["anyOf"]
    assert [each.get("type", "table") for each in forms] == ["string", "array", "table"]
