"""The refusal of a long passage in which the flow is turbulent, before solving and after."""

import math
from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from dgmoments.errors import InputError
from dgmoments.problem_setup.hydraulics import laminar_flux
from dgmoments.problem_setup.passage import Sections, sections
from dgmoments.problem_setup.survey import Survey

TURBULENT = 2300.0  # the Reynolds number, on the hydraulic diameter, up to which a pipe is laminar
LONG = 10.0  # hydraulic diameters. The boundary layers of a shorter nozzle stay thin.
_MARGIN = 1.5  # by which friction and inertia may be larger than those of a round pipe
_ENTRANCE = 2.3  # the dynamic pressures that it costs to enter one
_CROSSINGS = 3  # times that sound must cross the mesh before a transient is a flow through it


def require_laminar(reynolds: float) -> None:
    """Raise InputError if a long passage with this Reynolds number is turbulent."""
    if reynolds > TURBULENT:
        raise InputError(
            "This passage is long, and its flow is turbulent: as a laminar flow it would have a "
            f"Reynolds number of about {float(f'{reynolds:.2g}'):.0f}, and laminar flow ends at "
            f"{TURBULENT:.0f}. dgmoments has no model of turbulence. Lower the pressure or the "
            "flow, or use a friction law for pipes, such as Blasius' or Colebrook's."
        )


def refuse_foreseen_turbulence(survey: Survey) -> None:
    """Raise InputError if the data alone show a long passage to be turbulent. Collective."""
    if (reynolds := foreseen_reynolds(survey)) > _MARGIN * TURBULENT:
        require_laminar(reynolds)


def reynolds_of(survey: Survey, outflows: Mapping[str, float]) -> float:
    """That of a long passage, with these flows (kg/s) through the boundaries. Collective.

    It is the Reynolds number that is exceeded along ten diameters, or 0 if it is surely laminar.
    """
    if not _may_be_turbulent(survey, sum(map(abs, outflows.values()))):
        return 0.0
    return _sustained(survey, sections(survey, outflows))


def foreseen_reynolds(survey: Survey) -> float:
    """`reynolds_of` the flow that the data let one expect, or 0 if they do not tell. Collective."""
    (low, high), square = survey.pressures, survey.gas.gas_constant * _temperature(survey)
    if survey.gas.collisionless:
        return 0.0
    if (duct := survey.problem.duct) is not None:
        unit = Sections(*np.array([[1.0], [survey.length], [duct.length / survey.length]]))
        return _sustained(survey, unit) * _driven(survey, unit, math.inf)
    ends = {name: t for name, t in survey.summaries.items() if t.lost}
    if not 0 < len(ends) <= 2 or survey.has_stream:
        return 0.0
    if any(t.inflow or t.supply for t in survey.summaries.values()):
        sinks = [name for name, t in ends.items() if t.is_sink]
        given = {name: -(t.inflow or t.supply) for name, t in survey.summaries.items()}
        if len(sinks) == 1 and survey.problem.time is None:
            given[sinks[0]] -= sum(given.values())
        return reynolds_of(survey, given) if len(sinks) < 2 else 0.0
    choked = high / math.sqrt(square)
    if (
        high == low
        or (len(ends) == 1 and survey.problem.time is None)
        or choked * survey.extents.max() < TURBULENT * _viscosity(survey)
        or not _may_be_turbulent(survey, choked * min(t.area for t in ends.values()))
    ):
        return 0.0
    unit = sections(survey, dict(zip(ends, (1.0, -1.0), strict=False)))
    pumps = [t.lost * t.area for t in ends.values() if t.condition.solid]
    speed = sum(pumps) * math.sqrt(square / (2 * math.pi)) if pumps else math.inf
    return _sustained(survey, unit) * _driven(survey, unit, speed)


def _driven(survey: Survey, unit: Sections, speed: float) -> float:
    """The multiple of the `unit` flow that the pressures drive, into a pump of this `speed`."""
    (low, high), square = survey.pressures, survey.gas.gas_constant * _temperature(survey)
    flat = (
        survey.dimension == (1 if survey.linear else 2) and not survey.problem.domain.axisymmetric
    )
    peak, poiseuille = unit.flux.max(), 24 if flat else 16
    friction = 4 * poiseuille * _viscosity(survey) * square * unit.length / unit.diameter
    heads = np.maximum(np.diff(unit.flux**2, prepend=0), 0).sum() / peak**2
    flux = laminar_flux(
        high,
        lambda flux: flux / peak * square / speed if speed < math.inf else low,
        float(friction @ unit.flux / peak),
        square,
        _ENTRANCE * heads,
    )
    return flux / peak


def _sustained(survey: Survey, found: Sections) -> float:
    numbers = found.flux * found.diameter / _viscosity(survey)
    order = np.argsort(-numbers)
    reached = np.flatnonzero(np.cumsum(found.length[order]) >= LONG)
    return float(numbers[order[reached[0]]]) if len(reached) else 0.0


def _may_be_turbulent(survey: Survey, mass_flow: float) -> bool:
    """Re = 4 m / (μ P), and no perimeter P is below a cell's width, or the depth. Collective."""
    problem, tables = survey.problem, survey.tables
    if (
        survey.linear
        or survey.dimension == 1
        or not any(t.diffuse for t in survey.summaries.values())
    ):
        return False
    sound = math.sqrt(survey.gas.gas_constant * survey.hottest)
    if problem.time and problem.time.end * sound < _CROSSINGS * survey.extents.max():
        return False
    widths = tables.weights.sum(axis=1) / tables.side_weights[: tables.cell_count].sum(axis=1)
    width = survey.comm.allreduce(widths.min(initial=np.inf), MPI.MIN) * problem.domain.unit
    perimeter = 1.0 if survey.surface_dimension == 1 else 4 * width
    return bool(4 * mass_flow > TURBULENT * _viscosity(survey) * perimeter)


def _temperature(survey: Survey) -> float:
    outlet = survey.problem.duct and survey.problem.duct.outlet_temperature
    return math.sqrt(survey.coldest * (outlet or survey.hottest))


def _viscosity(survey: Survey) -> float:
    return survey.gas.viscosity(_temperature(survey))
