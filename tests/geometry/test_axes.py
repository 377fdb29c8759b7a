"""A case drawn along other axes gives the same flow, in those axes."""

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.errors import InputError
from dgmoments.gas.state import Profile
from dgmoments.geometry import read_mesh, refine
from dgmoments.geometry.axes import Axes
from dgmoments.turning import upright

# Where the x, y and z of the plain drawing point. The second and the fourth are mirror images.
ROUND = [("y", "-x", "z"), ("y", "x", "z"), ("z", "x", "y"), ("z", "y", "x"), ("x", "-y", "-z")]
PLAIN = ("x", "y", "z")
FIXED = dg.Settings(adapt=False, moment_degree=3, closure_order=1, element_degree=1)


def placed(names, *vector):
    """A vector of the plain drawing in the file. It does not use the code under test."""
    result = np.zeros(3)
    for name, component in zip(names, vector, strict=False):
        result["xyz".index(name[-1])] = -component if name[0] == "-" else component
    return result


def section(folder, names, *, first="axis", arc=False):
    """A tube's half section from x = 10 to 30, of radius 10, in the same cells for all `names`."""
    corners = [(10, 0), (30, 0), (30, 10), (10, 10), (20, -10)]
    lines = [
        "Point({}) = {{{}, {}, {}}};".format(n, *placed(names, *corner))
        for n, corner in enumerate(corners, 1)
    ]
    lines += [
        "Line(1) = {1, 2}; Line(2) = {2, 3}; Line(4) = {4, 1};",
        "Circle(3) = {3, 5, 4};" if arc else "Line(3) = {3, 4};",
        "Curve Loop(1) = {1:4}; Plane Surface(1) = {1};",
        "Transfinite Curve{1:4} = 4; Transfinite Surface{1};",
        f'Physical Curve("{first}") = {{1}}; Physical Curve("outlet") = {{2}};',
        'Physical Curve("wall") = {3}; Physical Curve("inlet") = {4};\n',
    ]
    (path := folder / f"{''.join(names)}.geo").write_text("\n".join(lines))
    return path


def flow(folder, names, *, is_round, time=None):
    """A sliding, unevenly warm wall that also turns, if the tube is round, and a moving inlet."""
    axis, matrix = names[0], np.array([placed(names, *row) for row in np.eye(3)])
    domain = read_mesh(section(folder, names), unit=1e-3, axisymmetric=is_round and axis)
    wall = dg.Wall(
        Profile("xyz".index(axis), (10, 30), (300, 330)),
        velocity=tuple(placed(names, 20, 0, 0)),
        rotation=dg.Rotation(900 * np.linalg.det(matrix)) if is_round else None,
    )
    inlet = dg.Reservoir(
        lambda x, t: 1 + matrix[1] @ x / 100, 300, lambda x, t: placed(names, 5, 2, 0)
    )
    boundaries = {"axis": dg.Symmetry(), "inlet": inlet, "outlet": dg.Reservoir(0.9, 300)}
    problem = dg.Problem(
        dg.Gas.create("argon"),
        domain,
        boundaries | {"wall": wall},
        initial=time and dg.State(1, 300, tuple(placed(names, 9, 0, 0))),
        time=time,
        probes={"gauge": tuple(placed(names, 17, 6)[sorted(abs(matrix[:2]).argmax(axis=1))])},
    )
    return dg.solve(problem, FIXED), matrix


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return flow(tmp_path_factory.mktemp("plain"), PLAIN, is_round=True)[0]


def close(first, second):
    np.testing.assert_allclose(first, second, rtol=1e-6, atol=1e-7 * np.abs(second).max())


def assert_same(solution, matrix, plain):
    for name, totals in plain.boundaries.items():
        close(solution.boundaries[name].force, totals.force @ matrix)
    close(solution.boundaries["outlet"].mass_flow, plain.boundaries["outlet"].mass_flow)
    torque = np.linalg.det(matrix) * (plain.boundaries["wall"].torque @ matrix)
    close(solution.boundaries["wall"].torque, torque)
    point = solution.problem.probes["gauge"]
    close(dg.probe(solution, point).velocity, dg.probe(plain, (17, 6)).velocity @ matrix)
    for stem in ("", "shear_", "normal_"):
        new, old = ([s.walls["wall"][stem + a] for a in "xyz"] for s in (solution, plain))
        close(np.sort(new, axis=1), np.sort(matrix.T @ old, axis=1))
    new, old = (s.fields["stress"].x.array.reshape(-1, 3, 3).sum(axis=0) for s in (solution, plain))
    close(new, matrix.T @ old @ matrix)


@pytest.mark.parametrize("names", ROUND, ids="".join)
def test_a_round_tube(tmp_path, plain, names):
    solution, matrix = flow(tmp_path, names, is_round=True)
    assert plain.boundaries["wall"].torque[0] < 0 < dg.probe(plain, (17, 6)).velocity[2]
    assert_same(solution, matrix, plain)
    lying = upright(solution)
    close(lying.problem.domain.mesh.geometry.x.max(axis=0), [30, 10, 0])
    close(dg.probe(lying, (17, 6)).velocity[:2], dg.probe(plain, (17, 6)).velocity[:2])


