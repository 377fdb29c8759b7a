"""Heat flows between plates at 375 K and 300 K, from Fourier's law to free molecules.

This is figure 7 of Abdelmalik et al.

python demos/heat_flux.py
mpirun -n 2 python demos/heat_flux.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import gap

# Abdelmalik, Gamba, Keßler and Rjasanow, arXiv:2608.03640: q1 over the Knudsen number, their
# constants of the Sherman-Lees formula, and the exact q1 without collisions.
PAPER = {1e-3: 0.00078851, 1e-2: 0.0075912, 0.1: 0.055523, 1: 0.15413, 10: 0.19454, 1e3: 0.20055}
PAPER_FIT, NO_COLLISIONS = (5.36159, 1.26286), 0.210587

HOT, COLD, WIDTH = 375.0, 300.0, 1e-3

# The equation: Boltzmann's, for hard spheres.
gas = dg.Gas.create("argon", model="hard-sphere")

# The mesh: the line across the gap, finer at the plates.
domain = gap(cells=32, unit=WIDTH)
walls = {"left": dg.Wall(HOT), "right": dg.Wall(COLD)}


def heat_flux(knudsen):
    """q1: the heat flux over rho (R T)^(3/2), with the mean density and the cold plate's T."""
    pressure = gas.mean_free_path(1.0, COLD) / (knudsen * WIDTH)
    # The gap is closed, so the initial state fixes the amount of gas.
    solution = dg.solve(dg.Problem(gas, domain, walls, initial=dg.State(pressure, COLD)))
    return solution.boundaries["right"].energy_flow / (pressure * np.sqrt(gas.gas_constant * COLD))


def sherman_lees(knudsen, c0, c1):
    return 1 / (c0 + c1 / knudsen)


knudsen = np.geomspace(1e-3, 1e3, 7)
fluxes = np.array([heat_flux(each) for each in knudsen])
# 1 / q1 is linear in 1 / Kn. The weights make the errors relative, or dense gas would decide alone.
c1, c0 = np.polyfit(1 / knudsen, 1 / fluxes, 1, w=fluxes)

if MPI.COMM_WORLD.rank == 0:
    figure, line = Figure(figsize=(7, 4.8), layout="constrained"), np.geomspace(5e-4, 2e3, 200)
    axes = figure.subplots()
    axes.loglog(knudsen, fluxes, "C0o", label="dgmoments")
    fit = f"Sherman-Lees fit, 1 / ({c0:.3f} + {c1:.3f} / Kn)"
    axes.plot(line, sherman_lees(line, c0, c1), "C0", linewidth=1, label=fit)
    axes.plot(list(PAPER), list(PAPER.values()), "kx", label="Abdelmalik et al.")
    fit = "Their fit, 1 / ({:.3f} + {:.3f} / Kn)".format(*PAPER_FIT)
    axes.plot(line, sherman_lees(line, *PAPER_FIT), "k--", linewidth=1, label=fit)
    axes.axhline(NO_COLLISIONS, color="grey", linestyle=":", label="No collisions")
    axes.set(xlabel="Knudsen number", ylabel=r"Heat flux $q_1 = q\,/\,\rho (RT)^{3/2}$")
    axes.legend()

    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/heat_flux.png", dpi=130)
    for number, flux in zip(knudsen, fluxes, strict=True):
        print(f"Kn = {number:<6g} q1 = {flux:.5g}")
    print(f"Sherman-Lees: c0 = {c0:.4f}, c1 = {c1:.4f}")
    print("The plot is results/heat_flux.png")
