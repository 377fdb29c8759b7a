"""Values that vary in time, from the case file to the boundary's points."""

import json
from pathlib import Path

import numpy as np
import pytest

import dgmoments as dg
from dgmoments import History, InputError, MassFlow, Reservoir, State, Symmetry, Time, Wall
from dgmoments.case.validation import read_case_file
from dgmoments.gas.scales import Scales
from dgmoments.gas.state import Profile
from dgmoments.geometry import gap
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.records import from_record, to_record

PLATES = Path(__file__).parents[2] / "demos" / "cases" / "plates.toml"
ARGON = dg.Gas.create("argon")
WALL = {"type": "wall", "temperature": 300}
MS = (0, 1e-3)
PULSE = History((0, 1e-6, 2e-6, 3e-6, 1e-3, 1), (0, 0, 1e-2, 0, 0, 5))


def ramp(first, last, times=("0 s", "1 ms")):
    return {"along": "t", "points": [[times[0], first], [times[1], last]]}


def read(table, **others):
    overrides = {"boundaries.left": table, "time.end": "1000 us", **others}
    case_file = read_case_file(PLATES, overrides)
    return case_file.boundaries["left"].build(case_file.gas.build())


def problem(left, time=Time(1e-3), gas=ARGON, right=Symmetry()):  # noqa: B008
    boundaries = {"left": left, "right": right}
    return dg.Problem(gas, gap(4, grading=1, unit=1e-3), boundaries, State(10, 300), time=time)


def test_a_history_is_linear_between_its_points_and_is_stored():
    history = History(np.array([0, 2, 3]), [1, 5, 0])
    assert history(np.zeros((3, 2)), 0.5).tolist() == [2, 2]
    wall = Wall(history, outgassing={"argon": history})
    assert from_record(json.loads(json.dumps(to_record(wall)))) == wall


@pytest.mark.parametrize(
    ("table", "condition"),
    [
        (
            {"type": "reservoir", "pressure": ramp("1 mbar", 0), "temperature": ramp(300, 400)},
            Reservoir(History(MS, (100, 0)), History(MS, (300, 400))),
        ),
        (
            {"type": "pressure", "pressure": ramp(2, 1), "temperature": 300},
            dg.Pressure(History(MS, (2, 1)), 300),
        ),
        (
            {"type": "mass-flow", "rate": ramp(0, "2 mg/s"), "temperature": ramp(300, 400)},
            MassFlow(History(MS, (0, 2e-6)), History(MS, (300, 400))),
        ),
        (WALL | {"temperature": ramp(300, 400)}, Wall(History(MS, (300, 400)))),
        (WALL | {"outgassing": ramp(1, 0)}, Wall(300, outgassing=History(MS, (1, 0)))),
        (
            WALL | {"outgassing": {"argon": ramp(0, "1 kg/(m^2 s)")}},
            Wall(300, outgassing_flux={"argon": History(MS, (0, 1))}),
        ),
    ],
)
def test_each_history_reaches_its_condition(table, condition):
    assert read(table) == condition


@pytest.mark.parametrize(
    ("times", "end", "message"),
    [
        ((0, 0), 1, "needs times that rise, but point 2 at 0 s is not after point 1 at 0 s"),
        ((0.5, 1), 1, "must cover the run from 0 to 1 s, but begins with point 1 at 0.5 s"),
        ((0, 0.5), 1, "must cover the run from 0 to 1 s, but ends with point 2 at 0.5 s"),
        ((0, 1), None, "varies in time, but the case is steady"),
    ],
)
def test_an_error_names_the_key_and_the_point(times, end, message):
    overrides = {"boundaries.left.temperature": ramp(300, 400, times)}
    with pytest.raises(InputError, match=f"boundaries.left.temperature: {message}"):
        read_case_file(PLATES, overrides | ({"time.end": end} if end else {}))
    with pytest.raises(InputError, match=f"boundaries.left.temperature {message}"):
        take_survey(problem(Wall(History(times, (300, 400))), end and Time(end)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"temperature": ramp(300, 0)}, r"temperature.points\W.*must be above 0 K"),
        ({"temperature": ramp(1, 2, (0, "1 Pa"))}, r"temperature.points\W.*is not a time"),
        ({"temperature": ramp(1, 2) | {"along": "time"}}, "temperature.along: unknown value"),
        ({"outgassing": ramp("1 kg/s", "1 Pa m/s")}, "outgassing.points: the rates must all"),
        ({"outgassing": {"argon": ramp(1, 2, (0, 1e-9))}}, "outgassing.argon: must cover"),
        ({"outgassing": ramp(1, 2) | {"pints": 1}}, "outgassing.pints: .* mean 'points'"),
        ({"sticking": ramp(0, 1)}, "sticking: expected a number"),
    ],
)
def test_other_mistakes_in_a_case_file(keys, message):
    with pytest.raises(InputError, match=f"boundaries.left.{message}"):
        read(WALL | keys)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (Wall(History(MS, (300,))), "temperature needs a value for each"),
        (MassFlow(History(MS, (0, np.nan)), 300), "rate must be finite, but point 2 at 0.001 s"),
        (Wall(300, outgassing=History(MS, (0, -1))), "outgassing must be finite, and not neg"),
        (Wall("adiabatic", outgassing=PULSE), "outgassing needs a given temperature"),
        (Wall(300, velocity=PULSE), "velocity cannot be a History"),
        (dg.Pump(1, PULSE), "temperature cannot be a History"),
    ],
)
def test_other_mistakes_in_python(condition, message):
    with pytest.raises(InputError, match=f"boundaries.left.{message}"):
        take_survey(problem(condition))


