"""The pressures in two pumped stages, where the beam from one hole flies through the next.

One molecule in 1,500 passes the second hole, which is too few to count. So a first run counts those
that strike the wall around it, and notes their velocities. A second sends such molecules into it.
"""

import math
from pathlib import Path

import numpy as np

from benchmarks.sparta.output import GAS_CONSTANT, Samples, read_dumps
from benchmarks.sparta.running import run_deck
from benchmarks.sparta.surfaces import polyline

_FNUM, _STEP, _BLOCK = 7e9, 3e-7, 2000  # of the first run
_PULSE, _DURATION = 100_000, 30e-3  # the second run's molecules, and its time in seconds
_HOLE, _RADIUS, _WALL = 0.5e-3, 50e-3, 25.2e-3  # m. The last is where the second hole starts.
_RINGS = np.linspace(0, 8e-3, 9)  # of the wall around it, over which the flux is fitted
_PROBE = 50e-3, 40e-3
_ONE_WAY = math.sqrt(GAS_CONSTANT * 293.15 / (2 * math.pi))  # m/s


def samples() -> Samples:
    """The first pump's mass flow, kg/s, and the pressure at the second stage's probe, Pa."""
    sticking = 0.3 / (2 * math.pi * _RADIUS * 25e-3 * _ONE_WAY)
    settings = {"fnum": _FNUM, "dt": _STEP, "block": _BLOCK, "rings": len(_RINGS) - 1}
    wall = [(_WALL, r) for r in (*_RINGS, _RADIUS)]
    plate = [(0.2e-3, _RADIUS), (0.2e-3, _HOLE), (0, _HOLE), (0, 2.5e-3)]
    outline = polyline("The first stage", [*wall, *plate, (-2.5e-3, 2.5e-3), (-2.5e-3, 0)])
    _, (rates, velocities) = run_deck(
        "first_stage", {**settings, "sticking": sticking}, _read, {"first_stage.surf": outline}
    )
    fluxes = rates[:, : len(_RINGS) - 1] / np.diff(math.pi * _RINGS**2)
    squares = (_RINGS[1:] ** 2 + _RINGS[:-1] ** 2) / 2
    central = np.polynomial.polynomial.polyfit(squares, fluxes.T, 1, w=squares**0.25)[0]
    mass = 1.380649e-23 / GAS_CONSTANT
    return {
        "pump1.mass_flow": sticking * rates[:, len(_RINGS)] * mass,
        "stage2.pressure": central * math.pi * _HOLE**2 * _pressure_by_rate(velocities),
    }


def _read(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """The molecules that strike each segment in a second, (block, segment), and some velocities.

    Those are of molecules near the second hole, less what their distance from the axis adds.
    """
    [hits] = read_dumps(folder, "first_stage.*.dump")
    lines = (line.split() for line in (folder / "front.dump").read_text().splitlines())
    x, r, along, out, around = np.array(
        [w for w in lines if len(w) == 5 and w[0] != "ITEM:"], float
    ).T
    return hits * _FNUM / _STEP, np.column_stack([along, out - along * r / x, around])


def _pressure_by_rate(velocities: np.ndarray) -> float:
    """That at the probe, if one molecule in a second enters the hole from such a gas."""
    random, crossing = np.random.default_rng(1), np.maximum(velocities[:, 0], 0)
    chosen = random.choice(velocities, _PULSE, p=crossing / crossing.sum())
    radii = 0.9999 * _HOLE * np.sqrt(random.random(_PULSE))
    rows = [
        f"{number} 1 {_WALL + 1e-8} {r} 0 {u} {v} {w}"
        for number, (r, (u, v, w)) in enumerate(zip(radii, chosen, strict=True), 1)
    ]
    head = ["ITEM: TIMESTEP", "0", "ITEM: NUMBER OF ATOMS", str(_PULSE), "ITEM: BOX BOUNDS"]
    pulse = "\n".join([*head, *["0 1"] * 3, "ITEM: ATOMS", *rows, ""])
    corners = [(75e-3, 0), (75e-3, _RADIUS), (25.4e-3, _RADIUS), (25.4e-3, _HOLE), (_WALL, _HOLE)]
    files = {"second_stage.surf": polyline("The second stage", corners), "pulse.dump": pulse}
    sticking = 0.1 / (2 * math.pi * _RADIUS * 49.6e-3 * _ONE_WAY)

    def read(folder: Path) -> float:
        x, r, _, energy = read_dumps(folder, "second_stage.*.grid")[:, 0]
        return 2 / 3 * energy[np.hypot(x - _PROBE[0], r - _PROBE[1]) < 6.5e-3].mean()

    settings = {"sticking": sticking, "dt": _DURATION / 1500, "steps": 1500}
    return run_deck("second_stage", settings, read, files)[1] * _DURATION / _PULSE
