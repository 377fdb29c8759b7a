"""From a problem to its survey: check it against its mesh, and measure it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from dgmoments.boundaries import Boundary
from dgmoments.discretisation.boundary import owned_sides, patch_of
from dgmoments.discretisation.tables import Tables, tabulate
from dgmoments.errors import InputError
from dgmoments.gas import BOLTZMANN
from dgmoments.gas.composition import mole_fractions
from dgmoments.gas.state import State, sample_scalar, sample_vector
from dgmoments.geometry.boundaries import local_facets
from dgmoments.problem import Problem, Time
from dgmoments.problem_setup import checks, proportions
from dgmoments.problem_setup.axis import check_axis
from dgmoments.problem_setup.boundary_summary import (
    PRESSURE,
    TEMPERATURE,
    VELOCITY,
    BoundarySummary,
    check_samples,
    summarise,
)
from dgmoments.problem_setup.cross_section import CrossSection, check_duct
from dgmoments.problem_setup.survey import Survey, connected
from dgmoments.runtime.parallel import collectively

_TIME_SAMPLES = 17
# What pipe may lie between a source and a pump is not known before solving. It is taken to lower
# the pressure by this factor: the flow is then not linear, and yet slow if the pump is weak.
_PIPE_LOSS = 1.7


def take_survey(problem: Problem, like: Survey | None = None) -> Survey:
    """Check `problem` against its mesh and measure it. Collective.

    A survey `like` it, of the same boundaries with other values, lends its tables to the same mesh.

    Raises:
        InputError: The problem is not well posed.
    """
    assert problem.domain.is_upright, "see dgmoments.turning"
    facets = local_facets(problem.domain, problem.boundaries)
    conditions = {str(key): each for key, each in problem.boundaries.items() if str(key) in facets}
    checks.check_kinds(conditions)
    checks.check_time(problem.time, conditions)
    periods = checks.periods_of(problem.domain, conditions, facets)
    if like is not None and like.problem.domain.mesh is problem.domain.mesh:
        tables = like.tables
    else:
        tables = connected(tabulate(problem.domain, 0), facets, periods)
    summaries = _summaries(problem, tables, facets, _sampled_times(problem.time, conditions))
    if problem.duct is not None:
        check_duct(problem, problem.duct, summaries)
    else:
        checks.check_problem(problem, summaries)
    fixes_mass = problem.duct is None and checks.leaves_amount_open(problem, summaries)

    def highest(values: np.ndarray) -> float:
        return tables.comm.allreduce(float(np.fmax.reduce(values, initial=-np.inf)), MPI.MAX)

    samples, start = np.concatenate([each.samples for each in summaries.values()]), problem.initial
    count = len(problem.gas.components)
    is_open = [checks.leaves_species_open(problem, summaries, s) for s in range(count)]
    partial, amounts = None, np.zeros(count)
    if start is not None:
        initial = sample_state(tables, start)
        fractions = np.array(mole_fractions(problem.gas, start.composition))
        counted = fractions * np.logical_or(is_open, problem.time is not None)
        if counted.any() and problem.time is None and problem.source is None:
            # A steady gas forgets all of its initial state but the amount.
            given = samples[:, TEMPERATURE]
            start = _tempered(start, -highest(-given), highest(given))
            initial = sample_state(tables, start)
        if counted.any():
            samples = np.concatenate([samples, initial])
            partial = highest(initial[:, PRESSURE]) * counted
            total = tables.integral((initial[:, PRESSURE] / initial[:, TEMPERATURE])[:, None])
            amounts = counted * total / tables.volume / BOLTZMANN

    pressure, temperature = samples[:, PRESSURE], samples[:, TEMPERATURE]
    coldest, squares = -highest(-temperature), np.sum(samples[:, VELOCITY] ** 2, axis=1)
    if not math.isfinite(coldest):
        raise InputError("Nothing gives the gas a temperature. Give one to a boundary.")
    known = np.where(np.isnan(temperature), highest(temperature), temperature)
    levels = (-highest(-pressure), highest(pressure))
    pressures = [each for each in levels if math.isfinite(each)]
    density = highest(pressure / temperature) / BOLTZMANN
    shares = proportions.background_fractions(problem.gas, summaries, coldest, partial)
    gas = problem.gas.with_fractions(shares.tolist())
    for rise in proportions.rises(gas, summaries, coldest):
        pressures.append(max(pressures, default=0) + float(rise.sum()))
        density = max(density, pressures[-1] / (BOLTZMANN * coldest))
    walls = [each for each in summaries.values() if each.condition.solid and each.passes_mass]
    if walls:
        returned = 1 - max(float(each.losses @ shares) for each in walls)
        empties = returned < 0.5 and problem.time is None
        pressures.append(0.0 if empties else max(pressures) * max(returned, 0.03) / _PIPE_LOSS)
    if fixes_mass:
        density = amounts.sum()
    nodes = problem.domain.mesh.geometry.x
    # What an insulated wall re-emits carries off the energy of the molecules that it keeps, too.
    kept = [
        t.lost for t in summaries.values() if "temperature" in t.condition.unknowns and t.diffuse
    ]
    heating = 1 / (1 - max((share for share in kept if share < 1), default=0))
    survey = Survey(
        problem,
        summaries,
        facets,
        periods,
        tables,
        coldest,
        heating * highest(known + squares / (2 * gas.enthalpy * gas.gas_constant)),
        (min(pressures, default=0), max(pressures, default=0)),
        float(density),
        np.array([highest(np.abs(component)) for component in samples[:, VELOCITY].T]),
        math.sqrt(highest(squares / known) / (gas.heat_capacity_ratio * gas.gas_constant)),
        np.array([highest(x) + highest(-x) for x in nodes.T]) * problem.domain.unit,
        start,
        fixes_mass,
        gas,
        proportions.spread(summaries, partial),
        [
            float(n / (density or 1)) if each else None
            for n, each in zip(amounts, is_open, strict=True)
        ],
    )
    return survey if problem.duct is None else CrossSection.of(survey, problem.duct)


def _sampled_times(time: Time | None, conditions: Mapping[str, Boundary]) -> list[float]:
    """Times that show the range of every value. Each costs a law at each point of the boundary."""
    if time is None:
        return [0.0]
    histories = [history for each in conditions.values() for _, history in each.histories()]
    outlines = [instant for history in histories for instant in history.outline(time.end)]
    return sorted({*np.linspace(0, time.end, _TIME_SAMPLES).tolist(), *outlines})


def _summaries(
    problem: Problem, tables: Tables, facets: Mapping[str, np.ndarray], times: Sequence[float]
) -> dict[str, BoundarySummary]:
    conditions = {str(key): condition for key, condition in problem.boundaries.items()}
    sides = {name: owned_sides(tables, each) for name, each in facets.items()}
    patches = {
        name: patch_of(tables, at, problem.domain, problem.gas) for name, at in sides.items()
    }
    total, summaries = sum(patch.area for patch in patches.values()), {}
    for name, patch in patches.items():
        on_axis = patch.area <= 1e-12 * total
        if not (on_axis and conditions[name].solid):
            weights = tables.side_weights.ravel()[sides[name]]
            weights = weights / (tables.comm.allreduce(weights.sum()) or 1.0)
            summaries[name] = summarise(tables.comm, name, conditions[name], patch, weights, times)
    mirrors = {name: patches[name] for name, each in summaries.items() if each.is_mirror}
    if problem.domain.axisymmetric:
        check_axis(problem.domain, mirrors)
    for name, patch in patches.items():
        if patch.area <= 1e-12 * total and name not in mirrors:
            raise InputError(
                f"The boundary {name!r} lies on the axis. Make its type symmetry, or, if the mesh "
                f"should not turn about {problem.domain.axis}, name its axis in mesh.axisymmetric."
            )
    return summaries


def _tempered(state: State, coldest: float, hottest: float) -> State:
    """The same density of gas, at the nearest temperature within this range."""

    def temperature(x: np.ndarray, time: float) -> np.ndarray:
        return np.clip(sample_scalar(state.temperature, x.T, time), coldest, hottest)

    def pressure(x: np.ndarray, time: float) -> np.ndarray:
        warming = temperature(x, time) / sample_scalar(state.temperature, x.T, time)
        return warming * sample_scalar(state.pressure, x.T, time)

    return replace(state, pressure=pressure, temperature=temperature)


def sample_state(tables: Tables, state: State) -> np.ndarray:
    """`state` in the cells' centres, in the columns of a boundary's samples. Collective."""
    x = tables.points[:, 0]
    with collectively(tables.comm):
        scalars = (sample_scalar(value, x, 0.0) for value in (state.pressure, state.temperature))
        samples = np.column_stack([*scalars, sample_vector(state.velocity, x, 0.0)])
        check_samples("initial state", samples, (True, True), np.finfo(float).tiny)
    return samples
