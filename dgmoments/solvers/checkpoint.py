"""Checkpoints: what a run that was killed needs to go on, on any number of ranks.

Format 1 had equal time steps. Format 2 has no ledger, and knows the boundaries by name alone.
Format 3 does not name its method, and its trials lack the walls' loads, so they are made again.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.errors import InputError
from dgmoments.gas.scales import Scales
from dgmoments.geometry.formats.gmsh_files import was_fitted
from dgmoments.geometry.storage import Header, read_cells, read_header, write_cells
from dgmoments.methods.interface import Iterate, Memory, Scheme
from dgmoments.methods.selection import BY_NAME, moment_scheme
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.progress import Progress
from dgmoments.runtime.parallel import on_root
from dgmoments.solvers.identity import differences, have_moved, identity
from dgmoments.solvers.ledger import Deviation, Ledger, Trial
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.space import VelocitySpace

FORMAT = 4
_SHORTEST_PAUSE = 1.0  # s
_PAUSE_FACTOR = 50  # times the duration of the last write, so that writing takes 2% of a run

type _Arrays = dict[str, np.ndarray]


@dataclass
class Past:
    """What a transient has produced so far.

    Attributes:
        rows: Those of the history, at the start and after each slab.
        frames: The times that are kept for ParaView, with the moments (cell, dof, moment).
        step: The next slab's length, s, or zero at the start.
        precision: The factor by which error control has tightened the steps.
        memory: What the slabs need to go on from the last row.
        indicators: Each cell's share of the mesh's error, summed over the slabs.
    """

    rows: list[dict[str, float]] = field(default_factory=list)
    frames: list[tuple[float, np.ndarray]] = field(default_factory=list)
    step: float = 0.0
    precision: float = 1.0
    memory: Memory | None = None
    indicators: np.ndarray | None = None

    @property
    def has_readings(self) -> bool:
        """Whether all rows have the boundaries' totals and the probes. Format 1 kept neither."""
        return any(key.startswith("boundaries.") for key in self.rows[0])


