"""Real surfaces and open ends, against exact limits, DSMC and a count of test particles."""

import json
import math

import flows
import numpy as np
import particles
import published
import pytest
from flows import FREE, SPHERES, T0, UNIT_KNUDSEN, V0, H
from scipy.special import erfc

from dgmoments import Duct, Problem, Wall, probe, solve
from dgmoments.boundaries import CercignaniLampis
from dgmoments.geometry import gap

R = FREE.gas_constant
ROUND_OFF = 1e-10
NO_COLLISIONS = {"species": "argon", "model": "collisionless"}
WALL, MIRROR = {"type": "wall", "temperature": T0}, {"type": "symmetry"}
INSULATED = {"type": "wall", "temperature": "adiabatic"}
SMALL_BOX = {"mesh__parameters": {"size": 2}, "initial__pressure": UNIT_KNUDSEN / 0.5}


def _effusion(pressure):
    """The mass that gas at rest at T0 sends through a square metre each second."""
    return pressure / (math.sqrt(math.pi) * V0)


def _cercignani_lampis(normal, tangential):
    return WALL | {"normal_accommodation": normal, "tangential_accommodation": tangential}


def _stresses_from_the_kernel(s, cosine, normal, tangential, wall, stream):
    """The normal and tangential stresses over rho U^2 / 2. Velocities are in sqrt(R T_wall)."""
    spread = math.sqrt(stream / wall)
    speed = math.sqrt(2) * s * spread
    towards, along = speed * cosine, speed * math.sqrt(1 - cosine**2)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    low, high = max(towards - 7 * spread, 0), towards + 7 * spread
    c_n = low + (high - low) * (nodes + 1) / 2
    maxwellian = np.exp(-(((c_n - towards) / spread) ** 2) / 2) / (math.sqrt(2 * math.pi) * spread)
    flux = c_n * maxwellian * weights * (high - low) / 2
    # The stresses are linear in the tangential velocity, so two Gauss nodes each way are exact.
    sideways = [(along + y, z) for y in (-spread, spread) for z in (-spread, spread)]
    stress = 0
    for y, z in sideways:
        c = np.column_stack(np.broadcast_arrays(c_n, y, z))
        after, shares = CercignaniLampis(normal, tangential).scatter(c, 12)
        stress += flux @ (c - shares @ after) / len(sideways)
    return stress[:2] / (speed**2 / 2)


def _compare_stresses(compare, row, stresses):
    s, cosine, normal, tangential, *_, pressure, shear = row
    label = f"s = {s:.3g} at {math.degrees(math.acos(cosine)):.0f}°, ({normal}, {tangential})"
    compare(f"{label}, normal", stresses[0], pressure, 0.01)
    limit = {"relative": 0.01} if shear else {"absolute": ROUND_OFF}
    compare(f"{label}, tangential", stresses[1], shear, **limit)


def test_plate_in_a_fast_stream(compare):
    """Cercignani and Lampis' wall in a stream without collisions, from its kernel alone.

    The stresses are over ρ U² / 2, and s is U / √(2RT). The angle is from the normal, and the pair
    is the accommodation of normal energy and of tangential momentum. The reference is an
    unpublished quadrature of Lord's (1991) kernel, from github.com/SpaceDataLab/spacelab.
    """
    for row in published.PLATE_IN_A_STREAM:
        _compare_stresses(compare, row, _stresses_from_the_kernel(*row[:6]))


def test_plate_in_the_slowest_stream(compare):
    """The slowest of those streams, from the solver."""
    row = min(published.PLATE_IN_A_STREAM)
    s, cosine, normal, tangential, wall, stream, *_ = row
    speed = s * math.sqrt(2 * R * stream)
    velocity = [speed * cosine, speed * math.sqrt(1 - cosine**2)]
    inflow = {"type": "reservoir", "pressure": 1, "temperature": stream, "velocity": velocity}
    plate = _cercignani_lampis(normal, tangential) | {"temperature": wall}
    solution, _ = flows.run("gap", gas=NO_COLLISIONS, boundaries={"left": inflow, "right": plate})
    _compare_stresses(compare, row, np.array(solution.boundaries["right"].force) / s**2)


