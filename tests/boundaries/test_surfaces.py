"""Walls that scatter, stick, outgas, insulate and turn, against balances and exact values."""

import math
from pathlib import Path

import numpy as np
import pytest

from dgmoments import (
    Duct,
    Gas,
    InputError,
    Pressure,
    Problem,
    Pump,
    Reservoir,
    Rotation,
    Settings,
    State,
    Symmetry,
    Time,
    Vacuum,
    Wall,
    load_solution,
    probe,
    solve,
    write_results,
)
from dgmoments.cli.report import describe
from dgmoments.geometry import disc, gap, read_mesh, rectangle

ARGON, FREE = Gas.create("argon"), Gas.create("argon", "collisionless")
R, FILLING = ARGON.gas_constant, State(10.0, 300.0)
ONE_WAY = math.sqrt(R * 300 / (2 * math.pi))  # the volume that crosses a square metre each second
both_discretisations = pytest.mark.parametrize(
    "settings", [Settings(adapt=False), Settings(0.2)], ids=["moments", "ordinates"]
)


def lobes(normal, tangential, temperature=300.0, **keys):
    return Wall(
        temperature, normal_accommodation=normal, tangential_accommodation=tangential, **keys
    )


def between(left, right, gas=ARGON, settings=None, **keys):
    return solve(
        Problem(gas, gap(6, unit=1e-3), {"left": left, "right": right}, FILLING, **keys), settings
    )


