"""The manual and the demos against the code: snippets run, and the names that they cite exist."""

import ast
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

from dgmoments import Problem, Reservoir, Settings, Wall, solve

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted((ROOT / "docs").glob("*.md"))}
SCRIPTS = {script.name: script for script in sorted((ROOT / "demos").glob("*.py"))}


def snippets(page):
    """Its Python blocks, each after enough blank lines to keep the page's line numbers."""
    text = page.read_text()
    return [
        "\n" * text.count("\n", 0, block.start(1)) + block[1]
        for block in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    ]


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Run a page's Python blocks in order in `tmp_path`, and return the names that they define."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = {"__name__": "__main__"}
        for snippet in snippets(PAGES[name]):
            exec(compile(snippet, PAGES[name], "exec"), names)
        return names

    return run


def test_use_from_fenicsx(run_page):
    page = run_page("fenicsx.md")
    gas, scales = page["gas"], page["scales"]
    density = 50.0 / (gas.gas_constant * 300.0)
    assert page["mass"] == pytest.approx(density * 1e-6, rel=1e-6)
    assert page["drag"] < 0
    assert 1e-4 < abs(page["other"].boundaries["lid"].force[0] / page["drag"] - 1) < 0.05
    assert (np.diff(page["energies"]) > 0).all()
    assert page["weight"] == pytest.approx(-1e7 * density * 1e-3, rel=1e-6)

    ends = {"left": Reservoir(scales.pressure, 300.0), "right": Wall(270.0)}
    same = Settings(closure_order=1, moment_degree=3, background_temperature=300.0, adapt=False)
    fast = solve(Problem(gas, page["line"], ends), same)
    assert page["heat_flux"] == pytest.approx(fast.boundaries["right"].energy_flow, rel=1e-6)

    assert (np.diff(page["entropies"]) < 0).all()
    assert (page["rates"] < 0).all()


@pytest.mark.parametrize("page", ["theory.md", "fenicsx.md"])
def test_every_dotted_name_can_be_imported(page):
    def exists(name):
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            return False
        return True

    names = re.findall(r"`(dgmoments(?:\.\w+)+)`", PAGES[page].read_text())
    assert names
    assert [name for name in names if not exists(name)] == []


@pytest.mark.parametrize("name", [*PAGES, *SCRIPTS])
def test_examples_use_only_exported_names(name):
    source = "\n".join(snippets(PAGES[name])) if name in PAGES else SCRIPTS[name].read_text()
    nodes, modules, used = list(ast.walk(ast.parse(source))), {}, []
    for node in nodes:
        if isinstance(node, ast.Import):
            modules |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                if node.module == "dgmoments" and (ROOT / "dgmoments" / alias.name).is_dir():
                    modules[alias.asname or alias.name] = f"dgmoments.{alias.name}"
                else:
                    used.append((node.module, alias.name))
    used += [
        (modules[node.value.id], node.attr)
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules
    ]
    private = [
        f"{module}.{attribute}"
        for module, attribute in used
        if module.split(".")[0] == "dgmoments"
        and attribute not in getattr(importlib.import_module(module), "__all__", ())
    ]
    assert private == []
