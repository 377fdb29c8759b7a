"""I-DEAS universal files, as Salome and gmsh write them."""

import re
from pathlib import Path

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import MeshArrays
from dgmoments.geometry.formats.gmsh_files import load_copy, to_arrays

# The types of element that gmsh reads. It may crash on another.
_BEAMS = {11, 21, 22, 23, 24, 31, 32}  # These have a further record, of three numbers.
_FLAT = {family + shape for family in range(40, 100, 10) for shape in (1, 2, 4, 5)}
_SOLID = {101, 102, 104, 105, 111, 112, 113, 115, 116, 118}


def read_unv(path: Path) -> MeshArrays:
    """Read an I-DEAS universal file, with its groups of elements. All its cells are gas."""
    parts = re.split(rb"(?m)^ {4}-1 *\r?$\n?", path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    if len(parts) < 3 or len(parts) % 2 == 0 or parts[-1].strip():
        raise InputError("This is no universal file, or it is truncated.")
    count, datasets = 0, []
    for dataset in parts[1::2]:
        number, _, body = dataset.replace(b"\r", b"").partition(b"\n")
        if (number := number.strip()) == b"2412":
            count += _count_elements(body.split())
        elif number in (b"2435", b"2452", b"2467", b"2477"):
            # These are all alike, but gmsh knows no 2467, and ends a name at its first space.
            number = b"2477"
            body = re.sub(rb"(?m)^.*[^\d\s-].*$", lambda name: b"_".join(name[0].split()), body)
        datasets.append(b"    -1\n" + number.rjust(6) + b"\n" + body + b"    -1\n")
    model = load_copy(path, b"".join(datasets), count, by_element=False)
    named = {key for key, name in model["names"].items() if name and name != "unnamed"}
    model["names"] = {key: model["names"][key] for key in named}
    for block in model["blocks"]:
        if block["dimension"] == model["dimension"]:
            block["groups"] = []
        elif named:  # Any other group is only the number of a property.
            block["groups"] = [n for n in block["groups"] if (block["dimension"], n) in named]
    return to_arrays(model, has_faces=False)


def _count_elements(words: list[bytes]) -> int:
    """How many there are. Each has six numbers, of which the last counts the nodes that follow."""
    count = start = 0
    while start < len(words):
        record = words[start : start + 6]
        if len(record) < 6 or not (record[1].isdigit() and record[5].isdigit()):
            raise InputError(f"Its list of elements is damaged after the first {count}.")
        if int(record[1]) not in _BEAMS | _FLAT | _SOLID:
            raise InputError(f"Elements of the type {int(record[1])} are not supported.")
        count, start = count + 1, start + 6 + int(record[5]) + 3 * (int(record[1]) in _BEAMS)
    return count
