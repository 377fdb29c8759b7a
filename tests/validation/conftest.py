"""Judges each value against its reference, and writes the page."""

import csv
import re
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PAGE = ROOT / "docs" / "validation.md"
INTRODUCTION = """# Validation

`make validate` writes this page, and fails when a value is out of tolerance, other than a known
miss. Settings are the defaults unless a row names one. DSMC values are our own SPARTA runs, with
the decks in `benchmarks/sparta`. Published tables were entered from second-hand transcriptions, not
from the printed papers. The first table has the row of each comparison that comes nearest to its
tolerance.
"""
COLUMNS = ("Quantity", "Reference", "dgmoments", "Difference", "Tolerance")
OVERVIEW = ("Comparison", "Rows", "Difference", "Tolerance")
SLOWEST = ("test_9_fast_flows", "test_9_jets")
PLACE = pytest.StashKey[int]()
TABLES = []  # (place of the test, docstring, columns, rows, margins), from all of xdist's workers


@pytest.fixture(scope="session")
def dsmc():
    """The rows of `reference/dsmc_NAME.csv`, as dictionaries."""

    def read(name):
        lines = (HERE / "reference" / f"dsmc_{name}.csv").read_text().splitlines()
        return list(csv.DictReader(line for line in lines if not line.startswith("#")))

    return read


@pytest.fixture
def table(request):
    """Start a table under the first line of the test's docstring, and return its list of rows."""

    def start(columns, margins=()):
        rows, text = [], request.function.__doc__.strip()
        place = request.node.stash[PLACE]
        request.node.user_properties.append(("table", (place, text, columns, rows, margins)))
        return rows

    return start


@pytest.fixture
def compare(request, table):
    """Record a value beside its reference. A miss fails the test at its end."""
    misses = request.node.misses = []
    margins = []  # the share of its tolerance that each row uses, and how that is shown
    rows = table(COLUMNS, margins)

    def record(label, value, reference, relative=None, absolute=None, at_least=False):
        if at_least:
            error, limit, shown = min(value - reference, 0), 0, " | no less"
        elif relative is None:
            error, limit = value - reference, absolute
            shown = f"{error:+.2g} | {limit:.2g}"
        else:
            error, limit = value / reference - 1, relative
            shown = f"{100 * error:+.2g}% | {100 * limit:.2g}%"
        rows.append(f"| {label} | {reference:.5g} | {value:.5g} | {shown} |")
        margins.append((float(abs(error) / limit) if limit else 0.0, shown))
        if not abs(error) <= limit:
            rows[-1] += " **missed**"
            misses.append(rows[-1])

    return record


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that both workers end together. The page keeps its order."""
    for place, item in enumerate(items):
        item.stash[PLACE] = place
    items.sort(
        key=lambda item: (item.path.stem not in SLOWEST, item.path.stem != "test_6_estimates")
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    assert not getattr(item, "misses", None), "\n".join(item.misses)
    return result


def pytest_runtest_logreport(report):
    if report.when == "call":
        TABLES.extend(value for name, value in report.user_properties if name == "table")


def _header(columns):
    return [f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"]


def _anchor(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def pytest_sessionfinish(session):
    """Only a run of everything rewrites the page."""
    config = session.config
    whole = [Path(argument).resolve() for argument in config.args] == [HERE]
    if not whole or config.option.keyword or hasattr(config, "workerinput") or not TABLES:
        return
    sections, margins = {}, {}
    for _, text, columns, rows, used in sorted(TABLES, key=lambda table: table[0]):
        sections.setdefault(text, {}).setdefault(tuple(columns), _header(columns)).extend(rows)
        margins.setdefault(text.splitlines()[0].rstrip("."), []).extend(map(tuple, used))
    overview = [
        f"| [{title}](#{_anchor(title)}) | {len(used)} | {max(used)[1]} |"
        for title, used in margins.items()
        if used
    ]
    parts = [INTRODUCTION, "\n".join([*_header(OVERVIEW), *overview, ""])]
    for text, tables in sections.items():
        title, *notes = (line.strip() for line in text.splitlines())
        lines = [line for rows in tables.values() for line in ("", *rows)]
        parts.append("\n".join([f"## {title.rstrip('.')}", *notes, *lines, ""]))
    PAGE.write_text("\n".join(parts))
