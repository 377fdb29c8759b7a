"""Checkpoints: what a run that was killed needs to go on, on any number of ranks."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.errors import InputError
from dgmoments.gas.scales import Scales
from dgmoments.geometry.gmsh_files import was_fitted
from dgmoments.geometry.storage import read_cells, read_header, write_cells
from dgmoments.problem import Settings
from dgmoments.progress import Progress
from dgmoments.records import to_record
from dgmoments.runtime.parallel import on_root
from dgmoments.solvers.flow import Iterate
from dgmoments.solvers.planning.choices import velocities_of
from dgmoments.solvers.statement.survey import Survey
from dgmoments.solvers.statement.surveying import take_survey
from dgmoments.solvers.systems.fitted import FittedOrdinates
from dgmoments.solvers.systems.flights import FreeFlights
from dgmoments.solvers.systems.interface import Memory, Method
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.fitted import Peak
from dgmoments.velocity.space import VelocitySpace

FORMAT = 2
_SHORTEST_PAUSE = 1.0  # s
_PAUSE_FACTOR = 50  # times the duration of the last write, so that writing takes 2% of a run


@dataclass
class Past:
    """What a transient has produced so far.

    Attributes:
        rows: Those of the history, at the start and after each slab.
        frames: The times that are kept for ParaView, with the moments (cell, dof, moment).
        step: The next slab's length, s, or zero at the start.
        precision: The factor by which error control has tightened the steps.
        memory: What the slabs need to go on from the last row.
    """

    rows: list[dict[str, float]] = field(default_factory=list)
    frames: list[tuple[float, np.ndarray]] = field(default_factory=list)
    step: float = 0.0
    precision: float = 1.0
    memory: Memory | None = None


class Checkpoint:
    """The file in which one case's run keeps its latest state."""

    def __init__(self, path: Path, survey: Survey, settings: Settings, progress: Progress) -> None:
        """`survey` is the survey of the problem as it was given. Collective."""
        self._path, self._survey, self._progress = path, survey, progress
        self._case = _identity(survey, settings)
        self._due = time.monotonic() + _SHORTEST_PAUSE

    def offer(
        self,
        iterate: Callable[[], Iterate],
        past: Past | None = None,
        memory: Callable[[], Memory] = dict,
    ) -> None:
        """Write the `iterate`, and a transient's `past`, if the last is old enough. Collective."""
        if self._survey.comm.bcast(time.monotonic() > self._due):
            start = time.monotonic()
            self.write(iterate(), past and replace(past, memory=memory()))
            end = time.monotonic()
            self._due = max(self._due, end + max(_SHORTEST_PAUSE, _PAUSE_FACTOR * (end - start)))

    def write(self, iterate: Iterate, past: Past | None = None) -> None:
        """Replace the file whole. A failure leaves the old one, and the run goes on. Collective."""
        past = past or Past()
        header = {
            "kind": "checkpoint",
            "format": FORMAT,
            "case": self._case,
            "method": _method_record(iterate.method),
            "history": past.rows,
            "slabs": {
                "frames": [t for t, _ in past.frames],
                "step": past.step,
                "precision": past.precision,
            },
        }
        arrays = {"state": iterate.state, "moments": iterate.tables.project(iterate.moments)}
        arrays |= {f"frame{number}": frame for number, (_, frame) in enumerate(past.frames)}
        arrays |= past.memory or {}
        try:
            on_root(self._survey.comm, lambda: self._path.parent.mkdir(parents=True, exist_ok=True))
            write_cells(self._path, iterate.survey.problem.domain, header, arrays)
        except OSError as error:
            self._due = math.inf
            self._progress.warn(f"Cannot write the checkpoint {self._path}: {error}.")

    def is_own(self) -> bool:
        """Whether the file exists, and belongs to this case. Collective."""
        comm = self._survey.comm
        return on_root(comm, self._path.exists) and not self._differences(self._header())

    def read(self) -> tuple[Iterate, Past] | None:
        """What the file holds, or None if there is none yet. Collective.

        Raises:
            InputError: The file is damaged, or belongs to another case.
        """
        comm, problem = self._survey.comm, self._survey.problem
        if not on_root(comm, self._path.exists):
            self._progress.note(f"There is no checkpoint {self._path}, so the run starts afresh.")
            return None
        header = self._header()
        if others := self._differences(header):
            raise InputError(
                f"The checkpoint {self._path} belongs to another case, which differs in: "
                f"{', '.join(others)}. Run without --resume to start afresh."
            )
        domain, arrays = read_cells(self._path, header, comm)
        domain = replace(domain, source=problem.domain.source, parameters=problem.domain.parameters)
        survey = take_survey(replace(problem, domain=domain))
        method = _method(header["method"], survey)
        tables = survey.tabulate(method.element_degree)
        state, moments = arrays["state"], tables.trial @ arrays.pop("moments")
        rows, stride = (
            header["history"],
            math.ceil(((problem.time and problem.time.steps) or 1) / 100),
        )
        # Format 1 had equal steps, of which it kept up to a hundred.
        slabs = header.get("slabs", {"frames": [row["time"] for row in rows[::stride]]})
        names = [f"frame{number}" for number in range(len(slabs["frames"]))]
        frames = [
            (t, arrays.pop(k)) for t, k in zip(slabs["frames"], names, strict=True) if k in arrays
        ]
        past = Past(rows, frames, slabs.get("step", 0.0), slabs.get("precision", 1.0), arrays)
        self._progress.note(f"Resuming from {self._path}")
        return Iterate(survey, method, tables, state, moments), past

    def _header(self) -> dict[str, Any]:
        header = read_header(self._path, "checkpoint", FORMAT, self._survey.comm)
        if header["format"] == 1 and self._survey.fixes_mass:
            del header["case"]["extremes"]  # they counted the initial temperature
        domain = self._survey.problem.domain
        if header["format"] == 1 and on_root(
            self._survey.comm, lambda: was_fitted(domain.source, domain.parameters)
        ):
            del header["case"]["mesh"]  # gmsh chose its sizes
        return header

    def _differences(self, header: Mapping[str, Any]) -> list[str]:
        return [key for key, value in header["case"].items() if not _same(value, self._case[key])]


