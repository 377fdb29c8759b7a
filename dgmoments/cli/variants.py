"""The cases that the `--vary` options of a scan ask for."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise, product, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from dgmoments.case.document import split_key
from dgmoments.case.schema import CaseFile
from dgmoments.case.validation import read_case_file
from dgmoments.errors import InputError
from dgmoments.keys.typography import has_doubtful_comma, plain_spaces, warn_of_comma

_MOST_POINTS = 10_000
_TOKENS = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)
_PLAIN = re.compile(r"[0-9]+(?:[eE][-+]?[0-9]+)?")


class Variant(NamedTuple):
    """The value of each key, as written and in SI, and their `case` or what is wrong with that."""

    texts: tuple[str, ...]
    numbers: tuple[float | None, ...]
    case: CaseFile | InputError


def read_variants(
    path: Path, overrides: Sequence[str], options: Sequence[str], grid: bool = False
) -> tuple[tuple[str, ...], list[Variant]]:
    """The keys of the `options`, which read `KEY=V1,V2,...`, and the variants of the case.

    The keys move together, or in a `grid` take every combination, with the last moving fastest.
    """
    keys, lists = zip(*map(_key_and_list, options), strict=True)
    pieces = [_split_values(listed) for listed in lists]
    values = [[text.strip() for text in own if text.strip()] for own in pieces]
    doubtful = [
        listed
        for listed, own in zip(lists, pieces, strict=True)
        if _may_hold_decimal_commas([plain_spaces(piece) for piece in own])
    ]
    _check(keys, values, grid)
    variants = []
    for texts in product(*values) if grid else zip(*values, strict=True):
        settings = [f"{key}={text}" for key, text in zip(keys, texts, strict=True)]
        case: CaseFile | InputError
        try:
            case = read_case_file(path, [*overrides, *settings])
        except InputError as error:
            case = error
        variants.append(Variant(texts, tuple(_number(case, key) for key in keys), case))
    mistakes = [each.case for each in variants if isinstance(each.case, InputError)]
    for listed in doubtful:
        if mistakes:
            raise InputError(
                f"--vary splits at commas, but one in {listed.strip()!r} may be a decimal comma. "
                "Write a decimal point, or else a space after each comma that separates two values."
            )
        warn_of_comma(listed)
    if len(mistakes) == len(variants):
        raise mistakes[0]
    return keys, variants


def _key_and_list(option: str) -> tuple[str, str]:
    rest = split_key(option)[1]
    return option.removesuffix(rest).strip(), rest[1:] if rest.startswith("=") else ""


def _check(keys: Sequence[str], values: Sequence[Sequence[str]], grid: bool) -> None:
    counts = [len(each) for each in values]
    if not all(counts):
        raise InputError("--vary needs KEY=V1,V2,..., as in --vary 'gas.species=neon,argon'.")
    parts = [split_key(key)[0] for key in keys]
    for later, own in enumerate(parts):
        for earlier in range(later):
            if parts[earlier][: len(own)] == own:
                raise InputError(
                    f"--vary {keys[later]} would undo --vary {keys[earlier]}. Give each key once, "
                    "and a table before a key inside it."
                )
    if not grid and len(set(counts)) > 1:
        each = ", ".join(f"{count} for {key}" for key, count in zip(keys, counts, strict=True))
        raise InputError(
            f"Several --vary options move together, so they need equally many values, not {each}. "
            "Add --grid to solve every combination."
        )
    if (count := math.prod(counts) if grid else counts[0]) > _MOST_POINTS:
        raise InputError(f"The scan has {count:,} points, and the limit is {_MOST_POINTS:,}.")


def _split_values(listed: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    values, depth = [""], 0
    for token in _TOKENS.findall(listed):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return values


def _may_hold_decimal_commas(values: Sequence[str]) -> bool:
    """Whether the pieces look like halves of numbers, as those of "0,5 Pa" or "0,2,0,4" do."""
    joined = [
        (whole.strip(), rest.strip())
        for whole, rest in pairwise(values)
        if re.fullmatch(r"\s*[-+]?[0-9]+", whole) and re.match(r"[0-9]+(?![0-9.])", rest)
    ]
    # A leading zero, or a unit that only the second half has.
    if any(re.match(r"0[0-9]", rest) or not _PLAIN.fullmatch(rest) for _, rest in joined):
        return True
    pieces = [value.strip() for value in values]
    in_pairs = all(pair in joined for pair in zip_longest(pieces[::2], pieces[1::2]))
    repeats = in_pairs and len(set(pieces)) < len(pieces)
    return bool(joined) and (repeats or has_doubtful_comma(",".join(values)))


def _number(case_file: CaseFile | InputError, key: str) -> float | None:
    """The value of `key` in SI, if it is one number."""
    value: Any = case_file
    for part in split_key(key)[0]:
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    # A flow rate has its unit, and a velocity often just one component.
    if isinstance(value, tuple):
        numbers = [each for each in value if isinstance(each, float) and each] or [0.0]
        value = numbers[0] if len(numbers) == 1 else None
    return value if type(value) in (int, float) and math.isfinite(value) else None
