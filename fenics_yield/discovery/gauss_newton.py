"""The default trainer: Gauss–Newton in the space of yield functions.

Each pass over the data gives a quadratic model of the loss in the coefficients of the harmonics.
The network is trained on that model, which is cheap, and the next pass checks the step.

A wide network trains reliably, but a narrow one extrapolates better to stresses that no test
reached. So the wide one goes first, and gives way at the end if a narrow one fits as well.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fenics_yield.common import Floats, Progress
from fenics_yield.discovery.compiled_pass import CompiledPass, Linearisation
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.discovery.network import ConvexNetwork
from fenics_yield.discovery.objective import DATA_DEGREE, Estimate, Objective, QuadraticModel
from fenics_yield.errors import ComputationError
from fenics_yield.material.classical import VonMises

# The fit has converged when the best step would lower the chi-square by less than this.
NEGLIGIBLE_GAIN = 2.0

_FIRST_DAMPING = 3000.0
_LIGHT_DAMPING = 30.0
_ROUGH_FRAMES = 8

# Narrow networks often stop in a poor minimum, so the narrowest get the most starts.
_NARROW_STARTS = (2, 2, 2, 2, 2, 2, 3, 3, 3, 5)


@dataclass(frozen=True)
class Training:
    """The estimate, each test's loss after each pass (passes, tests), and the last good pass."""

    estimate: Estimate
    converged: bool
    losses: Floats
    linearisation: Linearisation
    variance: float


class _Descent:
    """The state of one training run."""

    def __init__(self, data: CompiledPass, objective: Objective, seed: int) -> None:
        self._data, self._objective, self._basis = data, objective, Harmonics(DATA_DEGREE)
        self._seeds = np.random.default_rng(seed)
        self.estimate = objective.towards_von_mises().fit(self._draw(20), hold=1e12, steps=20)
        self.current = self._linearise(self.estimate)
        if not np.isfinite(self.current.loss):
            raise ComputationError("the strains are too wild to integrate; check the displacements")
        self.losses = [self.current.losses]
        self._damping, self._has_backed_off, self._has_narrowed = _FIRST_DAMPING, False, False

    def propose(self) -> tuple[Estimate, float]:
        """A better estimate, and the fall in chi-square that the quadratic model promises."""
        model = self._objective.around(self.estimate, self.current, self._damping)
        # Early steps are rough. A free exponent would rise to follow them, and not come down.
        candidate = model.fit(self.estimate.network, hold=min(self._damping, _FIRST_DAMPING) / 30)
        if model(self.estimate) - model(candidate) < NEGLIGIBLE_GAIN:
            if self._damping > _LIGHT_DAMPING and not self._has_backed_off:
                self._damping /= 100  # it may be the damping that leaves nothing to gain
                return self.propose()
            if not self._has_narrowed:
                self._has_narrowed = True
                model = self._objective.around(self.estimate, self.current, 0.0)
                candidate = min(candidate, self._narrow(model), key=model)
        return candidate, model(self.estimate) - model(candidate)

    def attempt(self, candidate: Estimate, promised: float) -> None:
        """Check a step against the data, keep it if it gains, and adapt the damping."""
        objective, trial = self._objective, self._linearise(candidate)
        gained = (self.current.loss - trial.loss) / objective.variance(self.current)
        gained += objective.penalty(self.estimate) - objective.penalty(candidate)
        if gained > 0.5 * promised:
            self._damping /= 10
        elif not gained > 0.1 * promised:
            shortening = 0.3 * promised / max(objective.step_size(self.estimate, candidate), 1e-16)
            self._damping, self._has_backed_off = max(10 * self._damping, shortening), True
        if gained > 0:
            self.estimate, self.current = candidate, trial
        self.losses.append(self.current.losses)

    def _linearise(self, estimate: Estimate) -> Linearisation:
        return self._data.at(estimate.constants).linearise(estimate.network.on_arrays, self._basis)

    def _narrow(self, model: QuadraticModel) -> Estimate:
        starts = (model.fit(self._draw(units), hold=1e12, steps=25) for units in _NARROW_STARTS)
        best = min((model.fit(start.network, steps=30) for start in starts), key=model)
        return model.fit(best.network)

    def _draw(self, units: int) -> ConvexNetwork:
        seed = int(self._seeds.integers(2**62))
        return ConvexNetwork(units=units, seed=seed, scale=self._objective.scale)


def train(
    data: CompiledPass, objective: Objective, *, seed: int, max_passes: int, progress: Progress
) -> Training:
    """Fit a network in at most `max_passes` passes over the data."""
    descent = _Descent(data, objective, seed)
    while True:
        passes = len(descent.losses)
        progress("Discovering", passes, None, f"pass {passes}, loss {descent.current.loss:.4g}")
        candidate, promised = descent.propose()
        if promised < NEGLIGIBLE_GAIN or passes >= max_passes:
            return Training(
                estimate=descent.estimate,
                converged=promised < NEGLIGIBLE_GAIN,
                losses=np.array(descent.losses),
                linearisation=descent.current,
                variance=objective.noise_variance(descent.current),
            )
        descent.attempt(candidate, promised)


def best_scale(data: CompiledPass, largest: float) -> float:
    """The multiple of von Mises, up to `largest`, that fits best, to about ten per cent."""
    rough = data.for_balances([balance.coarsened(_ROUGH_FRAMES) for balance in data.balances])

    @cache
    def loss(doublings: float) -> float:
        if doublings > 0 and 2**doublings > largest:
            return np.inf
        return rough.linearise(lambda stress: 2**doublings * VonMises()(stress), None).loss

    # The loss is flat while nothing yields, so the search starts where something does.
    best = next((float(n) for n in range(20) if loss(n + 1) != loss(n)), 0.0)
    for step in (1, 0.5, 0.25):
        while abs(best) < 20 and (better := min(best, best + step, best - step, key=loss)) != best:
            best = better
    return 2**best
