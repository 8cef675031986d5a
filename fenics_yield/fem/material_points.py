"""The plastic state of a set of quadrature points, and its update."""

from dataclasses import dataclass

import numpy as np

from fenics_yield.common import Floats, Indices
from fenics_yield.fem.compiled_surface import CompiledSurface
from fenics_yield.material.backward_euler import BackwardEuler, Return
from fenics_yield.material.elasticity import Elasticity
from fenics_yield.material.hardening import Hardening

# A point left on the surface by the last step must not yield again through rounding.
_YIELD_TOLERANCE = 1e-12


@dataclass(frozen=True)
class PointState:
    """Strain and stress (n, 3) in material axes, and equivalent plastic strain p (n,).

    `plastic` holds the return of the points in `yielding`; all others took an elastic step.
    """

    strain: Floats
    stress: Floats
    p: Floats
    yielding: Indices
    plastic: Return


class MaterialPoints:
    """Makes trial states from a committed one, and changes neither."""

    def __init__(
        self, surface: CompiledSurface, elasticity: Elasticity, hardening: Hardening
    ) -> None:
        self.surface = surface
        self.stiffness = elasticity.stiffness
        self._scheme = BackwardEuler(np, self.stiffness, hardening, surface.derivatives)

    def unloaded(self, count: int) -> PointState:
        vectors = np.zeros((0, 3))
        no_return = Return(vectors, np.zeros(0), np.zeros((0, 3, 3)), vectors, converged=True)
        zeros = np.zeros((count, 3))
        return PointState(zeros, zeros, np.zeros(count), np.zeros(0, dtype=int), no_return)

    def update(
        self, committed: PointState, strain: Floats, near: PointState | None = None
    ) -> PointState:
        """The state at total `strain`. `near`, an earlier trial of this step, speeds it up."""
        stress = committed.stress + (strain - committed.strain) @ self.stiffness
        with np.errstate(all="ignore"):  # a wild iterate is reported through `converged`
            equivalent = self.surface.equivalent(stress)
            limit = (1 + _YIELD_TOLERANCE) * self._scheme.hardening(committed.p)
            yielding = np.flatnonzero(~(equivalent <= limit))  # NaN must not pass as elastic
            trial, old_p = stress[yielding], committed.p[yielding]
            guess = self._scheme.radial_guess(trial, equivalent[yielding], old_p)
            if near is not None:
                _improve_guess(guess, yielding, strain, near)
            plastic = self._scheme.solve(trial, old_p, guess)
        p = committed.p.copy()
        stress[yielding] = plastic.stress
        p[yielding] += plastic.increment
        return PointState(strain, stress, p, yielding, plastic)

    def tangent(self, state: PointState) -> Floats:
        """The consistent tangent dσ/dε (n, 3, 3)."""
        tangent = np.tile(self.stiffness, (len(state.p), 1, 1))
        tangent[state.yielding] = state.plastic.tangent
        return tangent


def _improve_guess(
    guess: tuple[Floats, Floats], yielding: Indices, strain: Floats, near: PointState
) -> None:
    """Extrapolate the nearby return along its tangent, where it moves only a little."""
    position = np.full(len(strain), -1)
    position[yielding] = np.arange(len(yielding))
    position = position[near.yielding]
    change = strain[near.yielding] - near.strain[near.yielding]
    more = np.einsum("ni,ni->n", near.plastic.increment_rate, change)
    stress_change = np.einsum("nij,nj->ni", near.plastic.tangent, change)
    small = np.einsum("ni,ni->n", stress_change, stress_change) < 0.01 * np.einsum(
        "ni,ni->n", near.plastic.stress, near.plastic.stress
    )
    usable = (position >= 0) & small & (near.plastic.increment + more > 0)
    guess[0][position[usable]] = (near.plastic.stress + stress_change)[usable]
    guess[1][position[usable]] = (near.plastic.increment + more)[usable]
