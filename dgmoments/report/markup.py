"""HTML in which a string is text unless it was built here, so that no name can become markup."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

from dgmoments.results.totals import Table

_VOID = ("img", "input", "link", "meta")
_SCRIPTS = ("scene.js", "raster.js", "viewer.js", "player.js")


class Markup(str):
    """HTML that is not escaped again."""


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """An element. An attribute `class_` is "class", and `aria_label` is "aria-label"."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>" + f"{joined(children)}</{name}>" * (name not in _VOID))


def joined(parts: Iterable[str]) -> Markup:
    """One after the other."""
    return Markup(
        "".join(each if isinstance(each, Markup) else html.escape(each) for each in parts)
    )


def data(value: Any) -> Markup:
    """JSON for a script to read. With no "<" in it, nothing can end its element."""
    text = json.dumps(value, allow_nan=False).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json")


def picture(png: bytes, caption: str) -> Markup:
    """A figure that holds its own image."""
    image = tag("img", src="data:image/png;base64," + base64.b64encode(png).decode(), alt=caption)
    return tag("figure", image, tag("figcaption", caption))


def table(totals: Table) -> Markup:
    """With its caption and its notes."""
    head = [tag("tr", *(tag("th", cell, scope="col") for cell in row)) for row in totals.header]
    body = [
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
        for name, *cells in totals.rows
    ]
    parts = [tag("caption", totals.caption)] * bool(totals.caption)
    parts += [tag("thead", *head), tag("tbody", *body)]
    whole = tag("table", *parts, class_="grid" if head else "list")
    return tag(
        "div", whole if body else "", *(tag("p", each) for each in totals.notes), class_="table"
    )


def document(title: str, *body: str) -> str:
    """The page. Its policy bars every request, and every script and style but its own."""
    folder = files(__package__)
    style = (folder / "page.css").read_text("utf-8")
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    policy = (
        "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; "
        f"style-src '{_digest(style)}'; script-src '{_digest(script)}'"
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("link", rel="icon", href="data:,"),
        tag("style", Markup(style)),
    )
    content = tag("body", tag("main", *body), tag("script", Markup(script), type="module"))
    return f"<!DOCTYPE html>\n{tag('html', head, content, lang='en')}\n"


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
