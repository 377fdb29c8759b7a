"""The manual and the demos against the code: snippets run, and the names that they cite exist.

The same holds for the manual of release 4a2b1ca, whose pages stand for the programs that users have
written. So never renew those.
"""

import ast
import csv
import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import typer
from dolfinx.io import XDMFFile
from dolfinx.mesh import meshtags

from dgmoments import Gas, Problem, Reservoir, Settings, Wall, load_case, solve
from dgmoments.case.schema import GasTable
from dgmoments.cli import examples
from dgmoments.cli.commands import app
from dgmoments.geometry import rectangle

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted((ROOT / "docs").glob("*.md"))}
SCRIPTS = {script.name: script for script in sorted((ROOT / "demos").glob("*.py"))}
RELEASED = ROOT / "tests" / "releases" / "4a2b1ca" / "manual"
ALL_PAGES = [ROOT / "README.md", *PAGES.values(), *sorted(RELEASED.rglob("*.md"))]
ALL_SCRIPTS = [*SCRIPTS.values(), *sorted(RELEASED.rglob("*.py"))]


def snippets(page, language="python"):
    """Its blocks in `language`, each after enough blank lines to keep the page's line numbers."""
    text = page.read_text()
    return [
        "\n" * text.count("\n", 0, block.start(1)) + block[1]
        for block in re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    ]


def each_edition(name, released_name=None):
    """Test today's `page`, and the release's too unless its blocks are the same word for word."""
    today, then = PAGES[name], RELEASED / "docs" / (released_name or name)
    blocks = [re.findall(r"(?ms)^```.*?^```", page.read_text()) for page in (today, then)]
    if blocks[0] == blocks[1]:
        return pytest.mark.parametrize("page", [today], ids=["today and 4a2b1ca"])
    return pytest.mark.parametrize("page", [today, then], ids=["today", "4a2b1ca"])


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


def public_names():
    """The dotted names that api.md lists."""
    package, names = None, set()
    for row in re.findall(r"^\|.*`.*", PAGES["api.md"].read_text(), re.MULTILINE):
        _, link, _, listed, _ = row.split("|")
        package = link.split("`")[1] if link.strip() else package
        names |= {f"{package}.{name}" for name in re.findall(r"`(\w+)`", listed)}
    return names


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

    def run(page, **given):
        names = {"__name__": "__main__", **given}
        for snippet in snippets(page):
            exec(compile(snippet, page, "exec"), names)
        return names

    return run


@pytest.mark.slow
@each_edition("tutorial.md")
def test_the_tutorial_word_for_word(page, run_page, shell, tmp_path):
    text = page.read_text()
    for name, content in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content)
    shell(re.search(r"`(dgmoments example .*?)`", text)[1])
    bend, checked, solved, _, *with_goal = map(shell, snippets(page, "sh"))
    conductance = re.search(r"([\d.]+) ± ([\d.]+) l/s", text)
    printed = float(re.search(r"([\d.]+) ± [\d.]+ l/s", bend)[1])
    assert printed == pytest.approx(float(conductance[1]), abs=float(conductance[2]))
    solution = run_page(page)["solution"]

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
    for printed in with_goal:
        slope = float(re.search(r"mesh.parameters.hole +([\d.]+) +l/s", printed)[1])
        assert slope == pytest.approx(
            float(re.search(r"about ([\d.]+) l/s for", text)[1]), rel=0.05
        )


@each_edition("cad.md")
def test_a_cad_file_from_the_manual(page, run_page, tmp_path):
    examples.copy("bend", tmp_path)
    (table,) = snippets(page, "toml")
    (tmp_path / "case.toml").write_text(f'{table}\n[gas]\nspecies = "air"\n')
    groups = load_case(tmp_path / "case.toml").problem.domain.groups
    assert run_page(page)["domain"].groups == groups


@each_edition("meshes.md")
def test_meshes_from_python(page, run_page, tmp_path):
    (tmp_path / "channel.geo").write_text(snippets(page, "c")[0])
    square = rectangle(size=0.5)
    mesh, facets = square.mesh, square.facet_tags.indices
    is_inlet = square.facet_tags.values == square.groups["left"]
    tags = meshtags(mesh, 1, facets, np.where(is_inlet, 1, 2).astype(np.int32))
    for name in ("mesh.xdmf", "mf.xdmf"):
        with XDMFFile(MPI.COMM_WORLD, tmp_path / name, "w") as file:
            file.write_mesh(mesh)
            if name == "mf.xdmf":
                file.write_meshtags(tags, mesh.geometry)
    found = run_page(page, XDMFFile=XDMFFile, mesh=mesh, facet_tags=tags)
    assert found["domain"].groups == {"inlet": 1, "wall": 2}
    assert found["geometry"].read_mesh("part.xdmf").groups["inlet"] == 1


