"""The list of a file's faces, as the comments of a case file to start from."""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from dgmoments.errors import InputError
from dgmoments.geometry.cad.cavities import advice_on_metal, suspected_metal
from dgmoments.geometry.cad.sizes import sample_sizes
from dgmoments.geometry.formats.selection import CAD_SUFFIXES
from dgmoments.geometry.listing import Face, Listing, list_faces, own_unit
from dgmoments.keys.typography import toml_key, toml_string
from dgmoments.keys.values import mesh_unit
from dgmoments.results.drawing.numbered_faces import draw_numbered_faces
from dgmoments.results.folder import replacing

_CONDITIONS = {
    "inlet": 'type = "reservoir"\npressure = "2e-5 mbar"\ntemperature = "20 degC"',
    "outlet": 'type = "reservoir"\npressure = "1e-5 mbar"\ntemperature = "20 degC"',
    "mirror": 'type = "symmetry"',
    "wall": 'type = "wall"\ntemperature = "20 degC"',
}
_SAMPLE = "# [boundaries.inlet]\n# at = [[0, 0, 0]]\n# " + _CONDITIONS["inlet"].replace(
    "\n", "\n# "
)
_WORDS = {
    "inlet": r"in(let|flow|put|take)?|entry|entrance|upstream",
    "outlet": r"out(let|flow|put)?|exit|pump|downstream",
    "mirror": r"axis|mirror|symm?(etry)?",
}
_MOST_CANDIDATES = 30
_SIGNATURE = "dgmoments faces"  # in the picture, which shows that it may be replaced
_NO_UNIT = 'unit = "?"  # The file has no unit. Write the one in which it was drawn, such as "mm".'
_AXISYMMETRY = '# axisymmetric = "{}"  # or "{}": the axis, for half the section of a round part'


def describe_faces(path: Path, unit: str | None, facets: Path | None, picture: Path) -> str:
    """Draw the faces, and return the case."""
    _check_replaceable(picture)
    unit = unit or own_unit(path)
    try:
        listing = list_faces(path, mesh_unit(unit or "m"), facets)
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"--unit: {error}.") from None
    points, simplices, _ = listing.boundary
    extents = np.ptp(points[simplices], axis=(0, 1))
    sizes = " by ".join(f"{each:.4g}" for each in extents)
    heading = f"{path.name} measures {sizes} {unit or 'in its own unit'}."
    if not "xyz".startswith(listing.plane):
        heading += f" Its points are [{', '.join(listing.plane)}]."
    if len(extents) > 1:
        _draw(listing, picture, unit)
        heading += f" {picture} shows its faces."
    mesh = ["[mesh]", f"file = {toml_string(path.as_posix())}"]
    # Without the key a CAD file is refused, but a mesh would be taken to be in metres.
    no_unit = "# " * (path.suffix.lower() in CAD_SUFFIXES) + _NO_UNIT
    mesh += [f"unit = {toml_string(unit)}" if unit else no_unit]
    mesh += [f"facets = {toml_string(facets.as_posix())}"] if facets else []
    mesh += [_AXISYMMETRY.format(*listing.plane)] if len(extents) == 2 else []
    warnings = list(listing.warnings)
    boundaries, guessed = _boundaries(listing.faces)
    if listing.solid:
        surface = listing.solid.surface
        chosen = guessed + [face.number for face in listing.faces if face.names]
        for doubt in list(suspected_metal(surface, sample_sizes(surface), chosen).values())[:1]:
            warnings.append(advice_on_metal(*doubt))
            mesh.append(f"# inside = {_point(doubt[1].tolist())}  # only if the solid is the gas")
    notes = [heading, *(f"Warning: {text}" for text in warnings), "", *_table(listing, unit)]
    comments = "\n".join(f"# {_printable(line)}".rstrip() for line in notes)
    return "\n\n".join([comments, '[gas]\nspecies = "air"', "\n".join(mesh), *boundaries])


