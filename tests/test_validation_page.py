"""The page that `make validate` writes, from made-up comparisons."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

VALIDATION = Path(__file__).parent / "validation"
MADE_UP = {
    "test_gases": '''
def test_near(compare):
    """Near, at 300 K.

    A note.
    """
    compare("large but allowed", 1.1, 1, 0.5)
    compare("small but tight", 1.009, 1, 0.01)
    compare("a bound that holds", 3, 2, at_least=True)

def test_far(compare):
    """Far."""
    compare("exact", 1, 1, absolute=0.1)
''',
    "test_nozzle": '''
def test_bound(compare):
    """A bound."""
    compare("twice the tolerance", 1.02, 1, 0.01)
    compare("broken", 1, 2, at_least=True)
''',
    "test_new_things": '''
def test_listing(table):
    """Only listed."""
    table(("A", "B")).append("| 1 | 2 |")
''',
}


def test_the_page_opens_with_the_worst_value_of_each_topic(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    folder = tmp_path / "tests" / "validation"
    folder.mkdir(parents=True)
    (tmp_path / "docs").mkdir()
    shutil.copy(VALIDATION / "conftest.py", folder)
    for name, text in MADE_UP.items():
        (folder / f"{name}.py").write_text(text)
    command = [sys.executable, "-m", "pytest", "-q", "tests/validation"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "1 failed, 3 passed" in run.stdout

    page = (tmp_path / "docs" / "validation.md").read_text()
    overview = [line for line in page.partition("\n## ")[0].splitlines() if line.startswith("| [")]
    assert overview == [
        "| [The argon nozzle](#the-argon-nozzle) | 2 | [A bound](#a-bound): broken |  "
        "| no less **outside** |",
        "| [Molecules and mixtures](#molecules-and-mixtures) | 4 | [Near, at 300 K](#near-at-300-k)"
        ": small but tight | +0.9% | 1% |",
        "| [New things](#new-things) | 0 | | | |",
    ]
    assert re.findall(r"^### (.*)", page, re.M) == [
        "A bound",
        "Near, at 300 K",
        "Far",
        "Only listed",
    ]
    assert "| twice the tolerance | 1 | 1.02 | +2% | 1% **outside** |\n" in page


def test_the_topics_fit_on_one_screen():
    lists = runpy.run_path(str(VALIDATION / "conftest.py"))
    files = {path.stem for path in VALIDATION.glob("test_*.py")}
    assert {*lists["TOPICS"], *lists["SCHEDULE"]} <= files
    assert len({lists["TOPICS"].get(file, file) for file in files}) <= 25
