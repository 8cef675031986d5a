# For platforms that DOLFINx's wheel does not cover (macOS, Linux on ARM). Untested.
# On Linux x86-64 use `make setup`: there pip would add the wheel beside conda's DOLFINx.
name: fenics-yield
channels: [conda-forge]
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich
  - petsc4py
  - c-compiler
  - h5py
  - python-gmsh
  - pytorch
  - pyvista
  - numba
  - shapely
  - pip
  - pip: [--editable .]
