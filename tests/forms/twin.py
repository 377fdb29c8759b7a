"""Solve one 1D problem in plain UFL and with the fast solver, and print how far they differ.

    mpirun -n 2 python twin.py [TIME_DEGREE] [--exact-jacobian]

N = 3, K = 3, p = 1. With no time degree the flow is steady.
"""

import argparse
import json

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from dolfinx.fem.petsc import NonlinearProblem

import dgmoments as dg
from dgmoments import forms
from dgmoments.gas import BOLTZMANN
from dgmoments.geometry import Domain
from dgmoments.velocity import Basis, VelocitySpace

parser = argparse.ArgumentParser()
parser.add_argument("degree", type=int, nargs="?")
parser.add_argument("--exact-jacobian", action="store_true")
degree, exact_jacobian = vars(parser.parse_args()).values()

comm, steps, end = MPI.COMM_WORLD, 3, 6e-6
mesh = meshes.create_unit_interval(comm, 6, ghost_mode=meshes.GhostMode.shared_facet)
mesh.geometry.x[:, 0] **= 1.3
facets = meshes.locate_entities_boundary(mesh, 0, lambda x: x[0] > -1)
mesh.topology.create_connectivity(0, 1)
groups = 1 + (meshes.compute_midpoints(mesh, 0, facets)[:, 0] > 0.5).astype(np.int32)
tags = meshes.meshtags(mesh, 0, facets, groups)
gas = dg.Gas.create("argon")

problem = dg.Problem(
    gas,
    Domain(mesh, tags, unit=1e-3),
    {1: dg.Reservoir(24.0, 270.0, (20.0,)), 2: dg.Wall(360.0, accommodation=0.8)},
    initial=None if degree is None else dg.State(20.0, 300.0),
    time=None if degree is None else dg.Time(end, steps, degree),
)
settings = dg.Settings(
    closure_order=3,
    moment_degree=3,
    element_degree=1,
    collision_degree=5,
    background_temperature=300.0,
    adapt=False,
)
fast = dg.solve(problem, settings)

# This background is not as dense as the one that the fast solver chooses. C does not mind.
scales = forms.Scales(gas, 300.0, 20.0 / (BOLTZMANN * 300.0), 1e-3)
basis = Basis(3, "axial")
tensors = forms.Tensors(mesh, VelocitySpace(gas, basis, 3, collision_degree=5))
exactness = forms.quadrature_degree(1, None if degree is None else 3)
rule = {"domain": mesh, "metadata": {"quadrature_degree": exactness}}
dx, dS, ds = ufl.dx(**rule), ufl.dS(**rule), ufl.ds(subdomain_data=tags, **rule)
slab = forms.TimeSlab(degree or 0, 3)
V = fem.functionspace(mesh, ("DG", 1, (basis.size,)))
W = V if degree is None else fem.functionspace(mesh, ("DG", 1, (slab.size, basis.size)))
unknown, previous, test = fem.Function(W), fem.Function(V), ufl.TestFunction(W)


def boundary_fluxes(tensors, multipliers):
    return {
        1: forms.reservoir_flux(tensors, multipliers, 1.2 / 0.9, 0.9, [20 / scales.speed]),
        2: forms.wall_flux(tensors, multipliers, 1.2, accommodation=0.8),
    }


def residual(tensors):
    def instant(multipliers, w):
        F = forms.transport_term(tensors, multipliers, w, dx, dS)
        for group, flux in boundary_fluxes(tensors, multipliers).items():
            F += forms.boundary_term(flux, w, ds(group))
        return F - forms.collision_term(tensors, multipliers, w, dx, scales.collision_rate)

    if degree is None:
        return instant(unknown, test)
    F = forms.time_term(tensors, slab, unknown, test, previous, dx)
    return F + forms.over_slab(slab, unknown, test, end / steps / scales.time, instant)


linear = forms.Tensors(mesh, VelocitySpace(gas, basis, 1, "approximate"))
jit = {"cffi_extra_compile_args": ["-O0", "-g0"]}
newton = NonlinearProblem(
    residual(tensors),
    unknown,
    J=None if exact_jacobian else ufl.derivative(residual(linear), unknown),
    petsc_options_prefix="twin_",
    petsc_options={
        "snes_rtol": 1e-12,
        "snes_stol": 0,
        "snes_max_it": 10 if exact_jacobian else 200,
        "snes_linesearch_type": "none",
        "snes_error_if_not_converged": True,
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
    },
    jit_options=jit,
)
for _ in range(1 if degree is None else steps):
    newton.solve()
    in_time = unknown.x.array.reshape(-1, slab.size, basis.size)
    previous.x.array[:] = (slab.trial[-1] @ in_time).ravel()

# The differences of the fields against every test function, and of the heat through both ends.
w = ufl.TestFunction(fem.functionspace(mesh, ("DG", 1, (4,))))
mass, momentum, _, _, energy = tensors.conserved(tensors.moments(previous))
velocity = momentum / (1 + mass)
fields = [
    1 + mass - fast.fields["density"] / scales.density,
    velocity - fast.fields["velocity"][0] / scales.speed,
    ((3 + 2 * energy) / (1 + mass) - velocity**2) / 3 - fast.fields["temperature"] / 300,
]
difference = sum(field * w[i] for i, field in enumerate(fields)) * 2 / ufl.CellVolume(mesh) * dx
heat = np.array([fast.boundaries[k].energy_flow for k in "12"]) / (scales.pressure * scales.speed)
given = fem.Constant(mesh, heat)
for group, flux in boundary_fluxes(tensors, previous).items():
    difference += (tensors.conserved(flux)[4] / given[group - 1] - 1) * w[3] * ds(group)
values = fem.assemble_vector(fem.form(difference, jit_options=jit)).array.reshape(-1, 4)
errors = np.max(comm.allgather(np.abs(values).max(axis=0)), axis=0)
if comm.rank == 0:
    print(json.dumps({"difference": errors.max(), "heat_flow": heat[1]}))
