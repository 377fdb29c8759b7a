"""3D meshes against their 2D sections."""

import flows
import pytest
from flows import SPHERES, T0, H

from dgmoments import Problem, Reservoir, Symmetry, Wall, solve
from dgmoments.geometry import read_mesh, rectangle


@pytest.mark.parametrize("tilt", [0, 1])
@pytest.mark.parametrize("knudsen", [0.03, 0.5])
def test_slab_gives_the_planar_flow(compare, knudsen, tilt):
    """A slab of tetrahedra between mirrors, against its planar section.

    Gas flows from one reservoir to another at 0.8 times the pressure. The tolerance is the sum of
    the two error estimates.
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

    The flow and the tolerance are those of the slab.
    """
    boundaries = _ends(knudsen) | {"top": Wall(T0), "bottom": Symmetry()}
    section = rectangle(2, 1, size=0.15, unit=H, axisymmetric=True)
    quarter = read_mesh(flows.HERE / "cases" / "quarter_tube.geo", unit=H)
    solid, turned = (solve(Problem(SPHERES, mesh, boundaries)) for mesh in (quarter, section))
    _compare_flows(compare, f"quarter tube, Kn = {knudsen}", solid, turned, 0.25)


def _ends(knudsen):
    pressure = SPHERES.mean_free_path(1.0, T0) / (knudsen * H)
    return {"left": Reservoir(pressure, T0), "right": Reservoir(0.8 * pressure, T0)}


def _compare_flows(compare, label, solid, section, share):
    value, reference = (each.boundaries["right"].mass_flow for each in (solid, section))
    tolerance = solid.error_estimate + section.error_estimate
    compare(f"{label}, mass flow in kg/s", value, share * reference, tolerance)