@each_edition("results.md")
def test_results_from_python(page, run_page, tmp_path):
    examples.copy("knudsen_pump", tmp_path)
    found = run_page(page)
    assert found["stored"].boundaries == found["solution"].boundaries
    assert found["summary"]["boundaries"]["right"]["mass_flow"] > 0
    assert len(found["across"]["y"]) == 11
    assert (found["across"]["velocity_x"] > 0).all()
    text = PAGES["results.md"].read_text()
    names = [*found["summary"], *found["stored"].walls["wall"], *found["stored"].fields]
    assert [name for name in names if not re.search(rf"`{name}[`.]", text)] == []


@pytest.mark.parametrize("root", [ROOT, RELEASED], ids=["today", "4a2b1ca"])
@pytest.mark.parametrize(
    ("name", "example"), [("README.md", "cavity"), ("docs/cases.md", "nozzle")]
)
def test_a_whole_case_loads(root, name, example, tmp_path):
    examples.copy(example, tmp_path)
    (tmp_path / "case.toml").write_text(text := snippets(root / name, "toml")[0])
    problem = load_case(tmp_path / "case.toml").problem
    assert set(problem.boundaries) == set(tomllib.loads(text)["boundaries"])


def test_each_command_takes_the_options_that_it_is_shown_with():
    commands = typer.main.get_command(app).commands
    text = "".join(block for page in ALL_PAGES for block in snippets(page, "sh"))
    lines = re.findall(r"^(?:[^#\n]* )?dgmoments ([a-z][^>\n]*)", text.replace("\\\n", ""), re.M)
    assert len(lines) > 60
    for name, *words in (shlex.split(line, comments=True) for line in lines):
        given = commands[name].make_context(name, words).params
        assert name != "example" or given["name"] in examples.names()


def test_a_report_from_python(run_page, tmp_path):
    examples.copy("plates", tmp_path)
    assert "<h1>plates: steady flow</h1>" in run_page(PAGES["report.md"])["page"].read_text()


@each_edition("contributing.md", "architecture.md")
def test_a_wall_law_from_outside_the_package(page, mpirun, tmp_path):
    law, script = snippets(page)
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


def test_each_public_name_exists():
    assert "dgmoments.geometry.read_mesh" in public_names()
    for name in public_names():
        pkgutil.resolve_name(name)


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES.values()], ids=lambda page: page.name)
def test_relative_links_resolve(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"""(?:\]\(|src=")([^)"\s]+)""", prose(page))
    assert [link for link in links if ":" not in link and not resolves(link)] == []


@each_edition("fenicsx.md")
def test_use_from_fenicsx(page, run_page):
    found = run_page(page)
    gas, scales = found["gas"], found["scales"]
    density = 50.0 / (gas.gas_constant * 300.0)
    assert found["mass"] == pytest.approx(density * 1e-6, rel=1e-6)
    assert found["drag"] < 0
    assert 1e-4 < abs(found["other"].boundaries["lid"].force[0] / found["drag"] - 1) < 0.05
    assert (np.diff(found["energies"]) > 0).all()
    assert found["weight"] == pytest.approx(-1e7 * density * 1e-3, rel=1e-6)

    ends = {"left": Reservoir(scales.pressure, 300.0), "right": Wall(270.0)}
    same = Settings(closure_order=1, moment_degree=3, background_temperature=300.0, adapt=False)
    fast = solve(Problem(gas, found["line"], ends), same)
    assert found["heat_flux"] == pytest.approx(fast.boundaries["right"].energy_flow, rel=1e-6)

    assert (np.diff(found["entropies"]) < 0).all()
    assert (found["rates"] < 0).all()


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


@each_of([*ALL_PAGES, *ALL_SCRIPTS])
def test_examples_use_only_public_names(path):
    source = "\n".join(snippets(path)) if path.suffix == ".md" else path.read_text()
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
    ours = {f"{module}.{name}" for module, name in used if module.split(".")[0] == "dgmoments"}
    assert ours <= public_names()