class Checkpoint:
    """The file in which one case's run keeps its latest state.

    Another case's file that belongs to saved results is not overwritten. It is renamed to
    NAME.earlier.h5, from where that case still resumes.

    Attributes:
        ledger: Error control's, which is written with each state.
    """

    def __init__(self, path: Path, survey: Survey, settings: Settings, progress: Progress) -> None:
        """`survey` is the survey of the problem as it was given. Collective."""
        self._path, self._survey, self._progress = path, survey, progress
        self._earlier = path.with_suffix(f".earlier{path.suffix}")
        self._settings = settings
        self._case = identity(survey, settings, moment_scheme(survey, settings))
        self._due, self._has_written = time.monotonic() + _SHORTEST_PAUSE, False
        self.ledger = Ledger()

    def offer(
        self,
        iterate: Callable[[], Iterate],
        past: Past | None = None,
        memory: Callable[[], Memory] = dict,
    ) -> None:
        """Write the `iterate`, and a transient's `past`, if the last is old enough. Collective."""
        if self._survey.comm.bcast(time.monotonic() > self._due):
            self.write(iterate(), past and replace(past, memory=memory()))

    def write(self, iterate: Iterate, past: Past | None = None) -> None:
        """Replace the file whole. A failure leaves the old one, and the run goes on. Collective."""
        start, past, ledger = time.monotonic(), past or Past(), self.ledger
        header = {
            "kind": "checkpoint",
            "format": FORMAT,
            "case": self._case,
            "method": _scheme_record(iterate.scheme),
            "history": past.rows,
            "slabs": {
                "frames": [t for t, _ in past.frames],
                "step": past.step,
                "precision": past.precision,
            },
            "ledger": vars(ledger) | {"trials": _trial_records(ledger)},
        }
        arrays = _iterate_arrays(iterate) | (past.memory or {})
        arrays |= {f"frame{number}": frame for number, (_, frame) in enumerate(past.frames)}
        if past.indicators is not None:
            arrays["indicators"] = past.indicators
        for name, trial in ledger.trials.items():
            own = _iterate_arrays(trial.flow) | {
                "cells": trial.errors.cells,
                "walls": trial.errors.walls,
                "shares": trial.shares,
            }
            arrays |= {f"{name}.{key}": array for key, array in own.items()}
        try:
            with self._taking_over():
                write_cells(self._path, iterate.survey.problem.domain, header, arrays)
        except OSError as error:
            if self._due < math.inf:
                self._progress.warn(f"Cannot write the checkpoint {self._path}: {error}.")
            self._due = math.inf
        end = time.monotonic()
        self._due = max(self._due, end + max(_SHORTEST_PAUSE, _PAUSE_FACTOR * (end - start)))

    def is_own(self) -> bool:
        """Whether the file exists, and belongs to this case. Collective."""
        return self._owns(self._header(self._path))

    def read(self) -> tuple[Iterate, Past] | None:
        """What the file holds, or None if there is nothing to go on from. Collective.

        It fills the ledger.

        Raises:
            InputError: The file is damaged, or belongs to another case.
        """
        comm, problem = self._survey.comm, self._survey.problem
        path, header = self._path, self._header(self._path)
        if not self._owns(header) and self._owns(earlier := self._header(self._earlier)):
            path, header = self._earlier, earlier
        if header is None:
            self._progress.note(f"There is no checkpoint {path}, so the run starts afresh.")
            return None
        if others := differences(header["case"], self._case):
            raise another_case(path, others)
        stored, arrays = read_cells(path, header, comm)
        kept = "mesh", "facet_tags", "groups", "overlaps", "doubt"
        domain = replace(problem.domain, **{key: getattr(stored, key) for key in kept})
        with _intact(path):
            survey = take_survey(replace(problem, domain=domain))
            iterate = _iterate(header["method"], survey, arrays)
            ledger = _ledger(header.get("ledger", {}), survey, arrays)
            past = _past(header, survey, arrays)
        if header["format"] < 3 and have_moved(survey, self._survey):
            raise another_case(path, ["the boundaries' places"])
        # An earlier release went on to other methods than the one that a setting now selects. Its
        # work is kept, unless a method is named.
        if self._settings.method not in (None, iterate.scheme.method.name):
            self._progress.note(f"{path} is of another method, so the run starts afresh.")
            return None
        self.ledger = ledger
        self._progress.note(f"Resuming from {path}")
        return iterate, past

    @contextmanager
    def _taking_over(self) -> Iterator[None]:
        """Around the first write, set aside a file that is not this run's to overwrite."""
        comm, path = self._survey.comm, self._path
        on_root(comm, lambda: path.parent.mkdir(parents=True, exist_ok=True))
        if aside := not self._has_written and on_root(comm, path.is_file) and self._is_others():
            on_root(comm, lambda: path.replace(self._earlier))
        try:
            yield
        except OSError:
            if aside:
                on_root(comm, lambda: self._earlier.replace(path))
            raise
        self._has_written = True

    def _is_others(self) -> bool:
        """Whether the file has a solution of another case, or is no checkpoint at all."""
        try:
            header = self._header(self._path)
        except InputError:
            return True
        return bool(header and not self._owns(header) and header.get("ledger", {}).get("levels", 1))

    def _header(self, path: Path) -> Header | None:
        comm, domain = self._survey.comm, self._survey.problem.domain
        if not on_root(comm, path.exists):
            return None
        header = read_header(path, "checkpoint", FORMAT, comm)
        with _intact(path):
            case = header["case"] = dict(header["case"])
            if header["format"] < 3:
                case.pop("probes", None)  # they were left out; `march` compares their values
            if header["format"] == 1 and self._survey.fixes_mass:
                del case["extremes"]  # they counted the initial temperature
            if header["format"] == 1 and on_root(
                comm, lambda: was_fitted(domain.source, domain.parameters)
            ):
                del case["mesh"]  # gmsh chose its sizes
        return header

    def _owns(self, header: Header | None) -> bool:
        return header is not None and not differences(header["case"], self._case)


def another_case(path: Path | str, parts: list[str]) -> InputError:
    """The refusal of a checkpoint whose case differs in these `parts`."""
    return InputError(
        f"The checkpoint {path} belongs to another case, which differs in: {', '.join(parts)}. "
        "Run without --resume to start afresh."
    )


