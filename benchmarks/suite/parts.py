"""Long, thin and 3D parts, each against the time that it may take on this machine."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.accuracy import Target, judge, read_reference
from benchmarks.comparison import our_side, sparta_side, speedup
from benchmarks.parts import works
from benchmarks.parts.counts import transmission
from benchmarks.solver import Run, run_file, run_release
from benchmarks.sparta.bend import read_bend, surface
from benchmarks.sparta.output import means
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import BEND
from benchmarks.table import Row
from benchmarks.timing import CommandError

ROOT = Path(__file__).parents[2]
RELEASE, RELEASE_SECONDS = "ae90fe7", 10.0
TOLERANCE = 0.02


@cache
def second() -> float:
    """What stands for a second here: a tenth of the time of the release's nozzle."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            files = subprocess.run(
                ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
            )
            subprocess.run(["tar", "-x", "-C", scratch], input=files.stdout, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise CommandError(
                f"The times are scaled by commit {RELEASE}, which needs git."
            ) from None
        return min(run_release(Path(scratch)).wall for _ in range(3)) / RELEASE_SECONDS


def timed(*kinds: Callable[[], Iterable[works.Work]]) -> Iterator[Row]:
    """Each work's time over that allowed. It is void if the answer is off its reference."""
    unit = second()
    for kind in kinds:
        for number, work in enumerate(kind()):
            if not number:
                run(work)  # fills the caches
            result, reference = run(work), work.reference
            estimate = result.summary["error_estimate"] or np.nan
            text = f"{result.cost}; estimate {estimate:.1%}"
            valid = estimate <= TOLERANCE
            if reference is not None:
                if isinstance(reference, works.Work):
                    reference = _mass_flow(run(reference))
                error = _mass_flow(result) / work.unit / reference - 1
                text, valid = f"{text}, error {error:+.2%}", valid and abs(error) < TOLERANCE
            allowed = work.seconds * unit
            yield Row(
                f"{work.name}: share of its time",
                text,
                f"{allowed:.0f} s",
                result.cost.wall / allowed,
                at_most=1,
                valid=valid,
            )


def run(work: works.Work, ranks: int = 1) -> Run:
    """The whole command."""
    with tempfile.TemporaryDirectory() as scratch:
        return run_file(work.write(Path(scratch)), ranks=ranks)


def molecular_parts() -> Iterator[Row]:
    """Elbows, pipes, ducts, cones and steps without collisions."""
    return timed(works.elbows, works.pipes, works.rectangles, works.cones)


def thin_parts() -> Iterator[Row]:
    """Long pipes, microchannels, slots and short tubes, with collisions."""
    return timed(works.dense_pipes, works.microchannels, works.slots, works.short_tubes)


def bend() -> Iterator[Row]:
    """The round elbow into a vacuum, at three Knudsen numbers."""
    return timed(works.bends)


def bend_beside_dsmc() -> Iterator[Row]:
    """The elbow at Kn = 1, beside SPARTA at 2%."""
    elbow, flow, sparta = next(works.bends()), read_reference("bend")["mass_flow"], None
    wanted, result = {"mass_flow": Target(flow, TOLERANCE * flow)}, run(elbow)
    ours = our_side(result.cost, judge({"mass_flow": _mass_flow(result)}, wanted))
    if find_binary():
        cost, samples = run_deck("bend", BEND, read_bend, {"bend.surf": surface()})
        sparta = sparta_side(cost, judge(means(samples), wanted))
    yield speedup(elbow.name, ours, sparta, at_least=10)


def test_particles() -> Iterator[Row]:
    """The elbow and a pipe without collisions, beside a compiled count of particles."""
    random = np.random.default_rng(1)
    transmission(random, 1.0, 1.0, 1)
    every = {work.name: work for work in (*works.elbows(), *works.pipes())}
    for name, legs in {
        "Elbow, legs of 3 and 3 radii": (3.0, 3.0),
        "Pipe of 80 radii": (80.0, 0.0),
        "Pipe of 1000 radii": (1000.0, 0.0),
    }.items():
        work = every[name]
        assert isinstance(work.reference, float)
        count = round((1 / work.reference - 1) * (2 / TOLERANCE) ** 2)  # two standard errors
        start = time.process_time()
        error = transmission(random, *legs, count) / work.reference - 1
        seconds, ours = time.process_time() - start, run(work).cost
        yield Row(
            f"{name}: times faster than test particles",
            str(ours),
            f"{count:,} particles, {seconds:.2g} s without start-up; error {error:+.1%}",
            seconds / ours.wall,
            valid=abs(error) < 2 * TOLERANCE,
        )


def _mass_flow(result: Run) -> float:
    return (result.summary.get("duct") or result.summary["boundaries"]["outlet"])["mass_flow"]
