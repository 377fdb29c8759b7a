"""python -m benchmarks.libraries {lapack,petsc,none} run case.toml."""

import sys
from collections.abc import Sequence
from importlib import import_module

import dgmoments_command


def main() -> None:
    """Substitute the library once the command has started DOLFINx, so that all start alike."""
    from dgmoments.cli import environment  # only after the command has entered the package

    library, start_dolfinx = sys.argv.pop(1), environment.start_dolfinx

    def start(petsc_options: Sequence[str]) -> None:
        start_dolfinx(petsc_options)
        if library != "none":
            import_module(f"benchmarks.libraries.{library}").substitute()

    environment.start_dolfinx = start
    dgmoments_command.main()


if __name__ == "__main__":
    main()
