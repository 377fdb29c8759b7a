"""A mass-flow controller feeds argon to a conical micro-thruster, which exhausts into vacuum.

python demos/thruster.py
mpirun -n 2 python demos/thruster.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np

import dgmoments as dg
from dgmoments.geometry import Line, read_mesh

SCCM, TEMPERATURE = 2.0, 300.0

# The equation: Boltzmann's, for variable hard spheres with argon's viscosity.
gas = dg.Gas.create("argon", model="vhs")

# The mesh, in millimetres. It ends soon after the lip: gas further out adds nothing to the thrust,
# and gets too cold for the method.
domain = read_mesh(Path(__file__).parent / "cases/thruster.geo", unit=1e-3, axisymmetric=True)

rate = SCCM * 1e-6 / 60 * 101325 / (gas.gas_constant * 273.15)  # kg/s
boundaries = {
    "inlet": dg.MassFlow(rate, TEMPERATURE),
    "space": dg.Vacuum(),
    "wall": dg.Wall(TEMPERATURE),
    "axis": dg.Symmetry(),
}

# The solver finds the pressure that drives this flow.
solution = dg.solve(dg.Problem(gas, domain, boundaries))
dg.write_results(solution, "results/thruster", lines={"axis": Line((0, 0), (1.14, 0))})

if MPI.COMM_WORLD.rank == 0:
    jet = solution.passage
    ideal = np.sqrt(5 * gas.gas_constant * TEMPERATURE) / 9.80665  # all enthalpy becomes speed
    print(f"{SCCM:g} sccm need {solution.boundaries['inlet'].pressure:.0f} Pa in the chamber")
    print(f"Thrust: {1e6 * jet.thrust:.1f} µN")
    print(f"Specific impulse: {jet.specific_impulse:.1f} s; an ideal nozzle gives {ideal:.1f} s")
    print("The pictures are in results/thruster")
