"""What the default trainer lowers: a chi-square, with its quadratic model.

It is the loss over its own variance, plus weak priors on the high harmonics, the exponent and the
size of the network. Noisy data thus lean on the priors more, with nothing for the user to set.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fenics_yield.common import Floats
from fenics_yield.discovery.compiled_pass import CompiledPass, Linearisation
from fenics_yield.discovery.constants import Constants
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.discovery.network import ConvexNetwork
from fenics_yield.discovery.network_fit import fit_network

# The data are linearised up to the first degree. The prior also restrains those up to the second.
DATA_DEGREE = 24
PRIOR_DEGREE = 40

# Residuals are strongly correlated, but count as at least the first number of independent ones.
# They count as at most the second, since noise in the strains also biases the stresses. Past that,
# the network would follow the bias into directions that few points reach.
_INDEPENDENT_RESIDUALS, _MOST_RESIDUALS = 300, 5000

# A share of the grips' elastic energy below which a loss is time-stepping error, not information.
_LOSS_FLOOR = 2e-7

# Up to this share, a loss is more likely a solver's or a rounding error than noise, and persists.
_SYSTEMATIC_LOSS = 3e-6

# The prior is this many times as wide as real sheets need, so that it restrains without pulling.
_PRIOR_WIDTH = 3.0

# A unit must earn this much chi-square. Units past the eighth only share out the same work.
_UNIT_PRICE, _PRICED_UNITS = 6.0, 8

# A fitted hardening law could trade size with the surface. This precision holds σ̄(1, 0, 0) at 1.
_GAUGE_PRECISION = 1e9

# In measuring a step, a constant's logarithm counts for less than the surface's size.
_CONSTANT_ROUGHNESS = 0.02


class Estimate(NamedTuple):
    network: ConvexNetwork
    constants: Constants


def gauge_precision(constants: Constants, basis: Harmonics) -> Floats:
    """A precision matrix, over the constants and the harmonics, that is zero if nothing trades."""
    row = np.concatenate([0 * constants.values, basis.values(np.eye(3)[:1])[0]])
    return _GAUGE_PRECISION * constants.fits_hardening * np.outer(row, row)


def typical_harmonics(degrees: Floats) -> Floats:
    """An upper envelope of each harmonic, relative to the mean, over the benchmark sheets."""
    return np.where(degrees == 0, 1.0, 0.1 * np.exp(-degrees / 2.4) + 3e-4 * np.exp(-degrees / 8))


def network_price(network: ConvexNetwork) -> float:
    return network.sharpness.item() ** 2 + _UNIT_PRICE * min(len(network.weights), _PRICED_UNITS)


@dataclass(frozen=True)
class QuadraticModel:
    """A chi-square |matrix · σ̄(stress) + coupling · constants − target|², up to a constant.

    The constants enter only the first rows, one each, so they can always clear those, and the
    network need see only the rest.
    """

    stress: Floats
    matrix: Floats
    coupling: Floats
    target: Floats
    constants: Constants

    def __call__(self, estimate: Estimate) -> float:
        misfit = self._misfit(estimate.network)
        misfit[: len(self.coupling)] += self.coupling @ estimate.constants.values
        return float(misfit @ misfit) + network_price(estimate.network)

    def fit(self, network: ConvexNetwork, *, hold: float = 0.0, steps: int = 100) -> Estimate:
        """Train a copy. `hold` is a chi-square that ties the exponent to its present value."""
        count, rest = len(self.coupling), network.sharpness.item() * hold / (1 + hold)
        fitted = fit_network(
            network, self.stress, self.matrix[count:], self.target[count:],
            restraint=np.sqrt(1 + hold), rest=rest, steps=steps, gain=0.1,
        )  # fmt: skip
        values = np.linalg.solve(self.coupling, -self._misfit(fitted)[:count])
        return Estimate(fitted, self.constants.with_values(values))

    def _misfit(self, network: ConvexNetwork) -> Floats:
        return self.matrix @ network.on_arrays(self.stress) - self.target


class Objective:
    """The chi-square of one study, in the constants and then the harmonics over `scale`.

    `scale` is σ̄'s rough size, as a multiple of von Mises. `start` centres the constants' priors.
    """

    def __init__(self, data: CompiledPass, scale: float, start: Constants) -> None:
        basis = Harmonics(PRIOR_DEGREE)
        self._stress, project = basis.projection()
        self._project, self.scale, self._start = project / scale, scale, start
        self._units = np.concatenate([np.ones(len(start.values)), np.full(len(basis), scale)])
        widths = np.concatenate(
            [start.training_widths, _PRIOR_WIDTH * typical_harmonics(basis.degrees)]
        )
        self._prior = np.diag(widths**-2.0) + gauge_precision(start, basis)
        self._centre = np.concatenate([start.values, np.eye(len(basis))[0]])  # von Mises
        # Steps are measured in value and slope, since the slope sets the plastic flow.
        self._roughness = np.concatenate(
            [0 * start.values + _CONSTANT_ROUGHNESS, 1 + basis.degrees * (basis.degrees + 1) / 20]
        )
        self._is_projected = data.is_projected
        energy = sum(balance.grip_energy for balance in data.balances)
        self._floor, self._systematic = _LOSS_FLOOR * energy, _SYSTEMATIC_LOSS * energy

    def variance(self, at: Linearisation) -> float:
        """What training divides the loss by."""
        return max(self.noise_variance(at), at.loss / _MOST_RESIDUALS)

    def noise_variance(self, at: Linearisation) -> float:
        """The v for which v JᵀJ best matches the scatter of Jᵀr, as it does for white noise."""
        most, seen = (at.loss + self._floor) / _INDEPENDENT_RESIDUALS, slice(len(at.gradient))
        if self._is_projected:  # the errors of projection persist, and average out far less
            return most
        prior = (self._prior / np.outer(self._units, self._units))[seen, seen]
        inverse = np.linalg.inv(at.normal_matrix + most * prior)
        found = np.sum(inverse * at.scatter) / max(np.sum(inverse * at.normal_matrix), 1e-12)
        least = self._systematic / _INDEPENDENT_RESIDUALS
        return float(min(max(float(found), least) + self._floor / _INDEPENDENT_RESIDUALS, most))

    def penalty(self, estimate: Estimate) -> float:
        departure = self._coordinates(estimate) - self._centre
        return float(departure @ self._prior @ departure) + network_price(estimate.network)

    def step_size(self, first: Estimate, second: Estimate) -> float:
        change = self._coordinates(first) - self._coordinates(second)
        return float(self._roughness @ change**2)

    def towards_von_mises(self) -> QuadraticModel:
        root = np.diag(1e3 * np.sqrt(self._roughness))
        return self._model(root, root @ self._centre)

    def around(self, estimate: Estimate, at: Linearisation, damping: float) -> QuadraticModel:
        """The model near `estimate`, whose pass over the data gave `at`."""
        now, seen = self._coordinates(estimate), slice(len(at.gradient))
        variance, units = self.variance(at), self._units[seen]
        hessian = self._prior + np.diag(damping * self._roughness)
        gradient = self._prior @ (now - self._centre)
        hessian[seen, seen] += at.normal_matrix * np.outer(units, units) / variance
        gradient[seen] += at.gradient * units / variance
        root = cholesky(hessian)
        return self._model(root, root @ now - solve_triangular(root, gradient, trans="T"))

    def _model(self, root: Floats, target: Floats) -> QuadraticModel:
        count = len(self._start.values)
        matrix = root[:, count:] @ self._project
        return QuadraticModel(self._stress, matrix, root[:count, :count], target, self._start)

    def _coordinates(self, estimate: Estimate) -> Floats:
        harmonics = self._project @ estimate.network.on_arrays(self._stress)
        return np.concatenate([estimate.constants.values, harmonics])
