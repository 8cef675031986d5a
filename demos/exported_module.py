"""Use an exported UFL module on your own mesh, with your own boundary conditions.

    mpiexec -n 2 python demos/exported_module.py

The module imports nothing but UFL, so it can travel to any DOLFINx project. Here it drives the
forward solver, and then goes into a form of the script's own.
"""

import runpy

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

import fenics_yield as fy

# Any smooth model serves; a discovered one would be "results/discovery/model.json".
model, path = fy.load_model("yld2000"), "results/exported/sheet.py"
if MPI.COMM_WORLD.rank == 0:
    fy.export(model, to="ufl", out=path)
MPI.COMM_WORLD.barrier()
sheet = runpy.run_path(path)

# A quarter of a 40 × 20 mm strip, on two lines of symmetry, is pulled by one per cent.
mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (20, 10)], (10, 5))
space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,)))


def hold(axis, position, value):
    edge = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[axis], position))
    dofs = dolfinx.fem.locate_dofs_topological(space.sub(axis), 1, edge)
    return dolfinx.fem.dirichletbc(value, dofs, space.sub(axis))


pull = hold(0, 20, 0.2)
solver = fy.ForwardSolver(
    space,
    model,
    [hold(0, 0, 0.0), hold(1, 0, 0.0), pull],
    yield_function=sheet["equivalent_stress"],
)
solver.advance()
force, p = solver.reaction(pull)[0], solver.fields().equivalent_plastic_strain.mean()

# The stress is uniform, so it must lie on the surface that hardening has reached.
stress = dolfinx.fem.Constant(mesh, (force / 10, 0.0, 0.0))
ratio = sheet["equivalent_stress"](stress) / sheet["flow_stress"](dolfinx.fem.Constant(mesh, p))
mean = (
    mesh.comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(ratio * ufl.dx(mesh)))) / 200
)
if mesh.comm.rank == 0:
    print(f"Force {force:.1f} N. Equivalent stress over flow stress: {mean:.6f}")
