"""A lid slides at 50 m/s over a square cavity of argon, at a Knudsen number of 0.1.

python demos/cavity.py
mpirun -n 2 python demos/cavity.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import rectangle

# The same case by DSMC, with SPARTA and benchmarks/sparta/in.cavity: u over y where x = 0.5 mm and
# v over x where y = 0.5 mm, with standard errors near 0.1 m/s, and the force on the lid, N/m.
DSMC_U = {0.1: -3.63, 0.25: -5.09, 0.5: -5.76, 0.7: -1.87, 0.8: 4.34, 0.9: 14.84}
DSMC_V = {0.1: 7.04, 0.25: 6.11, 0.75: -5.98, 0.9: -6.75}
DSMC_DRAG = -3.467e-3

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")

# The mesh: a square of one millimetre.
domain = rectangle(1, 1, unit=1e-3)
walls = dict.fromkeys(("left", "right", "bottom"), dg.Wall(temperature=273.0))
walls["top"] = dg.Wall(temperature=273.0, velocity=(50.0, 0.0))

# The cavity is closed, so the initial state fixes the amount of gas.
solution = dg.solve(dg.Problem(gas, domain, walls, initial=dg.State(48.788, 273.0)))

# The output: the velocity on a grid, whose middle row and column are the centre lines.
line, middle = np.linspace(0, 1, 31), 15
u, v, _ = np.array([[dg.probe(solution, (x, y)).velocity for y in line] for x in line]).T

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    flow, centre = figure.subplots(1, 2)
    speed = flow.contourf(line, line, np.hypot(u, v), 20, cmap="YlOrRd")
    figure.colorbar(speed, label="Speed (m/s)")
    flow.streamplot(line, line, u, v, color="#333333", linewidth=0.6, density=1.2)
    flow.set(xlabel="x (mm)", ylabel="y (mm)", xlim=(0, 1), ylim=(0, 1), aspect="equal")

    centre.plot(line, u[:, middle], label="u over y, at x = 0.5 mm")
    centre.plot(line, v[middle], label="v over x, at y = 0.5 mm")
    points = np.array([*DSMC_U.items(), *DSMC_V.items()])
    centre.plot(*points.T, "kx", label="DSMC (SPARTA)")
    centre.set(xlabel="y or x (mm)", ylabel="Velocity (m/s)")
    centre.legend()

    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/cavity.png", dpi=130)
    drag = solution.boundaries["top"].force[0]
    print(f"Force on the lid: {drag:.4g} N per metre of depth; DSMC gives {DSMC_DRAG:.4g}")
    print("The plot is results/cavity.png")