def test_a_planar_transient(tmp_path):
    time = dg.Time(1e-5, steps=2, degree=0)
    plain, _ = flow(tmp_path, PLAIN, is_round=False, time=time)
    solution, matrix = flow(tmp_path, ("y", "z", "x"), is_round=False, time=time)
    assert_same(solution, matrix, plain)
    assert list(solution.history) == list(plain.history)
    for stem in ("probes.gauge.velocity", "boundaries.wall.force"):
        new, old = ([s.history[f"{stem}_{a}"] for a in "xyz"] for s in (solution, plain))
        close(new, matrix.T @ old)
    assert not solution.frames[0][1]["velocity"].x.array[::3].any()


def test_a_stored_solution_keeps_the_axes(tmp_path, plain):
    solution, matrix = flow(tmp_path, ("z", "-x", "y"), is_round=True)
    dg.write_results(solution, tmp_path / "out")
    stored = dg.load_solution(tmp_path / "out")
    assert_same(stored, matrix, plain)
    assert dg.probe(stored, (-6, 0, 17)) == dg.probe(stored, (-6, 17))
    with pytest.raises(InputError, match="Give x and z"):
        dg.probe(stored, (-6, 1, 17))


def test_new_nodes_reach_a_curved_wall(tmp_path):
    domain = read_mesh(section(tmp_path, ("z", "-y", "x"), arc=True), axisymmetric="z").upright
    fine, _ = refine(domain, np.arange(18))
    distances = np.linalg.norm(fine.mesh.geometry.x - [20, -10, 0], axis=1)
    assert np.isclose(distances, np.hypot(10, 20)).sum() == 7


CASE = """
gas = {{ species = "nitrogen" }}
mesh = {{ file = "{file}", unit = "mm", axisymmetric = {axis} }}
[boundaries]
{first} = {{ type = "symmetry" }}
inlet = {{ type = "reservoir", pressure = "1e-6 mbar", temperature = "20 degC" }}
outlet = {{ type = "vacuum" }}
wall = {{ type = "wall", temperature = "20 degC" }}
"""


def case(folder, names, axis, first="axis", overrides=()):
    file = section(folder, names, first=first).name
    (path := folder / "case.toml").write_text(CASE.format(file=file, axis=axis, first=first))
    return dg.load_case(path, overrides)


def test_an_upright_tube_has_clausings_conductance(tmp_path):
    solution = dg.solve(case(tmp_path, ("y", "x", "z"), '"Y"').problem)
    # The transmission of a tube as long as it is wide is 0.51423.
    opening = np.pi * 0.01**2 * np.sqrt(8.314462 * 293.15 / (2 * np.pi * 0.0280134))
    assert solution.passage.conductance == pytest.approx(0.51423 * opening, rel=0.01)
    assert solution.errors["boundaries.wall.force_y"] > 0 == solution.boundaries["wall"].force[0]


@pytest.mark.parametrize(
    ("names", "axis", "first", "words"),
    [
        (("y", "x"), "true", "middle", 'disc of the symmetry .middle.*axisymmetric = "y"'),
        (("z", "x"), '"x"', "axis", 'disc of the symmetry .axis.*axisymmetric = "z"'),
        (("x", "y"), '"y"', "axis", 'disc of the symmetry .axis.*axisymmetric = "x"'),
        (("z", "y"), "true", "axis", 'yz plane.*"y" or "z"'),
        (("x", "y"), '"r"', "axis", 'expected true, false, "x", "y" or "z"'),
    ],
)
def test_a_wrong_axis_is_refused(tmp_path, names, axis, first, words):
    with pytest.raises(InputError, match=words):
        dg.solve(case(tmp_path, names, axis, first).problem)


def test_a_flat_mirror_stays_once_the_axis_is_named(tmp_path):
    problem = case(tmp_path, ("y", "x"), '"x"', "middle").problem
    assert dg.solve(problem, FIXED).boundaries["middle"].force[0] < 0


def test_profiles_and_velocities_of_a_case_name_the_files_axes(tmp_path):
    def load(**wall):
        overrides = {f"boundaries.wall.{key}": value for key, value in wall.items()}
        return case(tmp_path, ("z", "x"), '"z"', overrides=overrides)

    points = [[10, 300], [30, 400]]
    profile = load(temperature={"along": "z", "points": points}).problem.boundaries["wall"]
    assert profile.temperature.axis == 2
    with pytest.raises(InputError, match="no such axis"):
        load(temperature={"along": "y", "points": points})
    with pytest.raises(InputError, match="velocity: it needs all three components"):
        load(velocity=[0, 5])
    with pytest.raises(InputError, match=r"along its normal, at 3 facets, one at \(10, 13.3"):
        dg.solve(load(velocity=[5, 0, 0]).problem)


@pytest.mark.parametrize("names", ROUND)
def test_the_inverse_undoes_the_axes(names):
    np.testing.assert_array_equal(Axes(names).inverse.matrix @ Axes(names).matrix, np.eye(3))
