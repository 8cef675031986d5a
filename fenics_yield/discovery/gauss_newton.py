"""The default trainer: Gauss–Newton in the space of yield functions.

Each pass over the data gives a quadratic model of the loss in the coefficients of the harmonics.
The network is trained on that model, which is cheap, and the next pass checks the step.

The objective is a chi-square: the loss over its own variance, plus weak priors on the high
harmonics and on the exponent. Noisy data thus lean on the priors more, with nothing to set.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fenics_yield.common import Floats, Progress
from fenics_yield.discovery.compiled_pass import CompiledPass, Linearisation
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.discovery.network import ConvexNetwork
from fenics_yield.discovery.network_fit import fit_network
from fenics_yield.errors import ComputationError
from fenics_yield.material.classical import VonMises

# The data are linearised up to the first degree. The prior also restrains those up to the second.
DATA_DEGREE = 24
PRIOR_DEGREE = 40

# Residuals are strongly correlated, so they count as only this many independent ones.
import os

INDEPENDENT_RESIDUALS = float(os.environ.get("NEFF", 300))

# A share of the grips' elastic energy below which a loss is time-stepping error, not information.
LOSS_FLOOR = 3e-8

# The fit has converged when the best step would lower the chi-square by less than this.
NEGLIGIBLE_GAIN = 2.0

_FIRST_DAMPING = 3000.0
_LIGHT_DAMPING = 1.0


@dataclass(frozen=True)
class Training:
    """The network, the loss of each test after each pass (passes, tests), and the last pass."""

    network: ConvexNetwork
    converged: bool
    losses: Floats
    linearisation: Linearisation
    variance: float


def prior_deviations(degrees: Floats) -> Floats:
    """How large each harmonic of a sheet may be, relative to its mean: smoothness, loosely."""
    return np.where(degrees == 0, 1.0, 0.1 * np.exp(-degrees / 2.4) + 3e-4 * np.exp(-degrees / 8))


class _Objective:
    """The chi-square, and the training of a network on its quadratic model."""

    def __init__(self, data: CompiledPass, scale: float) -> None:
        basis = Harmonics(PRIOR_DEGREE)
        self._stress, project = basis.projection()
        self._project, self._scale = project / scale, scale
        self._prior = prior_deviations(basis.degrees) ** -2.0
        self._von_mises = np.eye(len(basis))[0]
        # Steps are measured in value and slope, since the slope sets the plastic flow.
        self._roughness = 1 + basis.degrees * (basis.degrees + 1) / 20
        self._floor = LOSS_FLOOR * sum(balance.grip_energy for balance in data.balances)

    def start(self, network: ConvexNetwork) -> ConvexNetwork:
        """The network, trained to be von Mises."""
        root = np.sqrt(self._roughness)
        matrix, target = root[:, None] * self._project, root * self._von_mises
        return fit_network(network, self._stress, matrix, target, restraint=1e3, steps=20, gain=0)

    def variance(self, at: Linearisation) -> float:
        return (at.loss + self._floor) / INDEPENDENT_RESIDUALS

    def penalty(self, network: ConvexNetwork) -> float:
        departure = self._coefficients(network) - self._von_mises
        return float(self._prior @ departure**2) + network.sharpness.item() ** 2

    def step_size(self, first: ConvexNetwork, second: ConvexNetwork) -> float:
        return float(
            self._roughness @ (self._coefficients(first) - self._coefficients(second)) ** 2
        )

    def propose(
        self, network: ConvexNetwork, at: Linearisation, damping: float
    ) -> tuple[ConvexNetwork, float]:
        """A better network, and the fall in chi-square that the quadratic model promises."""
        now, seen = self._coefficients(network), slice(len(at.gradient))
        hessian = np.diag(self._prior + damping * self._roughness)
        gradient = self._prior * (now - self._von_mises)
        hessian[seen, seen] += at.normal_matrix * self._scale**2 / self.variance(at)
        gradient[seen] += at.gradient * self._scale / self.variance(at)
        root = cholesky(hessian)
        target = root @ now - solve_triangular(root, gradient, trans="T")
        # Early steps are rough. A free exponent would rise to follow them, and not come down.
        hold = np.sqrt(min(damping, _FIRST_DAMPING) / 30)
        candidate = fit_network(
            network, self._stress, root @ self._project, target, restraint=np.hypot(1, hold),
            rest=network.sharpness.item() * hold**2 / (1 + hold**2), steps=100, gain=0.1,
        )  # fmt: skip
        before, after = (
            np.sum((root @ self._coefficients(n) - target) ** 2) + n.sharpness.item() ** 2
            for n in (network, candidate)
        )
        return candidate, float(before - after)

    def _coefficients(self, network: ConvexNetwork) -> Floats:
        return self._project @ network.on_arrays(self._stress)


def train(data: CompiledPass, *, seed: int, max_passes: int, progress: Progress) -> Training:
    """Fit a network in at most `max_passes` passes over the data."""
    progress("Discovering", 0, None, "")
    scale, basis = _best_scale(data), Harmonics(DATA_DEGREE)
    objective = _Objective(data, scale)
    network = objective.start(ConvexNetwork(seed=seed, scale=scale))
    current = data.linearise(network.on_arrays, basis)
    if not np.isfinite(current.loss):
        raise ComputationError("the strains are too wild to integrate; check the displacements")
    history, damping, has_backed_off = [current.losses], _FIRST_DAMPING, False
    while True:
        candidate, promised = objective.propose(network, current, damping)
        if promised < NEGLIGIBLE_GAIN and damping > _LIGHT_DAMPING and not has_backed_off:
            damping /= 100  # it may be the damping, not the data, that leaves nothing to gain
            continue
        if promised < NEGLIGIBLE_GAIN or len(history) >= max_passes:
            return Training(
                network,
                promised < NEGLIGIBLE_GAIN,
                np.array(history),
                current,
                objective.variance(current),
            )
        trial = data.linearise(candidate.on_arrays, basis)
        gained = (current.loss - trial.loss) / objective.variance(current)
        gained += objective.penalty(network) - objective.penalty(candidate)
        if gained > 0.5 * promised:
            damping /= 10
        elif not gained > 0.1 * promised:
            shortening = 0.3 * promised / max(objective.step_size(network, candidate), 1e-16)
            damping, has_backed_off = max(10 * damping, shortening), True
        if gained > 0:
            network, current = candidate, trial
        history.append(current.losses)
        progress("Discovering", len(history), None, f"pass {len(history)}, loss {current.loss:.4g}")


def _best_scale(data: CompiledPass) -> float:
    """The multiple of von Mises that fits best, to within about ten per cent."""

    @cache
    def loss(doublings: float) -> float:
        return data.linearise(lambda stress: 2**doublings * VonMises()(stress), None).loss

    # The loss is flat while nothing yields, so the search starts where something does.
    best = next((float(n) for n in range(20) if loss(n + 1) != loss(n)), 0.0)
    for step in (1, 0.5, 0.25):
        while abs(best) < 20 and (better := min(best, best + step, best - step, key=loss)) != best:
            best = better
    return 2**best
