"""One row of a transient's history, in SI."""

from collections.abc import Mapping

import numpy as np

from dgmoments.gas import BOLTZMANN, ENERGY, MASS
from dgmoments.methods.interface import Flow
from dgmoments.solvers.outputs.fields import fields
from dgmoments.solvers.outputs.totals import Totals

_PROBED = "number_density", "density", "temperature", "velocity"

type Row = dict[str, float]


def history_row(
    flow: Flow, time: float, entropy: tuple[float, float], probes: Mapping[str, np.ndarray]
) -> Row:
    """The sums over the gas, the boundaries' totals and the `probes` in these cells. Collective."""
    survey, tables, space, scales = flow.survey, flow.tables, flow.scheme.space, flow.scheme.scales
    conserved = tables.integral(space.conserved(flow.moments))
    size = scales.length ** (survey.surface_dimension + 1)
    unit_entropy = BOLTZMANN * scales.number_density * size
    row = {
        "time": time,
        "mass": (tables.volume + conserved[MASS]) * scales.density * size,
        "energy": (space.gas.energy * tables.volume + conserved[ENERGY]) * scales.pressure * size,
        "entropy": entropy[0] * unit_entropy,
        "entropy_production": entropy[1] * unit_entropy / scales.time,
    }
    totals = Totals.of(flow).figures(survey)
    row |= {key: value for key, value in totals.items() if key.startswith("boundaries.")}
    functions = fields(flow) if probes else {}
    for name, cells in probes.items():
        x = np.zeros((len(cells), 3))
        x[:, : survey.dimension] = survey.problem.probes[name]
        own = [functions[key] for key in _PROBED]
        values = np.hstack([f.eval(x, cells).reshape(-1, f.function_space.value_size) for f in own])
        means = survey.comm.allreduce(values.sum(axis=0)) / survey.comm.allreduce(len(cells))
        keys = *_PROBED[:3], "velocity_x", "velocity_y", "velocity_z", "pressure"
        means = np.append(means, means[0] * BOLTZMANN * means[2])
        row |= {f"probes.{name}.{key}": value for key, value in zip(keys, means, strict=True)}
    return {name: float(value) for name, value in row.items()}
