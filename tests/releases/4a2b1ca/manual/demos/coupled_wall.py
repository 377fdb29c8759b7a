"""Heat crosses a gas gap and then a solid wall: one monolithic problem, wholly in UFL.

    hot plate | gas: moment equations | solid: -(k T')' = 0 | cold face

The wall re-emits molecules at the solid's surface temperature, and the solid takes in the heat that
they leave. Both share one unit interval, in which x is the distance from that surface over the
layer's own thickness.

Plain UFL forms hold polynomials in the velocity, which cannot follow the jump between the two
walls' beams in thin gas. Error control in `dg.solve` can, so it checks the flux across the gap.

python demos/coupled_wall.py
mpirun -n 2 python demos/coupled_wall.py
"""

from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments import forms
from dgmoments.geometry import gap
from dgmoments.velocity import Basis, VelocitySpace

gas = dg.Gas.create("argon", model="maxwell")
HOT, COLD, GAP = 330.0, 300.0, 1e-3  # K, K, m
CONDUCTANCE = 0.2 / 0.01  # of 10 mm of plastic, W/(m^2 K)
PRESSURES = np.geomspace(0.1, 1e4, 16)  # Pa

domain = gap(24)
mesh, surface, far = domain.mesh, domain.groups["left"], domain.groups["right"]
space = VelocitySpace(gas, Basis(5, "axial"), closure_order=1)
tensors = forms.Tensors(mesh, space)

moments = basix.ufl.element("DG", "interval", 1, shape=(space.size,))
W = fem.functionspace(
    mesh, basix.ufl.mixed_element([moments, basix.ufl.element("P", "interval", 1)])
)
u = fem.Function(W)
multipliers, warming = ufl.split(u)  # the solid's temperature is (1 + warming) HOT
w, v = ufl.TestFunctions(W)
rule = {"domain": mesh, "metadata": {"quadrature_degree": forms.quadrature_degree(1)}}
dx, dS, ds = ufl.dx(**rule), ufl.dS(**rule), ufl.ds(subdomain_data=domain.facet_tags, **rule)
rate, conductance = fem.Constant(mesh, 0.0), fem.Constant(mesh, 0.0)

# The gas. No mass passes the solid, so a reservoir acts as the hot plate, and fixes the pressure.
into_solid = forms.wall_flux(tensors, multipliers, temperature=1 + warming)
into_plate = forms.reservoir_flux(tensors, multipliers, density=1.0, temperature=1.0)
F = forms.transport_term(tensors, multipliers, w, dx, dS)
F += forms.boundary_term(into_solid, w, ds(surface)) + forms.boundary_term(into_plate, w, ds(far))
F -= forms.collision_term(tensors, multipliers, w, dx, rate)

# The solid.
heat = tensors.conserved(into_solid)[4]
F += conductance * ufl.dot(ufl.grad(warming), ufl.grad(v)) * dx - heat * v * ds(surface)
cold_dofs = fem.locate_dofs_topological(W.sub(1), 0, domain.facet_tags.find(far))
cold_face = fem.dirichletbc(COLD / HOT - 1, cold_dofs, W.sub(1))

jit = {"cffi_extra_compile_args": ["-O0", "-g0"]}  # optimising would take longer than solving
problem = NonlinearProblem(
    F,
    u,
    bcs=[cold_face],
    petsc_options_prefix="coupled_",
    petsc_options={
        "snes_atol": 1e-12,
        "snes_error_if_not_converged": True,
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
    },
    jit_options=jit,
)
outputs = fem.form([heat * ds(surface), warming * ds(surface)], jit_options=jit)

fluxes, temperatures = [], []
for pressure in PRESSURES:
    scales = forms.Scales(gas, HOT, pressure / (gas.mass * gas.gas_constant * HOT), GAP)
    unit_flux = scales.pressure * scales.speed
    rate.value, conductance.value = scales.collision_rate, CONDUCTANCE * HOT / unit_flux
    problem.solve()
    flux, change = (mesh.comm.allreduce(fem.assemble_scalar(form)) for form in outputs)
    fluxes.append(flux * unit_flux)
    temperatures.append((1 + change) * HOT)
del problem  # freeing it is collective, so that must not be left to the interpreter's exit


def checked_flux(pressure, surface_temperature):
    ends = {"left": dg.Wall(surface_temperature), "right": dg.Reservoir(pressure, HOT)}
    return dg.solve(dg.Problem(gas, gap(24, unit=GAP), ends)).boundaries["left"].energy_flow


checked = [checked_flux(PRESSURES[i], temperatures[i]) for i in (0, -1)]

# The limits put two resistances in series: the solid's, and that of Fourier's law or free flight.
conductivity = 15 / 4 * gas.gas_constant * gas.viscosity((HOT + temperatures[-1]) / 2)
fourier = (HOT - COLD) / (1 / CONDUCTANCE + GAP / conductivity)
flight = PRESSURES * np.sqrt(2 * gas.gas_constant / (np.pi * HOT))
free = (HOT - COLD) / (1 / CONDUCTANCE + 1 / flight)

if MPI.COMM_WORLD.rank == 0:
    print(f"At {PRESSURES[0]:g} Pa: {fluxes[0]:.4g} W/m^2; free flight gives {free[0]:.4g}")
    print(f"At {PRESSURES[-1]:g} Pa: {fluxes[-1]:.4g} W/m^2; Fourier's law gives {fourier:.4g}")
    thin, dense = np.array(fluxes)[[0, -1]] / checked - 1
    print(f"Against dg.solve, the plain moments err by {thin:+.1%} and {dense:+.2%} there")
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.loglog(PRESSURES, fluxes, "o-", label="Moments")
    left.loglog(PRESSURES[:10], free[:10], "k:", label="Free flight")
    left.axhline(fourier, color="black", linestyle="--", label="Fourier's law")
    left.set(xlabel="Pressure, Pa", ylabel="Heat flux, W/m²")
    left.legend(loc="lower right")
    right.semilogx(PRESSURES, temperatures, "o-")
    right.set(xlabel="Pressure, Pa", ylabel="Temperature of the solid's surface, K")
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/coupled_wall.png", dpi=130)
    print("The plot is results/coupled_wall.png")
