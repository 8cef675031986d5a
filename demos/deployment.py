"""Turn a yield function into a polynomial, and use that in DOLFINx.

    python demos/deployment.py

The surrogate is σ̄ = Σ Pₘ(σ)^(1/m) for m = 2, 4, 6 and 8. It is cheap to differentiate, and is
checked to be convex before it is handed over.
"""

from mpi4py import MPI

import dolfinx
import ufl

import fenics_yield as fy

# Any model serves; a discovered one would be "results/discovery/model.json".
fitted = fy.surrogate("yld2000", out="results/deployment/surrogate.json")
print(f"The surrogate is at most {fitted.error.max:.4%} from the original surface.")

# Called on a UFL vector, a yield function is a UFL expression, ready for your own forms.
mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
stress = ufl.variable(dolfinx.fem.Constant(mesh, (200.0, 0.0, 0.0)))
normal = ufl.diff(fitted.model.yield_function(stress), stress)
r_value = dolfinx.fem.form(-normal[1] / (normal[0] + normal[1]) * ufl.dx(mesh))
print(
    f"Its r-value along rolling, differentiated by UFL: {dolfinx.fem.assemble_scalar(r_value):.3f}"
)

# Does it behave as the original does? Solve one test with each.
study = fy.simulate("yld2000", mesh_size=6, cases=["UTx"], increments=20, every=1).study
check = fy.validate(fitted.model, study, out="results/deployment")
print(f"Force error {check.force_error:.1e}, displacement error {check.displacement_error:.1e}")
print("See results/deployment/report.html")