def pipe(boundaries, gas=FREE, settings=None, **keys):
    domain = rectangle(2, 1, size=0.6, unit=1e-3, axisymmetric=True)
    return solve(Problem(gas, domain, boundaries, **keys), settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_free_molecules_between_kernels_carry_the_exact_shear_and_heat(seed):
    alpha, sigma = np.random.default_rng(seed).uniform(0.1, (1, 1.9))
    hot, cold = lobes(alpha, sigma, 300.03, velocity=(0, 0.01)), lobes(alpha, sigma)
    wall, tangential = between(hot, cold, FREE).boundaries["right"], sigma * (2 - sigma)
    flux = 10 / (R * 300) * ONE_WAY
    assert wall.force[1] == pytest.approx(flux * 0.01 * sigma / (2 - sigma), rel=1e-3)
    shares = alpha / (2 - alpha) + tangential / (2 - tangential)
    assert wall.energy_flow == pytest.approx(flux * R * 0.03 * shares, rel=2e-3)


@both_discretisations
def test_a_kernel_has_its_two_limits_and_passes_no_mass(settings):
    def floor(wall):
        walls = {"top": Wall(400.0, (30, 0)), "bottom": wall, "*": Wall(300.0)}
        return solve(
            Problem(ARGON, rectangle(size=1, unit=1e-3), walls, FILLING), settings
        ).boundaries

    for limit in (0, 1):
        near, exact = (
            floor(lobes(abs(limit - 1e-9), abs(limit - 1e-9))),
            floor(Wall(300.0, accommodation=limit)),
        )
        assert near["top"].energy_flow == pytest.approx(exact["top"].energy_flow, rel=1e-6)
    assert abs(floor(lobes(0.2, 0.3))["bottom"].mass_flow) < 1e-11 * 10 / (R * 300) * ONE_WAY * 1e-3


@both_discretisations
@pytest.mark.parametrize(
    "wall", [lobes(0.1, 0.2), lobes(0.9, 1.7), Wall("adiabatic"), Pressure(10.0, 300.0)]
)
def test_gas_at_the_boundarys_state_stays_at_rest(wall, settings):
    boundaries = {"top": wall, "right": Wall(300.0), "*": Symmetry()}
    gas = probe(pipe(boundaries, ARGON, settings, initial=FILLING), (1.2, 0.9))
    assert (gas.pressure, gas.temperature, *gas.velocity) == pytest.approx(
        (10, 300, 0, 0, 0), abs=1e-8
    )


def test_a_duct_with_a_kernel_slips_as_one_with_maxwells_wall():
    """The slip of dense gas depends on the accommodation of tangential momentum almost alone."""

    def rate(wall):
        return between(wall, wall, duct=Duct(1.0, 200.0, 199.0)).duct.flow_rate

    assert rate(lobes(0.5, 0.7)) == pytest.approx(rate(Wall(300.0, accommodation=0.7)), rel=0.015)
    assert rate(lobes(0.5, 0.7)) > 1.1 * rate(Wall(300.0))


@both_discretisations
@pytest.mark.parametrize(
    "wall", [Wall("adiabatic", accommodation=0.6), lobes(0.4, 0.8, "adiabatic")]
)
def test_no_heat_passes_an_adiabatic_facet(wall, settings):
    solution = pipe(
        {"left": Wall(400.0), "right": Wall(300.0), "*": wall}, ARGON, settings, initial=FILLING
    )
    assert (
        np.abs(solution.walls["*"]["heat_flux"]).max()
        < 1e-10 * solution.walls["right"]["heat_flux"].max()
    )
    assert 330 < solution.boundaries["*"].temperature < 370


def test_an_adiabatic_wall_recovers_the_energy_of_a_sliding_one(tmp_path):
    solution = between(Wall(300.0, (0, 200)), Wall("adiabatic"), FREE)
    assert solution.boundaries["right"].temperature == pytest.approx(
        300 + 200**2 / (4 * R), rel=1e-4
    )
    assert "The mean temperature of right is 34" in describe(
        write_results(solution, tmp_path), tmp_path
    )


@pytest.mark.slow
def test_gas_between_adiabatic_walls_keeps_its_energy():
    wave = State(lambda x, t: 10 + 3 * x[0], lambda x, t: 300 + 60 * x[0])
    walls = {"left": Wall("adiabatic"), "right": lobes(0.5, 0.5, "adiabatic")}
    problem = Problem(ARGON, gap(4, unit=1e-3), walls, wave, time=Time(4e-6, 3))
    history = solve(problem, Settings(moment_degree=4)).history
    for name in ("mass", "energy"):
        assert np.ptp(history[name]) < 1e-10 * history[name][0]


@both_discretisations
def test_a_pump_holds_the_pressure_of_its_speed(settings):
    """So weak a pump leaves the gas in equilibrium."""
    walls = {"right": Pump(1e-6, 300.0), "*": Wall(300.0, outgassing=1e-12)}
    solution = pipe(walls, ARGON, settings)
    assert solution.boundaries["right"].mass_flow == pytest.approx(1e-12, rel=1e-6)
    assert solution.boundaries["*"].mass_flow == pytest.approx(-1e-12, rel=1e-6)
    assert probe(solution, (1, 0.5)).pressure == pytest.approx(1e-12 * R * 300 / 1e-6, rel=0.005)
    assert solution.passage is None


@pytest.mark.usefixtures("few_flights")
def test_a_wall_on_which_all_sticks_is_a_vacuum():
    ends = {"left": Reservoir(10.0, 300.0), "top": Wall(300.0), "bottom": Symmetry()}
    cold, void = (pipe(ends | {"right": end}) for end in (Wall(300.0, sticking=1), Vacuum()))
    assert cold.boundaries["right"].mass_flow == pytest.approx(
        void.boundaries["right"].mass_flow, rel=1e-6
    )


@pytest.mark.slow
def test_a_pump_empties_a_vessel_at_its_time_constant():
    solution = between(
        Wall(300.0), Pump(0.1, 300.0), time=Time(1e-2, 8), settings=Settings(moment_degree=3)
    )
    assert solution.history["mass"][-1] / solution.history["mass"][0] == pytest.approx(
        math.exp(-1), rel=0.003
    )


@both_discretisations
def test_gas_turns_with_a_drum_and_its_ends_take_up_the_torque(settings, tmp_path):
    drum = Wall(300.0, rotation=Rotation(1e4))
    rigid = pipe({"*": drum}, ARGON, settings, initial=FILLING)
    assert probe(rigid, (1, 0.5)).velocity == pytest.approx((0, 0, 5), abs=0.05)

    solution = pipe({"top": drum, "*": Wall(300.0)}, ARGON, settings, initial=FILLING)
    driven, held = (solution.boundaries[name].torque for name in ("top", "*"))
    assert driven[0] < 0
    assert held == pytest.approx((-driven[0], 0, 0), rel=0.01)
    assert "The torque on top about x is -" in describe(write_results(solution, tmp_path), tmp_path)
    assert load_solution(tmp_path).problem.boundaries["top"] == drum


@pytest.mark.parametrize("size", [0.9, 0.6])
def test_a_wall_of_few_curved_facets_does_not_emit_like_a_polygon(size):
    """All that reaches a convex wall comes from the other one, so its torque is exact."""
    script = Path(__file__).parents[1] / "validation/cases/cylinders.geo"
    domain = read_mesh(script, unit=1e-3, parameters={"size": size})
    walls = {"inner": Wall(300.0, rotation=Rotation(1e3)), "outer": Wall(300.0)}
    torque = solve(Problem(FREE, domain, walls, FILLING)).boundaries["inner"].torque[2]
    assert torque == pytest.approx(-2 * math.pi * 1e-6 * 10 / (R * 300) * ONE_WAY, rel=0.005)


def test_the_torque_of_a_uniform_pressure_is_about_the_origin():
    walls = {"right": Wall(300.0), "*": Wall(300.0)}
    solution = solve(Problem(ARGON, rectangle(size=0.5, unit=1e-3), walls, FILLING))
    assert solution.boundaries["right"].torque == pytest.approx((0, 0, -10 * 1e-3 * 0.5e-3))


@both_discretisations
def test_open_ends_hold_their_pressures(settings):
    domain = rectangle(6, 1, size=0.5, unit=1e-3, quadrilaterals=True)
    ends = {"left": Pressure(60.0, 300.0), "right": Pressure(50.0, 300.0), "*": Wall(300.0)}
    solution = solve(Problem(ARGON, domain, ends), settings)
    assert [probe(solution, (x, 0.3)).pressure for x in (0, 6)] == pytest.approx(
        [60, 50], rel=0.004
    )
    assert solution.passage.conductance > 0
    assert not solution.warnings


def test_an_end_that_cannot_hold_its_pressure_says_so():
    ends = {"left": Reservoir(10.0, 300.0), "right": Pressure(0.1, 300.0), "*": Wall(300.0)}
    [warning] = pipe(ends, settings=Settings(0.2)).warnings
    assert "boundaries.right.pressure is not held" in warning


@pytest.mark.parametrize(
    ("wall", "message"),
    [
        (lobes(1.2, 1), r"normal_accommodation must lie between 0 and 1"),
        (lobes(1, 2.1), r"tangential_accommodation must lie between 0 and 2"),
        (lobes(0.5, 0.5, accommodation=0.5), r"accommodation does not go together"),
        (Wall(300.0, sticking=-0.1), r"sticking must lie"),
        (Wall(300.0, outgassing=-1), r"outgassing must be finite"),
        (Wall("adiabatic", outgassing=1e-9), r"outgassing needs a given temperature"),
        (Wall("adiabatic", accommodation=0), r"temperature cannot be adiabatic"),
        (Wall("warm"), r"temperature must be in K"),
        (
            Wall(300.0, rotation=Rotation(10, (0.2, 0))),
            r"rotation must move.* at \d+ facets, one at \(",
        ),
        (Wall(300.0, rotation=Rotation(10, axis=(1, 0, 0))), r"rotation.axis must be normal to"),
        (
            Wall(300.0, rotation=Rotation(10, axis=(0, 0, 0))),
            r"rotation.axis must have a direction",
        ),
        (
            Pump(1.0, 300.0),
            r"speed would need a sticking of 3.2.*largest possible.* 0.31\d+ m\^3/s",
        ),
    ],
)
def test_a_bad_value_is_named(wall, message):
    with pytest.raises(InputError, match=f"boundaries.wall.{message}"):
        solve(Problem(ARGON, disc(size=0.2, unit=1e-3), {"wall": wall}, FILLING))


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        (Wall(300.0, outgassing=1e-9), Wall(300.0), "needs a way out"),
        (Wall(300.0, sticking=0.1), Wall(300.0), "No gas enters"),
        (Wall("adiabatic"), Wall("adiabatic"), "Nothing sets the steady temperature"),
        (Wall(300.0, rotation=Rotation(1)), Wall(300.0), "no meaning on a 1D mesh"),
    ],
)
def test_a_steady_state_that_does_not_exist_is_refused(left, right, message):
    with pytest.raises(InputError, match=message):
        between(left, right)
