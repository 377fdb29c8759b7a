"""Mirrors on curved walls, and meshes whose facets stand for curved walls."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from dgmoments import SolutionWarning, load_case, solve

CASES = Path(__file__).parent / "cases"
# The rotor's torque, N m/m. The last two are from the equations in `generated.slip`.
FREE, SLIPPING, DENSE = -5.28e-6, -2.7126e-6, -3.6826e-6
SLICE = 0.25e-3  # the length of the slice about the axis, m
FORMS = {"": "ring", "_axisymmetric": "slice"}


def torque(form, changes, *, fitted=False, length=1.0):
    """The rotor's, and its relative error."""
    case = load_case(CASES / f"slippery_cylinders{form}.toml", changes)
    problem = case.problem
    if fitted:
        problem = replace(problem, domain=replace(problem.domain, source=None))
    goal = solve(problem, case.settings).goals["torque"]
    return goal.value / (SLICE if problem.domain.axisymmetric else length), goal.error / -goal.value


def test_slip_flow(compare):
    """Polished cylinders in slip flow.

    Argon lies between radii of 1 and 2 mm with an accommodation of 0.1, and the inner cylinder
    turns. The reference is the Navier-Stokes solution with slip and its Knudsen layer, which is
    good to 0.13%. The tolerance is the estimate.
    """
    slab = {"mesh.file": "ring_slab.geo", "boundaries.ends.type": "symmetry"}
    for label, reference, changes, options in [
        ("1,000 Pa", SLIPPING, {}, {}),
        ("10,000 Pa", DENSE, {"initial.pressure": 1e4}, {}),
        ("1,000 Pa, fitted to the facets", SLIPPING, {}, {"fitted": True}),
        ("1,000 Pa, in 3D", SLIPPING, slab | {"solver.tolerance": 0.2}, {"length": 1e-3}),
    ]:
        value, error = torque("_slip", changes, **options)
        assert error <= changes.get("solver.tolerance", 0.02)
        compare(f"Torque at {label}, N m/m", value, reference, error)


@pytest.mark.parametrize("method", ["ordinates", "bgk"])
def test_grids_of_velocities(compare, method):
    """Polished cylinders with no collisions, on grids of velocities.

    The shadow of the inner cylinder makes these converge slowly. The tolerance is the estimate.
    """
    value, error = torque("", {"solver.method": method, "solver.tolerance": 0.4})
    compare(f"Torque by `{method}`, N m/m", value, FREE, error * value / FREE)


@pytest.mark.parametrize("law", ["Maxwell", "Cercignani-Lampis"])
def test_ring_and_slice(compare, law):
    """Polished cylinders at a Knudsen number of 1, as a ring and as a slice about the axis.

    The slice has no curved facets, and is the reference. The tolerance is the sum of the estimates.
    """
    changes = {"gas.model": "vhs", "initial.pressure": 7, "solver.tolerance": 0.05}
    if law != "Maxwell":
        wall = {"type": "wall", "temperature": 300}
        wall |= {"normal_accommodation": 0.5, "tangential_accommodation": 0.2}
        changes["boundaries.stator"] = wall
        changes["boundaries.rotor"] = wall | {"rotation": {"rate": "1e4 rad/s"}}
    (ring, first), (piece, second) = (torque(form, changes) for form in FORMS)
    compare(f"Torque with {law}'s walls, N m/m", ring, piece, first + second)


def test_round_mirror(compare):
    """A turning cylinder inside a round `symmetry`.

    The gas turns as a rigid body, and takes no torque. The tolerance is 1% of the torque with a
    wall at rest in the mirror's place.
    """
    changes = {
        "boundaries.stator": {"type": "symmetry"},
        "goals.torque": {"sum": ["boundaries.rotor.torque_z"], "floor": 0.01 * -SLIPPING},
    }
    compare("Torque, N m/m", torque("_slip", changes)[0], 0, absolute=0.01 * -SLIPPING)


def test_faceted_pipe(compare):
    """A round pipe of 10 radii from a `.msh` file with 12 facets around, with no collisions.

    The reference is Clausing's probability of 0.190942. The tolerance is the estimate.
    """
    case = load_case(CASES / "faceted_pipe.toml")
    solution = solve(case.problem, case.settings)
    speed = math.sqrt(case.problem.gas.gas_constant * 293.15)
    flow = 1e3 * solution.boundaries["outlet"].mass_flow * speed**2 / 1e-4
    exact = 1e3 * 0.190942 * math.pi * 1e-4 * speed / math.sqrt(2 * math.pi)
    assert solution.tolerance_met
    compare("Conductance, l/s", flow, exact, solution.error_estimate)


@pytest.mark.parametrize("faceted", [False, True])
def test_faceted_body(compare, faceted):
    """An STL ball of 192 triangles in helium at 7 km/s, with no collisions.

    The reference is the sphere's drag, or with `mesh.faceted` the exact sum over the triangles.
    The tolerance is the estimate.
    """
    case = load_case(CASES / "faceted_body.toml", {"mesh.faceted": faceted})
    if faceted:
        solution, drag = solve(case.problem, case.settings), 2.3099e-5
    else:
        with pytest.warns(SolutionWarning, match="mesh.faceted"):
            solution = solve(case.problem, case.settings)
        s = 7000 / math.sqrt(2 * case.problem.gas.gas_constant * 900)
        coefficient = (2 * s**2 + 1) * math.exp(-(s**2)) / (math.sqrt(math.pi) * s**3)
        coefficient += (4 * s**4 + 4 * s**2 - 1) * math.erf(s) / (2 * s**4)
        coefficient += 2 * math.sqrt(math.pi * 300 / 900) / (3 * s)
        drag = coefficient * 1e-6 * s**2 * math.pi / 4
    assert solution.tolerance_met == faceted
    label = "Drag of the polyhedron, N" if faceted else "Drag of the ball, N"
    compare(label, solution.boundaries["*"].force[0], drag, solution.error_estimate)