@contextmanager
def _intact(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The checkpoint {path} is damaged: {error!r}. Run without --resume to start afresh."
        ) from None


def _iterate_arrays(iterate: Iterate) -> _Arrays:
    return {"state": iterate.state, "moments": iterate.tables.project(iterate.moments)}


def _iterate(
    record: Mapping[str, Any], survey: Survey, arrays: _Arrays, prefix: str = ""
) -> Iterate:
    scheme = _scheme(record, survey)
    tables = survey.tabulate(scheme.element_degree)
    state, moments = arrays[f"{prefix}state"], arrays.pop(f"{prefix}moments")
    return Iterate(survey, scheme, tables, state, tables.trial @ moments)


def _trial_records(ledger: Ledger) -> dict[str, Any]:
    return {
        name: {
            "method": _scheme_record(trial.flow.scheme),
            "totals": trial.errors.totals.tolist(),
            "signed": trial.errors.signed.tolist(),
            "probes": trial.errors.probes,
            "residual": trial.residual,
        }
        for name, trial in ledger.trials.items()
    }


def _ledger(record: Mapping[str, Any], survey: Survey, arrays: _Arrays) -> Ledger:
    trials = {
        name: Trial(
            _iterate(each["method"], survey, arrays, f"{name}."),
            Deviation(
                np.array(each["totals"]),
                np.array(each["signed"]),
                arrays[f"{name}.cells"],
                arrays[f"{name}.walls"],
                each["probes"],
            ),
            each["residual"],
            arrays[f"{name}.shares"],
        )
        for name, each in record.get("trials", {}).items()
        if "probes" in each
    }
    return Ledger(**{**record, "trials": trials})


def _past(header: Header, survey: Survey, arrays: _Arrays) -> Past:
    rows, time = header["history"], survey.problem.time
    stride = math.ceil(((time and time.steps) or 1) / 100)  # format 1 kept up to a hundred frames
    slabs = header.get("slabs", {"frames": [row["time"] for row in rows[::stride]]})
    names = [f"frame{number}" for number in range(len(slabs["frames"]))]
    frames = [
        (t, arrays.pop(k)) for t, k in zip(slabs["frames"], names, strict=True) if k in arrays
    ]
    step, precision = slabs.get("step", 0.0), slabs.get("precision", 1.0)
    return Past(rows, frames, step, precision, arrays, arrays.pop("indicators", None))


def _scheme_record(scheme: Scheme) -> dict[str, Any]:
    space = scheme.space
    return {
        "moment_degree": space.basis.degree,
        "symmetry": space.basis.symmetry,
        "closure_order": space.closure_order,
        "collision_operator": space.collision_operator,
        "collision_degree": space.collision_degree,
        "element_degree": scheme.element_degree,
        "temperature": scheme.scales.temperature,
        "number_density": scheme.scales.number_density,
        "fractions": [each.fraction for each in space.gas.components],
        "name": scheme.method.name,
        "fields": asdict(scheme.method),
    }


def _scheme(record: Mapping[str, Any], survey: Survey) -> Scheme:
    record = record if "name" in record else _with_name(record)
    gas = survey.gas.with_fractions(record.get("fractions", [1.0]))
    basis = Basis(record["moment_degree"], record["symmetry"])
    rest = (record[key] for key in ("closure_order", "collision_operator", "collision_degree"))
    unit = survey.problem.domain.unit
    return Scheme(
        VelocitySpace(gas, basis, *rest),
        record["element_degree"],
        Scales(gas, record["temperature"], record["number_density"], unit),
        BY_NAME[record["name"]].restored(record["fields"]),
    )


def _with_name(record: Mapping[str, Any]) -> dict[str, Any]:
    """A scheme's record of format 3 or earlier, in today's form."""
    name, fields = "ordinates", {"resolution": record["resolution"]}
    if record.get("fitted"):
        name, fields = "bgk", dict(record["fitted"])
    elif record.get("flights"):
        name = "view-factors"
    elif record["resolution"] is None:
        name, fields = "moments", {}
    return {**record, "name": name, "fields": fields}
