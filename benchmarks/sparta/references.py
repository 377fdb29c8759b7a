"""Repeat the runs behind a reference table: `python -m benchmarks.sparta.references NAME`."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.sparta import gases, harsh_plates, plume, shock_tube, starting_tube, two_holes
from benchmarks.sparta.bend import read_bend, surface
from benchmarks.sparta.box import read_box
from benchmarks.sparta.cylinder import read_cylinder
from benchmarks.sparta.gap import read_gap
from benchmarks.sparta.hot_nozzle import read_hot_nozzle
from benchmarks.sparta.nozzle import read_centreline, read_round_nozzle
from benchmarks.sparta.output import Samples, standard_error
from benchmarks.sparta.running import run_deck
from benchmarks.sparta.settings import MATCHED_NOZZLE
from benchmarks.timing import CommandError

# For each Knudsen number, what differs from the deck's defaults.
_BOX = {
    0.05: {},
    0.5: {"cells": 24, "particles": 20000, "dt": 1e-7, "settle": 1000},
    5: {"cells": 20, "particles": 20000, "dt": 2e-7, "settle": 1000},
}
_CYLINDER = {
    0.05: {},
    0.5: {"cells": 8, "density": 5000, "near": "no", "dt": 5e-8, "settle": 1000, "block": 500},
    5: {"cells": 6, "density": 5000, "near": "no", "dt": 1e-7, "settle": 1000, "block": 500},
}
_GAP = {
    0.1: {},
    1: {"cells": 30, "dt": 2e-7, "settle": 1000, "block": 1000},
    10: {"cells": 10, "dt": 5e-7, "settle": 4000, "block": 1000},
}
_GAP_DRIVES = {"shear": {"speed": 100}, "heat": {"hot": 450}}  # each quantity has its own run
_TABLES = {
    "relaxation": gases.relaxation_table,
    "gases": gases.flow_table,
    "harsh_plates": harsh_plates.table,
    "nitrogen_nozzle": gases.nozzle_table,
    "shock_tube": shock_tube.table,
    "starting_tube": starting_tube.table,
}
_FREE_PLUME = {"plate": 0, "fnum": 1e10, "draft": 1500, "settle": 1800, "block": 300}
_POSITIONS = (*np.arange(1, 6, 0.5), *range(6, 16), *range(16, 44, 2))  # mm


def quantity_lines(samples: Samples) -> Iterator[str]:
    """For each quantity its name, value and standard error."""
    return (f"{name},{_estimate(blocks)}" for name, blocks in samples.items())


def knudsen_table(runs: Mapping[float, Samples]) -> Iterator[str]:
    """The quantities of one run for each Knudsen number."""
    yield "Kn,quantity,value,standard_error"
    for knudsen, samples in runs.items():
        yield from (f"{knudsen},{line}" for line in quantity_lines(samples))


def centreline_table(folder: Path) -> list[str]:
    """The profiles along the axis of the nozzle run in `folder`."""
    points = {x: read_centreline(folder, x) for x in _POSITIONS}
    header = ["x", *(f"{name},{name}_error" for name in points[_POSITIONS[0]])]
    rows = [[f"{x * 1e-3:.3g}", *map(_estimate, each.values())] for x, each in points.items()]
    return [",".join(row) for row in (header, *rows)]


def _estimate(blocks: np.ndarray) -> str:
    return f"{blocks.mean():.4g},{standard_error(blocks):.2g}"


def _gap_samples(settings: Mapping[str, float]) -> Samples:
    return {
        quantity: run_deck("gap", {**settings, **drive}, read_gap)[1][quantity]
        for quantity, drive in _GAP_DRIVES.items()
    }


def _plume_samples() -> Samples:
    _, sectors = run_deck("plume", _FREE_PLUME, plume.read_sectors, plume.sphere())
    _, plate = run_deck("plume", {}, plume.read_plate, plume.plate())
    return sectors | plate


_SINGLE_CASES: dict[str, Callable[[], Samples]] = {
    "round_nozzle": lambda: run_deck("round_nozzle", {}, read_round_nozzle)[1],
    "hot_nozzle": lambda: run_deck("hot_nozzle", {}, read_hot_nozzle)[1],
    "plume": _plume_samples,
    "two_holes": two_holes.samples,
}


def _table(name: str) -> list[str]:
    if name in _TABLES:
        return list(_TABLES[name]())
    if name == "nozzle_centreline":
        return run_deck("nozzle", {**MATCHED_NOZZLE, "centreline": 1}, centreline_table)[1]
    if name in _SINGLE_CASES:
        return ["quantity,value,standard_error", *quantity_lines(_SINGLE_CASES[name]())]
    if name == "bend":
        _, samples = run_deck(name, {"blocks": 13}, read_bend, {"bend.surf": surface()})
        return list(knudsen_table({1: samples}))
    if name == "gap":
        runs = {kn: _gap_samples({"knudsen": kn, **each}) for kn, each in _GAP.items()}
        return list(knudsen_table(runs))
    series, read = {"box": (_BOX, read_box), "cylinder": (_CYLINDER, read_cylinder)}[name]
    runs = {kn: run_deck(name, {"knudsen": kn, **each}, read)[1] for kn, each in series.items()}
    return list(knudsen_table(runs))


def main() -> None:
    """Print the rows of `dsmc_NAME.csv`."""
    parser = argparse.ArgumentParser(description=__doc__)
    names = ("bend", "box", "cylinder", "gap", *_SINGLE_CASES, "nozzle_centreline", *_TABLES)
    parser.add_argument("name", choices=names)
    try:
        print(*_table(parser.parse_args().name), sep="\n")
    except CommandError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
