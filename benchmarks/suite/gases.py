"""What molecules and mixtures cost, beside argon and beside SPARTA."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.accuracy import Target, judge, read_reference
from benchmarks.comparison import our_side, sparta_side, speedup
from benchmarks.solver import run_warm
from benchmarks.sparta.gases import FINE_NOZZLE, NITROGEN
from benchmarks.sparta.nozzle import read_nitrogen_nozzle
from benchmarks.sparta.output import means
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.table import Row
from benchmarks.timing import measure

_NOBLE = ("helium", "neon", "argon", "krypton", "xenon")
# The `[gas]` table, and the most times argon's cost that it may take.
GASES = {
    "nitrogen": ({"species": "nitrogen"}, 2),
    "argon and helium": ({"composition": {"argon": 0.5, "helium": 0.5}}, 3),
    "five noble gases": ({"composition": dict.fromkeys(_NOBLE, 0.2)}, 10),
}
_NEW_PAIR = """
from dgmoments import Mixture
from dgmoments.velocity import Basis, VelocitySpace
for degree in (4, 6):
    gas, basis = Mixture.of({"H2": 0.5, "Xe": 0.5}), Basis(degree)
    VelocitySpace(gas, basis, 3, "full", degree + 2, 300.0).collisions.elastic
"""


def gases() -> Iterator[Row]:
    """Nitrogen, two species and five, against argon in three examples without their probes."""
    for case in ("cavity", "short_tube", "nozzle"):
        argon = run_warm(case, {"gas": {"species": "argon"}, "probes": {}}, repeats=2).cost
        for name, (table, most) in GASES.items():
            cost, work = (
                run_warm(case, {"gas": table, "probes": {}}, repeats=2).cost,
                f"{case} in {name}",
            )
            for kind, ratio in (
                ("time", cost.wall / argon.wall),
                ("memory", cost.memory / argon.memory),
            ):
                yield Row(
                    f"{work}: times argon's {kind}", str(cost), str(argon), ratio, at_most=most
                )
    with tempfile.TemporaryDirectory() as empty:
        cost = measure([sys.executable, "-c", _NEW_PAIR], Path(empty), {"DGMOMENTS_CACHE": empty})
    yield Row(
        "All tensors of a new pair in 3D, K = 4 and 6: seconds",
        str(cost),
        "",
        cost.wall,
        at_most=10,
    )


def nitrogen_nozzle() -> Iterator[Row]:
    """The nozzle in nitrogen, beside SPARTA, with 3% in mass flow and 5% at the probes."""
    targets = {
        name: Target(value, (0.03 if name == "mass_flow" else 0.05) * value)
        for name, value in read_reference("nitrogen_nozzle").items()
    }
    run, sparta = run_warm("nozzle", {"gas.species": "nitrogen"}, repeats=2), None
    values = {"mass_flow": -run.summary["boundaries"]["inlet"]["mass_flow"]}
    for name, probe in run.summary["probes"].items():
        values |= {f"{name}.{k}": x for k, x in (probe | {"speed": probe["velocity"][0]}).items()}
    if find_binary():
        settings = FINE_NOZZLE | NITROGEN | {"seed": 2}
        cost, samples = run_deck("nozzle", settings, read_nitrogen_nozzle)
        sparta = sparta_side(cost, judge(means(samples), targets))
    yield speedup("Nozzle in nitrogen", our_side(run.cost, judge(values, targets)), sparta, 10)
