"""Imports point one way. Those inside functions and those for type checkers count too."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the bottom up. A part of the package imports only from the rows before its own.
LAYERS = (
    "constants errors formatting progress version",
    "algebra gas runtime",
    "geometry keys",
    "boundaries",
    "velocity",
    "forms",
    "discretisation problem",
    "problem_setup solution",
    "probing records turning",
    "case methods",
    "results solvers",
    "report",
    "cli __init__",
    "warmup",
)
# What these parts do without, although it lies below them.
UNAWARE = {
    "solvers": "case",
    "velocity": "geometry",
    "case": "discretisation problem_setup",
    "results": "discretisation problem_setup methods",
    "report": "discretisation problem_setup methods solvers",
}


def names_imported(node, module):
    """The parts of each dotted name that a statement of this `module` imports."""
    if isinstance(node, ast.ImportFrom):
        source = [*module[: -node.level], *filter(None, (node.module or "").split("."))]
        return [[*source, alias.name] for alias in node.names]
    return [alias.name.split(".") for alias in node.names] if isinstance(node, ast.Import) else []


def imports_in(package):
    """Each pair of a module and one that it imports, as paths such as ("gas", "model")."""
    files = {
        (folder / name).relative_to(package).with_suffix("").parts: folder / name
        for folder, _, names in package.walk(follow_symlinks=True)
        for name in names
        if name.endswith(".py")
    }
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            for top, *name in names_imported(node, (package.name, *module)):
                places = (*name,), (*name, "__init__"), (*name[:-1],), (*name[:-1], "__init__")
                if top == package.name:
                    yield module, next(place for place in places if place in files)


def sort_each_folder(imports):
    """Raise CycleError if the files and the folders inside any one folder form a cycle."""
    graph = defaultdict(set)
    for importer, imported in imports:
        depth = next(n for n, part in enumerate(importer, 1) if (part,) != imported[n - 1 : n])
        graph[".".join(importer[:depth])].add(".".join(imported[:depth]))
    TopologicalSorter(graph).prepare()


@pytest.fixture(scope="module")
def imports():
    return set(imports_in(ROOT / "dgmoments"))


def test_no_modules_and_no_folders_form_a_cycle(imports):
    sort_each_folder(imports)


def test_each_layer_imports_only_from_those_below(imports):
    level = {part: number for number, row in enumerate(LAYERS) for part in row.split()}
    assert {module[0] for pair in imports for module in pair} == set(level)
    upwards = [
        (".".join(a), ".".join(b))
        for a, b in sorted(imports)
        if a[0] != b[0] and (level[b[0]] >= level[a[0]] or b[0] in UNAWARE.get(a[0], "").split())
    ]
    assert upwards == []


@pytest.mark.parametrize(
    "back",
    ["import made.a.one", "def late():\n    from made.a import other", "from ..a.one import x"],
)
def test_a_cycle_is_noticed(tmp_path, back):
    texts = {"a/one": "from made.b.two import y", "a/other": "", "b/two": back}
    for name, text in texts.items():
        (path := tmp_path / "made" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    with pytest.raises(ValueError, match="cycle"):
        sort_each_folder(imports_in(tmp_path / "made"))
