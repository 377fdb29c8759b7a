"""Whether the preconditioner holds up on many ranks and in a dense gas."""

from collections.abc import Iterator, Sequence

from benchmarks.solver import PLAIN, Run, run_case
from benchmarks.table import Row

_CAVITY_PRESSURE = 4.8788  # at a Knudsen number of one, Pa


def many_ranks(counts: Sequence[int] = (2, 4, 8, 16)) -> Iterator[Row]:
    """Linear iterations of the plain nozzle from 1 to 16 ranks, oversubscribed."""
    one = run_case("nozzle", PLAIN)
    for ranks in counts:
        many = run_case("nozzle", PLAIN, ranks=ranks)
        yield _growth(f"Nozzle on {ranks} ranks", many, "one rank", one, at_most=1.5)


def dense_gas() -> Iterator[Row]:
    """Linear iterations of the plain cavity at Kn = 0.001 against 0.1."""
    dense, rarefied = (
        run_case("cavity", {**PLAIN, "initial.pressure": _CAVITY_PRESSURE / knudsen})
        for knudsen in (0.001, 0.1)
    )
    yield _growth("Cavity at Kn = 0.001", dense, "Kn = 0.1", rarefied, at_most=3)


def _growth(work: str, run: Run, label: str, base: Run, at_most: float) -> Row:
    counts = [each.summary["statistics"] for each in (run, base)]
    texts = [
        f"{each['linear_iterations']} in {each['newton_steps']} Newton steps" for each in counts
    ]
    return Row(
        f"{work}: times the linear iterations",
        texts[0],
        f"{label}: {texts[1]}",
        counts[0]["linear_iterations"] / counts[1]["linear_iterations"],
        at_most=at_most,
    )
