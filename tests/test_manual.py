"""The manual and the demos against the code: snippets run, and the names that they cite exist."""

import ast
import csv
import importlib
import pkgutil
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from dgmoments import Gas, Problem, Reservoir, Settings, Wall, load_case, solve
from dgmoments.case.schema import GasTable
from dgmoments.cli import examples

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted((ROOT / "docs").glob("*.md"))}
SCRIPTS = {script.name: script for script in sorted((ROOT / "demos").glob("*.py"))}


def snippets(page, language="python"):
    """Its blocks in `language`, each after enough blank lines to keep the page's line numbers."""
    text = page.read_text()
    return [
        "\n" * text.count("\n", 0, block.start(1)) + block[1]
        for block in re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    ]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def shell(mpirun):
    """Run shell commands in `tmp_path`, each as an MPI job of its own, and return their output."""

    def run(commands):
        lines = commands.replace("\\\n", " ").strip().splitlines()
        return "".join(mpirun(1, ["sh", "-ec", line], timeout=300).stdout for line in lines)

    return run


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


@pytest.mark.slow
def test_the_tutorial_word_for_word(run_page, shell, tmp_path):
    text = PAGES["tutorial.md"].read_text()
    for name, content in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content)
    shell(re.search(r"`(dgmoments example .*?)`", text)[1])
    bend, checked, solved, _ = map(shell, snippets(PAGES["tutorial.md"], "sh"))
    conductance = re.search(r"([\d.]+) ± ([\d.]+) l/s", text)
    printed = float(re.search(r"([\d.]+) ± [\d.]+ l/s", bend)[1])
    assert printed == pytest.approx(float(conductance[1]), abs=float(conductance[2]))
    solution = run_page("tutorial.md")["solution"]

    assert re.search(r"the size is (.*? m):", text)[1] in checked
    assert "conductance" in solved
    stated = float(re.search(r"about ([\d.]+) m\^3/s", text)[1])
    assert solution.passage.conductance == pytest.approx(stated, rel=0.02)
    assert solution.error_estimate < 0.02
    assert not solution.warnings
    for name in re.findall(r"`([\w/]+\.(?:png|pvd|csv|html))`", text):
        assert any(tmp_path.rglob(name)), name
    rows = csv.DictReader((tmp_path / "results/pressures/scan.csv").read_text().splitlines())
    low, middle, high = (float(row["passage.conductance"]) for row in rows)
    assert low < middle < high


def test_a_cad_file_from_the_manual(run_page, tmp_path):
    examples.copy("bend", tmp_path)
    (table,) = snippets(PAGES["cad.md"], "toml")
    (tmp_path / "case.toml").write_text(f'{table}\n[gas]\nspecies = "air"\n')
    groups = load_case(tmp_path / "case.toml").problem.domain.groups
    assert run_page("cad.md")["domain"].groups == groups


def test_results_from_python(run_page, tmp_path):
    examples.copy("knudsen_pump", tmp_path)
    page = run_page("results.md")
    assert page["stored"].boundaries == page["solution"].boundaries
    assert page["summary"]["boundaries"]["right"]["mass_flow"] > 0
    assert len(page["across"]["y"]) == 11
    assert (page["across"]["velocity_x"] > 0).all()
    text = PAGES["results.md"].read_text()
    names = [*page["summary"], *page["stored"].walls["wall"], *page["stored"].fields]
    assert [name for name in names if not re.search(rf"`{name}[`.]", text)] == []


def test_a_report_from_python(run_page, tmp_path):
    examples.copy("plates", tmp_path)
    assert "<h1>plates: steady flow</h1>" in run_page("report.md")["page"].read_text()


def test_a_wall_law_from_outside_the_package(mpirun, tmp_path):
    law, script = snippets(PAGES["architecture.md"])
    (tmp_path / "baked.py").write_text(law)
    examples.copy("plates", tmp_path)
    reloaded = 'assert dg.load_solution("results/baked").problem.boundaries["left"] == left'
    script = f'{script}left = case.problem.boundaries["left"]\n{reloaded}'
    # Buffered, the two ranks' lines cannot run into each other.
    heat = float(mpirun(2, script, timeout=300, env={"PYTHONUNBUFFERED": ""}).stdout.split()[-1])
    same = load_case(
        tmp_path / "plates.toml", {"boundaries.left.accommodation": np.exp(-375 / 473.15)}
    )
    assert heat == pytest.approx(solve(same.problem).boundaries["left"].energy_flow, rel=1e-6)


def test_the_gas_of_a_dsmc_run():
    (table,) = snippets(PAGES["from_dsmc.md"], "toml")
    gas = GasTable(**tomllib.loads(table)["gas"]).build()
    assert gas.viscosity(300) == pytest.approx(Gas.create("argon", "vss").viscosity(300), rel=1e-3)


def test_the_published_schema_is_current(shell):
    assert shell("dgmoments schema") == (ROOT / "docs/case.schema.json").read_text()


def test_the_gallery_has_each_example_with_its_commands_and_picture():
    entry = (
        r"^### `(\w+)`\n[^#]*?```sh\ndgmoments example \1\ndgmoments run \1\.toml.*\n```\n\n"
        r'<img src="images/gallery/\1\.'
    )
    assert sorted(re.findall(entry, PAGES["gallery.md"].read_text(), re.M)) == examples.names()


def test_every_demo_is_listed():
    text = PAGES["gallery.md"].read_text() + PAGES["paper.md"].read_text()
    assert [name for name in SCRIPTS if not re.search(rf"\| `(demos/)?{name}` \|", text)] == []


def test_every_picture_is_small_and_shown():
    text = "".join(page.read_text() for page in PAGES.values())
    for path in (ROOT / "docs/images").rglob("*.*"):
        assert f'"{path.relative_to(ROOT / "docs")}"' in text
        assert path.stat().st_size < 60_000, path


def test_the_readme_and_the_site_list_every_page():
    readme, site = (ROOT / "README.md").read_text(), (ROOT / "mkdocs.yml").read_text()
    assert set(re.findall(r"^\| \[.*?\]\(docs/(\w+\.md)\)", readme, re.M)) == set(PAGES)
    assert set(re.findall(r"\w+\.md", site)) == {"index.md", *PAGES}


def test_the_reference_has_every_package_that_the_examples_import_from():
    listed = set(re.findall(r"\[`([\w.]+)`\]", PAGES["api.md"].read_text()))
    text = "".join(path.read_text() for path in (*PAGES.values(), *SCRIPTS.values()))
    assert set(re.findall(r"^from (dgmoments\S*) import", text, re.M)) <= listed


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES.values()], ids=lambda page: page.name)
def test_relative_links_resolve(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"""(?:\]\(|src=")([^)"\s]+)""", prose(page))
    assert [link for link in links if ":" not in link and not resolves(link)] == []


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


@pytest.mark.parametrize("page", ["theory.md", "paper.md", "fenicsx.md", "architecture.md"])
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
