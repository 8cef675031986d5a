"""The tangent stiffness matrix: assembled by DOLFINx, factorised and solved by PETSc."""

import itertools
from collections.abc import Mapping

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from fenics_yield.common import Floats, Indices
from fenics_yield.fem.operators import HOURGLASS_STIFFNESS, JIT_OPTIONS, Sheet, voigt_strain

_prefixes = (f"fenics_yield_{number}_" for number in itertools.count())


class LinearSolveError(ArithmeticError):
    """PETSc reported divergence. Raised on all ranks alike."""


class TangentMatrix:
    """K = ∫ Bᵀ D B, with the rows and columns of `held` degrees of freedom made identity."""

    def __init__(
        self, sheet: Sheet, elastic: Floats, held: Indices, petsc_options: Mapping[str, object]
    ) -> None:
        domain = sheet.space.mesh
        element = basix.ufl.quadrature_element(domain.basix_cell(), (3, 3), degree=sheet.degree)
        quadrature_space = dolfinx.fem.functionspace(domain, element)
        self._moduli = dolfinx.fem.Function(quadrature_space)
        self._point_dofs = quadrature_space.dofmap.list.ravel()
        self._sheet = sheet
        self._held = held.astype(PETSc.IntType)
        self._form = dolfinx.fem.form(self._bilinear_form(elastic), jit_options=JIT_OPTIONS)
        self._matrix = dolfinx.fem.petsc.create_matrix(self._form)
        self._matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._right, self._solution = (dolfinx.fem.Function(sheet.space) for _ in range(2))
        self._solver = self._create_solver(petsc_options)

    def assemble(self, tangent: Floats) -> None:
        """Assemble from dσ/dε (owned points, 3, 3) in material axes."""
        rotation = self._sheet.rotation
        in_mesh_axes = tangent.reshape(-1, 9) @ (
            self._sheet.thickness * np.kron(rotation, rotation)
        )
        self._moduli.x.array.reshape(-1, 9)[self._point_dofs[: len(tangent)]] = in_mesh_axes
        self._matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._matrix, self._form)
        self._matrix.assemble()
        self._matrix.zeroRowsColumnsLocal(self._held, 1.0)

    def solve(self, forces: Floats) -> Floats:
        """Displacements, ghosts included, under nodal forces of which the owned ones count."""
        self._right.x.array[:] = forces
        self._right.x.array[self._held] = 0
        self._solver.solve(self._right.x.petsc_vec, self._solution.x.petsc_vec)
        if (reason := self._solver.getConvergedReason()) < 0:  # PETSc does not raise by itself
            raise LinearSolveError(f"the linear solver failed with PETSc reason {reason}")
        self._solution.x.scatter_forward()
        self._solution.x.array[self._held] = 0
        return self._solution.x.array.copy()

    def _bilinear_form(self, elastic: Floats) -> ufl.Form:
        sheet = self._sheet
        trial = voigt_strain(ufl.TrialFunction(sheet.space))
        test = voigt_strain(ufl.TestFunction(sheet.space))
        chosen, full = (
            ufl.dx(sheet.space.mesh, degree=d) for d in (sheet.degree, sheet.full_degree)
        )
        form = ufl.inner(self._moduli * trial, test) * chosen
        if sheet.degree == sheet.full_degree:
            return form
        weak = dolfinx.fem.Constant(
            sheet.space.mesh, HOURGLASS_STIFFNESS * sheet.thickness * elastic
        )
        hourglass = ufl.inner(weak * trial, test)
        return form + hourglass * full - hourglass * chosen

    def _create_solver(self, chosen: Mapping[str, object]) -> PETSc.KSP:
        comm = self._sheet.space.mesh.comm
        settings: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky"}
        if comm.size > 1:
            settings["pc_factor_mat_solver_type"] = "mumps"
        else:
            settings["pc_factor_mat_ordering_type"] = "metisnd"
        solver, prefix, database = PETSc.KSP().create(comm), next(_prefixes), PETSc.Options()
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        solver.setOperators(self._matrix)
        solver.setOptionsPrefix(prefix)
        for key, value in (chosen or settings).items():
            database[prefix + key] = value
        solver.setFromOptions()
        return solver