def test_cercignani_lampis_across_a_gap(compare, dsmc):
    """Shear and heat between Cercignani-Lampis walls, against DSMC.

    The gas is hard spheres, and the walls accommodate 0.5 of the normal energy and 0.7 of the
    tangential momentum. For the shear, in Pa, they move at ±100 m/s. For the heat, in W/m², they
    are at 450 K and 300 K.
    """
    drives = {
        "shear": {"boundaries__left__velocity": [0, 100], "boundaries__right__velocity": [0, -100]},
        "heat": {"boundaries__left__temperature": 450},
    }
    for row in dsmc("gap"):
        knudsen, quantity = float(row["Kn"]), row["quantity"]
        solution, _ = flows.run("gap", initial__pressure=UNIT_KNUDSEN / knudsen, **drives[quantity])
        wall = solution.boundaries["right"]
        value = wall.force[1] if quantity == "shear" else wall.energy_flow
        compare(f"{quantity}, Kn = {knudsen:g}", value, float(row["value"]), 0.02)


def test_limits_of_cercignani_lampis(compare):
    """The limits of Cercignani and Lampis' wall.

    It is the floor of the box with a hot top, at a Knudsen number of 0.5. In the last rows all
    walls are of this kind, and at the gas's temperature. Flows are in units of the gas's effusion.
    """
    for limit, name in ((1, "diffuse"), (0, "mirror")):
        floors = (_cercignani_lampis(limit, limit), WALL | {"accommodation": limit})
        value, reference = (
            flows.run("box", boundaries__floor=floor, **SMALL_BOX)[0].boundaries["hot"].energy_flow
            for floor in floors
        )
        label = f"({limit}, {limit}): heat over that with a {name} floor"
        compare(label, value / reference, 1, absolute=ROUND_OFF)

    pressure = SMALL_BOX["initial__pressure"]
    for pair in ((0.5, 0.7), (0.2, 1.6)):
        wall = _cercignani_lampis(*pair)
        heated, _ = flows.run("box", boundaries__floor=wall, **SMALL_BOX)
        crossing = heated.boundaries["floor"].mass_flow / (_effusion(pressure) * H)
        compare(f"{pair}: mass through the floor", crossing, 0, absolute=ROUND_OFF)
        walls = dict.fromkeys(("hot", "sides", "floor"), wall)
        gas = probe(flows.run("box", boundaries=walls, **SMALL_BOX)[0], [0.1, 0.05])
        changes = (math.hypot(*gas.velocity) / V0, gas.temperature / T0 - 1)
        largest = max(map(abs, (*changes, gas.pressure / pressure - 1)))
        compare(f"{pair}: departure from rest near a corner", largest, 0, absolute=ROUND_OFF)


def _recovery_temperature(s, cosine):
    """Of an insulated diffuse surface in a stream without collisions, over the stream's."""
    normal = s * cosine
    tail = np.exp(-(normal**2))
    flux = tail + math.sqrt(math.pi) * normal * erfc(-normal)
    return (s**2 + 2.5 - tail / (2 * flux)) / 2


def _compare_facets(compare, label, solution, name, pressure):
    largest = np.abs(solution.walls[name]["heat_flux"]).max() / (pressure * V0)
    compare(f"{label}, largest heat flux of a facet over p √(2RT)", largest, 0, absolute=ROUND_OFF)


