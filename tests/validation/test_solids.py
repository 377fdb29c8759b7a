"""3D meshes against published values, and against their 2D sections."""

import math

import flows
import published
import pytest
from flows import FREE, SPHERES, T0, V0, H

from dgmoments import Problem, Reservoir, Settings, Symmetry, Vacuum, Wall, solve
from dgmoments.geometry import read_mesh, rectangle


@pytest.mark.parametrize(
    ("name", "area", "reference"),
    [
        ("quarter_tube", math.pi / 4, published.TRANSMISSION["tube"][2]),
        ("rectangular_duct", 0.5, published.RECTANGULAR_DUCT),
    ],
    ids=["round", "rectangular"],
)
def test_transmission_in_tetrahedra(compare, name, area, reference):
    """Transmission without collisions, in tetrahedra.

    A quarter of each is meshed. The round tube is two radii long and has curved cells, and its
    reference is Matuda (2015). The duct is 1 by 2 and of length 1, and its reference is Santeler
    and Boeckmann (1991), as Livesey gives them.
    """
    domain = read_mesh(flows.HERE / "cases" / f"{name}.geo", unit=H)
    ends = {"left": Reservoir(1.0, T0), "right": Vacuum()}
    solution = solve(Problem(FREE, domain, ends | {"top": Wall(T0), "bottom": Symmetry()}))
    value = solution.boundaries["right"].mass_flow / _effusion(1.0, area)
    compare(name.replace("_", " "), value, reference, 0.01)


def test_short_tube_in_tetrahedra(compare):
    """A quarter of a short tube into vacuum, in curved tetrahedra.

    Hard spheres pass a tube as long as its radius. The reference is the reduced flow rate W that
    Varoutis et al. (2008) found by DSMC. The run is allowed 1.3 GB.
    """
    pressure = SPHERES.viscosity(T0) * V0 / H
    domain = read_mesh(flows.HERE / "cases" / "quarter_short_tube.geo", unit=H)
    ends = {"inlet": Reservoir(pressure, T0), "outlet": Vacuum()}
    problem = Problem(SPHERES, domain, ends | {"wall": Wall(T0), "mirrors": Symmetry()})
    solution = solve(problem, Settings(memory=1.3e9))
    value = solution.boundaries["outlet"].mass_flow / _effusion(pressure, math.pi / 4)
    compare("δ = 1", value, published.SHORT_TUBE[1][1], 0.02)


@pytest.mark.parametrize("tilt", [0, 1])
@pytest.mark.parametrize("knudsen", [0.03, 0.5])
def test_slab_gives_the_planar_flow(compare, knudsen, tilt):
    """A slab of tetrahedra between mirrors, against its planar section.

    Gas flows from one reservoir to another at 0.8 times the pressure.
    """
    ends = _ends(knudsen)
    walls = {"top": Wall(T0), "bottom": Wall(T0)}
    planar = solve(Problem(SPHERES, rectangle(2, 1, size=0.15, unit=H), ends | walls))
    slab = read_mesh(flows.HERE / "cases" / "slab.geo", unit=H, parameters={"tilt": tilt})
    solid = solve(Problem(SPHERES, slab, ends | walls | {"mirrors": Symmetry()}))
    label = f"{'tilted ' * tilt}slab, Kn = {knudsen}"
    _compare_flows(compare, label, solid, planar, 0.25 * H)


@pytest.mark.parametrize("knudsen", [0.03, 0.5])
def test_quarter_tube_gives_the_axisymmetric_flow(compare, knudsen):
    """A quarter of a tube in curved tetrahedra, against its axisymmetric section.

    The flow is that of the slab.
    """
    boundaries = _ends(knudsen) | {"top": Wall(T0), "bottom": Symmetry()}
    section = rectangle(2, 1, size=0.15, unit=H, axisymmetric=True)
    quarter = read_mesh(flows.HERE / "cases" / "quarter_tube.geo", unit=H)
    solid, turned = (solve(Problem(SPHERES, mesh, boundaries)) for mesh in (quarter, section))
    _compare_flows(compare, f"quarter tube, Kn = {knudsen}", solid, turned, 0.25)


def _effusion(pressure, area):
    """The mass flow through an orifice without collisions. Its `area` is in units of H^2."""
    return area * H**2 * pressure / (math.sqrt(math.pi) * V0)


def _ends(knudsen):
    pressure = SPHERES.mean_free_path(1.0, T0) / (knudsen * H)
    return {"left": Reservoir(pressure, T0), "right": Reservoir(0.8 * pressure, T0)}


def _compare_flows(compare, label, solid, section, share):
    value, reference = (each.boundaries["right"].mass_flow for each in (solid, section))
    compare(f"{label}, mass flow in kg/s", value, share * reference, 0.01)
