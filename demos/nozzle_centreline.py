"""The axis of the planar nozzle on a coarse and a fine mesh, beside DSMC.

python demos/nozzle_centreline.py
mpirun -n 2 python demos/nozzle_centreline.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import Line, nozzle

DSMC = Path(__file__).parents[1] / "tests/validation/reference/dsmc_nozzle_centreline.csv"
THROAT = 3.84  # mm

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")
boundaries = {
    "inlet": dg.Reservoir(pressure=700.0, temperature=300.0),
    "outlet": dg.Reservoir(pressure=7.0, temperature=300.0),
    "wall": dg.Wall(temperature=300.0),
    "axis": dg.Symmetry(),
}


def centreline(size):
    """The number of cells, and the gas on the axis. Without error control, the mesh is kept."""
    solution = dg.solve(dg.Problem(gas, nozzle(size=size), boundaries), dg.Settings(adapt=False))
    return solution.statistics["cells"], dg.probe_line(solution, Line((0, 0), (45, 0), 451))


runs = dict(centreline(size) for size in (2.0, 0.8))

if MPI.COMM_WORLD.rank == 0:
    rows = [row for row in DSMC.read_text().splitlines() if not row.startswith("#")]
    dsmc = np.genfromtxt(rows, delimiter=",", names=True)
    panels = [
        ("Temperature (K)", "temperature", "temperature"),
        ("Speed (m/s)", "velocity_x", "speed"),
        ("Heat flux (W/m²)", "heat_flux_x", "heat_flux"),
    ]
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    for axes, (label, ours, theirs) in zip(figure.subplots(1, 3), panels, strict=True):
        for cells, line in runs.items():
            axes.plot(line["x"], line[ours], label=f"{cells} cells")
        # Before the throat, DSMC's heat flux is lost in its noise.
        shown = dsmc[1e3 * dsmc["x"] > THROAT] if theirs == "heat_flux" else dsmc
        points = 1e3 * shown["x"], shown[theirs], shown[f"{theirs}_error"]
        axes.errorbar(*points, fmt="k.", linewidth=0.8, label="DSMC (SPARTA)")
        axes.set(xlabel="x (mm)", ylabel=label)
    figure.axes[0].legend()

    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/nozzle_centreline.png", dpi=130)
    for cells, line in runs.items():
        print(f"{cells} cells: the axis cools to {line['temperature'].min():.1f} K")
    print(f"DSMC: to {dsmc['temperature'].min():.1f} K")
    print("The plot is results/nozzle_centreline.png")