def test_adiabatic_walls(compare):
    """Adiabatic walls.

    Without collisions their temperature is known exactly. Opposite a wall at 300 K that slides at
    U = 300 m/s it is higher by U² / 4R. On a cylinder or a sphere in a stream at that speed it
    varies with the angle, and the rows give its mean. The box with a hot top has collisions.
    """
    speed = 300.0
    walls = {"left": WALL | {"velocity": [0, speed]}, "right": INSULATED}
    solution, _ = flows.run("gap", gas=NO_COLLISIONS, boundaries=walls)
    compare("gap, K", solution.boundaries["right"].temperature, T0 + speed**2 / (4 * R), 0.01)
    _compare_facets(compare, "gap", solution, "right", UNIT_KNUDSEN)

    stream = {"type": "reservoir", "pressure": 1, "temperature": T0, "velocity": [speed]}
    around = {"stream": stream, "body": INSULATED, "axis": MIRROR}
    angles = (np.arange(1000) + 0.5) * math.pi / 1000
    local = T0 * _recovery_temperature(speed / V0, np.cos(angles))
    for body, areas in (("cylinder", None), ("sphere", np.sin(angles))):
        solution, _ = flows.run(
            "cylinder", gas=NO_COLLISIONS, boundaries=around, mesh__axisymmetric=body == "sphere"
        )
        exact = np.average(local, weights=areas)
        compare(f"{body}, K", solution.boundaries["body"].temperature, exact, 0.01)
        _compare_facets(compare, body, solution, "body", 1.0)

    solution, _ = flows.run("box", boundaries__sides=INSULATED, **SMALL_BOX)
    _compare_facets(compare, "sides of the box", solution, "sides", SMALL_BOX["initial__pressure"])


def _free_torque(pressure, rate):
    """On a metre of the outer cylinder. All that reaches the inner one comes from gas at rest."""
    return 2 * math.pi * H**3 * rate * _effusion(pressure)


def _slip_torque(pressure, rate):
    """The same from u = A r + B / r, which slips in proportion to the shear r d(u/r)/dr."""
    path = math.sqrt(math.pi) / 2 * UNIT_KNUDSEN / pressure * H
    viscosity, slip = published.VISCOSITY * pressure * path / V0, published.SLIP * path
    a, b = H, 2 * H
    return 4 * math.pi * viscosity * rate / (a**-2 - b**-2 + 2 * slip * (a**-3 + b**-3))


SLICE = {"mesh__parameters": {"height": 0.5}, "boundaries__mirrors": MIRROR}
CYLINDERS = {
    "planar": {},
    "axisymmetric": SLICE | {"mesh__file": "cylinders_section.geo", "mesh__axisymmetric": True},
    "tetrahedra": SLICE | {"mesh__parameters": {"height": 0.5, "size": 0.6}},
}


@pytest.mark.parametrize(
    ("shape", "dense"),
    [*((shape, False) for shape in CYLINDERS), ("planar", True), ("axisymmetric", True)],
)
def test_torque_between_cylinders(compare, shape, dense):
    """The torque between cylinders, in N m for each metre.

    Their radii are 1 mm and 2 mm, and the inner one turns at 30,000 rpm. Without collisions the
    reference is exact, but for terms in the square of the Mach number, 1e-4. At a Knudsen number of
    0.02 it is the Navier-Stokes solution with Sone's (2007) slip of hard spheres, which lowers the
    torque by 6%.
    """
    gas = {} if dense else {"gas": NO_COLLISIONS}
    solution, _ = flows.run("cylinders", **CYLINDERS[shape], **gas)
    reference = (_slip_torque if dense else _free_torque)(268.0, 30_000 * math.pi / 30)
    height, axis = 1.0 if shape == "planar" else 0.5 * H, 0 if shape == "axisymmetric" else 2
    label = f"{shape}, {'Kn = 0.02' if dense else 'no collisions'}"
    for name, sign in (("inner", -1), ("outer", 1)):
        torque = solution.boundaries[name].torque[axis] / height
        compare(f"{label}, {name}", torque, sign * reference, 0.02 if dense else 0.01)


def test_the_count_of_particles(compare):
    """The count of test particles that the next tables use, in place of dgmoments.

    It is `tests/validation/particles.py`, and shares no code with the solver. The transmission
    probabilities are Matuda's (2015). A pipe with a closed end must hold its reservoir's pressure.
    """
    for length, reference in published.TRANSMISSION["tube"].items():
        passed = particles.count(length, {"left": 1, "right": 1}, {"left": 1}).kept["right"]
        compare(f"transmission, {length} radii", passed.value, reference, 3 * passed.noise)
    (pressure,) = particles.count(4, {"left": 1}, {"left": 1}, [3], 2_000_000).pressures
    ratio = pressure.value * math.pi * _effusion(1.0) * V0
    compare("pressure in a closed pipe over the reservoir's", ratio, 1, 3 * pressure.noise)


