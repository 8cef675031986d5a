"""The differentiable implicit stress update: the definition that the compiled pass must match."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from fenics_yield.errors import ComputationError
from fenics_yield.material.backward_euler import BackwardEuler
from fenics_yield.material.elasticity import Elasticity
from fenics_yield.material.hardening import Hardening
from fenics_yield.material.yield_function import Derivatives


class StressHistory(NamedTuple):
    """Stress (frames, points, 3) and equivalent plastic strain (frames, points)."""

    stress: Tensor
    equivalent_plastic_strain: Tensor


class StressUpdate(torch.nn.Module):
    """Backward Euler plasticity in plane stress, from strain increments in material axes.

    `yield_function` is any module or callable that takes stresses (n, 3) to σ̄ (n,) or (n, 1),
    and is convex and homogeneous of degree one. Work in double precision::

        update = StressUpdate(network, study.elasticity, study.hardening)
        update(strain_increments).stress.square().sum().backward()

    Each return is solved without a graph. One more Newton step is then taken with the graph,
    which by the implicit function theorem carries the exact first derivatives.
    """

    stiffness: Tensor

    def __init__(
        self,
        yield_function: Callable[[Tensor], Tensor],
        elasticity: Elasticity,
        hardening: Hardening,
    ) -> None:
        super().__init__()
        self.yield_function = yield_function
        self.hardening = hardening
        self.register_buffer("stiffness", torch.tensor(elasticity.stiffness))

    def forward(self, strain_increments: Tensor) -> StressHistory:
        """Integrate increments (frames, points, 3) from the unloaded state."""
        increments = strain_increments.to(self.stiffness.dtype)
        stress, p = torch.zeros_like(increments[0]), torch.zeros_like(increments[0, :, 0])
        stresses, strains = [], []
        for increment in increments:
            stress, p = self._return(stress + increment @ self.stiffness, p)
            stresses.append(stress)
            strains.append(p)
        return StressHistory(torch.stack(stresses), torch.stack(strains))

    def _return(self, trial: Tensor, p: Tensor) -> tuple[Tensor, Tensor]:
        scheme = BackwardEuler(
            torch, self.stiffness, self.hardening, partial(self._derivatives, keep_graph=False)
        )
        with torch.no_grad():
            equivalent = self.yield_function(trial).reshape(-1)
            yielding = torch.nonzero(~(equivalent <= self.hardening(p)))[:, 0]
        if len(yielding) == 0:
            return trial, p
        outside, old_p = trial[yielding], p[yielding]
        with torch.no_grad():
            guess = scheme.radial_guess(outside, equivalent[yielding], old_p)
            solved = scheme.solve(outside, old_p, guess)
        if not solved.converged:
            raise ComputationError(
                "the stress could not be returned to the yield surface; the yield function must "
                "be smooth, convex, homogeneous of degree one, and in double precision"
            )
        stress, increment = solved.stress, solved.increment
        if torch.is_grad_enabled():
            surface = self._derivatives(stress, keep_graph=True)
            step = scheme.newton_step(outside, old_p, stress, increment, surface)
            stress, increment = stress + step.stress, increment + step.increment
        return trial.index_put((yielding,), stress), p.index_put((yielding,), old_p + increment)

    def _derivatives(self, stress: Tensor, *, keep_graph: bool) -> Derivatives:
        with torch.enable_grad():
            point = stress.detach().requires_grad_()
            value = self.yield_function(point).reshape(-1)
            (normal,) = torch.autograd.grad(value.sum(), point, create_graph=True)
            rows = [
                torch.autograd.grad(column.sum(), point, retain_graph=True, materialize_grads=True)[
                    0
                ]
                for column in normal.T
            ]
        hessian = torch.stack(rows, dim=1)
        if keep_graph:
            return Derivatives(value, normal, hessian)
        return Derivatives(value.detach(), normal.detach(), hessian)
