"""The elements of an XDMF file and their arrays, wherever the file keeps those."""

import copy
import math
from pathlib import Path
from xml.etree import ElementTree as ET
from xml.etree.ElementTree import Element

import numpy as np

from dgmoments.errors import InputError
from dgmoments.runtime.hdf5 import open_hdf5

_MOST_NUMBERS = 400_000_000
_MOST_REFERENCES = 20  # in a chain


def parse(path: Path) -> Element:
    """The root, in which each element that has a `Reference` is the one that it refers to."""
    root, document = ET.parse(path).getroot(), Element("document")
    document.append(copy.deepcopy(root))
    for element in root.findall(".//*[@Reference]"):
        if element.tag in ("Topology", "Geometry", "DataItem", "Attribute"):
            target = _target(element, document)
            element.attrib, element.text = dict(target.attrib), target.text
            element[:] = [_target(child, document) for child in target]
    return root


def _target(element: Element, document: Element) -> Element:
    for _ in range(_MOST_REFERENCES):
        if (reference := element.get("Reference")) is None:
            return element
        place = (element.text or "").strip() if reference == "XML" else reference
        try:
            found = document.find(f".{place}") if place.startswith("/") else None
        except (KeyError, SyntaxError, TypeError):
            found = None
        if found is None:
            raise InputError(
                f"The Reference {place!r:.100} is no plain path to one of its elements."
            )
        element = found
    raise InputError("Its References go round in a circle.")


def arrays(parent: Element, path: Path) -> list[np.ndarray]:
    """The numbers of each of the parent's DataItems."""
    if not (items := parent.findall("DataItem")):
        raise InputError(f"Its {parent.tag} has no DataItem.")
    return [_array(item, path) for item in items]


def _array(item: Element, path: Path) -> np.ndarray:
    text, form = (item.text or "").strip(), item.get("Format", "XML")
    kind = item.get("ItemType", item.get("Type", ""))
    if kind.lower() in ("hyperslab", "function", "coordinates", "collection", "tree"):
        raise InputError(f"A DataItem of the type {kind} is not supported. Write plain arrays.")
    if form.upper() == "HDF":
        return _dataset(text, path.parent)
    if form.upper() != "XML":
        raise InputError(f"Data in the format {form} is not supported. Write it as HDF or XML.")
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    return np.array(text.split(), dtype=float).reshape(shape)


def _dataset(text: str, folder: Path) -> np.ndarray:
    name, _, key = text.rpartition(":/") if ":/" in text else text.rpartition(":")
    if not (folder / name).is_file():
        raise InputError(f"Its data file {name} is missing.")
    try:
        # Given a stream, HDF5 takes no lock, which many network file systems cannot give.
        with (folder / name).open("rb") as stream, open_hdf5(stream) as file:
            dataset = file.get(key)
            if not getattr(dataset, "shape", None) or dataset.dtype.kind not in "iuf":
                raise InputError(f"Its data file {name} has no array of numbers called {key}.")
            if (size := math.prod(dataset.shape)) > _MOST_NUMBERS:
                raise InputError(f"{text} has {size:,} numbers. The limit is {_MOST_NUMBERS:,}.")
            return np.asarray(dataset)
    except (OSError, RuntimeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Its data file {name} cannot be read: {cause}.") from None