def _check_replaceable(picture: Path) -> None:
    """Refuse a path that holds anything but an earlier picture of faces."""
    if os.path.lexists(picture):
        with suppress(OSError, ValueError, Image.DecompressionBombError):
            if picture.is_file() and not picture.is_symlink():
                with Image.open(picture, formats=["PNG"]) as image:
                    if image.info.get("Software") == _SIGNATURE:
                        return
        raise InputError(
            f"The picture would replace {picture}, which is not known to be an earlier picture of "
            "faces. Name another file with --out, or move that one."
        )
    if picture.suffix.lower() != ".png":
        raise InputError(f"--out names the picture, so it must end in .png, unlike {picture}.")


def _draw(listing: Listing, picture: Path, unit: str) -> None:
    marks = {face.number: np.array(face.point) for face in listing.faces}
    signature = PngImagePlugin.PngInfo()
    signature.add_text("Software", _SIGNATURE)
    with replacing(picture) as draft:
        draw_numbered_faces(*listing.boundary, marks, draft, unit, listing.plane[:2])
        with Image.open(draft) as image:
            drawn = image.copy()
        drawn.save(draft, "PNG", pnginfo=signature)
        _check_replaceable(picture)  # Reading the part may have taken a while.


def _table(listing: Listing, unit: str) -> list[str]:
    dimension = listing.boundary.points.shape[1]
    length, area = (f" ({unit})", f" ({unit}^2)") if unit else ("", "")
    measure = {1: "count", 2: f"length{length}", 3: f"area{area}"}[dimension]
    rows = [
        (
            "face",
            measure,
            "shape",
            f"a point on it{length}",
            "name" * any(f.names for f in listing.faces),
        )
    ]
    rows += [
        (
            str(f.number),
            f"{f.area:.5g}",
            ("flat" if f.is_flat else "curved") + ", thin plate" * f.is_plate,
            _point(f.point),
            ", ".join(f.names),
        )
        for f in listing.faces
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)) for row in rows]


def _boundaries(faces: list[Face]) -> tuple[list[str], list[int]]:
    """Conditions for the names that tell their role, else two likely openings, and a wall.

    Returns:
        The tables, and the faces that were guessed.
    """
    faces = [face for face in faces if not face.is_plate]
    roles: dict[str, str] = {}
    openings: tuple[Face, ...] = ()
    for name in (name for face in faces for name in face.names):
        for role, words in _WORDS.items():
            if re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", name) and "wall" not in name.lower():
                roles.setdefault(name, role)
    tables = [f"[boundaries.{toml_key(name)}]\n{_CONDITIONS[role]}" for name, role in roles.items()]
    if not {"inlet", "outlet"} & set(roles.values()):
        free = [face for face in faces if not roles.keys() & set(face.names)]
        if not (openings := _likely_openings(free)):
            tables.append(f"# No two faces are flat. Give each opening a table such as:\n{_SAMPLE}")
        for role, face in zip(("inlet", "outlet"), openings, strict=False):
            guess = f"# A guess: face {face.number}. Put a point on each face that is the {role}."
            place = f"[boundaries.{role}]\nat = [{_point(face.point)}]"
            if face.names:
                guess = f"# A guess: face {face.number} is the {role}."
                place = f"[boundaries.{toml_key(face.names[0])}]"
            tables.append(f"{guess}\n{place}\n{_CONDITIONS[role]}")
    tables.append(f'# All other faces.\n[boundaries."*"]\n{_CONDITIONS["wall"]}')
    return tables, [face.number for face in openings]


def _likely_openings(faces: list[Face]) -> tuple[Face, ...]:
    """Two small, flat faces with a length of pipe behind them, far apart."""

    def fitness(face: Face) -> float:
        width = face.area ** (1 / max(len(face.point) - 1, 1))
        pipe = min(face.depth / width, 1) if face.depth < math.inf else 1
        return pipe / width**0.25 * (1 if face.is_whole else 0.1)

    flat = sorted((f for f in faces if f.is_flat and f.area), key=fitness)[-_MOST_CANDIDATES:]
    pairs = combinations(sorted(flat), 2)

    def merit(pair: tuple[Face, Face]) -> float:
        return fitness(pair[0]) * fitness(pair[1]) * math.dist(pair[0].point, pair[1].point)

    return max(pairs, key=merit, default=())


def _point(point: Sequence[float]) -> str:
    return "[" + ", ".join(f"{x + 0.0:.12g}" for x in point) + "]"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
