# rattler-build build --recipe recipe --channel conda-forge --output-dir /tmp/channel
context:
  version: "0.2.0"

package:
  name: dgmoments
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation
  python:
    entry_points:
      - dgmoments = dgmoments_command:main

requirements:
  host:
    - python 3.12.*
    - pip
    - setuptools >=77
  run:
    - python >=3.12
    - fenics-dolfinx 0.11.*
    - petsc * real_*
    # Conda may otherwise take BLIS and the reference LAPACK, which are three times slower here.
    - libblas * *_openblas
    # The dependencies of pyproject.toml. Pip would not see an older python-gmsh.
    - python-gmsh >=4.15.2
    - charset-normalizer >=3.3
    - h5py >=3.11
    - jinja2 >=3.1
    - llvmlite >=0.45
    - matplotlib-base >=3.10
    - meshio >=5.3.5
    - numba >=0.62
    - numpy >=2.2
    - pillow >=10.1
    - pint >=0.24.4
    - platformdirs >=4
    - psutil >=6
    - pydantic >=2.11
    - pydantic-core >=2.33
    - rich >=13
    - scipy >=1.13
    - threadpoolctl >=3.5
    - typer >=0.20

tests:
  - python:
      imports:
        - dgmoments.forms
        - dgmoments.geometry
      pip_check: true
  - script:
      - dgmoments example plates
      - mpirun -n 2 dgmoments run plates.toml

about:
  summary: The Boltzmann equation by moments and discontinuous Galerkin elements, for FEniCSx
  license: GPL-3.0-or-later
  license_file: LICENSE
