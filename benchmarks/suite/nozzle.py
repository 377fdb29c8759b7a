"""The supersonic nozzle at default settings, beside SPARTA at the same tolerances."""

from collections.abc import Iterator, Mapping

from benchmarks.accuracy import Target, Verdict, judge, read_reference
from benchmarks.comparison import our_side, sparta_side, speedup
from benchmarks.solver import Run, run_warm
from benchmarks.sparta.nozzle import read_nozzle
from benchmarks.sparta.output import means
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import MATCHED_NOZZLE, PRECISE_NOZZLE, TUNED_NOZZLE
from benchmarks.table import Row

TOLERANCES = {"mass_flow": 0.03, "mach": 0.04, "temperature": 0.07}
MEMORY_LIMIT = 2e9


def nozzle() -> Iterator[Row]:
    """The nozzle with warm caches, beside SPARTA."""
    run = run_warm("nozzle")
    yield _beside_sparta("Nozzle", run, TUNED_NOZZLE, targets(), 20)
    yield Row(
        "Nozzle: share of the memory allowed",
        f"{run.cost.memory / 1e6:.0f} MB",
        f"{MEMORY_LIMIT / 1e6:.0f} MB",
        run.cost.memory / MEMORY_LIMIT,
        at_most=1,
    )


def precise_nozzle() -> Iterator[Row]:
    """The nozzle with both codes at 1% in mass flow."""
    run, wanted = run_warm("nozzle", {"solver.tolerance": 0.01}), targets()
    flow = wanted["mass_flow"].value
    wanted["mass_flow"] = Target(flow, 0.01 * flow)
    yield _beside_sparta("Nozzle at 1% in mass flow", run, PRECISE_NOZZLE, wanted, 50)


def plain_dsmc() -> Iterator[Row]:
    """The nozzle beside a run of SPARTA that has not been tuned."""
    run = run_warm("nozzle")
    yield _beside_sparta("Nozzle, against a plain run", run, MATCHED_NOZZLE, targets(), 10)


def targets() -> dict[str, Target]:
    """The values of the fine DSMC run, with the validation's tolerances."""
    return {
        name: Target(value, TOLERANCES[name.rpartition(".")[2]] * value)
        for name, value in read_reference("nozzle").items()
    }


def _beside_sparta(
    work: str, run: Run, settings: Mapping[str, float], wanted: dict[str, Target], at_least: float
) -> Row:
    sparta = None
    if find_binary():
        cost, samples = run_deck("nozzle", settings, read_nozzle)
        sparta = sparta_side(cost, judge(means(samples), wanted))
    return speedup(work, our_side(run.cost, judge_nozzle(run, wanted)), sparta, at_least)


def judge_nozzle(run: Run, wanted: dict[str, Target] | None = None) -> Verdict:
    """Compare a run of the nozzle with the fine DSMC run."""
    values = {
        f"{name}.{quantity}": probe[quantity]
        for name, probe in run.summary["probes"].items()
        for quantity in ("mach", "temperature")
    }
    values["mass_flow"] = -run.summary["boundaries"]["inlet"]["mass_flow"]
    return judge(values, wanted or targets())
