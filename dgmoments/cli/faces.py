"""The list of a file's faces, as the comments of a case file to start from."""

import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, combinations
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from dgmoments.errors import InputError
from dgmoments.geometry.cad.advice import advice_on_metal, way_in
from dgmoments.geometry.cad.metal.leaks import LeakError
from dgmoments.geometry.cad.metal.parts import metal_of_part
from dgmoments.geometry.cad.metal.suspicion import count_holes
from dgmoments.geometry.cad.reading import doubt_of_metal
from dgmoments.geometry.cad.sizes import sample_sizes
from dgmoments.geometry.formats.selection import CAD_SUFFIXES
from dgmoments.geometry.listing import Face, Listing, list_faces, own_unit
from dgmoments.geometry.places import coordinates
from dgmoments.keys.typography import toml_key, toml_string
from dgmoments.keys.values import mesh_unit
from dgmoments.results.drawing.leak import draw_leak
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
_SEALED = '[initial]\npressure = "2e-5 mbar"\ntemperature = "20 degC"'
_WORDS = {
    "inlet": r"in(let|flow|put|take)?|entry|entrance|upstream",
    "outlet": r"out(let|flow|put)?|exit|pump|downstream",
    "mirror": r"axis|mirror|symm?(etry)?",
}
_MOST_CANDIDATES = 30
_SIGNATURE = "dgmoments faces"  # in the picture, which shows that it may be replaced
_NO_UNIT = 'unit = "?"  # The file has no unit. Write the one in which it was drawn, such as "mm".'
_AXISYMMETRY = '# axisymmetric = "{}"  # or "{}": the axis, for half the section of a round part'


def describe_faces(
    path: Path,
    unit: str | None,
    facets: Path | None,
    picture: Path,
    inside: str | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> str:
    """Draw the faces, and return the case. Its warnings also go to `warn`."""
    _check_replaceable(picture)
    point, has_unit = None if inside is None else _read_point(inside), bool(unit)
    unit = unit or own_unit(path)
    try:
        metres = mesh_unit(unit or "m")
    except ValueError as error:
        raise InputError(f"--unit: {error}.") from None
    try:
        listing = list_faces(path, metres, facets, point, has_unit=has_unit)
    except LeakError as error:
        label = f"leak at {coordinates(error.leak.place)}"
        _save(picture, partial(draw_leak, *error.leak, label, unit=unit))
        raise InputError(f"{error} {picture} shows the place.") from None
    openings = listing.solid.openings if listing.solid else None
    points, simplices, _ = listing.boundary
    extents = np.ptp(points[simplices], axis=(0, 1))
    sizes = " by ".join(f"{each:.4g}" for each in extents)
    what = path.name if openings is None else f"The cavity in {path.name}"
    heading = f"{what} measures {sizes} {unit or 'in its own unit'}."
    if not "xyz".startswith(listing.plane):
        heading += f" Its points are [{', '.join(listing.plane)}]."
    if len(extents) > 1:
        marks = {face.number: np.array(face.point) for face in listing.faces}
        plane = listing.plane[:2]
        _save(
            picture, partial(draw_numbered_faces, *listing.boundary, marks, unit=unit, plane=plane)
        )
        heading += f" {picture} shows its faces."
    mesh = ["[mesh]", f"file = {toml_string(path.as_posix())}"]
    # Without the key a CAD file is refused, but a mesh would be taken to be in metres.
    no_unit = "# " * (path.suffix.lower() in CAD_SUFFIXES) + _NO_UNIT
    mesh += [f"unit = {toml_string(unit)}" if unit else no_unit]
    mesh += [f"facets = {toml_string(facets.as_posix())}"] if facets else []
    mesh += [] if point is None else [f"inside = {_point(point)}"]
    mesh += [_AXISYMMETRY.format(*listing.plane)] if len(extents) == 2 else []
    warnings = list(listing.warnings)
    boundaries, guessed = _boundaries(listing.faces, openings)
    hints = []
    if part := listing.solid:
        chosen = guessed + [face.number for face in listing.faces if face.names]
        way = partial(way_in, path, metres, metal_of_part(part), has_unit=has_unit)
        if doubt := doubt_of_metal(part, sample_sizes(part.surface), chosen, point):
            warnings.append(advice_on_metal(*doubt, way()))
            if point is None:
                mesh.append(
                    f"# inside = {_point(doubt[1].tolist())}  # only if the solid is the gas"
                )
        elif point is None and count_holes(part.surface):
            hints = way(may_leak=False).splitlines()
        elif point is not None and openings is None and count_holes(part.surface):
            hints = [f"The point {coordinates(point)} is in a solid, so that solid is the gas."]
    lines = [*chain(*(f"Warning: {text}".split("\n") for text in warnings)), *hints]
    for line in lines:
        warn(_printable(line))
    notes = [heading, *lines, "", *_table(listing, unit)]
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


def _read_point(text: str) -> tuple[float, ...]:
    """Brackets may stand around it, as in a case or a message."""
    numbers = re.split(r"\s*,\s*|\s+", text.replace("\N{MINUS SIGN}", "-").strip("[]() "))
    with suppress(ValueError):
        point = tuple(map(float, numbers))
        if len(point) in (2, 3) and all(map(math.isfinite, point)):
            return point
    raise InputError(
        f"--inside needs a point's coordinates in the case's unit, as in --inside 60,0,-2.5, and "
        f"not {text!r:.60}."
    )


def _save(picture: Path, draw: Callable[[Path], None]) -> None:
    signature = PngImagePlugin.PngInfo()
    signature.add_text("Software", _SIGNATURE)
    with replacing(picture) as draft:
        draw(draft)
        with Image.open(draft) as image:
            drawn = image.copy()
        drawn.save(draft, "PNG", pnginfo=signature)
        _check_replaceable(picture)  # Reading the part may have taken a while.


def _table(listing: Listing, unit: str) -> list[str]:
    dimension = listing.boundary.points.shape[1]
    openings = (listing.solid and listing.solid.openings) or 0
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
            ("flat" if f.is_flat else "curved")
            + ", thin plate" * f.is_plate
            + ", opening" * (f.number <= openings),
            _point(f.point),
            ", ".join(f.names),
        )
        for f in listing.faces
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)) for row in rows]


