"""Sod's shock tube in argon: the denser the gas, the nearer it comes to Euler's exact solution.

python demos/shock_tube.py
mpirun -n 2 python demos/shock_tube.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import dgmoments as dg
from dgmoments.geometry import gap

gas = dg.Gas.create("argon", model="hard-sphere")
TEMPERATURE = 300.0  # on the left, K
SPEED = np.sqrt(gas.gas_constant * TEMPERATURE)
END = 0.2  # in units of the tube's length, 1 m, over SPEED


def shock_tube(knudsen, cells, steps):
    """x, density, velocity and temperature at the cells' centres, in units of the left gas."""
    high = gas.mean_free_path(1.0, TEMPERATURE) / knudsen
    initial = dg.State(
        pressure=lambda x, t: high * np.where(x[0] < 0.5, 1, 0.1),
        temperature=lambda x, t: TEMPERATURE * np.where(x[0] < 0.5, 1, 0.8),
    )
    ends = {"left": dg.Symmetry(), "right": dg.Symmetry()}
    time = dg.Time(END / SPEED, steps, degree=1)
    problem = dg.Problem(gas, gap(cells, grading=1), ends, initial, time=time)
    fields = dg.solve(problem, dg.Settings(moment_degree=6)).fields

    mesh, V = problem.domain.mesh, fields["density"].function_space
    dofs = V.dofmap.list[: mesh.topology.index_map(1).size_local]
    at_dofs = [
        V.tabulate_dof_coordinates()[:, 0],
        fields["density"].x.array * SPEED**2 / high,
        fields["velocity"].x.array[::3] / SPEED,
        fields["temperature"].x.array / TEMPERATURE,
    ]
    table = np.hstack(mesh.comm.allgather(np.array(at_dofs)[:, dofs].mean(axis=2)))
    return table[:, np.argsort(table[0])]


def euler(x):
    """The exact density, velocity and temperature of an inviscid gas with gamma = 5/3."""
    sound, ray = np.sqrt(5 / 3), (x - 0.5) / END

    def behind_shock(p):
        return (p - 0.1) * np.sqrt(0.75 / 0.125 / (p + 0.025))

    pressure = brentq(lambda p: 3 * sound * (1 - p**0.2) - behind_shock(p), 0.1, 1)
    contact = behind_shock(pressure)
    shocked = 0.125 * (4 * pressure + 0.1) / (pressure + 0.4)
    shock = contact * shocked / (shocked - 0.125)
    velocity = np.clip(0.75 * (sound + ray), 0, contact)
    temperature = (1 - velocity / (3 * sound)) ** 2
    regions = [ray < contact, ray < shock]
    return (
        np.select(regions, [temperature**1.5, shocked], 0.125),
        np.select(regions, [velocity, contact], 0),
        np.select(regions, [temperature, pressure / shocked], 0.8),
    )


if __name__ == "__main__":
    runs = {knudsen: shock_tube(knudsen, cells=200, steps=50) for knudsen in (1e-2, 1e-3, 1e-4)}
    if MPI.COMM_WORLD.rank == 0:
        figure, x = Figure(figsize=(12, 3.8), layout="constrained"), np.linspace(0, 1, 2001)
        labels = [r"Density $\rho/\rho_L$", r"Velocity $u/\sqrt{RT_L}$", "Temperature $T/T_L$"]
        for row, axes in enumerate(figure.subplots(1, 3)):
            axes.plot(x, euler(x)[row], "k--", linewidth=1, label="Euler")
            for knudsen, (centres, *profiles) in runs.items():
                axes.plot(centres, profiles[row], label=f"Kn = {knudsen:g}")
            axes.set(xlabel="x, m", ylabel=labels[row])
        figure.axes[0].legend()
        Path("results").mkdir(exist_ok=True)
        figure.savefig("results/shock_tube.png", dpi=130)
        for knudsen, (centres, density, *_) in runs.items():
            distance = np.abs(density - euler(centres)[0]).mean()
            print(f"Kn = {knudsen:g}: the density is {distance:.4f} from Euler's on average")
        print("The plot is results/shock_tube.png")
