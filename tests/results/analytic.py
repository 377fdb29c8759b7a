"""Solutions made from formulas, so that the writers are tested without the solver."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh
from PIL import Image

from dgmoments import Gas, Problem, Reservoir, Settings, Solution, Time, Wall
from dgmoments.geometry import Domain, read_mesh
from dgmoments.solution import FIELD_UNITS, BoundaryFlow

ARGON = Gas.create("argon")
SHAPES = {"velocity": (3,), "heat_flux": (3,), "stress": (3, 3)}


def read_picture(path):
    """Its colours (row, column, RGB), from 0 to 1."""
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"), np.float32) / 255


def temperature(x):
    return 300 + 10 * x[0] + 20 * x[1] + 40 * x[2]


def box(cell, cells=3, comm=MPI.COMM_WORLD):
    """The unit interval, square or cube in millimetres, with its whole boundary in group 1."""
    options = {"ghost_mode": mesh.GhostMode.shared_facet}
    if cell == "interval":
        grid = mesh.create_unit_interval(comm, cells, **options)
    elif cell in ("triangle", "quadrilateral"):
        grid = mesh.create_unit_square(comm, cells, cells, mesh.CellType[cell], **options)
    else:
        grid = mesh.create_unit_cube(comm, cells, cells, cells, mesh.CellType[cell], **options)
    dim = grid.topology.dim
    grid.topology.create_connectivity(dim - 1, dim)
    facets = mesh.exterior_facet_indices(grid.topology)
    tags = mesh.meshtags(grid, dim - 1, facets, np.ones_like(facets))
    return Domain(grid, tags, {"wall": 1}, 1e-3)


def solution_on(domain, degree=1, boundaries=None, **formulas):
    """Every field is `temperature` times its component's number, unless a formula is given."""
    fields = {}
    for name in FIELD_UNITS:
        shape = SHAPES.get(name, ())
        numbers = 1 + np.arange(np.prod(shape, dtype=int))
        fields[name] = fem.Function(fem.functionspace(domain.mesh, ("DG", degree, shape)))
        fields[name].interpolate(
            formulas.get(name, lambda x, n=numbers: np.outer(n, temperature(x)))
        )
        fields[name].x.scatter_forward()
    boundaries = boundaries or {"wall": Wall(300.0)}
    return Solution(
        Problem(ARGON, domain, boundaries),
        Settings(closure_order=3, moment_degree=4, element_degree=degree),
        fields,
        {name: BoundaryFlow(np.float64(1e-4), -2.0, (0.5, 0.25, 0.0)) for name in boundaries},
        statistics={"unknowns": np.int64(12), "knudsen": np.inf},
    )


def pump_down(solution, frames=40):
    """The `solution` as the end of a made-up transient, whose pressure falls by six decades."""
    time = np.append(0, np.geomspace(1e-6, 20, 120))
    fall, opening = np.exp(-time) + 1e-6 * (1 + time) ** -0.5, 1 - np.exp(-time / 2e-5)
    noise = 1e-25 * np.cos(np.arange(len(time)))
    history = {"time": time, "mass": 1e-6 * fall, "energy": 0.1 * fall, "entropy": 0 * time}
    history |= {
        "entropy_production": 0 * time,
        "boundaries.pump.mass_flow": 1e-6 * fall * opening,
        "boundaries.pump.energy_flow": 0.1 * fall * opening,
        "boundaries.pump.force_x": 0.05 * fall,
        "boundaries.pump.force_y": noise,
        "boundaries.wall.mass_flow": -1e-12 * (1 + time) ** -0.5,
        "boundaries.wall.energy_flow": noise,
        "boundaries.wall.force_x": -0.05 * fall,
        "probes.gauge.pressure": 100 * fall,
        "probes.gauge.temperature": 300 + 0 * time,
        "probes.gauge.velocity_x": 30 * opening,
        "probes.no. 2.pressure": 100 * fall * (1 - 0.7 * opening),
    }
    judged = [key for key in history if not key.startswith(("time", "entropy"))]

    def at(row):
        pressure = fem.Function(solution.fields["pressure"].function_space)
        pressure.x.array[:] = solution.fields["pressure"].x.array * fall[row] / fall[-1]
        return time[row], {**solution.fields, "pressure": pressure}

    return replace(
        solution,
        problem=replace(solution.problem, time=Time(20)),
        history={key: values.tolist() for key, values in history.items()},
        frames=[at(row) for row in np.linspace(0, 119, frames).astype(int)],
        error_estimate=0.01,
        error_parts={"mesh": 0.005, "velocity": 0.002, "time": 0.003},
        errors={f"history.{key}": 0.01 * np.abs(history[key]).max() for key in judged},
    )


