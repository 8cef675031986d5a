"""A UFL yield function and its derivatives, compiled to run on any list of stresses."""

from collections.abc import Callable

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from fenics_yield.common import Floats
from fenics_yield.fem.operators import JIT_OPTIONS
from fenics_yield.material.yield_function import Derivatives

type UflYieldFunction = Callable[[ufl.core.expr.Expr], ufl.core.expr.Expr]

_BATCH = 4096
_UPPER_TRIANGLE = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
_HESSIAN_COLUMNS = 4 + np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class CompiledSurface:
    """Evaluates σ̄ through `fem.Expression`.

    Stresses are packed into the cells of a private line mesh, so only the points that yield
    are paid for, and triangles and quads share one compilation.
    """

    def __init__(self, yield_function: UflYieldFunction, comm: MPI.Comm) -> None:
        self._line = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, _BATCH)
        space = dolfinx.fem.functionspace(self._line, ("DG", 0, (3,)))
        self._stress = dolfinx.fem.Function(space)
        self._cells = np.argsort(space.dofmap.list[:, 0]).astype(np.int32)

        components = [ufl.variable(self._stress[i]) for i in range(3)]
        value = yield_function(ufl.as_vector(components))
        normal = [ufl.diff(value, component) for component in components]
        hessian = [ufl.diff(normal[i], components[j]) for i, j in _UPPER_TRIANGLE]
        self._value, self._everything = (
            dolfinx.fem.Expression(expression, np.array([[0.5]]), comm, jit_options=JIT_OPTIONS)
            for expression in (ufl.as_vector([value]), ufl.as_vector([value, *normal, *hessian]))
        )

    def equivalent(self, stress: Floats) -> Floats:
        return self._evaluate(self._value, stress)[:, 0]

    def derivatives(self, stress: Floats) -> Derivatives:
        columns = self._evaluate(self._everything, stress)
        return Derivatives(columns[:, 0], columns[:, 1:4], columns[:, _HESSIAN_COLUMNS])

    def _evaluate(self, expression: dolfinx.fem.Expression, stress: Floats) -> Floats:
        values = np.zeros((len(stress), 1, *expression.value_shape))
        for start in range(0, len(stress), _BATCH):
            batch = stress[start : start + _BATCH]
            self._stress.x.array[: batch.size] = batch.ravel()
            expression.eval(self._line, self._cells[: len(batch)], values[start : start + _BATCH])
        return values[:, 0]
