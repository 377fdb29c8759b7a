"""The entry point of the `dgmoments` command, which is also `python -m dgmoments_command`.

`import dgmoments` loads NumPy and DOLFINx, and so starts MPI and PETSc. The command must first
choose their threads and options, and `--help` or a mistake in a case file needs none of them. So
it enters the package without running its `__init__.py`, from which no module of it imports.
"""

import sys
from importlib.util import find_spec, module_from_spec

if package := find_spec("dgmoments"):
    sys.modules.setdefault("dgmoments", module_from_spec(package))

from dgmoments.cli import main

if __name__ == "__main__":
    main()
