"""Cases with collisions whose references share no code with dgmoments' solvers.

Dense gases obey Navier and Stokes' equations, with slip and a jump of temperature. The coefficients
of those are the ones of hard spheres, from `linear_plates`. Each reference is solved again with
each uncertain coefficient changed, and the changes add up to what it may be off.
"""

import math
from typing import NamedTuple

import linear_plates
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from dgmoments import Duct, Gas, Problem, State, Wall
from dgmoments.geometry import disc
from generated import shapes
from generated.drawing import ATOMS, T0, Case, H, named, pressure_at, thermal_speed

HOTTEST, FASTEST = 3, 0.7  # the ratio of temperatures, and a speed over sqrt(2 R T0)
WEAK = 1e-3  # a drive whose square is lost in what the references may be off
COLDEST = T0 / 4  # Only an iterate that overshoots is colder.
LONG = 1e4  # m: a duct whose ends take nothing
# Softer molecules change what the Knudsen layer adds to slip and jump. This share is allowed for
# Maxwell molecules, and twice as much for a jump with internal energy.
SOFT = 0.5
# Burnett's terms, and slip of the second order, change a flux by a multiple of the squared
# Knudsen number of the gradients or of the wall's curvature. This multiple is allowed.
SECOND_ORDER = 3


class Doubts(NamedTuple):
    """Relative changes of what the Knudsen layers add, and of the conductivity."""

    slip: float = 0.0
    jump: float = 0.0
    conductivity: float = 0.0


def _dense_gas(draw, kinds):
    """A gas, and a Knudsen number at which its reference is good to a few parts in 10,000."""
    if draw.one_of(True, False):
        return Gas.create(draw.one_of(*ATOMS), "hard-sphere"), draw.between(0.002, 0.015)
    return draw.gas(draw.one_of("vhs", "maxwell"), kinds), draw.between(0.001, 0.004)


def _doubts(gas):
    soft, molecular = SOFT * (2 * gas.omega - 1), bool(gas.internal_degrees)
    jump, conductivity = (2 * SOFT, 0.02) if molecular else (soft, 5e-4 * soft)
    return Doubts(slip=soft), Doubts(jump=jump), Doubts(conductivity=conductivity)


def _layers(accommodation):
    """The shares by which Knudsen layers raise Maxwell's slip and jump, for hard spheres."""
    plates, k = linear_plates.plates(linear_plates.LEVELS[0]), 0.01
    viscosity, conductivity = plates.viscosity(), 1.25 * plates.conductivity()
    slip = 1 / plates.couette(k, accommodation) - 0.5 / (k * viscosity)
    jump = 1 / plates.heat(k, accommodation) - 0.5 / (k * conductivity)
    return np.array([slip, jump]) / (math.sqrt(math.pi) * (1 / accommodation - 0.5)) - 1


def _eucken(gas):
    """The conductivity over the viscosity and R.

    Chapman and Enskog's second terms are scaled to the known sums for hard spheres.
    """

    def rest(constant, whole):
        own, spheres = (
            (7 - 2 * x) ** 2 / (4 * (constant - 6 * x + x**2) - (7 - 2 * x) ** 2)
            for x in (4.5 - gas.omega, 4)
        )
        return 1 + whole * own / spheres

    internal = (gas.internal_eucken_factor or 0) * gas.internal_degrees / 2
    return 15 / 4 * rest(77 / 4, 0.025218) / rest(301 / 12, 0.016034) + internal


