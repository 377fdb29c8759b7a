"""Streams and jets by the BGK model, against exact values and what must be conserved."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dgmoments as dg
from benchmarks.parts.export import draw
from dgmoments.boundaries.base import Kernel
from dgmoments.boundaries.cercignani_lampis import CercignaniLampis
from dgmoments.geometry import gap, read_mesh, rectangle
from dgmoments.methods.bgk.grid import Peak, fitted_grid
from dgmoments.methods.run import Run
from dgmoments.progress import Progress
from dgmoments.solution import species_field
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.outputs.conclusion import conclude
from dgmoments.solvers.preflight import plan

BODY = Path(dg.__file__).parent / "examples" / "body.geo"
ROUGH = dg.Settings(tolerance=0.5, method="bgk")
ARGON, FREE = dg.Gas.create("argon"), dg.Gas.create("argon", "collisionless")


def stream(gas, ratio, pressure=1.0, heading=(1, 0, 0)):
    """At 200 K and this speed ratio."""
    speed = ratio * math.sqrt(2 * gas.gas_constant * 200)
    return dg.Reservoir(pressure, 200.0, tuple(speed * np.array(heading, float)))


def around_a_body(gas, ratio, pressure=1.0, wall=None, **options):
    domain = read_mesh(BODY, unit=0.01, parameters={"size": 5}, **options)
    boundaries = {"stream": stream(gas, ratio, pressure), "body": wall or dg.Wall(400.0)}
    return dg.Problem(gas, domain, boundaries | {"axis": dg.Symmetry()})


def first_solution(problem):
    """With no estimate."""
    run = Run(ROUGH, Progress())
    planned = plan(run, problem)
    return conclude(run, first_flow(run, planned.survey, planned.scheme))


def assert_balanced(solution):
    for kind in ("mass_flow", "energy_flow"):
        flows = [getattr(each, kind) for each in solution.boundaries.values()]
        stream = solution.problem.boundaries["stream"]
        speed, density = (
            stream.velocity[0],
            stream.pressure / solution.problem.gas.gas_constant / 200,
        )
        # Of what the stream carries onto the body.
        carried = density * speed * (speed**2 / 2 if kind == "energy_flow" else 1)
        area = math.pi * 0.005**2 if solution.problem.domain.axisymmetric else 0.005
        assert abs(sum(flows)) < 1e-3 * carried * area


@pytest.mark.parametrize("seed", range(6))
def test_a_fitted_grid_integrates_its_peaks(seed):
    random = np.random.default_rng(seed)
    dimension, turns = [(1, False), (2, False), (2, True), (3, False)][seed % 4]
    heading = random.normal(size=3) * (np.arange(3) < (1 if turns else dimension))
    velocity = random.uniform(4, 30) * heading / np.linalg.norm(heading)
    peaks = [Peak(tuple(velocity), 1.0), Peak((0, 0, 0), random.uniform(0.5, 9))]
    grid = fitted_grid(peaks, 2 * np.linalg.norm(velocity) + 15, dimension, turns, 1)
    for peak in peaks:
        squares = np.sum((grid.velocities - peak.velocity) ** 2, axis=2) / peak.temperature
        f = grid.weights * np.exp(-squares / 2)
        size = (2 * math.pi * peak.temperature) ** ((3 - grid.hidden) / 2)
        assert f.sum() == pytest.approx(size, rel=0.04)
        assert np.sum(f * squares) / f.sum() == pytest.approx(3 - grid.hidden, rel=0.04)


@pytest.mark.parametrize("species", ["argon", "nitrogen"])
def test_a_uniform_stream_stays_as_it_is(species):
    gas, heading = dg.Gas.create(species), (0.8, -0.6, 0)
    given = stream(gas, 9, 10.0, heading)
    sides = {"left": given, "*": given}  # As one boundary, their totals would all be zero.
    solution = dg.solve(dg.Problem(gas, rectangle(size=0.4, unit=0.01), sides), ROUGH)
    found = dg.probe(solution, (0.7, 0.2))
    assert (found.pressure, found.temperature) == pytest.approx((10, 200), rel=0.01)
    assert found.velocity[:2] == pytest.approx(given.velocity[:2], rel=1e-3)


@pytest.mark.parametrize("ratio", [3, 12])
def test_the_drag_of_a_sphere_without_collisions(ratio):
    solution = dg.solve(around_a_body(FREE, ratio, axisymmetric=True), dg.Settings(method="bgk"))
    exact = (2 * ratio**2 + 1) / (math.sqrt(math.pi) * ratio**3) * math.exp(-(ratio**2))
    exact += (4 * ratio**4 + 4 * ratio**2 - 1) / (2 * ratio**4) * math.erf(ratio)
    exact += 2 * math.sqrt(math.pi * 400 / 200) / (3 * ratio)
    drag = solution.boundaries["body"].force[0]
    assert drag / (ratio**2 * math.pi * 0.005**2) == pytest.approx(exact, rel=0.01)


def test_a_slanted_stream_on_a_box_without_collisions(tmp_path):
    script = "Box(1) = {-2, -2, -2, 4, 4, 4}; Box(2) = {-0.5, -0.5, -0.5, 1, 1, 1};"
    script += "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; } Mesh.MeshSizeMin = 4;"
    centres = 0.5 * np.vstack([np.eye(3), -np.eye(3)])
    domain = read_mesh(draw(tmp_path / "a.geo", script), at={"box": centres.tolist()})
    heading, ratio = np.array([6, 3, -2]) / 7, 6
    boundaries = {"box": dg.Wall(400.0), "*": stream(FREE, ratio, heading=heading)}
    force = dg.solve(dg.Problem(FREE, domain, boundaries), ROUGH).boundaries["box"].force
    exact = np.zeros(3)
    for inwards in -2 * centres:
        s = ratio * heading @ inwards
        share = 1 + math.erf(s)
        flux = math.exp(-s * s) / math.sqrt(math.pi) + s * share
        exact += flux * ratio * heading + (share + flux * math.sqrt(2 * math.pi)) / 2 * inwards
    assert force == pytest.approx(exact, abs=0.01 * np.linalg.norm(exact))


@pytest.mark.parametrize("species", ["argon", "nitrogen"])
def test_a_shock_joins_its_two_states(species):
    gas, mach = dg.Gas.create(species), 6
    gamma = gas.heat_capacity_ratio
    before = stream(gas, mach * math.sqrt(gamma / 2))
    denser = (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)
    pressure = (2 * gamma * mach**2 - gamma + 1) / (gamma + 1)
    after = dg.Reservoir(pressure, 200 * pressure / denser, (before.velocity[0] / denser, 0, 0))
    line = gap(40, grading=1, unit=60 * gas.mean_free_path(1, 200))
    solution = dg.solve(dg.Problem(gas, line, {"left": before, "right": after}), ROUGH)
    for x, side in ((0.05, before), (0.95, after)):
        found = dg.probe(solution, (x,))
        assert found.pressure == pytest.approx(side.pressure, rel=0.01)
        assert found.temperature == pytest.approx(side.temperature, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_body_in_a_stream_conserves_mass_and_energy(seed):
    random = np.random.default_rng(seed)
    gas = dg.Gas.create(["argon", "nitrogen"][seed // 2])
    wall = dg.Wall(random.uniform(150, 1500), accommodation=[1, 0.7][seed in (0, 3)])
    ratio, pressure = random.uniform(3, 15), 10 ** random.uniform(-0.5, 0.7)
    solution = dg.solve(
        around_a_body(gas, ratio, pressure, wall, axisymmetric=bool(seed % 2)), ROUGH
    )
    assert_balanced(solution)
    assert solution.boundaries["body"].force[0] > 0


def test_the_estimate_covers_the_model_of_collisions():
    solution = dg.solve(around_a_body(ARGON, 4, 2.0), dg.Settings(tolerance=0.004, time_limit=5))
    assert solution.error_estimate > 0.004
    assert not solution.tolerance_met


@pytest.mark.slow
def test_two_ranks_agree_with_one_and_resume(mpirun, tmp_path):
    mpirun(1, ["dgmoments", "example", "hypersonic"])
    run = ["dgmoments", "run", "hypersonic.toml", "--set", "mesh.parameters.size=5"]
    run += ["--set", "solver.tolerance=0.5"]
    drags = []
    for ranks, more in ((1, []), (2, ["--resume"]), (2, [])):
        told = mpirun(ranks, run + more, timeout=600).stderr
        assert "BGK p=" in told
        assert "outside the validated range" not in told
        drags.append(dg.load_solution(tmp_path / "results/hypersonic").boundaries["body"].force[0])
    assert drags[1:] == pytest.approx(drags[:1] * 2, rel=1e-4)


@pytest.mark.slow
def test_a_jet_from_a_bar_keeps_its_enthalpy_and_entropy():
    """The throat is round, since a sharp one sends a shock to the axis."""
    shape = Path(__file__).parents[1] / "validation" / "cases" / "venturi.geo"
    domain = read_mesh(shape, unit=5e-4, axisymmetric=True, parameters={"size": 1.5})
    boundaries = {"inlet": dg.Reservoir(1e5, 300.0), "wall": dg.Wall(300.0)}
    boundaries |= {"outlet": dg.Vacuum(), "axis": dg.Symmetry()}
    solution = dg.solve(dg.Problem(ARGON, domain, boundaries), ROUGH)
    for x in (0, 2, 4):
        found = dg.probe(solution, (x, 0))
        # On coarse cells the far axis is off by more, which its estimate must then cover.
        allowed = 0.03 if x <= 2 else found.error_estimate
        assert allowed < 0.3
        total = found.temperature + found.velocity[0] ** 2 / (5 * ARGON.gas_constant)
        assert total == pytest.approx(300, rel=0.03)
        assert found.temperature == pytest.approx(300 * (found.pressure / 1e5) ** 0.4, rel=allowed)
    # The transonic series in the wall's curvature gives the speed in the throat's centre.
    curvature, gamma = 1 / 4, 5 / 3
    critical = 1 - curvature / 4 + (10 * gamma + 57) / 288 * curvature**2
    throat = dg.probe(solution, (0, 0))
    assert throat.temperature == pytest.approx(300 * (1 - critical**2 / 4), rel=0.01)


LIGHT_AND_HEAVY = dg.Mixture.of({"helium": 0.5, "argon": 0.5})
SLIDING = dg.Wall(300.0, (0, 500.0, 0))
PLATES = {
    "a mixture": (LIGHT_AND_HEAVY, SLIDING, dg.Wall(400.0)),
    "molecules in a mixture": (
        dg.Mixture.of({"nitrogen": 0.7, "neon": 0.3}),
        SLIDING,
        dg.Wall(400.0),
    ),
    "an adiabatic wall": (dg.Gas.create("nitrogen"), SLIDING, dg.Wall("adiabatic")),
    "a kernel": (
        ARGON,
        SLIDING,
        dg.Wall(300.0, normal_accommodation=0.5, tangential_accommodation=0.8),
    ),
    "an adiabatic kernel": (ARGON, SLIDING, dg.Wall("adiabatic", tangential_accommodation=0.6)),
    "motion across the mesh": (
        ARGON,
        dg.Wall(300.0, (0, 0, 500.0)),
        dg.Wall(300.0, accommodation=0.7),
    ),
    "a given inflow": (ARGON, dg.MassFlow(0.2, 300.0), dg.Wall(500.0, sticking=0.3)),
    "a given pressure": (ARGON, dg.Pressure(100.0, 300.0), dg.Wall(500.0, sticking=0.3)),
    "outgassing": (
        LIGHT_AND_HEAVY,
        dg.Wall(400.0, outgassing_flux=0.05),
        dg.Reservoir(50.0, 300.0),
    ),
}


@pytest.mark.parametrize("name", PLATES)
@pytest.mark.slow
def test_the_model_agrees_with_boltzmanns_operator_where_both_serve(name):
    gas, left, right = PLATES[name]
    start = dg.State(100.0, 300.0) if left.solid and right.solid else None
    problem = dg.Problem(gas, gap(12, unit=5e-4), {"left": left, "right": right}, initial=start)
    boltzmann = dg.solve(problem, dg.Settings(tolerance=0.1))
    model = first_solution(problem)
    assert "fitted_velocities" in model.statistics.keys() - boltzmann.statistics.keys()
    ours, theirs = (each.boundaries["right"] for each in (model, boltzmann))
    assert ours.force == pytest.approx(theirs.force, rel=0.03, abs=1e-6)
    assert ours.mass_flow == pytest.approx(theirs.mass_flow, rel=0.03, abs=1e-5)
    work = abs(boltzmann.boundaries["left"].force[1] * 500)  # against which heat may cancel
    assert ours.energy_flow == pytest.approx(theirs.energy_flow, rel=0.04, abs=0.04 * work + 1)
    ours, theirs = (dg.probe(each, (0.8,)) for each in (model, boltzmann))
    assert ours.temperature == pytest.approx(theirs.temperature, rel=0.02)


def test_a_mixture_of_like_species_is_one_gas():
    twins = dg.Mixture.of_gases({"a": ARGON, "b": ARGON}, {"a": 0.999, "b": 0.001})
    one, two = (
        first_solution(around_a_body(gas, 8, 5.0)).boundaries["body"] for gas in (ARGON, twins)
    )
    assert two.force == pytest.approx(one.force, rel=2e-3)
    assert two.energy_flow == pytest.approx(one.energy_flow, rel=2e-3)


def test_a_shock_separates_light_from_heavy_and_conserves_both():
    gas, mach = LIGHT_AND_HEAVY, 5
    before = stream(gas, mach * math.sqrt(5 / 6))
    denser, pressure = 4 * mach**2 / (mach**2 + 3), (5 * mach**2 - 1) / 4
    after = dg.Reservoir(pressure, 200 * pressure / denser, (before.velocity[0] / denser, 0, 0))
    line = gap(40, grading=1, unit=80 * gas.mean_free_path(1, 200))
    solution = first_solution(dg.Problem(gas, line, {"left": before, "right": after}))
    assert dg.probe(solution, (0.95,)).temperature == pytest.approx(after.temperature, rel=0.01)
    helium = solution.fields[species_field("helium", "mole_fraction")].x.array
    assert helium.max() > 0.55
    assert helium.min() > 0.49


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_a_fast_periodic_channel_is_a_gap(ranks, mpirun, tmp_path):
    case = Path(__file__).parents[1] / "validation" / "cases" / "periodic_gap.toml"
    changes = ["boundaries.left.velocity=[0, 2000]", "solver.tolerance=0.5"]
    mpirun(
        ranks,
        ["dgmoments", "run", str(case), "--out", "out", *(f"--set={c}" for c in changes)],
        timeout=600,
    )
    problem, channel = dg.load_case(case, changes).problem, dg.load_solution(tmp_path / "out")
    plates = {name: problem.boundaries[name] for name in ("left", "right")}
    line = first_solution(replace(problem, domain=gap(16, unit=1e-3), boundaries=plates, probes={}))
    shear = channel.boundaries["right"].force[1] / 1.6e-3
    assert shear == pytest.approx(line.boundaries["right"].force[1], rel=0.01)
    assert channel.boundaries["top"].mass_flow == pytest.approx(
        -channel.boundaries["bottom"].mass_flow, rel=1e-4
    )


def test_a_stream_without_collisions_brakes_a_spinning_sphere():
    ratio, rate, radius = 3, 4e4, 0.005
    wall = dg.Wall(400.0, rotation=dg.Rotation(rate))
    problem = around_a_body(FREE, ratio, wall=wall, axisymmetric=True)
    cosines, weights = np.polynomial.legendre.leggauss(20)
    s = ratio * cosines
    flux = np.exp(-s * s) + math.sqrt(math.pi) * s * (1 + np.vectorize(math.erf)(s))
    flux /= math.sqrt(2 * math.pi * FREE.gas_constant * 200)
    exact = -2 * math.pi * radius**4 * rate * weights @ (flux * (1 - cosines**2))
    assert first_solution(problem).boundaries["body"].torque[0] == pytest.approx(exact, rel=0.03)


@pytest.mark.slow
def test_a_sphere_with_collisions_is_the_same_in_three_dimensions(tmp_path):
    script = "Box(1) = {-1.5, 0, 0, 3, 2, 2}; Sphere(2) = {0, 0, 0, 0.5};"
    script += "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
    script += "MeshSize{ PointsOf{ Volume{:}; } } = 1.2; Mesh.MeshSizeFromCurvature = 14;"
    at = {"body": [[0, 0.5**1.5, 0.5**1.5]], "planes": [[0, 0, 1], [0, 1, 0]]}
    domain = read_mesh(draw(tmp_path / "a.geo", script), unit=0.01, at=at)
    boundaries = {"body": dg.Wall(400.0), "planes": dg.Symmetry(), "*": stream(ARGON, 4)}
    quarter = first_solution(dg.Problem(ARGON, domain, boundaries)).boundaries["body"]
    whole = first_solution(around_a_body(ARGON, 4, axisymmetric=True)).boundaries["body"]
    assert 4 * quarter.force[0] == pytest.approx(whole.force[0], rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_means_of_a_kernel_are_those_of_its_rule(seed):
    random = np.random.default_rng(seed)
    kernel = CercignaniLampis(random.uniform(0.1, 0.9), random.uniform(0.1, 1.9))
    c = random.normal(size=(5, 3)) * 3 + [8, 0, 0]
    assert np.array(kernel.means(c)) == pytest.approx(np.array(Kernel.means(kernel, c)), rel=0.02)


def test_hot_molecules_get_a_warning_and_the_impossible_is_refused():
    nitrogen, run = dg.Gas.create("nitrogen"), Run(ROUGH, Progress())
    plan(run, around_a_body(nitrogen, 9))
    assert any("vibrate or dissociate" in each for each in run.warnings)
    with pytest.raises(dg.InputError, match="limit is 50"):
        plan(run, around_a_body(nitrogen, 60))


DIVIDED = """
    import json
    from mpi4py import MPI
    import dgmoments as dg
    from dgmoments.geometry import gap, rectangle

    argon, both = dg.Gas.create("argon"), dg.Mixture.of({"helium": 0.5, "nitrogen": 0.5})
    sliding, start = dg.Wall(300.0, (0, 500.0, 0)), dg.State(100.0, 300.0)
    kernel = dg.Wall("adiabatic", tangential_accommodation=0.6)
    feed = {"left": dg.MassFlow(2e-5, 300.0), "right": dg.Pump(1e-2, 300.0), "*": dg.Wall(300.0)}
    ring = {"bottom": dg.Periodic("top"), "top": dg.Periodic("bottom")}
    square, time = rectangle(size=0.4, unit=1e-3), dg.Time(2e-6, steps=3)
    plates = {"left": sliding, "right": kernel}
    problems = [
        dg.Problem(both, gap(2, unit=1e-3), plates, initial=start),
        dg.Problem(both, gap(2, unit=1e-3), plates, initial=start, time=time),
        dg.Problem(argon, square, feed),
        dg.Problem(argon, square, feed, initial=start, time=time),
        dg.Problem(argon, square, plates | ring, initial=start, time=time),
    ]
    found = []
    for problem in problems:
        solution = dg.solve(problem, dg.Settings(0.002, method="bgk", adapt=False))
        gas = dg.probe(solution, (0.3, 0.45)[: problem.domain.mesh.topology.dim])
        found += [solution.boundaries["left"].force[0], gas.pressure, gas.temperature]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
"""


@pytest.mark.slow
def test_dividing_the_cells_changes_nothing_even_where_a_rank_has_none(mpirun):
    one, three = (json.loads(mpirun(ranks, DIVIDED, timeout=600).stdout) for ranks in (1, 3))
    assert three == pytest.approx(one, rel=1e-3)
