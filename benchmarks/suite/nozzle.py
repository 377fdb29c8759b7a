"""The supersonic nozzle at default settings, beside SPARTA at the same tolerances."""

from collections.abc import Iterator

from benchmarks.accuracy import Target, Verdict, judge, read_reference
from benchmarks.comparison import our_side, sparta_side, speedup
from benchmarks.solver import Run, run_warm
from benchmarks.sparta.nozzle import read_nozzle
from benchmarks.sparta.output import means
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import MATCHED_NOZZLE, TUNED_NOZZLE
from benchmarks.table import Row

TOLERANCES = {"mass_flow": 0.03, "mach": 0.04, "temperature": 0.07}
MEMORY_LIMIT = 2e9


def nozzle() -> Iterator[Row]:
    """The nozzle with warm caches, beside SPARTA."""
    run = run_warm("nozzle")
    ours = our_side(run.cost, judge_nozzle(run))
    for label, settings, target in (("matched", MATCHED_NOZZLE, 10), ("tuned", TUNED_NOZZLE, 25)):
        sparta = None
        if find_binary():
            cost, samples = run_deck("nozzle", settings, read_nozzle)
            sparta = sparta_side(cost, judge(means(samples), targets()))
        yield speedup(f"Nozzle, against SPARTA's {label} run", ours, sparta, at_least=target)
    yield Row(
        "Nozzle: share of the memory allowed",
        f"{run.cost.memory / 1e6:.0f} MB",
        f"{MEMORY_LIMIT / 1e6:.0f} MB",
        run.cost.memory / MEMORY_LIMIT,
        at_most=1,
    )


def targets() -> dict[str, Target]:
    """The values of the fine DSMC run, with the validation's tolerances."""
    return {
        name: Target(value, TOLERANCES[name.rpartition(".")[2]] * value)
        for name, value in read_reference("nozzle").items()
    }


def judge_nozzle(run: Run) -> Verdict:
    """Compare a run of the nozzle with the fine DSMC run."""
    values = {
        f"{name}.{quantity}": probe[quantity]
        for name, probe in run.summary["probes"].items()
        for quantity in ("mach", "temperature")
    }
    values["mass_flow"] = -run.summary["boundaries"]["inlet"]["mass_flow"]
    return judge(values, targets())
