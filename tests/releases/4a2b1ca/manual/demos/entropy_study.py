"""How far Boltzmann's operator is from dissipating the entropy phi_N, in a uniform gas.

Hard spheres start from v1^2 times a Maxwellian and relax to the temperature theta, in units of the
background's. The entropy rate lambda . s(lambda) should never be positive. It is for a while when
theta is not one, but the less so the higher N is. This is figure 1 of Abdelmalik et al.

python demos/entropy_study.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg
from dgmoments.solvers import relax
from dgmoments.velocity import Basis, VelocitySpace, maxwell_rule, reconstruct

ORDERS, TEMPERATURES = (1, 3, 5), (1.0, 1.125, 1.5)
TIMES = np.linspace(0, 30, 301)  # in collision times of the background


def entropy_rates(order, temperature):
    # The start depends on v1 and |v| alone, so 9 of the 35 polynomials of degree 4 suffice.
    space = VelocitySpace(dg.Gas.create("argon", "hard-sphere"), Basis(4, "axial"), order)
    v, weights = maxwell_rule(6, "axial")
    moments = weights * v[:, 0] ** 2 @ space.basis(np.sqrt(0.6 * temperature) * v)
    background = np.eye(1, space.size)
    (start,) = reconstruct(space, moments - background)
    return space.entropy_production(relax(space, start, TIMES, degree=2))


if __name__ == "__main__" and MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, temperature in zip(figure.subplots(1, 3), TEMPERATURES, strict=True):
        rates = np.array([entropy_rates(order, temperature) for order in ORDERS])
        peaks = rates.max(axis=1)
        print(f"theta = {temperature}: peak rates", *(f"{peak:.3e}" for peak in peaks))
        axes.plot(TIMES, rates.T, label=[f"N = {order}" for order in ORDERS])
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set(title=rf"$\theta_\infty$ = {temperature}", xlim=(0, 20))
        axes.set(xlabel="Time, in collision times", ylabel=r"Entropy rate $\lambda \cdot s$")
        if temperature != 1:
            axes.set_ylim(-0.4 * peaks[0], 1.1 * peaks[0])
            for name, values in [("the rate", peaks), ("the rate over N", peaks / ORDERS)]:
                first, second = values[:-1] / values[1:]
                print(f"  {name} falls {first:.2f} times to N = 3, and {second:.2f} more to N = 5")
    figure.axes[0].legend()
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/entropy_study.png", dpi=130)
    print("The plot is results/entropy_study.png")