RADIUS = 0.01  # of `outgassing_pipe.toml`, m


def _compare_with_count(compare, label, run, length, sticking, supply, molecules, share=1.0):
    """`supply` is in kg/s for the whole pipe, of which `share` is meshed."""
    solution, points = run
    positions = [point[0] for point in points.values()]
    count = particles.count(length, sticking, supply, positions, molecules)
    assert max(mean.noise for mean in (*count.kept.values(), *count.pressures)) < 0.005
    total = sum(supply.values())
    groups = {"wall": solution.boundaries.get("top"), **solution.boundaries}  # as in the quarter
    for name, kept in count.kept.items():
        net = groups[name].mass_flow / (share * total)
        reference = kept.value - supply.get(name, 0) / total
        compare(f"{label}, net flow out through `{name}`", net, reference, 0.02)
    for point, pressure in zip(points.values(), count.pressures, strict=True):
        value, reference = probe(solution, point).pressure, pressure.value * total * V0 / RADIUS**2
        compare(f"{label}, pressure at x = {point[0]:g}", value, reference, 0.02)
    net = [each.mass_flow for each in solution.boundaries.values()]
    compare(f"{label}, mass balance", sum(net) / max(net), 0, absolute=1e-6)


def _pump(sticking, share=1.0):
    speed = sticking * share * math.pi * RADIUS**2 * math.sqrt(R * T0 / (2 * math.pi))
    return {"type": "pump", "speed": speed, "temperature": T0}


INLET = {"type": "reservoir", "pressure": 1e-5, "temperature": T0}
ENTERING = _effusion(INLET["pressure"]) * math.pi * RADIUS**2
OUTGASSING = WALL | {"outgassing": "1e-8 mbar l/(s cm^2)"}
GIVEN_OFF = 1e-5 * 2 * math.pi * 8 * RADIUS**2 / (R * T0)  # by 8 radii of that wall, kg/s
# The conditions on `left`, `wall` and `right`, and the same as the count's sticking and supply.
PIPES = {
    "sticking": (
        (INLET, WALL | {"sticking": 0.1}, {"type": "vacuum"}),
        {"left": 1, "wall": 0.1, "right": 1},
        {"left": ENTERING},
    ),
    "outgassing": ((WALL, OUTGASSING, _pump(0.3)), {"right": 0.3}, {"wall": GIVEN_OFF}),
    "all three": (
        (INLET, OUTGASSING | {"sticking": 0.1}, _pump(0.5)),
        {"left": 1, "wall": 0.1, "right": 0.5},
        {"left": ENTERING, "wall": GIVEN_OFF},
    ),
}


@pytest.mark.parametrize("name", PIPES)
def test_sticking_outgassing_and_pumps(compare, name):
    """Sticking, outgassing and a pump in a pipe of 8 radii, against test particles.

    In the first, gas from a reservoir passes into vacuum, and a tenth of what hits the wall sticks.
    In the second the left end is closed, the wall gives off gas, and a pump takes it. The third
    has the reservoir, the sticking, the outgassing and a pump. Flows are shares of all the gas
    that is supplied, and pressures are on the axis, in Pa. The count's noise is below 0.5%.
    """
    conditions, sticking, supply = PIPES[name]
    run = flows.run(
        "outgassing_pipe",
        mesh__parameters={"length": 8, "along": 16},
        boundaries=dict(zip(particles.SURFACES, conditions, strict=True), axis=MIRROR),
        probes={"near": [2, 0], "far": [6, 0]},
    )
    molecules = 500_000 if name == "outgassing" else 6_000_000
    _compare_with_count(compare, name, run, 8, sticking, supply, molecules)


