"""From the bytes of a user's file to its text."""

import math
import re

# Among all the code pages in the world, a lone µ or ° would not tell which one was meant.
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_32"]
_UNMARKED = ["utf_16_le", "utf_16_be"]


def decode(data: bytes, *, whole_file: bool = True) -> str | None:
    """The text in UTF-8, UTF-16, UTF-32 or Windows-1252, or None if `data` is in none of them.

    Only a `whole_file` may be UTF-16 with no byte-order mark: a single name is too short to tell.
    """
    from charset_normalizer import from_bytes

    readings = from_bytes(
        data,
        cp_isolation=_ENCODINGS + _UNMARKED * whole_file,
        threshold=math.inf,  # Rows of numbers and signs look like noise to it.
        preemptive_behaviour=False,
    )
    # Its own ranking is for prose, and takes text with invisible characters for Korean.
    return min(map(str, readings), key=lambda text: len(re.sub(r"[\t-~]+", "", text)), default=None)
