"""Abaqus input files, as Abaqus, CalculiX, gmsh and meshio write them.

Meshio's reader knows no surfaces and few types of element, gives sets to the wrong elements, and
ends a block at a comment.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dolfinx.cpp.io import perm_vtk

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import (
    Block,
    MeshArrays,
    identify,
    join_cells,
    numbered_groups,
    sides_by_size,
)
from dgmoments.runtime.text import decode

# The families of elements. The digits that follow count the nodes, which are in VTK's order.
_LINES = r"T[23]D|RB?[23]D2|DC1D|B[23]"
_FAMILIES: dict[str, dict[str, tuple[int, ...]]] = {
    r"(?:D|A|F|EM)?C3D": {
        "tetrahedron": (4, 10),
        "pyramid": (5,),
        "prism": (6, 15),
        "hexahedron": (8, 20),
    },
    r"CP[SE]G?|CGAX|[DA]?CAX|[DA]C2D|(?:R|M|SFM)3D|STRI|D?S": {
        "triangle": (3, 6, 65),
        "quadrilateral": (4, 8, 9),
    },
}
# The corners of the faces S1, S2 and so on, counted from 1.
_FACES = {
    "triangle": "12 23 31",
    "quadrilateral": "12 23 34 41",
    "tetrahedron": "123 142 243 341",
    "prism": "123 465 1452 2563 3641",
    "hexahedron": "1234 5876 1562 2673 3784 4851",
}
_MOVING = ("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_MOST_INCLUDES = 10  # within each other
_ENTITY = re.compile(r"(Line|Surface)\d+")  # Gmsh makes such a set of every curve and surface.


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


@dataclass
class _Model:
    """Nodes and elements by their numbers. Sets are under their names in capitals."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    names: dict[str, str] = field(default_factory=dict)
    surfaces: dict[str, list[list[int]]] = field(default_factory=lambda: defaultdict(list))

    def take(self, card: _Card) -> None:
        kind, members = card.keyword, []
        if kind == "NODE":
            kind, members = "NSET", [int(row[0]) for row in card.rows]
            places = (
                [*(float(x.upper().replace("D", "E")) for x in r[1:]), 0, 0] for r in card.rows
            )
            _add(self.nodes, "node", members, [place[:3] for place in places])
        elif kind == "ELEMENT" and card.rows:
            shape, size = _shape(card.options["TYPE"].upper(), len(card.rows[0]) - 1)
            rows = np.array([int(x) for row in card.rows for x in row]).reshape(-1, 1 + size)
            kind, members = "ELSET", rows[:, 0].tolist()
            _add(self.elements, "element", members, [(shape, r) for r in rows[:, 1:].tolist()])
        elif kind in ("NSET", "ELSET") and "GENERATE" in card.options:
            known = self.nodes if kind == "NSET" else self.elements
            for first, last, step in ([*map(int, row), 1][:3] for row in card.rows):
                members += filter(range(first, last + 1, step).__contains__, known)
        elif kind in ("NSET", "ELSET"):
            members = [n for row in card.rows for word in row for n in self._members(kind, word)]
        elif kind == "SURFACE" and card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            for word, *side in card.rows:
                faces = (self._face(n, side) for n in self._members("ELSET", word))
                self.surfaces[card.options["NAME"]] += faces
        if kind in ("NSET", "ELSET") and (name := card.options.get(kind)):
            self.sets[kind, name.upper()] += members
            if "INTERNAL" not in card.options:
                self.names.setdefault(name.upper(), name)

    def _members(self, kind: str, word: str) -> list[int]:
        """Those of a set, or a lone number. Either may follow the name of an instance."""
        for name in (word.upper(), word.upper().partition(".")[2]):
            if name.isdecimal():
                return [int(name)]
            if (kind, name) in self.sets:
                return self.sets[kind, name]
        raise InputError(f"It refers to the set {word!r:.80}, which it does not define before.")

    def _face(self, element: int, side: list[str]) -> list[int]:
        shape, nodes = self.elements[element]
        if side[:1] in (["SPOS"], ["SNEG"]):
            return self.corners(element)
        sides = {f"S{n}": face for n, face in enumerate(_FACES.get(shape, "").split(), 1)}
        if not side or side[0].upper() not in sides:
            raise InputError(f"A surface must name a side of its {shape} elements, such as S1.")
        return [nodes[int(corner) - 1] for corner in sides[side[0].upper()]]

    def corners(self, element: int) -> list[int]:
        shape, nodes = self.elements[element]
        return nodes[: {"interval": 2, "triangle": 3}.get(shape, 4)]


def read_abaqus(path: Path) -> MeshArrays:
    """The mesh. Its surfaces, its sets of facets and its sets of nodes are the groups."""
    try:
        cards, model = list(_cards(path, _MOST_INCLUDES)), _Model()
        _check_plain(cards)
        for card in cards:
            model.take(card)
        return _arrays(model)
    except InputError:
        raise
    except (LookupError, OverflowError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"This is no Abaqus mesh, or it is damaged: {cause}.") from None


