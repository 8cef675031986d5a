"""Backward Euler return to the yield surface, written once for NumPy and Torch.

Given a trial stress σᵗ outside the surface, find σ and the plastic increment Δ with

    C⁻¹(σ − σᵗ) + Δ n(σ) = 0,        σ̄(σ) − R(p + Δ) = 0.

`xp` is the `numpy` or the `torch` module, whichever made the arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

from fenics_yield.material.hardening import Hardening
from fenics_yield.material.yield_function import Derivatives

type Array = Any

# One more Newton step follows the last check, which takes the error down to rounding.
TOLERANCE = 1e-8
MAX_ITERATIONS = 200


class NewtonStep(NamedTuple):
    """Corrections to σ (n, 3) and Δ (n,), and the squared residual (n,) in MPa."""

    stress: Array
    increment: Array
    residual: Array
    softened: Array  # (C⁻¹ + Δ ∂n/∂σ)⁻¹, (n, 3, 3)
    increment_rate: Array  # dΔ/dε, (n, 3)
    flow: Array  # softened · n, (n, 3)


class Return(NamedTuple):
    """σ (n, 3), Δ (n,), dσ/dε (n, 3, 3), dΔ/dε (n, 3), and whether every point converged."""

    stress: Array
    increment: Array
    tangent: Array
    increment_rate: Array
    converged: bool


@dataclass(frozen=True)
class BackwardEuler:
    """The return for one material. `surface` differentiates σ̄ at stresses (n, 3)."""

    xp: ModuleType
    stiffness: Array
    hardening: Hardening
    surface: Callable[[Array], Derivatives]

    def radial_guess(self, trial: Array, equivalent: Array, p: Array) -> tuple[Array, Array]:
        """A start (σ, Δ) on the surface, in the direction of the trial stress."""
        unit = trial / equivalent[:, None]
        compliance = self._dot(unit @ self.xp.linalg.inv(self.stiffness), unit)
        increment = (equivalent - self.hardening(p)) / (1 / compliance + self.hardening.slope(p))
        return unit * self.hardening(p + increment)[:, None], increment

    def newton_step(
        self, trial: Array, p: Array, stress: Array, increment: Array, surface: Derivatives
    ) -> NewtonStep:
        compliance = self.xp.linalg.inv(self.stiffness)
        strain_gap = (stress - trial) @ compliance + increment[:, None] * surface.normal
        yield_gap = surface.equivalent - self.hardening(p + increment)
        softened = self._invert(compliance + increment[:, None, None] * surface.hessian)
        flow = self.xp.einsum("nij,nj->ni", softened, surface.normal)
        resistance = self._dot(flow, surface.normal) + self.hardening.slope(p + increment)
        more = (yield_gap - self._dot(flow, strain_gap)) / resistance
        return NewtonStep(
            stress=-self.xp.einsum("nij,nj->ni", softened, strain_gap) - more[:, None] * flow,
            increment=more,
            residual=self._dot(strain_gap @ self.stiffness, strain_gap)
            + yield_gap**2 / self.stiffness[0, 0],
            softened=softened,
            increment_rate=flow / resistance[:, None],
            flow=flow,
        )

    def solve(self, trial: Array, p: Array, guess: tuple[Array, Array]) -> Return:
        """Newton's method, with a step halved wherever it does not lower the residual."""
        xp = self.xp
        stress, increment = guess[0] + 0, guess[1] + 0
        tangent, rate = xp.zeros_like(trial[:, :, None] * trial[:, None]), xp.zeros_like(trial)
        target = TOLERANCE**2 * self._dot(trial, trial) / self.stiffness[0, 0]
        best = xp.full_like(p, xp.inf)
        stress_step, increment_step = xp.zeros_like(trial), xp.zeros_like(p)
        active = xp.arange(len(p), device=p.device)
        for _ in range(MAX_ITERATIONS):
            if len(active) == 0:
                break
            at, amount = stress[active], increment[active]
            step = self.newton_step(trial[active], p[active], at, amount, self.surface(at))
            better = step.residual < best[active]
            # A negative Δ could make the Jacobian singular, so it may fall by nine tenths at most.
            more = xp.maximum(step.increment, -0.9 * amount)
            back, less = stress_step[active] / 2, increment_step[active] / 2
            stress[active] = at + xp.where(better[:, None], step.stress, -back)
            increment[active] = amount + xp.where(better, more, -less)
            stress_step[active] = xp.where(better[:, None], step.stress, back)
            increment_step[active] = xp.where(better, more, less)
            best[active] = xp.where(better, step.residual, best[active])
            done = step.residual <= target[active]
            rate[active] = step.increment_rate
            tangent[active] = step.softened - step.flow[:, :, None] * step.increment_rate[:, None]
            active = active[~done]
        return Return(stress, increment, tangent, rate, converged=len(active) == 0)

    def _dot(self, left: Array, right: Array) -> Array:
        return self.xp.einsum("ni,ni->n", left, right)

    def _invert(self, symmetric: Array) -> Array:
        # Cofactors are many times faster than a batched LAPACK call on 3 × 3 matrices.
        a, b, c = symmetric[:, 0, 0], symmetric[:, 1, 1], symmetric[:, 2, 2]
        d, e, f = symmetric[:, 1, 2], symmetric[:, 0, 2], symmetric[:, 0, 1]
        xx, yy, zz = b * c - d * d, a * c - e * e, a * b - f * f
        yz, xz, xy = e * f - a * d, d * f - b * e, d * e - c * f
        cofactors = self.xp.stack([xx, xy, xz, xy, yy, yz, xz, yz, zz], -1).reshape(-1, 3, 3)
        return cofactors / (a * xx + f * xy + e * xz)[:, None, None]