def duct_along(curve, length, cells, cell="tetrahedron", comm=MPI.COMM_WORLD):
    """A duct of unit square section, which `curve(s, u, v)` bends, with its two ends named.

    Its pressure falls evenly from 2 Pa to 1 Pa. So does that on its wall.
    """
    options = {"ghost_mode": mesh.GhostMode.shared_facet}
    corners = [[0, -0.5, -0.5], [length, 0.5, 0.5]]
    grid = mesh.create_box(comm, corners, [cells, 2, 2], mesh.CellType[cell], **options)
    grid.topology.create_connectivity(2, 3)
    facets = mesh.exterior_facet_indices(grid.topology)
    middles = mesh.compute_midpoints(grid, 2, facets)
    groups = np.select([middles[:, 0] < 1e-9, middles[:, 0] > length - 1e-9], [1, 2], 3)
    tags = mesh.meshtags(grid, 2, facets, groups.astype(np.int32))
    sides = {"in": Reservoir(2, 300), "out": Reservoir(1, 300), "wall": Wall(300)}
    domain = Domain(grid, tags, dict(zip(sides, (1, 2, 3), strict=True)), 1e-3)
    solution = solution_on(domain, 1, sides, pressure=lambda x: 2 - x[0] / length)
    grid.geometry.x[:] = np.transpose(curve(*grid.geometry.x.T))
    rows = np.column_stack([mesh.compute_midpoints(grid, 2, facets), 2 - middles[:, 0] / length])
    rows = np.concatenate(comm.allgather(rows[groups == 3]))
    wall = dict(zip(("x", "y", "z", "pressure"), rows.T, strict=True))
    wall |= dict.fromkeys(("heat_flux", "shear_x", "shear_y", "shear_z"), rows[:, 3] - 1.5)
    outflows = {"in": -1.0, "out": 1.0, "wall": 0.0}
    totals = {name: BoundaryFlow(each, 0.0, (0.0, 0.0, 0.0)) for name, each in outflows.items()}
    return replace(solution, boundaries=totals, walls={"wall": wall})


def helix(radius, pitch):
    """The `curve` whose centre line has this radius, and rises by `pitch` for each radian."""
    rate = 1 / np.hypot(radius, pitch)

    def curve(s, u, v):
        c, n = np.cos(rate * s), np.sin(rate * s)
        lean = v * pitch * rate
        return (
            (radius - u) * c + lean * n,
            (radius - u) * n - lean * c,
            rate * (pitch * s + v * radius),
        )

    return curve


def ball_in_a_box(folder, box_is_open):
    """The pressure is 2 Pa on the ball, and 1 Pa on the box unless that is an opening."""
    (folder / "ball.geo").write_text("""
        SetFactory("OpenCASCADE"); Box(1) = {-2, -2, -2, 4, 4, 4}; Sphere(2) = {0, 0, 0, 1};
        BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; }; Mesh.MeshSizeMax = 0.9;
        Physical Surface("ball") = Surface In BoundingBox{-1.5, -1.5, -1.5, 1.5, 1.5, 1.5};
        Physical Volume("gas") = {3};
    """)
    sides = {"ball": Wall(300), "*": Reservoir(1, 300) if box_is_open else Wall(300)}
    columns = ("x", "y", "z", "pressure", "heat_flux", "shear_x", "shear_y", "shear_z")
    walls = {
        name: dict.fromkeys(columns, np.array([pressure]))
        for name, pressure in (("ball", 2.0), ("*", 1.0))
        if sides[name].solid
    }
    return replace(solution_on(read_mesh(folder / "ball.geo"), 1, sides), walls=walls)
