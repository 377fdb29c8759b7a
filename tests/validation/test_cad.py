"""Parts that come as CAD files."""

import math

import pytest
from drawing import BEND, BEND_ENDS, UNITE

import dgmoments as dg
from benchmarks.parts import works
from benchmarks.parts.export import draw
from dgmoments.geometry import read_mesh

T = 300.0


def _flow(path, ends, gas, high, low, unit=1e-3):
    """The mass flow and its estimated error."""
    outlet = dg.Reservoir(low, T) if low else dg.Vacuum()
    boundaries = {"inlet": dg.Reservoir(high, T), "outlet": outlet, "*": dg.Wall(T)}
    solution = dg.solve(dg.Problem(gas, read_mesh(path, unit=unit, at=ends), boundaries))
    assert solution.tolerance_met
    return solution.boundaries["outlet"].mass_flow, solution.error_estimate


@pytest.mark.parametrize(("species", "pressure"), [("air", 0.02), ("argon", 10.0)])
def test_formats(compare, tmp_path, species, pressure):
    """A round bend from four formats.

    The bend has a bore of 2 mm, and its conductance from a `.geo` file is the reference. The STL
    file has about 60 triangles around the pipe. The tolerance is the larger of the two estimates.
    """
    gas, flows = dg.Gas.create(species), {}
    for suffix, size in ((".geo", 0.55), (".step", 0.1), (".brep", 0.1), (".stl", 0.1)):
        path = draw(tmp_path / f"bend{suffix}", f"{BEND}{UNITE}Mesh.MeshSizeMax = {size};")
        flow, error = _flow(path, BEND_ENDS, gas, pressure, 0.9 * pressure)
        flows[suffix] = 1e3 * flow * gas.gas_constant * T / (0.1 * pressure), error
    reference, own = flows.pop(".geo")
    for suffix, (flow, error) in flows.items():
        compare(f"{species} at {pressure:g} Pa, `{suffix}`, l/s", flow, reference, max(error, own))


def _parts():
    for (first, second), value in list(works.ELBOWS.items())[::3]:
        script = works.script("bend").replace("first = 3, second = 3", f"{first=}, {second=}")
        ends = (-first, 0, 0), (0, second, 0)
        yield pytest.param(
            f"Elbow, legs of {first} and {second} radii", script, ends, math.pi, value
        )
    for length, value in works.TUBES.items():
        end = 0.6 * length, 0.64 * length, 0.48 * length
        script = f"Cylinder(1) = {{0, 0, 0, {end[0]}, {end[1]}, {end[2]}, 1}};"
        yield pytest.param(
            f"Slanted pipe of {length} radii", script, ((0, 0, 0), end), math.pi, value
        )
    for (width, length), value in list(works.RECTANGLES.items())[::2]:
        script = f"Box(1) = {{0, 0, 0, {length}, {width}, 1}};"
        ends = [(x, width / 2, 0.5) for x in (0, length)]
        yield pytest.param(f"Duct, {width} wide and {length} long", script, ends, width, value)


@pytest.mark.parametrize(
    ("name", "script", "ends", "area", "reference"),
    list(_parts()),
    ids=[p.values[0] for p in _parts()],
)
def test_transmission(compare, tmp_path, name, script, ends, area, reference):
    """Transmission of parts from STEP files.

    There are no collisions, and the mesh follows from the shape. `benchmarks/parts/works.py` has
    the references. The tolerance is twice the estimate, and at most 2%.
    """
    gas = dg.Gas.create("argon", "collisionless")
    marks = {"inlet": [ends[0]], "outlet": [ends[1]]}
    flow, error = _flow(draw(tmp_path / "part.step", script), marks, gas, 1.0, 0.0)
    entering = area * 1e-6 / math.sqrt(2 * math.pi * gas.gas_constant * T)
    compare(name, flow / entering, reference, min(0.02, 2 * error))
