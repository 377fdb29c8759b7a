"""The contents of `summary.json`, in SI."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import PurePath, PureWindowsPath
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from dgmoments.case.document import Source
from dgmoments.formatting import unit
from dgmoments.gas import Gas, Mixture
from dgmoments.results.case_units import case_units, key_units, throughput_temperature
from dgmoments.results.extent import extent_of
from dgmoments.results.history import summarise_history
from dgmoments.results.probes import probe_all, probe_errors
from dgmoments.results.prose import scope
from dgmoments.solution import Solution
from dgmoments.version import __version__

FORMAT = 1
_LAW = ("mass", "diameter", "omega", "alpha", "reference_temperature")
_INTERNAL = ("internal_degrees", "rotational_collision_number", "internal_eucken_factor")


def summarise(
    solution: Solution,
    probes: Mapping[str, Sequence[float]],
    source: Source | None = None,
    final: bool = True,
) -> dict[str, Any]:
    """All of the summary but its timings and its list of files. Collective."""
    domain = solution.problem.domain
    topology = domain.mesh.topology
    summary: dict[str, Any] = {
        "format": FORMAT,
        "converged": True,
        "final": final,
        "method": solution.method,
        "error_estimate": solution.error_estimate,
        "tolerance_met": solution.tolerance_met,
        **({"goals": _goals(solution)} if solution.goals else {}),
        "boundaries": {
            name: asdict(flow, dict_factory=lambda items: {k: v for k, v in items if v is not None})
            for name, flow in solution.boundaries.items()
        },
        "probes": {name: _present(state) for name, state in probe_all(solution, probes).items()},
        "errors": probe_errors(solution, probes) | dict(solution.errors),
        "warnings": solution.warnings,
        "gas": _gas(solution.problem.gas),
        "mesh": {
            "dimension": topology.dim,
            "axisymmetric": domain.axisymmetric,
            "axis": domain.axis if domain.axisymmetric else None,
            "coordinates": domain.axes.plane(topology.dim),
            "unit": domain.unit,
            **({} if domain.inside is None else {"inside": list(domain.inside)}),
            "cells": topology.index_map(topology.dim).size_global,
        },
        "extent": extent_of(solution.problem),
        "settings": asdict(solution.settings),
        "statistics": {"ranks": domain.mesh.comm.size, **solution.statistics},
        "versions": {
            "dgmoments": __version__,
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "numpy": np.__version__,
            "python": platform.python_version(),
        },
    }
    if solution.error_parts:
        summary["error_parts"] = solution.error_parts
    if solution.duct is not None:
        summary["duct"] = _present(solution.duct)
    if solution.passage is not None:
        summary["passage"] = _present(solution.passage)
    if solution.history:
        summary["last_step"] = {k: each[-1] for k, each in solution.history.items() if "." not in k}
        summary["history"] = summarise_history(solution)
    if source is not None:
        temperature = throughput_temperature(solution)
        units = case_units(source.document, temperature)
        summary["case"] = {"file": source.name, "tables": without_folders(source.document)}
        summary["units"] = {quantity: each._asdict() for quantity, each in units.items()}
        summary["throughput_temperature"] = temperature
        for key in next((goal.gradient for goal in solution.goals.values()), {}):
            si, given = key_units(source.document, key)
            own = {"unit": si, "case_unit": given.name, "scale": given.si}
            summary.setdefault("gradient_keys", {})[key] = own
    summary["extent"]["text"] = scope(summary)
    return _plain(summary)


def without_folders(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A case's tables with only the names of its files, so that results can be shared."""
    mesh = dict(tables.get("mesh", {}))
    mesh |= {k: PureWindowsPath(mesh[k]).name for k in ("file", "facets") if mesh.get(k)}
    return {**tables, "mesh": mesh}


def _goals(solution: Solution) -> dict[str, Any]:
    """What became of each, and what was asked of it."""
    problem, domain, records = solution.problem, solution.problem.domain, {}
    dimension = domain.mesh.topology.dim + (problem.duct is not None)
    for name, result in solution.goals.items():
        goal = problem.goals[name]
        records[name] = asdict(result) | {
            "unit": unit(goal.terms[0], dimension, domain.axisymmetric),
            "sum": goal.terms,
            "tolerance": goal.tolerance or solution.settings.tolerance,
            "floor": goal.floor,
        }
    return records


def _gas(gas: Gas) -> dict[str, Any]:
    """Its law of collision, and what it has of internal energy and of species."""
    internal = _INTERNAL[: 1 if isinstance(gas, Mixture) else None]
    keys = _LAW + internal * bool(gas.internal_degrees)
    record = {key: getattr(gas, key) for key in keys}
    if isinstance(gas, Mixture):
        record["species"] = [
            {"name": each.name, "fraction": each.fraction, **_gas(each.gas)} for each in gas.species
        ]
        record["unlike"] = [_gas(pair) for pair in gas.unlike]
    return record


def _present(result: Any) -> dict[str, Any]:
    """Its fields, less those that only another kind of gas has."""
    optional = ("internal_temperature", "species")
    return {k: v for k, v in asdict(result).items() if v is not None or k not in optional}


def _plain(value: Any) -> Any:
    """`value` in JSON's types, which have no infinity, as a collisionless Knudsen number is."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, PurePath):  # an override from Python
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
