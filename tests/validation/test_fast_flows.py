"""Strong shocks and hypersonic bodies."""

import math
from pathlib import Path

import numpy as np
import pytest
from flows import solved_to_its_model as solved

import dgmoments as dg
from dgmoments.gas import BOLTZMANN
from dgmoments.geometry import Line, gap, read_mesh

BODY = Path(dg.__file__).parent / "examples" / "body.geo"
# x in upstream mean free paths, and the density and the temperature over their upstream values.
SHOCKS = {
    3: [
        (-3.2, 1.03, 1.216),
        (-2.4, 1.08, 1.517),
        (-1.6, 1.204, 2.104),
        (-0.8, 1.496, 2.88),
        (0.0, 2.0, 3.419),
        (0.8, 2.516, 3.613),
        (1.6, 2.816, 3.659),
    ],
    8: [
        (-3.2, 1.025, 2.371),
        (-2.4, 1.071, 4.557),
        (-1.6, 1.206, 9.386),
        (-0.8, 1.587, 16.301),
        (0.0, 2.41, 20.415),
        (0.8, 3.288, 21.051),
        (1.6, 3.683, 20.971),
    ],
}
LOFTHOUSE_ARGON = dg.Gas(6.63e-26, 3.595e-10, 0.734, reference_temperature=1000.0)
BIRD_ARGON = dg.Gas(6.63e-26, 4.17e-10, 0.81, reference_temperature=273.0)
BIRD_NITROGEN = dg.Gas(4.65e-26, 4.17e-10, 0.74, reference_temperature=273.0, internal_degrees=2.0)


def _body(gas, density, temperature, speed, wall, **mesh):
    stream = dg.Reservoir(density * BOLTZMANN * temperature, temperature, (speed, 0, 0))
    boundaries = {"stream": stream, "body": dg.Wall(wall), "axis": dg.Symmetry()}
    return solved(dg.Problem(gas, read_mesh(BODY, **mesh), boundaries))


@pytest.mark.parametrize("mach", SHOCKS)
def test_shocks(compare, mach):
    """Shocks at Mach 3 and 8.

    Hard spheres, against Boltzmann's equation as Dodulad and Tcheremissine solved it, Comput. Math.
    Math. Phys. 53, 827 (2013). x is in upstream mean free paths from the middle of the density's
    rise. The tolerance is 3% of the jump.
    """
    gas, density, temperature = dg.Gas(6.63e-26, 3.6e-10), 1e21, 100.0
    pressure = density * BOLTZMANN * temperature
    speed = mach * math.sqrt(5 / 3 * gas.gas_constant * temperature)
    denser, higher = 4 * mach**2 / (mach**2 + 3), (5 * mach**2 - 1) / 4
    ends = {
        "left": dg.Reservoir(pressure, temperature, (speed, 0, 0)),
        "right": dg.Reservoir(
            higher * pressure, temperature * higher / denser, (speed / denser, 0, 0)
        ),
    }
    line = gap(60, grading=1, unit=30 * gas.mean_free_path(pressure, temperature))
    found = dg.probe_line(dg.solve(dg.Problem(gas, line, ends)), Line((0,), (1,), 601))
    x, warmth = 30 * found["x"], found["temperature"] / temperature
    densities = found["pressure"] / pressure / warmth
    x = x - np.interp((1 + denser) / 2, densities, x)
    for at, n, T in SHOCKS[mach]:
        label = f"Mach {mach}, x = {at:g}"
        compare(f"{label}: n", np.interp(at, x, densities), n, absolute=0.03 * (denser - 1))
        compare(f"{label}: T", np.interp(at, x, warmth), T, absolute=0.03 * (higher / denser - 1))


@pytest.mark.parametrize(
    ("name", "speed", "wall", "density", "drag", "heat", "limits"),
    [
        ("Mach 10, Kn = 0.25", 2624, 500.0, 1.699e19, 2.092, 5.926, (0.025, 0.05)),
        ("Mach 10, Kn = 0.05", 2624, 500.0, 8.494e19, 8.866, 15.85, (0.025, 0.05)),
        ("Mach 10, Kn = 0.01", 2624, 500.0, 4.247e20, 40.02, 39.13, (0.025, 0.05)),
        ("Mach 25, Kn = 0.25", 6585, 1500.0, 1.699e19, 13.19, 108.2, (0.04, 0.08)),
    ],
)
def test_cylinder(compare, name, speed, wall, density, drag, heat, limits):
    """A cylinder in hypersonic argon.

    The references are the DSMC of Lofthouse, PhD thesis, University of Michigan (2008).
    """
    sizes = {"ahead": 3 if density < 5e19 else 1.5}
    solution = _body(LOFTHOUSE_ARGON, density, 200.0, speed, wall, unit=0.3048, parameters=sizes)
    compare(f"{name}: drag, N/m", 2 * solution.boundaries["body"].force[0], drag, limits[0])
    peak = solution.walls["body"]["heat_flux"].max() / 1e3
    compare(f"{name}: peak heat flux, kW/m²", peak, heat, limits[1])


