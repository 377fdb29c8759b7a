# The official FEniCSx, with all that dgmoments and its tests need. `make setup` installs it.
# The versions are those that the tests pass with; pyproject.toml has the widest ranges.
name: dgmoments
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  # FEniCSx
  - fenics-dolfinx=0.11
  - petsc=*=real_*
  - mpich=5
  # Conda may otherwise take BLIS and the reference LAPACK, with which a solve is three times slower.
  - libblas=*=*_openblas
  # Gmsh's CAD kernel, without VTK and Qt.
  - occt=8.0=novtk_*
  # The dependencies of pyproject.toml. Pip would not see an older python-gmsh, and add a second.
  - python-gmsh=4.15.2
  - charset-normalizer=3
  - h5py=3.16
  - jinja2=3.1
  - llvmlite=0.50
  - matplotlib-base=3.11
  - meshio=5.3
  - numba=0.68
  - numpy=2.5
  - pillow=12
  - pint=0.26
  - platformdirs=4
  - psutil=7
  - pydantic=2.14
  - pydantic-core=2.50
  - rich=15
  - scipy=1.18
  - threadpoolctl=3
  - typer=0.27
  # Its extra "dev"
  - hypothesis=6
  - mypy=1.20
  - pytest=9
  - pytest-xdist=3
  - python-build=1
  - ruff=0.16
  - setuptools=84
