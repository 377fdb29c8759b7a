"""Helium through a long capillary: Knudsen's minimum of the flow rate, and the slip at the wall.

These are figures 4, 5 and C.8 of Abdelmalik et al.

python demos/tube_flow.py
mpirun -n 2 python demos/tube_flow.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.geometry import disc

# Abdelmalik, Gamba, Keßler and Rjasanow, arXiv:2608.03640: ln G as a cubic in ln(1 + delta), and
# from their figure for Kn = 0.44, the speed at the wall and the bounds of that on the axis, m/s.
PAPER_FIT = [-0.0114429, 0.211179, -0.253103, -0.63488]
PAPER_SLIP, PAPER_AXIS = 0.99, (1.8, 1.9)
# Sharipov and Seleznev, J. Phys. Chem. Ref. Data 27, 657 (1998), for a model collision operator:
# G_P over the rarefaction on the radius. From a second-hand transcription, not the printed table.
S_MODEL = {0.02: 1.4636, 0.05: 1.4339, 0.2: 1.3911, 0.5: 1.4011, 2: 1.6799, 5: 2.3666, 20: 6.0492}

DIAMETER, LENGTH, TEMPERATURE, VISCOSITY = 49.6e-6, 18.2e-3, 296.5, 1.9732e-5

# The equation: Boltzmann's, for hard spheres with helium's viscosity.
gas = dg.Gas.create("helium", "hard-sphere", viscosity=VISCOSITY, reference_temperature=TEMPERATURE)

# The mesh: only the cross-section, in diameters. A profile needs a finer one than a flow rate.
coarse, fine = (disc(size=size, curved=True, unit=DIAMETER) for size in (0.15, 0.06))


def tube(domain, knudsen, pressure_ratio):
    """The solution whose mean pressure has this Knudsen number."""
    mean = np.sqrt(np.pi * gas.gas_constant * TEMPERATURE / 2) * VISCOSITY / (knudsen * DIAMETER)
    outlet = 2 * mean / (1 + pressure_ratio)
    duct = dg.Duct(LENGTH, inlet_pressure=pressure_ratio * outlet, outlet_pressure=outlet)
    return dg.solve(dg.Problem(gas, domain, {"wall": dg.Wall(TEMPERATURE)}, duct=duct))


# Under a small drop of pressure, the whole tube has one Knudsen number.
flows = [tube(coarse, knudsen, 1.001).duct for knudsen in (0.03, 0.1, 0.3, 0.7, 1.5, 4, 15)]

# The paper's runs have a ratio of pressures of 5. The profile is that at the mean pressure.
solution = tube(fine, 0.44, 5)
radii, angles = np.linspace(0, 0.4999, 21), np.linspace(0, 2 * np.pi, 37)
x, y = np.outer(np.cos(angles), radii), np.outer(np.sin(angles), radii)
speeds = np.vectorize(lambda *point: dg.probe(solution, point).velocity[2])(x, y)


def draw_rates():
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    rate, mapped = figure.subplots(1, 2)
    ours = np.array([(flow.knudsen, flow.flow_rate) for flow in flows]).T
    knudsen, (delta, table) = np.geomspace(0.02, 20, 200), np.array(list(S_MODEL.items())).T
    fit = np.exp(np.polyval(PAPER_FIT, np.log1p(np.sqrt(np.pi) / 2 / knudsen)))
    rate.loglog(*ours, "o", label="dgmoments")
    rate.plot(knudsen, fit, "k", linewidth=1, zorder=1, label="Abdelmalik et al., fit")
    rate.plot(
        np.sqrt(np.pi) / 4 / delta, table / 8**0.5, "x", label="Sharipov and Seleznev (second-hand)"
    )
    rate.axhline(np.sqrt(8 / np.pi) / 3, color="grey", linestyle=":", label="No collisions")
    ticks = [0.5, 0.6, 0.8, 1, 1.5, 2]
    rate.set_yticks(ticks, map(str, ticks))
    rate.set_yticks([], minor=True)
    rate.set(xlabel="Knudsen number", ylabel="Flow rate G")
    rate.legend()

    mapped.plot(np.log1p(np.sqrt(np.pi) / 2 / ours[0]), np.log(ours[1]), "o")
    mapped.plot(np.log1p(np.sqrt(np.pi) / 2 / knudsen), np.log(fit), "k", linewidth=1, zorder=1)
    mapped.set(xlabel="ln(1 + δ)", ylabel="ln G")
    figure.savefig("results/tube_flow.png", dpi=130)


def draw_profile():
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    section, profile = figure.subplots(1, 2)
    filled = section.contourf(x, y, speeds, np.linspace(0.8, 2.0, 13))
    section.contour(filled, colors="k", linewidths=0.4)
    section.set(xlabel="x / D", ylabel="y / D", aspect="equal", title="Kn = 0.44")
    figure.colorbar(filled, label="Velocity (m/s)")

    profile.plot(np.hypot(x, y).ravel(), speeds.ravel(), ".", markersize=4, label="dgmoments")
    profile.plot([0, 0], PAPER_AXIS, "k_-", label="Abdelmalik et al., from their figure")
    profile.plot(0.5, PAPER_SLIP, "k_")
    profile.set(xlabel="r / D", ylabel="Velocity (m/s)", ylim=(0, 2))
    profile.legend(loc="lower left")
    figure.savefig("results/tube_profile.png", dpi=130)


if MPI.COMM_WORLD.rank == 0:
    Path("results").mkdir(exist_ok=True)
    draw_rates()
    draw_profile()
    for flow in flows:
        print(f"Kn = {flow.knudsen:<6.3g} G = {flow.flow_rate:.4f}")
    axis, wall = speeds[0, 0], speeds[:, -1].mean()
    print(f"At Kn = 0.44: {axis:.2f} m/s on the axis, {wall:.2f} m/s at the wall")
    print("The plots are results/tube_flow.png and results/tube_profile.png")
