"""The conductance of a manifold in front of a pump, from molecular to viscous flow.

The vessels at the pressure p lose the throughput Q. A pump of speed S draws that at the pressure
Q / S, so the manifold's conductance is Q / (p - Q / S). It is constant in molecular flow, and grows
with the pressure in viscous flow. Both are doubled here, since half of the manifold is meshed.

python demos/manifold.py
mpirun -n 2 python demos/manifold.py
"""

from pathlib import Path

from mpi4py import MPI

from matplotlib.figure import Figure

import dgmoments as dg

MBAR, LITRE = 100.0, 1e-3
PRESSURES = (1e-6, 1e-3, 1e-2, 5e-2, 2e-1)  # mbar
is_root = MPI.COMM_WORLD.rank == 0

conductances, errors = [], []
for pressure in PRESSURES:
    changes = {"boundaries.ports.pressure": pressure * MBAR, "solver.tolerance": 0.03}
    case = dg.load_case(Path(__file__).parent / "cases/manifold.toml", changes)
    solution = dg.solve(case.problem, case.settings)
    pump, gas = case.problem.boundaries["pump"], case.problem.gas
    throughput = solution.boundaries["pump"].mass_flow * gas.gas_constant * pump.temperature
    drop = 1 - throughput / pump.speed / (pressure * MBAR)
    conductances.append(2 * throughput / (drop * pressure * MBAR) / LITRE)
    # The smaller the drop, the more an error of the flow weighs.
    errors.append(conductances[-1] * solution.error_estimate / drop)
    if is_root:
        print(f"{pressure:g} mbar: {conductances[-1]:.3g} ± {errors[-1]:.2g} l/s", flush=True)

if is_root:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(PRESSURES, conductances, errors, marker="o", capsize=3)
    axes.set(xscale="log", yscale="log", xlabel="Pressure (mbar)", ylabel="Conductance (l/s)")
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/manifold.png", dpi=130)
    print("The plot is results/manifold.png")
