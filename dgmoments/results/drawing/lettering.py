"""Text as pixels, in DejaVu Sans."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from PIL.ImageFont import FreeTypeFont, ImageFont

USUAL, SMALL = 18, 15  # pixels
_SMALLEST = 11
_FONT = "DejaVuSans.ttf"


@lru_cache(maxsize=256)
def lettered(text: str, size: int = USUAL) -> np.ndarray:
    """How much ink each pixel (row, column) gets, from 0 to 1. The lines are centred."""
    from PIL import Image, ImageDraw

    font, lines, pitch = _font(size), text.split("\n"), round(1.25 * size)
    widths = [math.ceil(font.getlength(line)) for line in lines]
    image = Image.new("L", (max(widths) + 2, pitch * len(lines)))
    draw = ImageDraw.Draw(image)
    for row, (line, width) in enumerate(zip(lines, widths, strict=True)):
        place = (image.width - width) // 2, row * pitch + size
        draw.text(place, line, fill=255, font=font, anchor="ls")
    return np.asarray(image) / np.float32(255)


def width_of(text: str, size: int = USUAL) -> int:
    """In pixels."""
    return lettered(text, size).shape[1]


def fitted(text: str, room: float, size: int = USUAL) -> tuple[str, int]:
    """The text and the size at which it is no wider than `room`: smaller, or at last cut short."""
    while width_of(text, size) > room and size > _SMALLEST:
        size -= 1
    letters = max(map(len, text.split("\n")))
    while (width := width_of(text, size)) > room and letters > 1:
        letters = max(1, min(letters - 1, int(letters * room / width)))
        text = "\n".join(shortened(line, letters) for line in text.split("\n"))
    return text, size


def shortened(name: str, letters: int = 16) -> str:
    """A user's name, on one line and no longer than this."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= letters else name[: letters - 1] + "…"


@cache
def _font(size: int) -> FreeTypeFont | ImageFont:
    """The copy that comes with matplotlib, found without its import, or else the system's."""
    from PIL import ImageFont

    package = find_spec("matplotlib")
    folder = Path(package.origin).parent if package and package.origin else Path()
    with suppress(OSError):  # If the file is not there, Pillow looks for its name in the system.
        return ImageFont.truetype(str(folder / "mpl-data" / "fonts" / "ttf" / _FONT), size)
    return ImageFont.load_default(size)
