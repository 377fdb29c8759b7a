"""The pressure in a vacuum chamber whose wall gives off gas, on the way to its pump.

A throughput Q and a pump of speed S would give the pressure Q / S in a vessel right at the pump.
The neck holds the gas back, so the chamber's is higher. At the pump's face it is lower, because few
molecules come back from there.

python demos/chamber.py
mpirun -n 2 python demos/chamber.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import dgmoments as dg

MBAR = 100.0  # Pa

case = dg.load_case(Path(__file__).parent / "cases/chamber.toml")
solution = dg.solve(case.problem, case.settings)
axis = dg.probe_line(solution, case.lines["axis"])
x, pressure = axis["x"], axis["pressure"] / MBAR
error = axis["error_estimate"] * pressure

pump, gas = case.problem.boundaries["pump"], case.problem.gas
throughput = solution.boundaries["pump"].mass_flow * gas.gas_constant * pump.temperature
at_pump = throughput / pump.speed / MBAR

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(x, pressure, label="On the axis")
    axes.fill_between(x, pressure - error, pressure + error, alpha=0.3, label="Estimated error")
    axes.axhline(at_pump, color="k", linestyle=":", label="Q / S")
    axes.set(xlabel="x (mm)", ylabel="Pressure (mbar)", ylim=(0, None))
    axes.legend()

    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/chamber.png", dpi=130)
    print(f"The pump takes {10 * throughput:.3g} mbar l/s, so Q / S is {at_pump:.3g} mbar")
    for i in np.linspace(0, len(x) - 1, 9).astype(int):
        print(f"x = {x[i]:3.0f} mm: {pressure[i]:.2e} ± {error[i]:.0e} mbar")
    print("The plot is results/chamber.png")
