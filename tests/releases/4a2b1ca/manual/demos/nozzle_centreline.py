"""The planar nozzle by the moment method: its fields, and its axis beside DSMC.

These are figures 2 and 3 of Abdelmalik et al. Their constant elements run on two meshes, and our
default, linear elements on the coarser one.

python demos/nozzle_centreline.py
mpirun -n 2 python demos/nozzle_centreline.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import Line, nozzle

DSMC = Path(__file__).parents[1] / "tests/validation/reference/dsmc_nozzle_centreline.csv"
THROAT, EXIT = 3.84, 13.84  # mm

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")
boundaries = {
    "inlet": dg.Reservoir(pressure=700.0, temperature=300.0),
    "outlet": dg.Reservoir(pressure=7.0, temperature=300.0),
    "wall": dg.Wall(temperature=300.0),
    "axis": dg.Symmetry(),
}


def at_vertices(solution):
    """x, y and the triangles, and at each vertex the mean temperature, speed and Mach number."""
    mesh = solution.problem.domain.mesh
    corners = fem.Function(fem.functionspace(mesh, ("DG", 1)))
    columns = list(corners.function_space.tabulate_dof_coordinates()[:, :2].T)
    for name in ("temperature", "mach"):
        corners.interpolate(solution.fields[name])
        columns.append(corners.x.array.copy())
    owned = corners.function_space.dofmap.list[: mesh.topology.index_map(2).size_local].ravel()
    table = np.vstack(mesh.comm.allgather(np.column_stack(columns)[owned]))
    points, vertex = np.unique(table[:, :2].round(8), axis=0, return_inverse=True)
    temperature, mach = (np.bincount(vertex, each) / np.bincount(vertex) for each in table.T[2:])
    speed = mach * np.sqrt(gas.heat_capacity_ratio * gas.gas_constant * temperature)
    return *points.T, vertex.reshape(-1, 3), temperature, speed, mach


def run(size, moment_degree, element_degree):
    """A label, the gas on the axis, and the fields. Without error control, the mesh is kept."""
    settings = dg.Settings(
        closure_order=3, moment_degree=moment_degree, element_degree=element_degree, adapt=False
    )
    solution = dg.solve(dg.Problem(gas, nozzle(size=size), boundaries), settings)
    label = f"K = {moment_degree}, p = {element_degree}, {solution.statistics['cells']:,} cells"
    return label, dg.probe_line(solution, Line((0, 0), (45, 0), 451)), at_vertices(solution)


def draw_fields(runs):
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    for axes, (label, _, fields) in zip(figure.subplots(1, 2), runs, strict=True):
        x, y, triangles, temperature, speed, mach = fields
        upper = axes.tricontourf(x, y, triangles, temperature, range(40, 341, 20), cmap="inferno")
        lower = axes.tricontourf(x, -y, triangles, speed, range(0, 541, 30), cmap="viridis")
        for side in (y, -y):
            lines = axes.tricontour(x, side, triangles, mach, [1, 2, 3], colors="w", linewidths=0.7)
            axes.clabel(lines, fmt="Ma %g", fontsize=8)
        axes.set(xlabel="x (mm)", ylabel="y (mm)", title=label, aspect="equal", facecolor="0.85")
    figure.colorbar(lower, ax=axes, label="Speed, below the axis (m/s)")
    figure.colorbar(upper, ax=axes, label="Temperature, above the axis (K)")
    figure.savefig("results/nozzle_fields.png", dpi=130)


def draw_axis(runs):
    rows = [row for row in DSMC.read_text().splitlines() if not row.startswith("#")]
    dsmc = np.genfromtxt(rows, delimiter=",", names=True)
    panels = [
        ("Temperature (K)", "temperature", "temperature"),
        ("Speed (m/s)", "velocity_x", "speed"),
        ("Heat flux (W/m²)", "heat_flux_x", "heat_flux"),
    ]
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    for axes, (quantity, ours, theirs) in zip(figure.subplots(1, 3), panels, strict=True):
        for label, line, _ in runs:
            axes.plot(line["x"], line[ours], label=label)
        # Before the throat, DSMC's heat flux is lost in its noise.
        shown = dsmc[1e3 * dsmc["x"] > THROAT] if theirs == "heat_flux" else dsmc
        points = 1e3 * shown["x"], shown[theirs], shown[f"{theirs}_error"]
        axes.errorbar(*points, fmt="k.", linewidth=0.8, label="DSMC (SPARTA)")
        axes.set(xlabel="x (mm)", ylabel=quantity)
    figure.axes[0].legend()
    figure.savefig("results/nozzle_centreline.png", dpi=130)


runs = [run(1.0, 6, 0), run(0.53, 6, 0), run(1.0, 4, 1)]

if MPI.COMM_WORLD.rank == 0:
    Path("results").mkdir(exist_ok=True)
    draw_fields(runs[1:])
    draw_axis(runs)
    for label, line, _ in runs:
        mach, coldest = line["mach"], line["temperature"].min()
        at_exit = np.interp(EXIT, line["x"], mach)
        print(f"{label}: Mach {at_exit:.2f} at the exit, {mach.max():.2f} at most; {coldest:.0f} K")
    print("The plots are results/nozzle_fields.png and results/nozzle_centreline.png")