def _identity(survey: Survey, settings: Settings) -> dict[str, Any]:
    """All that decides the answer. The mesh and Python functions count by what they add up to."""
    tables, domain = survey.tables, survey.problem.domain
    own, x = slice(tables.cell_count), tables.points[:, 0] * domain.unit
    shape = [float(tables.comm.allreduce(np.sum(x**2, axis=0))[axis]) for axis in range(3)]
    for facets in survey.facets.values():
        places = tables.side_points[own][np.isin(tables.facets[own], facets)]
        shape.append(tables.comm.allreduce(float(np.sum((places + math.pi) ** 2 @ [1, 2, 3]))))
    return {
        **to_record(replace(survey.problem, probes={})),
        "solver": to_record(replace(settings, memory=None, probe_tolerance=None, time_limit=None)),
        "mesh": [tables.cell_map.size_global, domain.axisymmetric, shape[:3], sorted(shape[3:])],
        "extremes": [survey.coldest, survey.hottest, *survey.pressures, survey.mach],
    }


def _same(stored: Any, given: Any) -> bool:
    if isinstance(stored, dict) and isinstance(given, dict):
        return all(key in given and _same(value, given[key]) for key, value in stored.items())
    if isinstance(stored, list) and isinstance(given, Sequence):
        return len(stored) == len(given) and all(map(_same, stored, given))
    if isinstance(stored, float | int) and isinstance(given, float | int):
        return math.isclose(stored, given, rel_tol=1e-11)
    return bool(stored == given)


def _method_record(method: Method) -> dict[str, Any]:
    space, velocities = method.space, method.velocities
    return {
        "moment_degree": space.basis.degree,
        "symmetry": space.basis.symmetry,
        "closure_order": space.closure_order,
        "collision_operator": space.collision_operator,
        "collision_degree": space.collision_degree,
        "element_degree": method.element_degree,
        "temperature": method.scales.temperature,
        "number_density": method.scales.number_density,
        "fractions": [each.fraction for each in space.gas.components],
        "resolution": method.velocities.resolution,
        "flights": isinstance(method.velocities, FreeFlights),
        "fitted": asdict(velocities) if isinstance(velocities, FittedOrdinates) else None,
    }


def _method(record: Mapping[str, Any], survey: Survey) -> Method:
    gas, unit = (
        survey.gas.with_fractions(record.get("fractions", [1.0])),
        survey.problem.domain.unit,
    )
    basis = Basis(record["moment_degree"], record["symmetry"])
    rest = (record[key] for key in ("closure_order", "collision_operator", "collision_degree"))
    scales = Scales(gas, record["temperature"], record["number_density"], unit)
    velocities = velocities_of(record["resolution"], record.get("flights", False))
    if fitted := record.get("fitted"):
        peaks = tuple(Peak((x, y, z), t) for (x, y, z), t in fitted["peaks"])
        velocities = FittedOrdinates(**fitted | {"peaks": peaks})
    return Method(VelocitySpace(gas, basis, *rest), record["element_degree"], scales, velocities)
