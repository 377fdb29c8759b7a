"""Gmsh, in a process of its own.

Its options are global and outlive `gmsh.clear()`, it changes the locale and the environment, it
does not hear Ctrl-C, and a damaged file can crash it. None of this then touches the caller, whose
own gmsh session stays as it was.

The caller uses `running`, which starts `main`. The other modules run in that process. They import
each other relatively and nothing else of the package, which would load DOLFINx and MPI.
"""
