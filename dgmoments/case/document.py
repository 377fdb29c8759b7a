"""A case file as nested dictionaries: its encoding, its TOML, and the overrides of `--set`."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from dgmoments.errors import InputError
from dgmoments.keys.typography import plain_spaces, syntax_of, tidy_toml
from dgmoments.runtime.text import decode

MAX_BYTES = 5_000_000
_MAX_DOTS = 20  # in one key, since the TOML parser's cost grows as the square of this
_MAX_DIGITS = 1000  # Python refuses to print a much longer integer, even in a message.
_SHOWN = 200  # characters of a line that has a mistake

type Document = dict[str, Any]
type Overrides = Iterable[str] | Mapping[str, object]

_HINTS = {
    "[\u2018-\u201e«»]": 'Use straight quotes: ".',
    r"""=[^"'#]*\d,\d+(?![\d.]|\s*[^\W\d])""": "Write a decimal point in place of a decimal comma.",
    "[\u2010-\u2014\u2212][\\d.]": "Write a minus sign as a plain hyphen: -.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"^(//|;|%|!)": "A comment begins with #.",
    r"^[\w.-]+\s*:": "Write KEY = VALUE.",
    r'"[^"]*\\': "Write a path with forward slashes.",
    r"""=\s*(?!true|false)[-+.\d]*(?:[eE][-+]?\d+)?\s*(?![eE][-+]?\d)[^\W\d]""": (
        'A word, or a number with a unit, needs quotes, as in "700 Pa".'
    ),
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side.",
    r"""^\s*\[[^"']*(\w \w|[^ -~])""": 'A name with spaces or accents needs quotes: [a."b c"].',
}
_KEY_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([^.="'\s][^.=]*?))\s*(?=[.=]|$)"""


@dataclass(frozen=True)
class Source:
    """A case in the user's own words and units, which do not make two cases differ.

    Attributes:
        name: Of the file, without its folder.
        document: Its tables, with the overrides.
        path: Where the file lies, with links resolved.
    """

    name: str = field(compare=False)
    document: Document = field(compare=False)
    path: Path | None = field(default=None, compare=False)


def read_document(path: Path, overrides: Overrides = ()) -> Document:
    """Read the TOML file at `path`, and add or replace the dotted keys of `overrides`."""
    document = _parse(_read_text(path), path)
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            parts, rest = split_key(key)
            if rest:
                raise InputError(f"Cannot set {key!r}: it is not a dotted key.")
            _assign(document, parts, copy.deepcopy(value))
        return document
    for override in [overrides] if isinstance(overrides, str) else overrides:
        exact = _names_a_file(path.parent, override.partition("=")[2].strip("\"' "))
        parts, rest = split_key(override if exact else plain_spaces(override))
        if not rest.startswith("="):
            raise InputError(f"Cannot set {override!r}: write KEY=VALUE, as in gas.species=neon.")
        _assign(document, parts, _read_value(rest[1:].strip()))
    return document


def dotted_key(parts: Iterable[str | int]) -> str:
    """A key as the user would write it, with positions in a list counted from 1."""
    text = ""
    for part in parts:
        if isinstance(part, int):
            text += f" (item {part + 1})"
        elif re.fullmatch(r"[\w-]+", part):
            text += f".{part:.80}"
        else:
            text += f'."{part:.80}"'
    return text.removeprefix(".")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the case file {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is too large for a case file: the limit is {MAX_BYTES / 1e6:g} MB."
        )
    if (text := decode(data)) is None:
        raise InputError(f"{path} is not text in UTF-8, UTF-16, UTF-32 or Windows-1252.")
    # DOS tools end a file with Ctrl-Z, and joining files leaves marks in the middle.
    return re.sub("\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))


def _parse(text: str, path: Path) -> Document:
    try:
        return _load_toml(text, partial(_names_a_file, path.parent))
    except RecursionError:
        raise InputError(f"{path} is not a case file: its values are nested too deeply.") from None
    except ValueError as error:
        message = f"{path} is not valid TOML: {error}."
        if place := re.search(r"\(at line (\d+), column (\d+)\)$", str(error)):
            line = plain_spaces(text).split("\n")[int(place[1]) - 1]
            line = line[max(int(place[2]) - _SHOWN // 2, 0) :] if len(line) > _SHOWN else line
            line = line.strip()[:_SHOWN]
            hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
            message = "\n  ".join([message, line, *hints[:1]])
        raise InputError(message) from None


def _load_toml(text: str, is_exact: Callable[[str], bool]) -> Document:
    text = tidy_toml(text, is_exact)
    for word in re.split("[,=\n]", syntax_of(text)):
        if word.count(".") > _MAX_DOTS:
            raise ValueError(f"a key has more than {_MAX_DOTS} dots, or a list lacks its commas")
        if len(word) > _MAX_DIGITS and sum(map(str.isalnum, word)) > _MAX_DIGITS:
            raise ValueError(f"a key or a number has more than {_MAX_DIGITS} characters")
    return tomllib.loads(text)


def split_key(text: str) -> tuple[list[str], str]:
    """The parts of the dotted key that `text` starts with, and what follows it."""
    parts, rest = [], "." + text
    while match := re.match(r"\." + _KEY_PART, rest):
        parts.append(next(part for part in match.groups() if part is not None))
        rest = rest[match.end() :]
    return parts, rest


def _names_a_file(folder: Path, name: str) -> bool:
    """Such a name keeps its special spaces."""
    return bool(name) and os.path.exists(folder / name)  # noqa: PTH110  # never raises


def _read_value(text: str) -> object:
    try:
        table = _load_toml(f"value = {text}", lambda _: True)
    except (ValueError, RecursionError):
        return text
    return table["value"] if len(table) == 1 else text


def _assign(document: Document, parts: list[str], value: object) -> None:
    table = document
    for depth, part in enumerate(parts[:-1], start=1):
        if parts[0] == "goals" and depth == 2 and isinstance(table.get(part), str | list):
            table[part] = {"sum": table[part]}  # which is what a goal's short form stands for
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise InputError(
                f"Cannot set {dotted_key(parts)}: {dotted_key(parts[:depth])} is not a table."
            )
    table[parts[-1]] = value
