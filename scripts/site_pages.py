"""MkDocs hooks that add to the site what lies outside docs/.

The pages are written for a git host, so they link to files of the repository. On the site, the
README is the home page, and a link to a package's `__init__.py` leads to that package's reference.
"""

import ast
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
API = (ROOT / "docs/api.md").read_text("utf-8")
# From a path in the repository to one on the site.
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "LICENSE": "LICENSE.txt",
    "benchmarks/sparta/README.md": "sparta.md",
}
# What the top package's functions return. A script reads these, but never has to import them.
RETURNED = (
    "solution.BoundaryFlow",
    "solution.Passage",
    "solution.DuctFlow",
    "solution.SpeciesFlow",
    "solution.SpeciesPassage",
    "probing.Probe",
    "probing.SpeciesProbe",
)
LINK = re.compile(r"""(?P<opening>\]\(|src=")(?P<path>[^)"#:\s]+)(?=[)"#])""")


def packages() -> dict[str, str]:
    """The packages that docs/api.md lists: the dotted name of each, by its `__init__.py`."""
    rows = re.findall(r"\[`([\w.]+)`\]\(\.\./(\S+\.py)\)", API)
    return {path: name for name, path in rows}


def imported_at_top(package: str) -> list[str]:
    """The names that `dgmoments` takes from a package."""
    return [
        alias.name
        for node in ast.walk(ast.parse((ROOT / "dgmoments/__init__.py").read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module == package
        for alias in node.names
    ]


def listed_names(package: str) -> list[str]:
    """Those in its rows of docs/api.md. A row with no package continues the one before."""
    rows = re.search(rf"^\| \[`{package}`\].*\n(\| \|.*\n)*", API, re.MULTILINE)
    assert rows is not None
    return [
        name for row in rows[0].splitlines() for name in re.findall(r"`(\w+)`", row.split("|")[3])
    ]


def reference(path: str, package: str) -> str:
    """A page with the package's docstring, and an entry for each name that docs/api.md lists."""
    module, at_top = ast.parse((ROOT / path).read_text("utf-8")), imported_at_top(package)
    parts = [f"# {package}", ast.get_docstring(module) or ""]
    if at_top:
        links = ", ".join(f"[`{name}`][dgmoments.{name}]" for name in at_top)
        parts.append(f"These names are described under `dgmoments`, which has them too: {links}.")
    entries = listed_names(package)
    entries.sort(key=lambda name: not name.islower())  # functions first
    conditions = []
    if package == "dgmoments":
        entries += RETURNED
        conditions = imported_at_top("dgmoments.boundaries")
    for name in entries:
        # The methods of a condition are for the solver, and `Boundary` describes them.
        options = "\n    options: {members: false}" if name in conditions else ""
        parts.append(f"::: {package}.{name}{options}")
    return "\n\n".join(parts)


def on_config(config: MkDocsConfig) -> None:
    """List the packages at the end of the navigation's last section."""
    (pages,) = config.nav[-1].values()
    pages.extend(f"{name}.md" for name in packages().values())


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the files from outside docs/, and a page for each package."""
    texts = {name: (ROOT / path).read_text("utf-8") for path, name in OUTSIDE.items()}
    texts |= {f"{name}.md": reference(path, name) for path, name in packages().items()}
    for name, text in texts.items():
        files.append(
            File.generated(config, name, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
        )


def on_page_markdown(markdown: str, page: Page, files: Files, **_: object) -> str:
    """Point each link at the place that its file has on the site."""
    places = OUTSIDE | {path: f"{name}.md" for path, name in packages().items()}
    sources = {name: path for path, name in places.items()}
    folder = posixpath.dirname(sources.get(page.file.src_uri, "docs/"))

    def moved(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, link["path"]))
        place = places.get(path, path.removeprefix("docs/"))
        if link["opening"] == 'src="' and files.get_file_from_path(place) is None:
            # MkDocs checks the links of Markdown, but not those of HTML.
            raise PluginError(f"{page.file.src_uri} shows {path}, which is not on the site.")
        return link["opening"] + place

    return LINK.sub(moved, markdown)
