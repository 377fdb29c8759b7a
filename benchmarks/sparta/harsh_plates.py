"""The reference runs between diffuse plates of very unlike temperatures or speeds."""

from collections.abc import Iterator

from benchmarks.sparta.gap import read_gap
from benchmarks.sparta.output import standard_error
from benchmarks.sparta.running import run_deck

# The exponent of viscosity, Kn, the two temperatures, and each wall's speed.
_RUNS = (
    (0.81, 0.2, 1000, 100, 0),
    (0.81, 1, 1000, 100, 0),
    (0.81, 4, 1000, 100, 0),
    (0.5, 1, 1000, 100, 0),
    (1, 1, 1000, 100, 0),
    (0.81, 1, 300, 10, 0),
    (0.81, 1, 2000, 20, 0),
    (0.81, 10, 2000, 20, 0),
    (0.81, 1, 2000, 4, 0),
    (0.81, 0.2, 300, 300, 484),
    (0.81, 1, 300, 300, 484),
    (0.81, 0.5, 300, 300, 800),
    (0.81, 0.5, 300, 300, 1500),
)


def table() -> Iterator[str]:
    """The shear if the walls move, and else the heat."""
    yield "omega,Kn,hot,cold,speed,value,standard_error"
    for run in _RUNS:
        omega, knudsen, *_ = run
        settings = dict(zip(("knudsen", "hot", "cold", "speed"), run[1:], strict=True))
        settings |= {"normal": 1, "tangential": 1, "cells": 60, "dt": 1.6e-7 * min(knudsen, 1.5)}
        settings |= {"settle": 3000, "block": 1000, "blocks": 12}
        law = {"argon.hs": f"Ar 4.17e-10 {omega} 273 1\n"}
        blocks = run_deck("gap", settings, read_gap, law)[1]["shear" if run[-1] else "heat"]
        yield f"{','.join(map(str, run))},{blocks.mean():.5g},{standard_error(blocks):.2g}"