def _boundaries(faces: list[Face], caps: int | None) -> tuple[list[str], list[int]]:
    """Conditions for the names that tell their role, else two likely openings, and a wall.

    The first faces of a cavity are its `caps`. Each of those gets a table.

    Returns:
        The tables, and the faces that were guessed.
    """
    faces = [face for face in faces if not face.is_plate]
    roles: dict[str, str] = {}
    for name in (name for face in faces for name in face.names):
        for role, words in _WORDS.items():
            # In the metal, a wall may be named after its part, such as "inlet flange".
            is_fit = caps is None or any(name in face.names for face in faces[:caps])
            if (
                is_fit
                and re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", name)
                and "wall" not in name.lower()
            ):
                roles.setdefault(name, role)
    tables = [f"[boundaries.{toml_key(name)}]\n{_CONDITIONS[role]}" for name, role in roles.items()]
    free = [face for face in faces[:caps] if not roles.keys() & set(face.names)]
    lacking = [role for role in ("inlet", "outlet") if role not in roles.values()]
    openings: Sequence[Face] = ()
    if caps is not None:
        openings = _likely_ends(free, lacking)
        if not caps:
            tables.append(
                "# The cavity is sealed, so the gas at the start must be stated.\n" + _SEALED
            )
    elif len(lacking) == 2 and not (openings := _likely_openings(free)):
        tables.append(f"# No two faces are flat. Give each opening a table such as:\n{_SAMPLE}")
    taken = {name.lower() for face in faces for name in face.names}
    for role, face in zip(lacking, openings, strict=False):
        guess = f"# A guess: face {face.number}. Put a point on each face that is the {role}."
        if face.names:
            guess = f"# A guess: face {face.number} is the {role}."
        key = role + "_opening" * (caps is not None and role in taken)
        tables.append(f"{guess}\n{_heading(face, key)}\n{_CONDITIONS[role]}")
    for face in free if caps else ():
        if face not in openings:
            guess = f"# A guess: face {face.number} is blanked off. If the part should have no "
            guess += "opening there,\n# it leaks."
            place = _heading(face, f"opening_{face.number}")
            tables.append(f"{guess}\n{place}\n{_CONDITIONS['wall']}")
    tables.append(f'# All other faces.\n[boundaries."*"]\n{_CONDITIONS["wall"]}')
    return tables, [face.number for face in openings]


def _heading(face: Face, key: str) -> str:
    """The lines that choose it: by its name, or else by a point and under this `key`."""
    if face.names:
        return f"[boundaries.{toml_key(face.names[0])}]"
    return f"[boundaries.{key}]\nat = [{_point(face.point)}]"


def _likely_ends(caps: list[Face], roles: list[str]) -> Sequence[Face]:
    """The caps for these `roles`: two large ones far apart, of which the larger is the outlet."""

    def merit(pair: tuple[Face, Face]) -> float:
        return pair[0].area * pair[1].area * math.dist(pair[0].point, pair[1].point)

    if len(roles) < 2 or len(caps) < 2:
        return caps[: len(roles)]
    first, second = max(combinations(caps[:_MOST_CANDIDATES], 2), key=merit)
    return (second, first) if first.area > 1.1 * second.area else (first, second)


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
