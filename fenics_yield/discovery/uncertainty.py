"""A 95 % band on a fitted surface, from the covariance of the constants and the harmonics.

With H the Hessian of the chi-square and Λ the prior's precision, the covariance has three parts:

- noise, H⁻¹ Cov(Jᵀr) H⁻¹, where Cov(Jᵀr) is estimated from the residuals themselves, and
  includes the errors of projecting scattered points;
- ignorance, H⁻¹ Λ H⁻¹, which tends to the prior wherever the data are silent;
- time stepping, from how far the fit would move if every second frame were skipped.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fenics_yield.common import Floats
from fenics_yield.discovery.compiled_pass import CompiledPass
from fenics_yield.discovery.constants import Constants
from fenics_yield.discovery.gauss_newton import Training
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.discovery.objective import (
    DATA_DEGREE,
    PRIOR_DEGREE,
    gauge_precision,
    typical_harmonics,
)
from fenics_yield.material.directional import DirectionalProperties, strip_vectors
from fenics_yield.material.surface import quarter_sphere
from fenics_yield.material.yield_function import YieldFunction

_NORMAL_QUANTILE = 1.96

# How far the truth may lie from a fitted network, as a share of how far sheets lie from von Mises.
_DISCREPANCY = 0.5

DIRECTIONS = quarter_sphere(2000)


@cache
def _basis() -> Harmonics:
    return Harmonics(PRIOR_DEGREE)


@dataclass(frozen=True, eq=False)
class SurfaceBand:
    """`variance` is that of one residual, by which further data would be weighed."""

    yield_function: YieldFunction
    constants: Constants
    covariance: Floats
    variance: float

    def half_width(self, stress: ArrayLike) -> Floats:
        """The band's half-width in the directions (..., 3), as a fraction of the radius."""
        array = np.asarray(stress, dtype=float)
        return self._spread(self._relative_changes(array.reshape(-1, 3))).reshape(array.shape[:-1])

    def directional(self, angles: ArrayLike = (0, 45, 90)) -> DirectionalProperties:
        """The half-width of each of `directional_properties`, in the same units."""
        degrees = np.atleast_1d(np.asarray(angles, dtype=float))
        stress, above, below = strip_vectors(degrees)
        equivalent, normal, _ = self.yield_function.derivatives(stress)
        # Each r-value is a ratio (above · n) / (below · n).
        denominator = (below * normal).sum(axis=1, keepdims=True)
        r_value = (above * normal).sum(axis=1, keepdims=True) / denominator
        rows = np.einsum(
            "ni,nik->nk", (above - r_value * below) / denominator, _basis().gradients(stress)
        )
        of_stress = self._flow_changes(np.zeros(1)) - self._relative_changes(stress)
        widths = self._spread(of_stress) / equivalent, self._spread(self._widened(rows))
        return DirectionalProperties.of(degrees, *widths)

    def flow_curve(self, plastic_strain: ArrayLike) -> Floats:
        """The half-width of R, as a fraction of it. It is zero for a law that was given."""
        return self._spread(self._flow_changes(np.atleast_1d(plastic_strain)))

    def with_more_data(self, normal_matrix: Floats) -> "SurfaceBand":
        """The band to expect after a test whose JᵀJ is given."""
        shifted = np.pad(normal_matrix, (len(self.constants.values), 0))
        information = _padded(shifted, self.constants) / self.variance
        gain = np.eye(len(information)) + self.covariance @ information
        return replace(self, covariance=np.linalg.solve(gain, self.covariance))

    def _relative_changes(self, stress: Floats) -> Floats:
        return self._widened(_basis().values(stress) / self.yield_function(stress)[:, None])

    def _flow_changes(self, p: Floats) -> Floats:
        rows = np.zeros((len(p), len(self.covariance)))
        for column, rate in enumerate(self.constants.hardening_rates()):
            rows[:, column] = rate(p) / self.constants.hardening(p)
        return rows

    def _widened(self, rows: Floats) -> Floats:
        return np.pad(rows, ((0, 0), (len(self.constants.values), 0)))

    def _spread(self, rows: Floats) -> Floats:
        return _NORMAL_QUANTILE * np.sqrt(
            np.maximum(((rows @ self.covariance) * rows).sum(axis=1), 0)
        )


def _padded(part: Floats, constants: Constants) -> Floats:
    return np.pad(part, (0, len(constants.values) + len(_basis()) - len(part)))


def estimate_band(data: CompiledPass, training: Training) -> SurfaceBand:
    (network, constants), fitted = training.estimate, training.linearisation
    halved = [b.coarsened((len(b.strain_increments) + 1) // 2) for b in data.balances]
    coarse = data.for_balances(halved).at(constants)
    skipping = coarse.linearise(network.on_arrays, Harmonics(DATA_DEGREE))
    function, variance = network.freeze(), training.variance
    stress, project = _basis().projection()
    shape_widths = (
        _DISCREPANCY * project[0] @ function(stress) * typical_harmonics(_basis().degrees)
    )
    prior = np.diag(np.concatenate([constants.widths, shape_widths]) ** -2.0)
    prior += gauge_precision(constants, _basis())
    inverse, coarse_inverse = (
        np.linalg.inv(prior + _padded(at.normal_matrix, constants) / variance)
        for at in (fitted, skipping)
    )
    scatter = fitted.scatter + data.is_projected * variance * fitted.normal_matrix
    covariance = inverse @ (prior + _padded(scatter, constants) / variance**2) @ inverse
    # The error of backward Euler is proportional to the step, so doubling the step shows it.
    drift = coarse_inverse @ _padded(skipping.gradient, constants) / variance
    drift -= inverse @ _padded(fitted.gradient, constants) / variance
    return SurfaceBand(function, constants, covariance + np.outer(drift, drift), variance)
