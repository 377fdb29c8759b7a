"""Hold the results of both codes to the same references and tolerances."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

REFERENCES = Path(__file__).parents[1] / "tests" / "validation" / "reference"


@dataclass(frozen=True)
class Target:
    """A trusted value, and the absolute error that is allowed."""

    value: float
    tolerance: float


@dataclass(frozen=True)
class Verdict:
    """The quantity that is furthest off, and the share of its tolerance that its error takes."""

    quantity: str
    share: float

    @property
    def passed(self) -> bool:
        """Whether every quantity is within its tolerance."""
        return self.share <= 1

    def __str__(self) -> str:
        return f"`{self.quantity}` at {self.share:.0%} of its tolerance"


def read_rows(name: str) -> list[dict[str, str]]:
    """The rows of `dsmc_NAME.csv`."""
    lines = (REFERENCES / f"dsmc_{name}.csv").read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def read_reference(name: str) -> dict[str, float]:
    """The values in `dsmc_NAME.csv`, by quantity."""
    return {row["quantity"]: float(row["value"]) for row in read_rows(name)}


def judge(values: Mapping[str, float], targets: Mapping[str, Target]) -> Verdict:
    """Compare `values` with every one of `targets`."""
    verdicts = [
        Verdict(name, abs(values[name] - target.value) / target.tolerance)
        for name, target in targets.items()
    ]
    # A value that is not a number fails, and must outrank all that pass.
    return max(verdicts, key=lambda verdict: (not verdict.passed, verdict.share))
