"""A Knudsen pump: gas creeps towards the warmer wall, and more so in a narrow channel.

The wall warms along a narrow channel and cools along a wide one. Between two equal vessels that
drives a flow, and against a closed end it builds up a pressure.

python demos/knudsen_pump.py
mpirun -n 2 python demos/knudsen_pump.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import Line, read_mesh

PRESSURE, COLD, HOT = 1e4, 300.0, 350.0

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")

# The mesh: the upper half of one stage, in micrometres.
domain = read_mesh(Path(__file__).parent / "cases/knudsen_pump.geo", unit=1e-6)


def wall_temperature(x, t):
    return np.interp(x[0], [0, 5, 10], [COLD, HOT, COLD])


vessel = dg.Reservoir(PRESSURE, COLD)
boundaries = {"left": vessel, "wall": dg.Wall(wall_temperature), "axis": dg.Symmetry()}
ends = {"Open": vessel, "Closed": dg.Wall(COLD)}
runs = {k: dg.solve(dg.Problem(gas, domain, boundaries | {"right": v})) for k, v in ends.items()}
lines = {name: dg.probe_line(run, Line((0, 0), (10, 0))) for name, run in runs.items()}

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(13, 4), layout="constrained")
    heat, rise, speed = figure.subplots(1, 3)
    for name, line in lines.items():
        heat.plot(line["x"], line["temperature"], label=f"{name} on the right")
        rise.plot(line["x"], line["pressure"] - PRESSURE)
        speed.plot(line["x"], line["velocity_x"])
    heat.plot([0, 5, 10], [COLD, HOT, COLD], "k:", label="The wall")
    heat.set(xlabel="x (µm)", ylabel="Temperature on the axis (K)")
    rise.set(xlabel="x (µm)", ylabel="Pressure above the left vessel's (Pa)")
    speed.set(xlabel="x (µm)", ylabel="Velocity on the axis (m/s)")
    heat.legend()

    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/knudsen_pump.png", dpi=130)
    mass_flow = runs["Open"].boundaries["right"].mass_flow
    gain = lines["Closed"]["pressure"][-1] - PRESSURE
    print(f"Open: {mass_flow:.3g} kg/s through the half channel, per metre of depth")
    print(f"Closed: the pressure rises by {gain:.0f} Pa")
    print("The plot is results/knudsen_pump.png")
