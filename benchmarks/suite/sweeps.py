"""How well the sweeps use the machine, and how many of them a pipe needs."""

import math
import tempfile
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.parts import works
from benchmarks.table import Row
from dgmoments.case import Case, load_case
from dgmoments.methods.ordinates.system import KineticSystem
from dgmoments.methods.run import Run
from dgmoments.methods.selection import first_scheme
from dgmoments.problem import Settings
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.progress import Progress
from dgmoments.solvers.error_control.first_flow import first_flow

_SQUARE, _STREAM = 1500, 30_000_000


def sweep_rate() -> Iterator[Row]:
    """One sweep of linear tetrahedra, against dgemm and against the memory's bandwidth."""
    square, stream = np.ones((_SQUARE, _SQUARE)), np.ones(_STREAM)
    peak = 2 * _SQUARE**3 / _seconds(lambda: square @ square)
    bandwidth = stream.nbytes / _seconds(lambda: stream @ stream)
    for size in (0.45, 0.17):
        case = _case(list(works.bends())[1], {"mesh.parameters.size": size})
        survey = take_survey(case.problem)
        scheme = first_scheme(survey, Settings(method="ordinates"))
        tables, scales = survey.tabulate(1), scheme.scales
        grid = scheme.method.grid(survey, scheme)
        data = survey.boundary(tables, scales), survey.constraint_data(scales)
        system = KineticSystem(tables, scheme.space, grid, 1.0, None, *data, scheme.drive, 4)
        seconds = _seconds(partial(system.product, system.start(np.ones(system.shape))))
        cells, dofs, moments = system.shape
        directions, groups = grid.weights.shape
        # Each velocity has its source and its sums, its matrix, its inflow, and its elimination.
        each = 4 * dofs * moments + 3 * dofs**2 + 4 * (dofs - 1) ** 2 + 2 * dofs**3 / 3 + dofs**2
        rate = cells * directions * groups * each / seconds
        # Each direction reads a cell's matrices. Its phi is written, updated and read.
        numbers = 4 * dofs**2 + 12 * (dofs - 1) ** 2 + 12 + 4 * dofs * groups
        traffic = 8 * cells * directions * numbers / seconds
        yield Row(
            f"Sweep of {cells:,} tetrahedra: the larger share of dgemm's rate and of the bandwidth",
            f"{1e9 * seconds / cells / grid.weights.size:.0f} ns a cell and velocity, "
            f"{rate / 1e9:.0f} GFlop/s, {traffic / 1e9:.1f} GB/s",
            f"{peak / 1e9:.0f} GFlop/s, {bandwidth / 1e9:.1f} GB/s",
            max(rate / peak, traffic / bandwidth),
            at_least=0.3,
        )


def outer_iterations() -> Iterator[Row]:
    """Sweeps, exchanges or Newton steps of the first solution of a pipe, by length and Kn."""
    for knudsen in (0.001, 0.01, 0.1, 1, 10, math.inf):
        gas = works.SPHERES if math.isfinite(knudsen) else works.FREE
        pressure = works.pressure_at(math.sqrt(math.pi) / 4 / min(knudsen, 10))
        counts = []
        for length in (2, 20, 200, 1000):
            tables = works.between(gas, pressure, 0.99 * pressure, turns=True, length=length)
            case = _case(works.Work("", tables, works.script("pipe"), math.inf), {})
            run, survey = Run(case.settings, Progress()), take_survey(case.problem)
            with threadpool_limits(1):
                first_flow(run, survey, first_scheme(survey, case.settings))
            kind = next(k for k in ("sweeps", "exchanges", "newton_steps") if run.counts[k])
            counts.append((run.counts[kind], kind.replace("_", " ")))
        yield Row(
            f"Pipes of 2, 20, 200 and 1000 radii at Kn = {knudsen}: most outer iterations",
            ", ".join(f"{count} {kind}" for count, kind in counts),
            ratio=max(counts)[0],
            at_most=30,
        )


def _case(work: works.Work, changes: dict[str, Any]) -> Case:
    with tempfile.TemporaryDirectory() as scratch:
        return load_case(work.write(Path(scratch)), changes)


def _seconds(work: Callable[[], object]) -> float:
    with threadpool_limits(1):
        return min(timeit.repeat(work, number=1, repeat=4))
