"""Newton's method for the equilibrium of one load increment."""

from collections.abc import Mapping
from dataclasses import dataclass

import dolfinx
import numpy as np

from fenics_yield.common import Floats, Indices
from fenics_yield.fem.material_points import MaterialPoints, PointState
from fenics_yield.fem.operators import Sheet
from fenics_yield.fem.parallel import total
from fenics_yield.fem.tangent import LinearSolveError, TangentMatrix
from fenics_yield.mechanics import Discretisation

# Out-of-balance force over the largest force so far. Runs on different ranks agree to about this.
TOLERANCE = 1e-11
MAX_ITERATIONS = 40
MAX_HALVINGS = 6

# A factorisation is kept while each iteration divides the residual by at least this.
_REUSE_GAIN = 5.0


class IncrementError(ArithmeticError):
    """An increment found no equilibrium. Raised on all ranks alike."""


@dataclass(frozen=True)
class State:
    """Nodal vectors of this rank, with the state of its quadrature points.

    `imbalance` is internal minus external force, zero on ghosts: the reactions where held.
    """

    displacement: Floats
    load: Floats
    measure: Floats
    points: PointState
    imbalance: Floats
    residual: float
    force_scale: float


class Equilibrium:
    """Finds the next balanced state, with the `held` degrees of freedom kept as given."""

    def __init__(
        self,
        sheet: Sheet,
        discretisation: Discretisation,
        material: MaterialPoints,
        held: Indices,
        *,
        reuse_tangent: bool,
        petsc_options: Mapping[str, object],
    ) -> None:
        self._comm = sheet.space.mesh.comm
        self._discretisation, self._material = discretisation, material
        self._vector = dolfinx.fem.Function(sheet.space).x
        self._owned = 2 * sheet.space.dofmap.index_map.size_local
        self._free = np.setdiff1d(np.arange(self._owned), held)
        self._reuse_tangent = reuse_tangent
        # Force that rounding alone leaves, per unit displacement; it rules in rigid motion.
        self._rounding = 1e-14 * material.stiffness[0, 0] * sheet.thickness
        self._held = held
        self._tangent, self._elastic = (
            TangentMatrix(sheet, material.stiffness, held, petsc_options) for _ in range(2)
        )
        self._elastic.assemble(self._moduli(self.unloaded(), self.unloaded()))
        self._current: TangentMatrix | None = None

    def unloaded(self) -> State:
        operators = self._discretisation.operators
        zeros = np.zeros(operators.size)
        points = self._material.unloaded(operators.weights.size)
        return State(zeros, zeros, operators.measure(zeros), points, zeros, 0.0, 0.0)

    def accumulate(self, forces: Floats) -> Floats:
        """Add this rank's share of nodal forces to their owners, and clear the ghosts."""
        self._vector.array[:] = forces
        self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        self._vector.array[self._owned :] = 0
        return self._vector.array.copy()

    def elastic_response(self, moved: Floats, load: Floats) -> Floats:
        """The elastic displacements when the held nodes are `moved` and `load` is added."""
        pull = self.accumulate(self._discretisation.stiffness @ moved)
        return moved + self._elastic.solve(load - pull)

    def solve(self, start: State, guess: Floats, load: Floats) -> tuple[State, list[float]]:
        """The balanced state after `start`, and the relative residual of each iteration."""
        try:
            return self._iterate(start, self._evaluate(start, guess, load, None))
        except (IncrementError, LinearSolveError) as error:
            self._current = None
            raise IncrementError(str(error)) from None

    def _iterate(self, start: State, state: State) -> tuple[State, list[float]]:
        history = [state.residual]
        while not state.residual <= TOLERANCE * state.force_scale:
            if not np.isfinite(state.residual):
                raise IncrementError("the stress could not be returned to the yield surface")
            if len(history) > MAX_ITERATIONS:
                raise IncrementError(f"no equilibrium after {MAX_ITERATIONS} Newton iterations")
            fresh = self._current is None
            if self._current is None:
                self._tangent.assemble(self._moduli(start, state))
                self._current = self._tangent
            step = self._current.solve(-state.imbalance)
            following = self._search(start, state, step, MAX_HALVINGS if fresh else 0)
            if following is None and fresh:
                raise IncrementError("no Newton step lowers the out-of-balance force")
            quick = following is not None and _REUSE_GAIN * following.residual < state.residual
            if not (quick and self._reuse_tangent):
                self._current = None
            state = following or state
            history.append(state.residual)
        return state, [residual / (state.force_scale or 1) for residual in history]

    def _moduli(self, start: State, state: State) -> Floats:
        stress, tangent = state.points.stress, self._material.tangent(state.points)
        return self._discretisation.kinematics.moduli(start.measure, state.measure, stress, tangent)

    def _search(self, start: State, state: State, step: Floats, halvings: int) -> State | None:
        """Shorten `step` until it lowers the residual, or at least the incremental energy."""
        for halving in range(halvings + 1):
            displacement = state.displacement + step / 2**halving
            trial = self._evaluate(start, displacement, state.load, state.points)
            if trial.residual < state.residual:
                return trial
            # The energy is convex, so it has fallen if it still slopes down at the step's end.
            slope = total(self._comm, [trial.imbalance[self._free] @ step[self._free]])[0]
            if halvings and np.isfinite(trial.residual) and slope <= 0:
                return trial
        return None

    def _evaluate(
        self, start: State, displacement: Floats, load: Floats, near: PointState | None
    ) -> State:
        operators, kinematics = self._discretisation.operators, self._discretisation.kinematics
        measure = operators.measure(displacement)
        strain = start.points.strain + kinematics.increment(start.measure, measure)
        points = self._material.update(start.points, strain, near)
        internal = self.accumulate(
            operators.force @ kinematics.conjugate(measure, points.stress).ravel()
            + self._discretisation.hourglass @ displacement
        )
        imbalance = internal - load
        # A failure travels with the sum, so that all ranks take the same branch.
        unbalanced = imbalance[self._free] @ imbalance[self._free]
        # Only given displacements count here, or a runaway iterate would excuse its own residual.
        given = np.abs(displacement[self._held]).max(initial=0)
        rounding = (self._rounding * given) ** 2 * len(displacement)
        sums = [unbalanced if points.plastic.converged else np.inf, internal @ internal, rounding]
        residual, size, floor = np.sqrt(total(self._comm, np.array(sums)))
        scale = max(start.force_scale, size, floor / TOLERANCE)
        return State(displacement, load, measure, points, imbalance, residual, scale)
