"""The implicit elastoplastic forward solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl

from fenics_yield.common import Floats, Indices
from fenics_yield.errors import ComputationError, InputError
from fenics_yield.experiment.study import Quadrature
from fenics_yield.fem.compiled_surface import CompiledSurface, UflYieldFunction
from fenics_yield.fem.equilibrium import Equilibrium, IncrementError
from fenics_yield.fem.material_points import MaterialPoints
from fenics_yield.fem.operators import JIT_OPTIONS, Sheet
from fenics_yield.fem.parallel import gather_rows, total
from fenics_yield.fem.space import original_cells, original_nodes
from fenics_yield.kinematics import Kinematics
from fenics_yield.material.model import Model
from fenics_yield.mechanics import Fields

MAX_CUTS = 10


@dataclass(frozen=True)
class Increment:
    """How many steps an increment took, and the last one's relative Newton residuals."""

    steps: int
    residuals: tuple[float, ...]


class ForwardSolver:
    """Plane-stress plasticity on linear triangles or quads, under MPI too.

    Change the values behind `bcs` and `load`, then call `advance`::

        solver = ForwardSolver(space, model, [clamp, pull], thickness=1.2)
        for value in np.linspace(0.01, 0.5, 50):
            grip.value = value
            solver.advance()
            print(solver.reaction(pull))

    `load` is a linear form that gives external forces in N. `yield_function` takes a UFL stress
    vector to σ̄, and replaces the model's. `petsc_options` replace the default direct solver.
    With `reuse_tangent=False` every iteration is a full Newton step. All methods are collective.
    """

    def __init__(
        self,
        space: dolfinx.fem.FunctionSpace,
        model: Model,
        bcs: Sequence[dolfinx.fem.DirichletBC],
        *,
        thickness: float = 1.0,
        rolling_direction: float = 0.0,
        quadrature: Quadrature = "centre",
        kinematics: Kinematics = "small",
        load: ufl.Form | None = None,
        yield_function: UflYieldFunction | None = None,
        reuse_tangent: bool = True,
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        self._sheet = _checked(Sheet(space, thickness, rolling_direction, quadrature, kinematics))
        self._comm = space.mesh.comm
        self._bcs = tuple(bcs)
        self._load = None if load is None else dolfinx.fem.form(load, jit_options=JIT_OPTIONS)
        self._held = np.unique([dof for bc in bcs for dof in bc.dof_indices()[0]]).astype(np.int32)
        self._owned = 2 * space.dofmap.index_map.size_local
        surface = CompiledSurface(yield_function or model.yield_function, self._comm)
        self._material = MaterialPoints(surface, model.elasticity, model.hardening)
        discretisation = self._sheet.discretise(model.elasticity, whole=False)
        self._weights = discretisation.operators.weights
        self._kinematics = discretisation.kinematics
        self._equilibrium = Equilibrium(
            self._sheet,
            discretisation,
            self._material,
            self._held,
            reuse_tangent=reuse_tangent,
            petsc_options=petsc_options or {},
        )
        self._state = self._earlier = self._equilibrium.unloaded()
        self.displacement = dolfinx.fem.Function(space, name="displacement")

    def advance(self) -> Increment:
        """Move to the present boundary values and load, in smaller steps if need be.

        Raises `ComputationError`, and keeps the state that it had, if no equilibrium is found.
        """
        start, earlier = self._state, self._earlier
        target, load = start.displacement.copy(), start.load
        for bc in self._bcs:
            bc.set(target)
        if self._load is not None:
            load = self._equilibrium.accumulate(dolfinx.fem.assemble_vector(self._load).array)
        done, size, steps = 0.0, 1.0, 0
        while done < 1:
            left = 1 - min(done + size, 1.0)
            try:
                residuals = self._step(
                    target - left * (target - start.displacement), load - left * (load - start.load)
                )
            except IncrementError as error:
                size = min(size, 1 - done) / 2
                if size < 0.5**MAX_CUTS:
                    self._state, self._earlier = start, earlier
                    raise ComputationError(
                        f"the solver stopped {done:.0%} into an increment, after cutting the step "
                        f"{2**MAX_CUTS}-fold: {error}"
                    ) from None
                continue
            done, size, steps = 1 - left, 2 * size, steps + 1
        self.displacement.x.array[:] = self._state.displacement
        return Increment(steps, tuple(residuals))

    def reaction(self, held: dolfinx.fem.DirichletBC | Indices) -> Floats:
        """The resultant (Fx, Fy) that a condition, or these local dofs, apply to the sheet."""
        dofs = held if isinstance(held, np.ndarray) else held.dof_indices()[0]
        return total(self._comm, np.bincount(dofs % 2, self._state.imbalance[dofs], minlength=2))

    def fields(self) -> Fields:
        """The whole state on every rank, in the order in which the mesh was given."""
        points, space = self._state.points, self._sheet.space
        cells, volume = original_cells(space), self._weights.sum(axis=1)

        def by_cell(values: Floats) -> Floats:
            grouped = values.reshape(*self._weights.shape, *values.shape[1:])
            mean = np.einsum("cq,cq...->c...", self._weights / volume[:, None], grouped)
            return gather_rows(self._comm, mean, cells)

        axes = self._kinematics.material_axes(self._state.measure)
        elastic = points.stress @ np.linalg.inv(self._material.stiffness)
        plastic = (points.p > 0)[:, None] * (points.strain - elastic)
        strains = np.linalg.solve(axes, np.stack([points.strain, plastic], axis=-1))
        owned = self._state.displacement[: self._owned].reshape(-1, 2)
        return Fields(
            displacement=gather_rows(self._comm, owned, original_nodes(space)[: len(owned)]),
            stress=by_cell(np.einsum("ni,nij->nj", points.stress, axes)),
            strain=by_cell(strains[..., 0]),
            plastic_strain=by_cell(strains[..., 1]),
            equivalent_stress=by_cell(self._material.surface.equivalent(points.stress)),
            equivalent_plastic_strain=by_cell(points.p),
            area=gather_rows(self._comm, volume / self._sheet.thickness, cells),
        )

    def _step(self, target: Floats, load: Floats) -> list[float]:
        start = self._state
        state, residuals = self._equilibrium.solve(start, self._predict(target, load), load)
        self._earlier, self._state = start, state
        return residuals

    def _predict(self, target: Floats, load: Floats) -> Floats:
        """Repeat the last step as far as the loading does, and take the rest elastically."""
        now, before = self._state, self._earlier
        last_move, last_load = now.displacement - before.displacement, now.load - before.load
        move, added = target - now.displacement, load - now.load
        held = self._held[self._held < self._owned]
        along, size = total(
            self._comm, [move[held] @ last_move[held], last_move[held] @ last_move[held]]
        )
        if size == 0:
            along, size = total(self._comm, [added @ last_load, last_load @ last_load])
        # A reversal gives a negative share. After a tiny step, the last one says little.
        share = along / size if 0 < along < 4 * size else 0.0
        rest = np.zeros_like(move)
        rest[self._held] = (move - share * last_move)[self._held]
        guess = now.displacement + share * last_move
        guess += self._equilibrium.elastic_response(rest, added - share * last_load)
        guess[self._held] = target[self._held]
        return guess


def _checked(sheet: Sheet) -> Sheet:
    space = sheet.space
    corners = 4 if sheet.full_degree == 2 else 3
    is_plane = space.mesh.topology.dim == space.mesh.geometry.dim == 2
    if not is_plane or tuple(space.value_shape) != (2,) or space.dofmap.list.shape[1] != corners:
        raise InputError('space: give ("Lagrange", 1, (2,)) on a plane mesh of triangles or quads')
    if not 0 < sheet.thickness < np.inf:
        raise InputError(f"thickness: must be positive and finite, not {sheet.thickness}")
    if not np.isfinite(sheet.rolling_direction):
        raise InputError(f"rolling_direction: must be finite, not {sheet.rolling_direction}")
    if sheet.quadrature not in ("centre", "full"):
        raise InputError(f"quadrature: must be 'centre' or 'full', not {sheet.quadrature!r}")
    if sheet.kinematics not in ("small", "finite"):
        raise InputError(f"kinematics: must be 'small' or 'finite', not {sheet.kinematics!r}")
    return sheet
