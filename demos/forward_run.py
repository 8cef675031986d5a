"""Bend a sheet in its plane and let it spring back, on your own DOLFINx mesh.

    mpiexec -n 2 python demos/forward_run.py

The solver finds u with div σ = 0, where σ = C(ε(u) − εᵖ), σ̄(σ) ≤ R(p), and εᵖ grows along the
normal of σ̄. You supply the space and the boundary conditions, as for any DOLFINx problem.
"""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

import fenics_yield as fy

# A cantilever of 60 × 20 mm, shared among the ranks.
mesh = dolfinx.mesh.create_rectangle(
    MPI.COMM_WORLD, [(0, 0), (60, 20)], (30, 10), dolfinx.mesh.CellType.quadrilateral
)
space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,)))

# It is clamped on the left.
left = dolfinx.fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
clamp = dolfinx.fem.dirichletbc(np.zeros(2), left, space)

# A force is spread over its right end.
end = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[0], 60))
on_end = ufl.ds(mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 1, np.sort(end), 1))(1)
force = dolfinx.fem.Constant(mesh, 0.0)
load = force / 20 * ufl.TestFunction(space)[1] * on_end

# The sheet is 1.2 mm thick and was rolled at 30° to the beam.
solver = fy.ForwardSolver(
    space, fy.load_model("yld2000"), [clamp], load=load, thickness=1.2, rolling_direction=30
)

# Load past yield, then unload. Every rank makes every call; one of them prints.
for newtons in (100, 200, 250, 300, 150, 0):
    force.value = newtons
    solver.advance()
    reaction = solver.reaction(clamp)[1]
    deflection = solver.fields().displacement[:, 1].max()
    if mesh.comm.rank == 0:
        print(f"load {newtons:3d} N   reaction {reaction:7.1f} N   deflection {deflection:.3f} mm")

if mesh.comm.rank == 0:
    print(f"Permanent set: {deflection:.3f} mm")
