"""SciPy's optimiser shapes the bell of a micro-thruster, for the most thrust at a given pressure.

python demos/best_nozzle.py
mpirun -n 2 python demos/best_nozzle.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

import dgmoments as dg
from dgmoments.geometry import read_mesh

GEOMETRY, RESULTS = Path(__file__).parent / "cases/bell.geo", Path("results/best_nozzle")
START = {"first": 0.13, "second": 0.16, "lip": 0.19}  # mm: a cone of 8.5 degrees
WIDEST = 0.5  # mm, the room that the satellite leaves
PRESSURE = 5000.0  # Pa in the chamber
STEP = 0.03  # mm, the optimiser's unit of length: about what gains a percent


def thruster(radii):
    """The problem for a bell with these radii."""
    boundaries = {
        "inlet": dg.Reservoir(PRESSURE, 300.0),
        "space": dg.Vacuum(),
        "wall": dg.Wall(300.0),
        "axis": dg.Symmetry(),
    }
    domain = read_mesh(GEOMETRY, unit=1e-3, axisymmetric=True, parameters=radii)
    return dg.Problem(
        dg.Gas.create("argon"), domain, boundaries, goals={"thrust": "passage.thrust"}
    )


tried = []


def loss(x):
    """Minus the thrust in percent of the first, and its gradient."""
    radii = dict(zip(START, (STEP * x).tolist(), strict=True))
    solution = dg.solve(thruster(radii), gradient=dg.Gradient(radii, thruster))
    thrust = solution.goals["thrust"]
    tried.append((radii, thrust))
    if MPI.COMM_WORLD.rank == 0:
        print(f"{(STEP * x).round(3)} mm: {1e6 * thrust.value:.1f} ± {1e6 * thrust.error:.1f} µN")
    unit = -tried[0][1].value / 100
    return thrust.value / unit, np.array([thrust.gradient[name] for name in START]) * STEP / unit


# A gain of less than a thousandth would be lost in the change from one mesh to the next.
start, bounds = np.array(list(START.values())) / STEP, [(0.11 / STEP, WIDEST / STEP)] * len(START)
minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-3, "maxfun": 8, "maxls": 2})

if MPI.COMM_WORLD.rank == 0:
    radii, best = max(tried, key=lambda each: each[1].value)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    shapes, gain = figure.subplots(1, 2)
    for label, bell in (("at the start", START), ("the best", radii)):
        shapes.plot(
            [0, 0.15, 0.4, 0.6, 0.8, 1], [0.35, 0.35, 0.1, *bell.values()], "o-", label=label
        )
    shapes.set(xlabel="x (mm)", ylabel="Radius of the wall (mm)", ylim=(0, None), aspect=1)
    shapes.legend()
    values, errors = 1e6 * np.array([(each.value, each.error) for _, each in tried]).T
    gain.errorbar(np.arange(1, len(tried) + 1), values, errors, fmt="o-", capsize=3)
    gain.set(xlabel="Solve", ylabel="Thrust (µN)")
    gain.xaxis.get_major_locator().set_params(integer=True)
    figure.suptitle(f"{best.value / tried[0][1].value - 1:.0%} more thrust from the same pressure")
    RESULTS.mkdir(parents=True, exist_ok=True)
    figure.savefig(RESULTS / "gain.png", dpi=150)
    print(f"{figure.get_suptitle()}. The picture is {RESULTS / 'gain.png'}")
