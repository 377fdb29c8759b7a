"""How large a CAD file and its mesh may be. The manual's page on limits states the same."""

from pathlib import Path

from dgmoments.errors import InputError
from dgmoments.formatting import apart

MOST_CELLS = 500_000  # in the first mesh
MOST_TRIANGLES = 500_000  # in a surface
MOST_FACES = 5_000
MOST_STL_BYTES = 300 * MOST_TRIANGLES  # as text
MOST_SOLID_BYTES = 30_000_000  # in a STEP or BREP file
# For each call of gmsh. The time is the processor's, so that a busy machine does not use it up.
MOST_SECONDS, MOST_MEMORY = 60, 3_000_000_000


def check_bytes(path: Path, most: int, advice: str) -> None:
    """Refuse a larger file before it is read."""
    if (size := path.stat().st_size) > most:
        found, limit = apart(size / 1e6, most / 1e6, 0, "f")
        raise InputError(f"The file has {found} MB, and the limit is {limit} MB. {advice}.")
