"""Run the benchmarks that are named, or all, and print their table in Markdown."""

import argparse
import sys

from benchmarks.hardware import describe_machine
from benchmarks.sparta.running import find_binary
from benchmarks.suite import BENCHMARKS, HEADLINES
from benchmarks.table import Row, markdown
from benchmarks.timing import CommandError


def main() -> int:
    """The exit status is 1 if a run failed or was inaccurate. A missed target only shows."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(
            f"  {name:17}{str(each.__doc__).splitlines()[0]}" for name, each in BENCHMARKS.items()
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"one of those below, or 'headlines' for {', '.join(HEADLINES)}",
    )
    given = parser.parse_args().names or list(BENCHMARKS)
    names = [name for each in given for name in (HEADLINES if each == "headlines" else [each])]
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    try:
        sparta = find_binary()
    except CommandError as error:
        parser.error(str(error))

    rows: list[Row] = []
    for name in names:
        print(f"{name}:", file=sys.stderr)
        try:
            for row in BENCHMARKS[name]():
                rows.append(row)  # noqa: PERF402  # the rows before a failure are kept
        except CommandError as error:
            print(error, file=sys.stderr)
            rows.append(Row(name, "a run failed", valid=False))
    print(markdown(rows), describe_machine(), sep="\n\n")
    if sparta is None:
        print("SPARTA did not run. Name its binary in the variable `SPARTA` to compare.")
    return 0 if all(row.valid for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
