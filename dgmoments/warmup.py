"""Compile the package, its kernels and the common forms ahead of the first run.

Run it as `python -m dgmoments.warmup`. It solves three tiny problems: one in each precision, and
one without collisions. It also meshes a CAD file.
"""

import compileall
from pathlib import Path

from dgmoments import Gas, Problem, Reservoir, Settings, Wall, solve
from dgmoments.boundaries import Boundary
from dgmoments.geometry import gap, read_mesh, rectangle


def main() -> None:
    """Fill the caches."""
    package = Path(__file__).parent
    # Python may be told not to keep bytecode, or lack the right to, when the package is used.
    for folder in (package, package / "forms", package / "geometry"):
        compileall.compile_dir(folder, quiet=2)
    gas, wall = Gas.create("argon"), Wall(300.0)
    ends = {"left": Reservoir(10.0, 300.0), "right": Reservoir(5.0, 300.0)}
    settings = Settings(tolerance=0.5, moment_degree=3)
    solve(Problem(gas, gap(4, unit=1e-3), ends), settings)
    channel = rectangle(size=0.5, unit=1e-3)
    boundaries: dict[str, Boundary] = {**ends, "bottom": wall, "top": wall}
    for each in (gas, Gas.create("argon", "collisionless")):
        solve(Problem(each, channel, boundaries), settings)
    read_mesh(package / "examples" / "bend.step", unit=1e-3)


if __name__ == "__main__":
    main()