@pytest.mark.parametrize(("knudsen", "drag"), [(0.1, 3.692), (0.01, 31.657)])
def test_nitrogen_cylinder(compare, knudsen, drag):
    """A cylinder in nitrogen at Mach 10.

    The reference is a SPARTA run from an unpublished manuscript by Roohi and Shoja-Sani.
    """
    solution = _body(
        BIRD_NITROGEN,
        3.941e18 / knudsen,
        200.0,
        2883.3,
        500.0,
        unit=0.3048,
        parameters={"ahead": 3 if knudsen > 0.05 else 1.5},
    )
    compare(f"Kn = {knudsen}: drag, N/m", 2 * solution.boundaries["body"].force[0], drag, 0.03)


@pytest.mark.parametrize(
    ("knudsen", "coefficient"),
    [(10, 2.920), (3, 2.817), (1, 2.583), (0.3, 2.125), (0.1, 1.651), (0.03, 1.346)],
)
def test_sphere(compare, knudsen, coefficient):
    """A sphere in argon at Mach 4.

    The references are unpublished verification runs of the code GPU_DSMC.
    """
    density, sizes = 7.52063e18 / knudsen, {"size": 1.5, "ahead": 4, "height": 4, "behind": 3}
    solution = _body(
        BIRD_ARGON, density, 47.37, 512.74, 300.0, unit=0.1, axisymmetric=True, parameters=sizes
    )
    unit = density * BIRD_ARGON.mass * 512.74**2 / 2 * math.pi * 0.05**2
    compare(
        f"Kn = {knudsen}: drag coefficient",
        solution.boundaries["body"].force[0] / unit,
        coefficient,
        0.03,
    )


@pytest.mark.parametrize(
    ("ratio", "cosine", "normal", "along", "wall", "temperature", "pressure", "shear"),
    [
        (7.4549, 1.0, 0.5, 1.0, 300, 1000, 3.4468403, 0),
        (7.4549, 0.965925826, 0.9, 0.7, 300, 1000, 2.4875335, 0.35),
        (7.4549, 0.707106781, 0.5, 1.0, 300, 1000, 1.7397349, 1),
        (7.4549, 0.258819045, 0.05, 0.3, 300, 1000, 0.30020707, 0.15005304),
        (7.4549, 0.017452406, 0.75, 1.0, 300, 1000, 0.019949757, 0.094395878),
        (7.4549, 0.0, 0.5, 1.0, 300, 1000, 0.016250188, 0.075680369),
        (3.0, 0.6, 0.2, 0.5, 400, 700, 1.5813924, 0.48032784),
        (12.0, 1.0, 0.999, 1.0, 300, 1500, 2.0950354, 0),
    ],
)
def test_fast_plate(compare, ratio, cosine, normal, along, wall, temperature, pressure, shear):
    """A Cercignani-Lampis plate in a fast stream, with no collisions.

    The stresses over ρ U² / 2 are exact, by quadrature of the kernel, as the repository
    SpaceDataLab/spacelab gives them. s is the speed ratio, and δ the angle to the normal.
    """
    gas = dg.Gas.create("argon", "collisionless")
    speed = ratio * math.sqrt(2 * gas.gas_constant * temperature)
    velocity = speed * cosine, speed * math.sqrt(1 - cosine**2), 0
    plate = dg.Wall(wall, normal_accommodation=normal, tangential_accommodation=along)
    ends = {"left": dg.Reservoir(1.0, temperature, velocity), "right": plate}
    force = dg.solve(dg.Problem(gas, gap(2, grading=1), ends)).boundaries["right"].force
    label = f"s = {ratio:.3g}, cos δ = {cosine:.3g}, α = {normal:g}, σ = {along:g}"
    compare(f"{label}: pressure", force[0] / ratio**2, pressure, 0.01)
    if shear:
        compare(f"{label}: shear", force[1] / ratio**2, shear, 0.01)


@pytest.mark.parametrize("seed", range(15))
def test_seeded_bodies(table, seed):
    """Bodies in fast streams, drawn at random.

    Each must converge at default settings from a coarse mesh. Kn is on the diameter.
    """
    random = np.random.default_rng(seed)
    species, sphere = ["argon", "air", "helium"][seed % 3], bool(seed % 2)
    mach, wall, knudsen = np.exp(random.uniform(np.log([3, 150, 0.02]), np.log([25, 2000, 10])))
    gas = dg.Gas.create(species)
    density = gas.mean_free_path(1, 200) / (knudsen * BOLTZMANN * 200)
    speed = mach * math.sqrt(gas.heat_capacity_ratio * gas.gas_constant * 200)
    solution = _body(gas, density, 200.0, speed, wall, axisymmetric=sphere, parameters={"size": 3})
    area = math.pi / 4 if sphere else 0.5
    drag = solution.boundaries["body"].force[0] / (density * gas.mass * speed**2 / 2 * area)
    assert 0.9 < drag < 2.2 + 2 * (1 + math.sqrt(wall / 200)) / mach  # Newton's, and no collisions
    table(("Gas", "Body", "Mach", "Wall, K", "Kn", "Drag coefficient", "Estimate")).append(
        f"| {species} | {'sphere' if sphere else 'cylinder'} | {mach:.3g} | {wall:.0f} | "
        f"{knudsen:.2g} | {drag:.3f} | {solution.error_estimate:.1%} |"
    )
