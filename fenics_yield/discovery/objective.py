"""What the default trainer lowers: a chi-square, with its quadratic model.

It is the loss over its own variance, plus weak priors on the high harmonics, the exponent and the
size of the network. Noisy data thus lean on the priors more, with nothing for the user to set.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fenics_yield.common import Floats
from fenics_yield.discovery.compiled_pass import CompiledPass, Linearisation
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.discovery.network import ConvexNetwork
from fenics_yield.discovery.network_fit import fit_network

# The data are linearised up to the first degree. The prior also restrains those up to the second.
DATA_DEGREE = 24
PRIOR_DEGREE = 40

# Residuals are strongly correlated, but count as at least this many independent ones.
_INDEPENDENT_RESIDUALS = 300

# A share of the grips' elastic energy below which a loss is time-stepping error, not information.
_LOSS_FLOOR = 2e-7

# The prior is this many times as wide as real sheets need, so that it restrains without pulling.
_PRIOR_WIDTH = 3.0

# A unit must earn this much chi-square. Units past the eighth only share out the same work.
_UNIT_PRICE, _PRICED_UNITS = 6.0, 8


def typical_harmonics(degrees: Floats) -> Floats:
    """An upper envelope of each harmonic, relative to the mean, over the benchmark sheets."""
    return np.where(degrees == 0, 1.0, 0.1 * np.exp(-degrees / 2.4) + 3e-4 * np.exp(-degrees / 8))


def network_price(network: ConvexNetwork) -> float:
    return network.sharpness.item() ** 2 + _UNIT_PRICE * min(len(network.weights), _PRICED_UNITS)


@dataclass(frozen=True)
class QuadraticModel:
    """A chi-square |matrix · σ̄(stress) − target|², up to a constant."""

    stress: Floats
    matrix: Floats
    target: Floats

    def __call__(self, network: ConvexNetwork) -> float:
        misfit = self.matrix @ network.on_arrays(self.stress) - self.target
        return float(misfit @ misfit) + network_price(network)

    def fit(self, network: ConvexNetwork, *, hold: float = 0.0, steps: int = 100) -> ConvexNetwork:
        """Train a copy. `hold` is a chi-square that ties the exponent to its present value."""
        rest = network.sharpness.item() * hold / (1 + hold)
        return fit_network(
            network, self.stress, self.matrix, self.target,
            restraint=np.sqrt(1 + hold), rest=rest, steps=steps, gain=0.1,
        )  # fmt: skip


class Objective:
    """The chi-square of one study. `scale` is σ̄'s rough size, as a multiple of von Mises."""

    def __init__(self, data: CompiledPass, scale: float) -> None:
        basis = Harmonics(PRIOR_DEGREE)
        self._stress, project = basis.projection()
        self._project, self.scale = project / scale, scale
        self._prior = (_PRIOR_WIDTH * typical_harmonics(basis.degrees)) ** -2.0
        self._von_mises = np.eye(len(basis))[0]
        # Steps are measured in value and slope, since the slope sets the plastic flow.
        self._roughness = 1 + basis.degrees * (basis.degrees + 1) / 20
        self._floor = _LOSS_FLOOR * sum(balance.grip_energy for balance in data.balances)

    def variance(self, at: Linearisation) -> float:
        """The v for which v JᵀJ best matches the scatter of Jᵀr, as it does for white noise."""
        most = (at.loss + self._floor) / _INDEPENDENT_RESIDUALS
        prior = np.diag(self._prior[: len(at.gradient)]) / self.scale**2
        inverse = np.linalg.inv(at.normal_matrix + most * prior)
        found = np.sum(inverse * at.scatter) / max(np.sum(inverse * at.normal_matrix), 1e-12)
        return float(min(found + self._floor / _INDEPENDENT_RESIDUALS, most))

    def penalty(self, network: ConvexNetwork) -> float:
        departure = self._coefficients(network) - self._von_mises
        return float(self._prior @ departure**2) + network_price(network)

    def step_size(self, first: ConvexNetwork, second: ConvexNetwork) -> float:
        change = self._coefficients(first) - self._coefficients(second)
        return float(self._roughness @ change**2)

    def towards_von_mises(self) -> QuadraticModel:
        root = 1e3 * np.sqrt(self._roughness)
        return QuadraticModel(self._stress, root[:, None] * self._project, root * self._von_mises)

    def around(self, network: ConvexNetwork, at: Linearisation, damping: float) -> QuadraticModel:
        """The model near `network`, whose pass over the data gave `at`."""
        now, seen = self._coefficients(network), slice(len(at.gradient))
        variance = self.variance(at)
        hessian = np.diag(self._prior + damping * self._roughness)
        gradient = self._prior * (now - self._von_mises)
        hessian[seen, seen] += at.normal_matrix * self.scale**2 / variance
        gradient[seen] += at.gradient * self.scale / variance
        root = cholesky(hessian)
        target = root @ now - solve_triangular(root, gradient, trans="T")
        return QuadraticModel(self._stress, root @ self._project, target)

    def _coefficients(self, network: ConvexNetwork) -> Floats:
        return self._project @ network.on_arrays(self._stress)
