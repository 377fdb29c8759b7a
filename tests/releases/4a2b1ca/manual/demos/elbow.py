"""The conductance of a square elbow in 3D, where the mean free path is about its width.

python demos/elbow.py
mpirun -n 2 python demos/elbow.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np

import dgmoments as dg
from dgmoments.geometry import read_mesh

WIDTH, TEMPERATURE = 0.01, 300.0

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")

# The mesh: tetrahedra in the half above the plane of the bend.
domain = read_mesh(Path(__file__).parent / "cases/elbow.geo", unit=WIDTH)

# Under a small drop of pressure, the whole elbow has one Knudsen number.
pressure = gas.mean_free_path(1.0, TEMPERATURE) / WIDTH
boundaries = {
    "inlet": dg.Reservoir(1.01 * pressure, TEMPERATURE),
    "outlet": dg.Reservoir(0.99 * pressure, TEMPERATURE),
    "wall": dg.Wall(TEMPERATURE),
    "mirror": dg.Symmetry(),
}
solution = dg.solve(dg.Problem(gas, domain, boundaries))
dg.write_results(solution, "results/elbow")

if MPI.COMM_WORLD.rank == 0:
    conductance = 2 * solution.passage.conductance  # of both halves
    opening = WIDTH**2 * np.sqrt(gas.gas_constant * TEMPERATURE / (2 * np.pi))
    print(f"At {pressure:.3g} Pa the conductance is {1e3 * conductance:.3g} l/s")
    print(f"That is {conductance / opening:.3f} of its opening's in free molecular flow")
    print("The pictures are in results/elbow")
