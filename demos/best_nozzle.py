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
START = {"lip": 0.15, "length": 0.6, "bulge": 0.5}  # a narrow cone, in mm
RANGES = np.array([(0.12, 0.5), (0.2, 0.8), (0.3, 0.75)])  # the room that the satellite leaves
PRESSURE = 5000.0  # Pa in the chamber
UNITS = np.array([0.02, 0.1, 0.1])  # the optimiser's: each changes the thrust by about a percent


def thruster(bell):
    """The problem for a bell with these parameters."""
    boundaries = {
        "inlet": dg.Reservoir(PRESSURE, 300.0),
        "space": dg.Vacuum(),
        "wall": dg.Wall(300.0),
        "axis": dg.Symmetry(),
    }
    domain = read_mesh(GEOMETRY, unit=1e-3, axisymmetric=True, parameters=bell)
    return dg.Problem(
        dg.Gas.create("argon"), domain, boundaries, goals={"thrust": "passage.thrust"}
    )


tried = []


def loss(x):
    """Minus the thrust in percent of the first, and its gradient."""
    bell = dict(zip(START, (UNITS * x).tolist(), strict=True))
    solution = dg.solve(thruster(bell), gradient=dg.Gradient(bell, thruster))
    thrust = solution.goals["thrust"]
    tried.append((bell, thrust))
    if MPI.COMM_WORLD.rank == 0:
        print(f"{(UNITS * x).round(3)}: {1e6 * thrust.value:.1f} ± {1e6 * thrust.error:.1f} µN")
    unit = -tried[0][1].value / 100
    return thrust.value / unit, np.array([thrust.gradient[name] for name in START]) * UNITS / unit


# A gain of less than a thousandth would be lost in the change from one mesh to the next.
start, options = np.array(list(START.values())), {"ftol": 1e-3, "maxfun": 8, "maxls": 2}
minimize(loss, start / UNITS, jac=True, bounds=RANGES / UNITS[:, None], options=options)

if MPI.COMM_WORLD.rank == 0:
    bell, best = max(tried, key=lambda each: each[1].value)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    shapes, gain = figure.subplots(1, 2)
    for label, each in (("at the start", START), ("the best", bell)):
        s = np.linspace(0, 1, 20)
        radii = 0.1 + (each["lip"] - 0.1) * (s + (4 * each["bulge"] - 2) * s * (1 - s))
        shapes.plot([0, 0.15, *(0.4 + each["length"] * s)], [0.35, 0.35, *radii], label=label)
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
