"""A body force drives argon through a channel: a UFL term of one's own in the fast solver.

An acceleration a adds -a . df/dv to the right side of Boltzmann's equation. Tested with w . m(v)
and integrated by parts, that is

    int a_d w . (force_d moments) dx,    force_d = int M dm/dv_d m^T dv.

python demos/body_force.py
mpirun -n 2 python demos/body_force.py
"""

from mpi4py import MPI

import ufl
from dolfinx import fem

import dgmoments as dg
from dgmoments.geometry import rectangle

gas = dg.Gas.create("argon")
ACCELERATION = 1e7  # m/s^2, along x


def body_force(unknowns):
    scales, force = unknowns.scales, unknowns.tensors.force(0)
    a = fem.Constant(unknowns.tensors.mesh, ACCELERATION * scales.time / scales.speed)
    return a * ufl.dot(force * unknowns.moments, unknowns.test) * ufl.dx


# The upper half of a channel, in millimetres. Both ends open to the same gas at rest.
domain = rectangle(2.0, 0.5, size=0.2, quadrilaterals=True, unit=1e-3)
boundaries = {
    "left": dg.Reservoir(pressure=50.0, temperature=300.0),
    "right": dg.Reservoir(pressure=50.0, temperature=300.0),
    "top": dg.Wall(temperature=300.0),
    "bottom": dg.Symmetry(),
}
problem = dg.Problem(gas, domain, boundaries, source=body_force)

# Fifty moments at each node: far more than plain UFL compiles.
settings = dg.Settings(closure_order=3, moment_degree=6, element_degree=1, adapt=False)
solution = dg.solve(problem, settings)
dg.write_results(solution, "results/body_force")

# The boundaries take up all the momentum and all the work that the force puts in.
density = solution.fields["density"]
mass = fem.assemble_scalar(fem.form(density * domain.unit**2 * ufl.dx))
pull = ACCELERATION * MPI.COMM_WORLD.allreduce(mass)
held = sum(flow.force[0] for flow in solution.boundaries.values())
mass_flow = solution.boundaries["right"].mass_flow
work = ACCELERATION * mass_flow * 2.0 * domain.unit
released = sum(flow.energy_flow for flow in solution.boundaries.values())

if MPI.COMM_WORLD.rank == 0:
    print(f"Per metre of depth, {mass_flow:.4g} kg/s flow through the half channel.")
    print(f"The force pulls with {pull:.6g} N, and the boundaries take {held:.6g} N.")
    print(f"It does {work:.6g} W of work, and {released:.6g} W leave.")
    print("The pictures are in results/body_force")
