"""Argon expands from 700 Pa to 7 Pa through a planar nozzle, and leaves it supersonic.

python demos/nozzle.py
mpirun -n 2 python demos/nozzle.py
"""

from mpi4py import MPI

import dgmoments as dg
from dgmoments.geometry import nozzle

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")

# The mesh: the upper half of the nozzle and its plume, in millimetres.
domain = nozzle(size=1.0, unit=1e-3)

boundaries = {
    "inlet": dg.Reservoir(pressure=700.0, temperature=300.0),
    "outlet": dg.Reservoir(pressure=7.0, temperature=300.0),
    "wall": dg.Wall(temperature=300.0),
    "axis": dg.Symmetry(),
}
problem = dg.Problem(gas, domain, boundaries)

# The solver: it starts from rest, and chooses every setting that is not given.
settings = dg.Settings(tolerance=0.02)
solution = dg.solve(problem, settings)

# The output: a summary, fields for ParaView, and pictures. Every rank takes part.
probes = {"throat": (3.84, 0.0), "exit": (13.84, 0.0), "plume": (20.0, 0.0)}
dg.write_results(solution, "results/nozzle", probes)
states = {name: dg.probe(solution, point) for name, point in probes.items()}

if MPI.COMM_WORLD.rank == 0:
    mass_flow = -solution.boundaries["inlet"].mass_flow
    print(f"Mass flow through the half nozzle: {mass_flow:.4g} kg/s per metre of depth")
    for name, state in states.items():
        print(f"{name:>8}: Mach {state.mach:.2f}, {state.temperature:.0f} K")
    print("The pictures are in results/nozzle")