def test_a_pump_in_tetrahedra(compare):
    """A quarter of a pipe of 2 radii in curved tetrahedra, with a sticking wall and a pump."""
    ends = {"left": INLET, "right": _pump(0.5, share=0.25)}
    run = flows.run(
        "outgassing_pipe",
        mesh={"file": "quarter_tube.geo", "unit": RADIUS},
        boundaries=ends | {"top": WALL | {"sticking": 0.2}, "bottom": MIRROR},
        probes={"mid": [1, 0, 0]},
    )
    sticking = {"left": 1, "wall": 0.2, "right": 0.5}
    _compare_with_count(compare, "3D", run, 2, sticking, {"left": ENTERING}, 3_000_000, 0.25)


def test_a_long_outgassing_pipe(compare):
    """A pipe of 40 radii that gives off 1e-8 mbar l/s into vacuum at both ends."""
    run, supply = flows.run("outgassing_pipe"), {"wall": 1e-9 / (R * T0)}
    _compare_with_count(compare, "40 radii", run, 40, {"left": 1, "right": 1}, supply, 600_000)


@pytest.mark.parametrize("shape", ["axisymmetric", "tetrahedra"])
def test_a_plate_with_a_hole(compare, shape):
    """Transmission through a pipe that holds a plate of no thickness, without collisions.

    The pipe is two radii long, and the hole has half its radius. The reference is an unpublished
    count of test particles, from github.com/foley-photon/cdfoley.com.
    """
    quarter = {"mesh": {"file": "quarter_baffle.geo", "unit": H}} if shape == "tetrahedra" else {}
    solution, _ = flows.run("baffle", **quarter)
    entering = _effusion(1.0) * math.pi * H**2 / (4 if quarter else 1)
    passed = solution.boundaries["right"].mass_flow / entering
    compare(shape, passed, published.PLATE_WITH_A_HOLE, 0.02)


def test_a_vane_of_no_thickness(compare):
    """A hot vane of no thickness in a closed box, against one that is 0.005 of its length thick."""
    thin, thick = (
        flows.run("vane", mesh__parameters={"thickness": thickness})[0].boundaries["vane"]
        for thickness in (0, 0.005)
    )
    compare("heat into the vane, W/m", thin.energy_flow, thick.energy_flow, 0.02)


def test_ends_that_hold_a_pressure(compare):
    """A channel of 60 heights between two `pressure` ends, at a Knudsen number of about 0.1.

    The pressures are probed on the ends, a quarter of the height from the wall. The flow's
    reference is the long-duct model, without its losses at the ends.
    """
    solution, points = flows.run("channel")
    ends = {"inlet": 90.0, "outlet": 60.0}
    for name, pressure in ends.items():
        compare(f"{name}, Pa", probe(solution, points[name]).pressure, pressure, 0.01)
    walls, duct = {"left": Wall(T0), "right": Wall(T0)}, Duct(60 * H, *ends.values())
    whole = solve(Problem(SPHERES, gap(unit=H), walls, duct=duct)).duct
    reference = whole.mass_flow / (1 - whole.end_loss)
    compare("mass flow, kg/(s m)", 2 * solution.boundaries["right"].mass_flow, reference, 0.03)


@pytest.mark.parametrize("ranks", [1, 2])
def test_periodic_couette_flow(compare, mpirun, tmp_path, ranks):
    """Couette flow in triangles between `periodic` ends, against the 1D case.

    One wall slides at 50 m/s, and the Knudsen number is 0.2. The velocity is probed on a periodic
    end, a quarter of the gap from that wall.
    """
    case = flows.HERE / "cases" / "periodic_gap.toml"
    mpirun(ranks, ["dgmoments", "run", case, "--out", tmp_path / "out"], timeout=900)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    walls = {"left": WALL | {"velocity": [0, 50]}, "right": WALL}
    line, _ = flows.run("gap", initial__pressure=26.8, boundaries=walls)
    label = "one rank" if ranks == 1 else "two ranks"
    shear = summary["boundaries"]["right"]["force"][1] / (1.6 * H)
    compare(f"{label}, shear in Pa", shear, line.boundaries["right"].force[1], 0.005)
    velocity = summary["probes"]["end"]["velocity"][1]
    compare(f"{label}, velocity in m/s", velocity, probe(line, [0.25]).velocity[1], 0.005)
