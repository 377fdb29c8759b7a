"""From the templates to one page. They escape all that they are given, so a name stays text."""

import base64
import hashlib
import re
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from dgmoments.results.totals import Table
from dgmoments.version import __version__

_SCRIPTS = (
    "scene",
    "cut",
    "raster",
    "labels",
    "legend",
    "controls",
    "gestures",
    "viewer",
    "player",
)
# In digits' widths. A table is stacked where the page is narrower than the first that holds it.
_TABLE_WIDTHS = range(30, 135, 5)
_BETWEEN_COLUMNS = 2.2
_LETTER_WIDTHS = dict.fromkeys(" .,-/il", 0.6) | dict.fromkeys("±+^%mwMW", 1.5)


def render(**content: Any) -> str:
    """The page. Its policy bars every request, and every script and style but its own."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(base64=_base64, digest=_digest, numbers=_numbers, width=_width)
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False}
    style = environment.get_template("page.css").render(table_widths=_TABLE_WIDTHS)
    folder = files(__package__) / "scripts"
    script = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    page = environment.get_template("page.html")
    return page.render(content, style=style, script=script, version=__version__)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _digest(text: str) -> str:
    return "sha256-" + _base64(hashlib.sha256(text.encode()).digest())


def _numbers(text: str) -> list[str]:
    """Pieces of which every second is a number that a browser might break at a sign."""
    return re.split(r"(-?\d[\d.]*e[-+]\d+|(?<!\w)-\d[\d.]*)", text)


def _width(table: Table) -> int:
    """The least of the `_TABLE_WIDTHS` that holds it, or else the greatest."""

    def length(text: str) -> float:
        return sum(_LETTER_WIDTHS.get(letter, 1) for letter in text)

    columns = zip(*table.header, *table.rows, strict=True)
    needed = sum(max(map(length, column)) + _BETWEEN_COLUMNS for column in columns)
    return next((each for each in _TABLE_WIDTHS if each >= needed), _TABLE_WIDTHS[-1])