def gap(draw, turn):
    """Shear and heat together. Molecules have only their drag judged, as their jump is unsure."""
    form = ("plates", "cylinders", "slice", "spheres")[turn % 4]
    shape = shapes.Gap(draw, form)
    gas, knudsen = _dense_gas(draw, ("atoms",) if form == "spheres" else ("atoms", "molecules"))
    speed, pressure = draw.speed(gas, FASTEST) * (form != "spheres"), pressure_at(gas, knudsen)
    walls = draw.wall(draw.temperature(HOTTEST), **shape.moving(speed)), draw.wall()
    kind = draw.one_of(*["energy_flow"] * (not gas.internal_degrees), *[shape.drag] * bool(speed))

    def reference():
        def total(doubts):
            return shape.total(kind, *_fluxes(shape, gas, pressure, walls, speed, doubts)[:2])

        shear, energy, second = _fluxes(shape, gas, pressure, walls, speed, Doubts())
        value = shape.total(kind, shear, energy)
        # The heat and the work may cancel, but not their errors.
        gross = shape.total(kind, abs(shear), abs(energy - speed * shear) + abs(speed * shear))
        return value, second * gross + sum(abs(total(each) - value) for each in _doubts(gas))

    return Case(
        f"{form}, {named(gas)}, Kn = {knudsen:g}",
        Problem(gas, shape.domain, shape.boundaries(*walls), State(pressure, T0)),
        f"boundaries.{shape.names[0]}.{kind}",
        reference,
    )


def _fluxes(shape, gas, pressure, walls, speed, doubts):
    """The shear and the energy into the inner wall, and the share that a second order may add.

    The torque and the flow of energy are the same through every radius. At a wall they are
    2 α / (2 - α) times what the gas there would bring to a diffuse one, less the Knudsen layer's
    share. That holds for a large jump too, as a small α makes.
    """
    (inner, outer), power, R = shape.radii, shape.power, gas.gas_constant
    heat_factor, unit = R * _eucken(gas) * (1 + doubts.conductivity), thermal_speed(gas)
    layers = [1 + _layers(wall.accommodation) * np.add(1, doubts[:2]) for wall in walls]

    def exchange(side, u, temperature, p):
        """The shear and the energy into a wall."""
        wall, own = walls[side], (speed, 0)[side]
        caught = p / math.sqrt(2 * math.pi * R * max(temperature, COLDEST))
        caught /= 1 / wall.accommodation - 0.5
        shear = caught * (u - own) / layers[side][0]
        heat = caught * (2 + gas.internal_degrees / 2) * R * (temperature - wall.temperature)
        return np.array([shear, heat / layers[side][1] + shear * (u + own) / 2])

    def across(start):
        """u, T, p and the amount of gas, and what is missed at the outer wall."""
        first = start * [unit, T0, pressure]
        shear, energy = exchange(0, *first)

        def slopes(r, state):
            u, temperature, p, _ = state
            temperature = max(temperature, COLDEST)
            viscosity = gas.viscosity(T0) * (temperature / T0) ** gas.omega
            stress, bent = shear * (inner / r) ** (2 * power), bool(power) / r
            conducted = energy * (inner / r) ** power - stress * u
            return [
                stress / viscosity + u * bent,
                conducted / (heat_factor * viscosity),
                p * u**2 * bent / (R * temperature),
                p / temperature * r**power,
            ]

        last = solve_ivp(
            slopes, (inner, outer), [*first, 0], method="DOP853", rtol=1e-11, atol=1e-20
        ).y[:, -1]
        passed = np.array([shear, energy]) * (inner / outer) ** np.array([2 * power, power])
        misses = (exchange(1, *last[:3]) + passed) / [pressure, pressure * unit]
        volume = (outer ** (power + 1) - inner ** (power + 1)) / (power + 1)
        return [*misses, last[3] * T0 / (pressure * volume) - 1]

    # The first guess puts the walls' resistances in series with the gas's.
    warmth = walls[0].temperature / T0
    path = gas.mean_free_path(pressure, T0) / H
    first, second = (path * (2 / wall.accommodation - 1) for wall in walls)
    held = first / (1 + first + second)
    start = [speed / unit * (1 - held), warmth + (1 - warmth) * held, (1 + warmth) / 2]
    found = root(across, start, tol=1e-10, options={"factor": 0.01})
    assert np.abs(found.fun).max() < 1e-9
    u, temperature, p = found.x * [unit, T0, pressure]
    shear, energy = exchange(0, u, temperature, p)
    hottest = max(temperature, T0)
    path = gas.viscosity(hottest) * math.sqrt(2 * R * hottest) / p
    # Internal energy lags behind the heating by friction for Z collisions.
    lag = 1 + bool(gas.internal_degrees) * gas.rotational_collision_number
    conducted = (energy - shear * u) / (p * math.sqrt(2 * R * temperature))
    second = lag * (shear / p) ** 2 + conducted**2 + (power * path / inner) ** 2
    return shear, energy, SECOND_ORDER * second


