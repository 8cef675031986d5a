"""The covariance of a fitted surface, in the coefficients of the harmonics.

With H the Hessian of the chi-square, it has four parts:

- noise: H⁻¹ Cov(Jᵀr) H⁻¹, with Cov(Jᵀr) taken from the residuals themselves;
- ignorance: H⁻¹ Λ H⁻¹, which tends to the prior Λ⁻¹ wherever the data are silent;
- time stepping: how far the fit would move if every second frame were skipped;
- the network: how far the fit would move if any surface at all were allowed.
"""

import numpy as np

from fenics_yield.common import Floats
from fenics_yield.discovery.compiled_pass import CompiledPass, Linearisation
from fenics_yield.discovery.gauss_newton import (
    DATA_DEGREE,
    PRIOR_DEGREE,
    Training,
    prior_deviations,
)
from fenics_yield.discovery.harmonics import Harmonics


def surface_covariance(data: CompiledPass, training: Training) -> Floats:
    """The covariance (size, size) over `Harmonics(PRIOR_DEGREE)`."""
    basis, seen_basis = Harmonics(PRIOR_DEGREE), Harmonics(DATA_DEGREE)
    equivalent, seen = training.network.on_arrays, slice(len(seen_basis))
    stress, project = basis.projection()
    coefficients = project @ equivalent(stress)
    prior = (coefficients[0] * prior_deviations(basis.degrees)) ** -2.0

    def inverse_and_step(at: Linearisation) -> tuple[Floats, Floats]:
        hessian, gradient = np.diag(prior), np.where(basis.degrees > 0, prior * coefficients, 0)
        hessian[seen, seen] += at.normal_matrix / training.variance
        gradient[seen] += at.gradient / training.variance
        inverse = np.linalg.inv(hessian)
        return inverse, -inverse @ gradient

    inverse, step = inverse_and_step(training.linearisation)
    scatter = np.diag(prior)
    scatter[seen, seen] += data.gradient_covariance(equivalent, seen_basis) / training.variance**2
    coarse = data.for_balances([balance.coarsened() for balance in data.balances])
    drift = inverse_and_step(coarse.linearise(equivalent, seen_basis))[1] - step
    return dict(
        noise=inverse @ (scatter - np.diag(prior)) @ inverse,
        prior=inverse @ np.diag(prior) @ inverse,
        drift=drift,
        step=step,
    )
