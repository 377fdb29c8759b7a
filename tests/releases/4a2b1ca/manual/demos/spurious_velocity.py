"""The gas between a hot and a cold plate is at rest, so any velocity is an error of the mesh.

This is figure 6 of Abdelmalik et al., with their settings: N = 1, K = 9 and Kn = 0.1.

python demos/spurious_velocity.py
mpirun -n 2 python demos/spurious_velocity.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import gap

CELLS = (128, 256, 512, 1024)
# Abdelmalik, Gamba, Keßler and Rjasanow, arXiv:2608.03640: the L2 norm of u1 on those meshes, by
# the degree p of the elements and the width that is left out at each wall.
PAPER = {
    (0, 0.0): (7.95009e-4, 4.00783e-4, 2.01834e-4, 1.01886e-4),
    (1, 0.0): (1.59035e-5, 1.13858e-5, 8.09144e-6, 5.73328e-6),
    (1, 0.125): (4.63625e-8, 1.19023e-8, 3.02159e-9, 7.62284e-10),
}

HOT, COLD, WIDTH, KNUDSEN = 375.0, 300.0, 1e-3, 0.1

# The equation: Boltzmann's, for hard spheres.
gas = dg.Gas.create("argon", model="hard-sphere")
walls = {"left": dg.Wall(HOT), "right": dg.Wall(COLD)}
initial = dg.State(gas.mean_free_path(1.0, COLD) / (KNUDSEN * WIDTH), COLD)


def velocity(cells, degree):
    """The velocity across the gap on a uniform mesh, over the cold plate's sqrt(R T)."""
    problem = dg.Problem(gas, gap(cells, grading=1, unit=WIDTH), walls, initial)
    settings = dg.Settings(closure_order=1, moment_degree=9, element_degree=degree, adapt=False)
    return dg.solve(problem, settings).fields["velocity"][0] / np.sqrt(gas.gas_constant * COLD)


def norm(u, margin):
    """The L2 norm on (margin, 1 - margin)."""
    mesh = ufl.domain.extract_unique_domain(u)
    inside = abs(ufl.SpatialCoordinate(mesh)[0] - 0.5) < 0.5 - margin
    square = fem.form(ufl.conditional(inside, u**2, 0) * ufl.dx)
    return np.sqrt(MPI.COMM_WORLD.allreduce(fem.assemble_scalar(square)))


velocities = {degree: [velocity(cells, degree) for cells in CELLS] for degree in (0, 1)}
norms = {
    (degree, margin): [norm(u, margin) for u in velocities[degree]] for degree, margin in PAPER
}

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(7, 4.8), layout="constrained")
    axes = figure.subplots()
    for (degree, margin), ours in norms.items():
        order = -np.polyfit(np.log(CELLS), np.log(ours), 1)[0]
        label = f"p = {degree} on ({margin:g}, {1 - margin:g}): order {order:.2f}"
        axes.loglog(CELLS, ours, "o-", label=label)
        ratios = np.divide(ours, PAPER[degree, margin])
        print(f"{label}, and {ratios.min():.2f} to {ratios.max():.2f} times the paper's norm")
    axes.plot(np.tile(CELLS, 3), np.ravel(list(PAPER.values())), "kx", label="Abdelmalik et al.")
    axes.set_xticks(CELLS, map(str, CELLS))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="Cells", ylabel=r"$L_2$ norm of $u_1 / \sqrt{RT}$")
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.42))

    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/spurious_velocity.png", dpi=130)
    print("The plot is results/spurious_velocity.png")
