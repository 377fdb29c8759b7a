"""Judges each value against its reference, and writes the page."""

import csv
import math
import re
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PAGE = ROOT / "docs" / "validation.md"
INTRODUCTION = """# Validation

Each topic shows the one value that comes nearest to its tolerance, or is farthest past it.
"""
METHOD = """\
`make validate` writes this page. It fails when a value is out of tolerance, unless
[Limits](limits.md) describes that deviation. Settings are the defaults unless a row names one. DSMC
values are our own SPARTA runs, with the decks in `benchmarks/sparta`. Published tables were entered
from second-hand transcriptions, not from the printed papers.
"""
COLUMNS = ("Quantity", "Reference", "dgmoments", "Difference", "Tolerance")
OVERVIEW = ("Topic", "Values", "The worst of them", "Difference", "Tolerance")
# By the name of the test's file, in the page's order. Any other is a topic of its own.
TOPICS = {
    "test_nozzle": "The argon nozzle",
    "test_slow_flows": "Plates, ducts and the cavity",
    "test_rarefied": "From dense gas to no collisions",
    "test_devices": "Tubes, nozzles and real walls",
    "test_duct_ends": "The ends of ducts",
    "test_parts": "Long and thin parts",
    "test_dense_gas": "Long and thin parts",
    "test_solids": "3D meshes",
    "test_cad": "CAD files",
    "test_metal": "CAD files",
    "test_shapes": "Random parts",
    "test_vessels": "Generated vessels",
    "test_boundaries": "Surfaces and open ends",
    "test_gases": "Molecules and mixtures",
    "test_fast_flows": "Shocks and hypersonic bodies",
    "test_jets": "Jets and plumes",
    "test_ray_effects": "Jets and plumes",
    "test_time_control": "Transients",
    "test_transients": "The moment method in time",
    "test_curved_walls": "Curved mirrors and faceted meshes",
    "test_high_vacuum": "High vacuum",
    "test_small_sources": "High vacuum",
    "test_choice_of_method": "Changes of method, and the BGK model",
    "test_estimates": "Error estimates of totals",
    "test_probes": "Error estimates of probes",
    "test_sweep": "Error bars of generated cases",
    "test_goals": "Small goals",
    "test_gradients": "Gradients",
    "test_installs": "Installed packages",
}
# The longest files run first, so that both workers end together. Any other file follows them.
SCHEDULE = (
    "test_vessels",
    *("test_fast_flows", "test_jets", "test_estimates", "test_nozzle", "test_time_control"),
    *("test_sweep", "test_transients", "test_slow_flows", "test_rarefied", "test_cad"),
    *("test_devices", "test_parts", "test_shapes", "test_solids", "test_installs"),
    *("test_probes", "test_boundaries", "test_gases"),
)
PLACE = pytest.StashKey[int]()
TABLES = []  # (test's place, its file, docstring, columns, rows, margins), from all xdist's workers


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
        where = request.node.stash[PLACE], request.node.path.stem
        request.node.user_properties.append(("table", (*where, text, columns, rows, margins)))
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
        within = abs(error) <= limit
        if limit and math.isfinite(error):
            share = float(abs(error) / limit)
        else:  # a bound that is broken, or a value that is no number, is the worst of all
            share = 0.0 if within else math.inf
        shown += "" if within else " **outside**"
        rows.append(f"| {label} | {reference:.5g} | {value:.5g} | {shown} |")
        margins.append((share, f"{label} | {shown}"))
        if not within:
            misses.append(rows[-1])

    return record


def pytest_collection_modifyitems(items):
    """Follow the schedule. The page keeps its own order."""
    for place, item in enumerate(items):
        item.stash[PLACE] = place
    items.sort(key=lambda item: (*SCHEDULE, item.path.stem).index(item.path.stem))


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


def _link(title):
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    return f"[{title}](#{anchor})"


def page(tables):
    """The text of the page: one row for each topic, and then each topic's comparisons."""
    topics = {topic: {} for topic in TOPICS.values()}
    for _, file, text, *content in sorted(tables, key=lambda table: table[0]):
        topic = TOPICS.get(file) or file.removeprefix("test_").replace("_", " ").capitalize()
        topics.setdefault(topic, {}).setdefault(text, []).append(content)
    overview, parts = _header(OVERVIEW), []
    for topic, comparisons in topics.items():
        if not comparisons:
            continue
        parts.append(f"## {topic}\n")
        values = []
        for text, contents in comparisons.items():
            title, *notes = (line.strip() for line in text.splitlines())
            title, merged = title.rstrip("."), {}
            for columns, rows, margins in contents:
                merged.setdefault(tuple(columns), _header(columns)).extend(rows)
                values += [(share, f"{_link(title)}: {shown}") for share, shown in margins]
            lines = [line for rows in merged.values() for line in ("", *rows)]
            parts.append("\n".join([f"### {title}", *notes, *lines, ""]))
        worst = max(values)[1] if values else "| |"
        overview.append(f"| {_link(topic)} | {len(values)} | {worst} |")
    return "\n".join([INTRODUCTION, "\n".join([*overview, ""]), METHOD, *parts])


def pytest_sessionfinish(session):
    """Only a run of everything rewrites the page."""
    config = session.config
    whole = [Path(argument).resolve() for argument in config.args] == [HERE]
    if not whole or config.option.keyword or hasattr(config, "workerinput") or not TABLES:
        return
    PAGE.write_text(page(TABLES))