def test_the_initial_state_may_be_a_profile():
    step = {"along": "x", "points": [[0.49, "1 mbar"], [0.51, "10 Pa"]]}
    initial = dg.load_case(PLATES, {"initial.pressure": step}).problem.initial
    assert initial == State(Profile(0, (0.49, 0.51), (100, 10)), 300)
    for along, message in (("y", "the mesh has no such axis"), ("t", "unknown value")):
        with pytest.raises(InputError, match=f"initial.pressure.along: {message}"):
            dg.load_case(PLATES, {"initial.pressure": step | {"along": along}})


def test_the_survey_sees_a_short_pulse_and_nothing_after_the_end():
    warming = History((-1, 2e-6 * (1 + 1e-15), 5e-4, 1e-3), (300, 300, 500, 300))
    survey = take_survey(problem(MassFlow(PULSE, 300), right=Wall(warming)))
    assert survey.corners == (1e-6, 2e-6, 3e-6, 5e-4)
    assert survey.hottest == 500
    assert survey.pressures == take_survey(problem(MassFlow(1e-2, 300))).pressures


def test_the_survey_sees_one_spike_in_a_long_history_from_few_samples():
    temperatures = np.full(20_000, 300.0)
    temperatures[[4321, 12_345]] = 900, 100
    wall = Wall(History(np.linspace(0, 1e-3, len(temperatures)), temperatures))
    survey = take_survey(problem(wall))
    assert (survey.coldest, survey.hottest) == (100, 900)
    assert len(survey.summaries["left"].samples) < 200


def test_a_wall_that_starts_to_outgas_later_keeps_its_composition():
    gas = dg.Mixture.of({"helium": 0.0, "argon": 1.0})
    survey = take_survey(problem(Wall(300, outgassing={"helium": PULSE}), gas=gas))
    assert survey.summaries["left"].fractions.tolist() == [1, 0]


def test_the_points_have_the_values_of_their_time():
    def points(rate, time):
        survey = take_survey(problem(MassFlow(rate, 300), right=Wall(300, outgassing=rate)))
        return survey.boundary(survey.tables, Scales(ARGON, 300, 1e21, 1e-3), (time, time))[0]

    varying, constant = points(PULSE, 1.5e-6), points(5e-3, 0)
    assert varying.inflows == pytest.approx(constant.inflows)
    assert varying.emission.any()
    assert varying.emission == pytest.approx(constant.emission)


def test_a_slab_lets_in_the_integral_of_the_rates():
    rate = History((0, 2e-6), (0, 2e-3))
    ramped = problem(MassFlow(rate, 300), Time(2e-6, 2), right=Wall(300, outgassing=rate))
    solution = dg.solve(ramped, dg.Settings(closure_order=1, moment_degree=4, adapt=False))
    time, mass = (np.array(solution.history[key]) for key in ("time", "mass"))
    assert mass - mass[0] == pytest.approx(1e3 * time**2, rel=1e-6, abs=1e-18)
    assert solution.boundaries["left"].mass_flow == pytest.approx(-2e-3)
