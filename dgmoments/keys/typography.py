"""Text as it arrives from a web page, a word processor, or a country that writes 0,5."""

import json
import re
import unicodedata
import warnings
from collections.abc import Callable

# TOML's strings and comments, inside which nothing is syntax. A string that is never closed runs to
# the end, or else each quote in it would start a search of its own.
_QUOTED = r'''"""(?:\\.|[^\\"]|"(?!""))*+"{0,5}|"(?:\\.|[^"\\\n])*+"?'''
_OPAQUE = _QUOTED + r"""|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*"""
_BARE_COMMA = r"(?<==)[ \t]*(?P<number>[-+]?\d+(?:,\d+)+(?:[eE][-+]?\d+)?)(?=[ \t]*(?:[,}#\n]|\Z))"
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian and in Indic scripts


def plain_spaces(text: str) -> str:
    """`text` with a plain space for each special one, and without what cannot be seen."""

    def plain(match: re.Match[str]) -> str:
        character, at = match[0], match.start()
        if character in _JOINERS and text[at - 1 : at].isalpha() and not text[at - 1].isascii():
            return character
        kinds = {"Zs": " ", "Zl": "\n", "Zp": "\n", "Cf": ""}
        return kinds.get(unicodedata.category(character), character)

    return re.sub(r"[^\0-\x7f]", plain, text)


def tidy_toml(text: str, is_exact: Callable[[str], bool] = lambda _: False) -> str:
    """TOML with plain spaces and no Markdown fence, and with quotes around a bare 0,5.

    A string for which `is_exact` holds stays as it is. A list such as [0,5, 1] keeps the meaning
    that TOML gives it, with a warning.
    """

    def spaces(match: re.Match[str]) -> str:
        found = match[0]
        exact = found.isascii() or (found[0] in "\"'" and is_exact(found[1:-1]))
        return found if exact else plain_spaces(found)

    def quote(match: re.Match[str]) -> str:
        return f' "{match["number"]}"' if match["number"] else match[0]

    text = re.sub(f"{_OPAQUE}|[^\"'#]+", spaces, text, flags=re.DOTALL)
    text = re.sub(r"(?im)^ *```+ *+(toml)? *$", "", text)
    text = re.sub(f"{_OPAQUE}|{_BARE_COMMA}", quote, text, flags=re.DOTALL)
    for items in re.finditer(r"\[[^\[\]{}]*\]", syntax_of(text)):
        if has_doubtful_comma(items[0][1:-1]):
            warn_of_comma(items[0])
    return text


def syntax_of(text: str) -> str:
    """TOML with an empty string in place of each string and comment."""
    return re.sub(_OPAQUE, lambda m: '""' + "\n" * m[0].count("\n"), text, flags=re.DOTALL)


def toml_key(name: str) -> str:
    """The `name`, in quotes if TOML needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_string(name)


def toml_string(text: str) -> str:
    """The `text` in quotes. TOML escapes one character more than JSON."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def warn_of_comma(listed: str) -> None:
    """Say how a list was read that may hold a decimal comma."""
    warnings.warn(
        f"Every comma in {listed.strip()!r:.80} separates two values. If one is meant as a decimal "
        "comma, write a decimal point. If not, put a space after each.",
        stacklevel=1,
    )


def has_doubtful_comma(items: str) -> bool:
    """Whether a list, with spaces after some commas, has one with none in what may be a number."""
    return bool(re.search(r"(?<![\w.])(?<![eE][-+])\d+,\d+(?![\d.])", items)) and bool(
        re.search(r",\s+\S", items)
    )
