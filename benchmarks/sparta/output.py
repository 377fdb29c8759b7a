"""Read SPARTA's averages. Each covers one block of consecutive steps."""

from pathlib import Path

import numpy as np

type Samples = dict[str, np.ndarray]  # for each quantity, its value in each block

GAS_CONSTANT = 1.380649e-23 / 66.3e-27  # of argon.species, J/(kg K)


def read_dumps(folder: Path, pattern: str) -> np.ndarray:
    """The files `NAME.STEP.SUFFIX` that match, with the axes (column, block, cell or segment)."""
    paths = sorted(folder.glob(pattern), key=lambda path: int(path.suffixes[0][1:]))
    # The first is written when sampling starts, and holds no average.
    return np.stack([np.loadtxt(path, skiprows=9, ndmin=2).T for path in paths[1:]], axis=1)


def read_walls(path: Path) -> np.ndarray:
    """The averages on the faces xlo, xhi, ylo and yhi, with the axes (column, face, block)."""
    lines = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    faces = int(lines[0][1])
    rows = [line[1:] for index, line in enumerate(lines) if index % (faces + 1)]
    return np.array(rows, dtype=float).reshape(-1, faces, len(rows[0])).T


def means(samples: Samples) -> dict[str, float]:
    """The mean of each quantity over the blocks."""
    return {name: float(blocks.mean()) for name, blocks in samples.items()}


def standard_error(blocks: np.ndarray) -> float:
    """Of the mean of `blocks`, taken as independent."""
    return float(blocks.std(ddof=1) / np.sqrt(len(blocks))) if len(blocks) > 1 else np.nan
