"""What gmsh does not pass on from a STEP file: its unit and the names of its faces.

Gmsh does pass on colours. So it gets a copy of the file in which each name has become one.
"""

import math
import re

from dgmoments.errors import InputError
from dgmoments.geometry.cad.step_text import records, string_value

_FACE = re.compile(r"(?:^|[()])(?:ADVANCED_FACE|FACE_SURFACE)\(")
_NO_NAME = re.compile(r"(?i)none|unnamed|(?:face)?[ _#]*\d*")
_UNITS = {"MILLI": "mm", "CENTI": "cm", "MICRO": "um", "": "m", "INCH": "inch", "FOOT": "foot"}
# Red and green each tell one of 32 levels, above the dark ones that bytes cannot tell apart. Blue
# shows whether OpenCASCADE has turned the levels from sRGB into linear ones, as some builds do.
_LEVELS, _DARKEST, _BLUE = 32, 0.38, 0.5


def own_unit(text: str) -> str:
    """The unit in which the part was drawn, as a case file spells it, or else millimetres.

    Here and below, `text` is what `plain_text` gives.
    """
    entities = records(text)
    for members in re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", text):
        for member in re.findall(r"#(\d{1,18})", members):
            if "LENGTH_UNIT" in (entity := entities.get(int(member), "")):
                word = re.search(r"(?:BASED_UNIT\('|SI_UNIT\(\.?)(\w*)", entity)
                return _UNITS.get(word[1].upper() if word else "?", "mm")
    raise InputError("The file states no unit of length. Export it again with one.")


def face_names(text: str) -> dict[int, str]:
    """The name of each face, by the number of its record."""
    strings = {
        number: re.search(r"'([^']*)'", entity)
        for number, entity in records(text).items()
        if _FACE.search(entity)
    }
    return {number: string_value(s[1]).strip() if s else "" for number, s in strings.items()}


def with_names_as_colours(text: str) -> tuple[str, list[str]]:
    """A copy whose named faces have the colours that `name_index` reads, and their names."""
    faces, given = face_names(text), records(text)
    names = [name for name in dict.fromkeys(faces.values()) if not _NO_NAME.fullmatch(name)]
    contexts = [n for n, entity in given.items() if "GEOMETRIC_REPRESENTATION_CONTEXT(3" in entity]
    # A name that all faces have is the body's.
    is_body = len(set(faces.values())) == 1
    if not contexts or not 0 < len(names) <= _LEVELS**2 or is_body:
        return text, []
    number = max(given)
    entities: list[str] = []

    def add(entity: str) -> str:
        entities.append(f"#{number + len(entities) + 1}={entity};\n")
        return f"#{number + len(entities)}"

    styles = {}
    for index, name in enumerate(names):
        red, green = (_DARKEST + (1 - _DARKEST) * k / _LEVELS for k in divmod(index, _LEVELS))
        style = add(f"COLOUR_RGB('',{red:.6f},{green:.6f},{_BLUE})")
        for wrapper in (
            "FILL_AREA_STYLE_COLOUR('',{})",
            "FILL_AREA_STYLE('',({}))",
            "SURFACE_STYLE_FILL_AREA({})",
            "SURFACE_SIDE_STYLE('',({}))",
            "SURFACE_STYLE_USAGE(.BOTH.,{})",
            "PRESENTATION_STYLE_ASSIGNMENT(({}))",
        ):
            style = add(wrapper.format(style))
        styles[name] = style
    items = [
        add(f"STYLED_ITEM('',({styles[n]}),#{face})") for face, n in faces.items() if n in styles
    ]
    listed = ",\n".join(items)
    add(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({listed}),#{contexts[0]})")
    # The file's own styles become items that mean nothing.
    text = re.sub(r"=\w*STYLED_ITEM\([^;]*;", "=REPRESENTATION_ITEM('');", text)
    head, end, tail = text.rpartition("ENDSEC")
    return head + "".join(entities) + end + tail, names


def name_index(colour: tuple[int, ...]) -> int:
    """Which name a face's colour, in bytes, stands for, or -1."""
    linear = [byte / 255 for byte in colour[:3]]
    for red, green, blue in (linear, [1.055 * value ** (1 / 2.4) - 0.055 for value in linear]):
        if math.isclose(blue, _BLUE, abs_tol=0.01):
            high, low = (round((v - _DARKEST) / (1 - _DARKEST) * _LEVELS) for v in (red, green))
            return high * _LEVELS + low
    return -1
