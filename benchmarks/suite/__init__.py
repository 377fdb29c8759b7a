"""The benchmarks. Each is a function that yields rows; its one-line docstring is its help."""

from collections.abc import Callable, Iterator

from benchmarks.suite.cavity import cavity, slow_cavity
from benchmarks.suite.cells import cells
from benchmarks.suite.cold_start import cold_start
from benchmarks.suite.error_control import error_control
from benchmarks.suite.fast_flows import hypersonic, plume
from benchmarks.suite.floor import floor
from benchmarks.suite.gases import gases, nitrogen_nozzle
from benchmarks.suite.goals import goals
from benchmarks.suite.iterations import dense_gas, many_ranks
from benchmarks.suite.kernels import kernels
from benchmarks.suite.libraries import lapack, petsc_ilu
from benchmarks.suite.memory import memory
from benchmarks.suite.nozzle import nozzle, plain_dsmc, precise_nozzle
from benchmarks.suite.parts import (
    bend,
    bend_beside_dsmc,
    molecular_parts,
    test_particles,
    thin_parts,
)
from benchmarks.suite.plates import plates
from benchmarks.suite.real_parts import real_parts, vessels
from benchmarks.suite.scan import scan
from benchmarks.suite.short_tube import short_tube, slow_tube
from benchmarks.suite.solid import solid, solid_scaling
from benchmarks.suite.starting_tube import starting_tube, steps
from benchmarks.suite.sweeps import outer_iterations, sweep_rate
from benchmarks.suite.two_ranks import divided_memory, two_ranks
from benchmarks.table import Row

HEADLINES = (
    "floor",
    "nozzle",
    "precise-nozzle",
    "nitrogen-nozzle",
    "cavity",
    "slow-cavity",
    "short-tube",
    "slow-tube",
    "two-ranks",
    "scan",
)
BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "floor": floor,
    "nozzle": nozzle,
    "precise-nozzle": precise_nozzle,
    "plain-dsmc": plain_dsmc,
    "short-tube": short_tube,
    "slow-tube": slow_tube,
    "cavity": cavity,
    "slow-cavity": slow_cavity,
    "plates": plates,
    "hypersonic": hypersonic,
    "plume": plume,
    "starting-tube": starting_tube,
    "steps": steps,
    "nitrogen-nozzle": nitrogen_nozzle,
    "gases": gases,
    "molecular-parts": molecular_parts,
    "thin-parts": thin_parts,
    "real-parts": real_parts,
    "vessels": vessels,
    "bend": bend,
    "bend-dsmc": bend_beside_dsmc,
    "test-particles": test_particles,
    "cold-start": cold_start,
    "error-control": error_control,
    "goals": goals,
    "scan": scan,
    "cells": cells,
    "two-ranks": two_ranks,
    "divided-memory": divided_memory,
    "many-ranks": many_ranks,
    "dense-gas": dense_gas,
    "memory": memory,
    "solid": solid,
    "solid-scaling": solid_scaling,
    "outer-iterations": outer_iterations,
    "sweep-rate": sweep_rate,
    "kernels": kernels,
    "lapack": lapack,
    "petsc-ilu": petsc_ilu,
}