def tube(draw, turn):
    """Poiseuille's flow with slip, at any ratio of pressures."""
    gas, knudsen = _dense_gas(draw, ("atoms", "molecules"))
    wall, outlet = draw.wall(), pressure_at(gas, knudsen)
    inlet, radius, viscosity = outlet * draw.between(1.01, 5), H, gas.viscosity(T0)

    def flow(doubts):
        layer = 1 + _layers(wall.accommodation)[0] * (1 + doubts.slip)
        slip = math.sqrt(math.pi) * (1 / wall.accommodation - 0.5) * layer
        slip *= viscosity * thermal_speed(gas) / radius
        mobility = math.pi * radius**4 / (8 * viscosity * gas.gas_constant * T0 * LONG)
        return mobility * (inlet - outlet) * ((inlet + outlet) / 2 + 4 * slip)

    def reference():
        value, path = flow(Doubts()), viscosity * thermal_speed(gas) / outlet
        # The profile's curvature and the wall's each count, and Poiseuille's factor 4 with them.
        second = 4 * SECOND_ORDER * (path / radius) ** 2 * value
        return value, abs(flow(_doubts(gas)[0]) - value) + second

    domain = disc(2, size=0.2, curved=bool(turn % 2), unit=H)
    return Case(
        f"long tube, {named(gas)}, Kn = {knudsen:g}",
        Problem(gas, domain, {"wall": wall}, duct=Duct(LONG, inlet, outlet)),
        "duct.mass_flow",
        reference,
    )


def slot(draw, turn):
    """Weak flows of hard spheres between plates, from slip flow on, by `linear_plates`."""
    kind = ("shear", "heat", "pressure", "creep", "creep against pressure")[min(turn, 4)]
    shape, gas = shapes.Gap(draw, "plates"), Gas.create(draw.one_of(*ATOMS), "hard-sphere")
    knudsen, accommodation = draw.between(0.01, 3), draw.accommodation()
    pressure, unit = pressure_at(gas, knudsen), thermal_speed(gas)
    arguments = math.sqrt(math.pi) / 2 * knudsen, accommodation
    warming = WEAK * (kind == "heat" or "creep" in kind)
    sliding, pushing = WEAK * (kind == "shear"), WEAK * (kind == "pressure")
    if kind == "creep against pressure":
        plates = linear_plates.plates(linear_plates.LEVELS[0])
        balance = plates.creep(*arguments) / plates.poiseuille(*arguments)
        pushing = -WEAK * balance * draw.between(0.5, 0.9)

    if kind in ("shear", "heat"):
        left, right = (
            Wall(T0 * (1 + sign * warming), (0, sign * sliding * unit), accommodation)
            for sign in (1, -1)
        )
        problem = Problem(gas, shape.domain, shape.boundaries(left, right), State(pressure, T0))
        result = f"boundaries.right.{'force_y' if sliding else 'energy_flow'}"
    else:
        wall = Wall(T0 * (1 - warming / 2), accommodation=accommodation)
        ends = pressure * (1 + pushing / 2), pressure * (1 - pushing / 2)
        duct = Duct(LONG, *ends, T0 * (1 + warming / 2) if warming else None)
        problem, result = Problem(gas, shape.domain, {"*": wall}, duct=duct), "duct.mass_flow"

    def value(plates):
        if kind == "shear":
            return pressure * sliding * plates.couette(*arguments)
        if kind == "heat":
            return pressure * unit * warming * plates.heat(*arguments)
        rate = pushing * plates.poiseuille(*arguments) + warming * plates.creep(*arguments)
        return 2 * pressure / unit * H**2 / LONG * rate

    def reference():
        coarse, fine = (value(linear_plates.plates(level)) for level in linear_plates.LEVELS)
        return fine, abs(fine - coarse) + SECOND_ORDER * WEAK**2 * abs(fine)

    return Case(f"slot, {kind}, {named(gas)}, Kn = {knudsen:g}", problem, result, reference)
