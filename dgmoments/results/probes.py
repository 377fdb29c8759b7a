"""Probing a solution."""

import math
from collections.abc import Mapping, Sequence

from dgmoments.geometry import locate
from dgmoments.probing import Probe, field_means, gas_at
from dgmoments.solution import ERROR_FIELDS, Solution, species_field


def probe(solution: Solution, point: Sequence[float]) -> Probe:
    """The gas at `point`, in the mesh's unit. Collective, and the same on every rank.

    A point that touches several cells gives their mean. Pressure and Mach number follow from the
    probed density, temperature and velocity.

    Raises:
        InputError: If the point lies outside the mesh.
    """
    return probe_all(solution, {"probe": point})["probe"]


def probe_all(solution: Solution, points: Mapping[str, Sequence[float]]) -> dict[str, Probe]:
    """`probe` for each named point."""
    cells = locate(solution.problem.domain, points)
    return {
        name: gas_at(solution.problem, solution.fields, x, cells[name])
        for name, x in points.items()
    }


def probe_errors(solution: Solution, points: Mapping[str, Sequence[float]]) -> dict[str, float]:
    """The absolute errors of the probes, under names such as "probes.exit.mach". Collective."""
    if not points or ERROR_FIELDS[0] not in solution.fields:
        return {}
    domain = solution.problem.domain
    errors: dict[str, float] = {}
    for name, cells in locate(domain, points).items():
        gas = gas_at(solution.problem, solution.fields, points[name], cells)
        fields = {key: solution.fields[key] for key in (*ERROR_FIELDS[:2], "speed_error")}
        means = field_means(solution.problem, fields, points[name], cells)
        [pressure], [temperature], [speed] = means.values()
        sound = math.sqrt(solution.problem.gas.heat_capacity_ratio * gas.pressure / gas.density)
        own = {
            "pressure": pressure * gas.pressure,
            "temperature": temperature * gas.temperature,
            "density": (pressure + temperature) * gas.density,
            "speed": speed,
            "mach": speed / sound + temperature / 2 * gas.mach,
        }
        if gas.internal_temperature is not None:
            own["internal_temperature"] = temperature * gas.internal_temperature
        for species in gas.species or ():
            shares = solution.fields[species_field(species, "mole_fraction")].x.array
            highest = max(domain.mesh.comm.allgather(shares.max(initial=0)))
            own[f"species.{species}.mole_fraction"] = pressure * highest
        errors |= {f"probes.{name}.{key}": float(value) for key, value in own.items()}
    return errors
