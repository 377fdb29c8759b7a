"""The triangles of STL files, as text or binary.

Meshio's reader drops the solids' names. Trimesh's and gmsh's take a truncated file for a whole one.
All three refuse decimal commas and Fortran's exponents.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad.limits import MOST_TRIANGLES
from dgmoments.runtime.text import decode

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84
_PADDING = b"\0\x1a \t\r\n"
_LARGEST = 1e20  # No unit makes a part so large, or so small as the inverse.
_FACET = re.compile(
    rb"(?i)facet\s++normal(?:\s*+\S++){0,3}?\s++outer\s*+loop"
    + rb"\s++vertex((?:\s++\S++){3})" * 3
    + rb"\s++end\s*+loop\s++end\s*+facet"
)
# A line between facets. Some programs write a colour or a comment there.
_OTHER_LINE = re.compile(
    rb"(?i)(?P<end>end\s*+solid(?:(?!\ssolid\b)[^\0])*+)?\s*+(?:solid\b(?P<name>[^\0]*))?"
    rb"|(?:color\b|#|//)[^\0]*"
)
_FORTRAN_AND_COMMAS = bytes.maketrans(b"dD,", b"ee.")


class Triangles(NamedTuple):
    """Their `corners` (triangle, corner, coordinate), the solid of each, and the solids' names."""

    corners: np.ndarray
    solids: np.ndarray
    names: list[str]


def read_stl(data: bytes) -> Triangles:
    """All that the file holds. Solids of the same name are one."""
    # Some binary files begin with "solid" too. Text in the place of their count gives a huge one.
    is_text = _binary_end(data, 0) > len(data) and re.search(rb"(?i)facet\s+normal", data[:2000])
    blocks = _text_solids(data) if is_text else _binary_solids(data)
    corners = np.concatenate([block for _, block in blocks])
    if not np.isfinite(corners).all():
        raise InputError("Some coordinates are not finite numbers.")
    if not 1 / _LARGEST < (largest := np.abs(corners).max()) < _LARGEST:
        raise InputError(f"The file is damaged: its largest coordinate is {largest:.3g}.")
    numbers: dict[bytes, int] = {}
    solids = [numbers.setdefault(name.strip(b' \t"'), len(numbers)) for name, _ in blocks]
    names = [decode(name, whole_file=False) or "" for name in numbers]
    return Triangles(corners, np.repeat(solids, [len(block) for _, block in blocks]), names)


def _binary_end(data: bytes, start: int) -> int:
    count = int.from_bytes(data[start + _HEADER - 4 : start + _HEADER], "little")
    return start + _HEADER + count * _RECORD.itemsize


def _binary_solids(data: bytes) -> list[tuple[bytes, np.ndarray]]:
    """The name and the corners of each. Some programs write one whole file after another."""
    blocks, start, total = [], 0, 0
    while start + _HEADER < (end := _binary_end(data, start)) <= len(data):
        count = (end - start - _HEADER) // _RECORD.itemsize
        _check_count(total := total + count)
        title = re.split(rb"[\0-\x1f]|COLOR=", data[start : start + _HEADER - 4])[0]
        with np.errstate(invalid="ignore"):
            corners = np.frombuffer(data, _RECORD, count, start + _HEADER)["corners"].astype(float)
        blocks.append((re.sub(rb"(?i)^solid\b", b"", title), corners))
        start = end
    if not blocks:
        raise InputError(
            "This is no STL file, or it is truncated, or it has no triangles. As text, it must be "
            "in ASCII or UTF-8."
        )
    if (spare := len(data) - start) >= _RECORD.itemsize or data[start:].strip(_PADDING):
        raise InputError(
            f"The file is damaged or truncated: after the {total:,} triangles that it declares, "
            f"{spare:,} bytes are left over. Export it again."
        )
    return blocks


def _text_solids(data: bytes) -> list[tuple[bytes, np.ndarray]]:
    data = data.removeprefix(b"\xef\xbb\xbf").rstrip(_PADDING)
    _check_count(data.count(b"endfacet") + data.count(b"ENDFACET"))
    if not re.search(rb"(?i)end\s*solid", data):
        raise InputError("The file is truncated: it does not end with endsolid.")
    pieces = _FACET.split(data)
    solids: list[tuple[bytes, list[bytes]]] = [(b"", [])]
    is_ended = False
    for facet, between in enumerate(pieces[::4]):
        for line in filter(None, map(bytes.strip, between.splitlines())):
            if not (match := _OTHER_LINE.fullmatch(line)):
                raise InputError(
                    f"The file is damaged or truncated: after {facet:,} whole facets of three "
                    f"vertices it has {line[:40].decode('ascii', errors='replace')!r}."
                )
            is_ended |= bool(match["end"])
            if match["name"] is not None:
                solids.append((match["name"], []))
                is_ended = False
        if vertices := pieces[4 * facet + 1 : 4 * facet + 4]:
            solids[-1][1].extend(vertices)
            is_ended = False
    if not is_ended:
        raise InputError("The file is truncated: it does not end with endsolid.")
    if len(pieces) == 1:
        raise InputError("The file has no triangles.")
    return [(name, _corners(vertices)) for name, vertices in solids if vertices]


def _corners(vertices: list[bytes]) -> np.ndarray:
    words = b"".join(vertices).translate(_FORTRAN_AND_COMMAS).split()
    try:
        return np.fromiter(map(float, words), float).reshape(-1, 3, 3)
    except ValueError:
        raise InputError("The file is damaged: a vertex has a word for a number.") from None


def _check_count(count: int) -> None:
    if count > MOST_TRIANGLES:
        raise InputError(
            f"The file has {count:,} triangles, and the limit is {MOST_TRIANGLES:,}. Export it "
            f"as STEP, or with a tolerance {math.ceil(count / MOST_TRIANGLES)} times as coarse."
        )
