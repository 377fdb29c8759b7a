"""Pixels as a PNG file (ISO/IEC 15948).

Pillow's writer tries each of the format's filters on each row, which takes three times as long
and makes these pictures no smaller.
"""

import struct
import zlib

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES, _INDEXED = {1: 0, 3: 2, 4: 6}, 3  # by the number of channels
_PIXELS_PER_METRE = 5118  # 130 to the inch, at which the usual letters are of 10 points


def encoded(pixels: np.ndarray, palette: np.ndarray | None = None, effort: int = 1) -> bytes:
    """The file's contents.

    Args:
        pixels: Bytes (row from the top, column, channel) of grey, RGB or RGBA.
        palette: Bytes (entry, RGB), if the one channel holds the numbers of its entries.
        effort: That of the compression, from 1 to 9.
    """
    height, width, channels = pixels.shape
    kind = _COLOUR_TYPES[channels] if palette is None else _INDEXED
    rows = np.empty((height, 1 + width * channels), np.uint8)
    rows[:, 0], rows[:, 1:] = 0, pixels.reshape(height, -1)  # A row begins with its filter.
    chunks = [
        b"IHDR" + struct.pack(">IIBB3x", width, height, 8, kind),
        *([] if palette is None else [b"PLTE" + palette.tobytes()]),
        b"pHYs" + struct.pack(">IIB", _PIXELS_PER_METRE, _PIXELS_PER_METRE, 1),
        b"IDAT" + zlib.compress(rows.data, effort),
        b"IEND",
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