def _cards(path: Path, depth: int) -> Iterator[_Card]:
    card = _Card("", {}, [])
    for line in _lines(path, depth):
        if line.startswith("*"):
            yield card
            card = _card(line)
        else:
            card.rows.append([word.strip(' \t"') or "0" for word in line.rstrip(", \t").split(",")])
    yield card


def _card(line: str) -> _Card:
    keyword, *words = line[1:].split(",")
    pairs = (word.partition("=") for word in words)
    options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
    return _Card(keyword.strip().upper(), options, [])


def _lines(path: Path, depth: int) -> Iterator[str]:
    """Those that are no comments, with the files that they include in their places."""
    if not depth or not path.is_file():
        raise InputError(f"The included file {path.name} is missing, or includes itself.")
    if (text := decode(path.read_bytes())) is None:
        raise InputError(f"{path.name} is not a text file.")
    for line in map(str.strip, text.splitlines()):
        card = _card(line) if line.startswith("*") else None
        if line and not line.startswith("**") and not (card and card.keyword == "INCLUDE"):
            yield line
        if card and card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
            yield from _lines(path.parent / card.options["INPUT"], depth - 1)


def _check_plain(cards: list[_Card]) -> None:
    keywords = [card.keyword for card in cards]
    if keywords.count("PART") > 1 or keywords.count("INSTANCE") > 1:
        raise InputError("It has several parts or instances. Merge them into one, and export that.")
    for card in cards:
        moves = card.keyword in (*_MOVING, "INSTANCE") and card.rows
        if moves or (card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"):
            raise InputError(
                f"Its *{card.keyword} makes or moves nodes or elements, which is not supported. "
                "Export the mesh flat, with every node at its place in x, y and z."
            )


def _shape(kind: str, given: int) -> tuple[str, int]:
    """The shape of an element and its number of nodes, of which its first line has `given`."""
    if re.match(_LINES, kind):
        return "interval", given
    for family, shapes in _FAMILIES.items():
        for shape, sizes in shapes.items():
            if (found := re.match(rf"(?:{family})(\d+)", kind)) and int(found[1]) in sizes:
                return shape, 6 if kind == "STRI65" else int(found[1])
    raise InputError(f"Elements of the type {kind} are not supported.")


def _add[T](known: dict[int, T], noun: str, numbers: list[int], new: list[T]) -> None:
    for number, each in zip(numbers, new, strict=True):
        if known.setdefault(number, each) != each:
            raise InputError(f"Two different {noun}s have the number {number}.")


def _arrays(model: _Model) -> MeshArrays:
    index = {number: n for n, number in enumerate(model.nodes)}
    points = np.array([*model.nodes.values()], dtype=float).reshape(-1, 3)
    kinds: dict[tuple[str, int], list[list[int]]] = defaultdict(list)
    for shape, nodes in model.elements.values():
        if shape == "interval" and len(nodes) == 3:
            # Abaqus has the middle node second, and meshio last. It lies nearest to the others.
            x = points[[index[node] for node in nodes]]
            nodes.append(nodes.pop(np.linalg.norm(x - x.mean(axis=0), axis=1).argmin()))
        kinds[shape, len(nodes)].append([index[node] for node in nodes])
    blocks = [Block(shape, np.array(rows)) for (shape, _), rows in kinds.items()]
    dimension = max((block.dimension for block in blocks), default=0)
    cells = join_cells([block for block in blocks if block.dimension == dimension], perm_vtk)

    of_facets = {block.shape for block in blocks if block.dimension == dimension - 1}
    named = dict(model.surfaces)
    for key, name in model.names.items():
        own = [n for n in model.sets["ELSET", key] if model.elements[n][0] in of_facets]
        named.setdefault(name, [model.corners(number) for number in own])
    members = {
        name: [np.array([[index[n] for n in r] for r in rows if len(r) == size]) for size in sizes]
        for name, rows in named.items()
        if (sizes := {len(row) for row in rows})
    }
    members = {k: v for k, v in members.items() if not _ENTITY.fullmatch(k)} or members
    outer, taken = _outer_facets(cells), {name.upper() for name in members}
    for key, name in model.names.items():
        nodes = [index[number] for number in model.sets["NSET", key] if number in index]
        if key not in taken and 0 < len(nodes) < len(index):
            members[name] = [rows[np.isin(rows, nodes).all(axis=1)] for rows in outer]
    return MeshArrays(points, cells, *numbered_groups(members))


def _outer_facets(cells: list[Block]) -> list[np.ndarray]:
    numbered = ((rows, identify(rows)) for rows in sides_by_size(cells))
    return [rows[np.bincount(numbers)[numbers] == 1] for rows, numbers in numbered]
