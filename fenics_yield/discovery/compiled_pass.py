"""One pass over all the data: the residual of a yield function, and its Gauss–Newton model."""

import copy
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from fenics_yield.common import Floats, usable_cores
from fenics_yield.discovery.balance import ForceBalance
from fenics_yield.discovery.constants import Constants
from fenics_yield.discovery.harmonics import Harmonics, Recurrence
from fenics_yield.discovery.kernel import Material, Points, Share, advance
from fenics_yield.discovery.tables import tabulate_hardening, tabulate_surface
from fenics_yield.material.elasticity import Elasticity
from fenics_yield.material.hardening import Hardening
from fenics_yield.material.surface import FROM_SPHERE, TO_SPHERE, sphere_directions

type Equivalent = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Linearisation:
    """The loss of each test (tests,), with JᵀJ (size, size) and Jᵀr (size,) over all.

    J is the derivative of the residual r by any fitted constants, and then by the coefficients of
    the harmonics. A loss is infinite if a stress could not be returned to the surface.

    `scatter` estimates the covariance of Jᵀr over repeats of the tests. The residuals are samples
    of the noise, so pairing J with them shifted in time gives other draws of Jᵀr that keep the
    noise's size and its correlation in space and time.
    """

    losses: Floats
    normal_matrix: Floats
    gradient: Floats
    scatter: Floats

    @property
    def loss(self) -> float:
        return float(self.losses.sum())


class CompiledPass:
    """Runs the compiled stress update over the tests. Spare cores share each test's points."""

    def __init__(
        self, balances: Sequence[ForceBalance], elasticity: Elasticity, hardening: Hardening
    ) -> None:
        self.balances = tuple(balances)
        self._hardening = tabulate_hardening(hardening)
        self._hardening_rates = np.empty((0, *self._hardening.shape))
        self._factors: tuple[str, ...] = ()
        self._strain_to_stress = TO_SPHERE @ elasticity.stiffness
        self._compliance = 1 / np.diag(self._strain_to_stress @ TO_SPHERE.T)

    @property
    def is_projected(self) -> bool:
        return any(balance.test.projection is not None for balance in self.balances)

    def tabulate(self, equivalent: Equivalent) -> Material:
        largest = 1.01 * equivalent(sphere_directions(2000) @ FROM_SPHERE.T).max()
        tables = (tabulate_surface(equivalent), self._hardening, self._hardening_rates)
        return Material(*tables, self._compliance, self._strain_to_stress, largest)

    def linearise(self, equivalent: Equivalent, basis: Harmonics | None) -> Linearisation:
        """The residual for the yield function `equivalent`; with no basis, the losses alone."""
        return self.linearise_tabulated(self.tabulate(equivalent), basis)

    def linearise_tabulated(self, material: Material, basis: Harmonics | None) -> Linearisation:
        run = _Run(material, basis, self._factors, max(usable_cores() // len(self.balances), 1))
        with ThreadPoolExecutor(usable_cores()) as pool:
            parts = pool.map(partial(_linearise, run), self.balances)
            losses, *others = zip(*parts, strict=True)
        return Linearisation(np.array(losses), *(np.sum(other, axis=0) for other in others))

    def at(self, constants: Constants) -> "CompiledPass":
        """The pass for these values of the constants, with sensitivities to them."""
        other = self.for_balances([b.with_factors(constants.factors) for b in self.balances])
        other._hardening = tabulate_hardening(constants.hardening)
        rates = [tabulate_hardening(rate) for rate in constants.hardening_rates()]
        other._hardening_rates = np.reshape(rates, (-1, *self._hardening.shape))
        other._factors = tuple(constants.factors)
        return other

    def for_balances(self, balances: Sequence[ForceBalance]) -> "CompiledPass":
        """The same material constants on other data."""
        other = copy.copy(self)
        other.balances = tuple(balances)
        return other


def stress_history(balance: ForceBalance, material: Material) -> Iterator[tuple[Floats, Floats]]:
    """Stress (points, 3) in material axes and p (points,), frame by frame."""
    points, recurrence = _unloaded(len(balance.volumes), 0), Harmonics(0).recurrence
    alone = Share(0, 1)
    for frame in range(len(balance.strain_increments)):
        advance(balance.strain_increments[frame : frame + 1], material, recurrence, points, alone)
        yield points.stress @ FROM_SPHERE.T, points.p.copy()


def _unloaded(count: int, size: int) -> Points:
    rates = (np.zeros(shape, dtype=np.float32) for shape in ((count, 3, size), (count, size)))
    return Points(np.zeros((count, 3)), np.zeros(count), *rates)


@dataclass(frozen=True)
class _Run:
    material: Material
    basis: Harmonics | None
    factors: Sequence[str]
    threads: int

    @property
    def size(self) -> int:
        constants = len(self.material.hardening_rates) + len(self.factors)
        return 0 if self.basis is None else constants + len(self.basis)

    def advance(self, increments: Floats, recurrence: Recurrence, points: Points) -> int:
        work = partial(advance, increments, self.material, recurrence, points)
        if self.threads == 1:
            return work(Share(0, 1))
        with ThreadPoolExecutor(self.threads) as pool:
            return sum(pool.map(work, [Share(n, self.threads) for n in range(self.threads)]))


def _march(run: _Run, balance: ForceBalance) -> Iterator[tuple[Floats, Floats | None]]:
    """Each balanced frame's residual, and its Jacobian if that is wanted and not zero."""
    count, size, factors = len(balance.volumes), run.size, run.factors
    points, recurrence = _unloaded(count, size), (run.basis or Harmonics(0)).recurrence
    jacobian = np.empty((balance.arrange.shape[0], size), dtype=np.float32)
    start, source = 0, None
    for frame in balance.frames:
        if run.advance(balance.strain_increments[start : frame + 1], recurrence, points):
            yield np.full(len(jacobian), np.inf), None
            return
        start, stress = frame + 1, points.stress @ FROM_SPHERE.T
        sensitive = size > 0 and (points.p.any() or len(factors) > 0)
        if sensitive:
            if (matrix := balance.stress_to_force(frame)) is not source:
                source = matrix
                to_force = balance.arrange @ matrix @ kron(eye_array(count), FROM_SPHERE)
            active = csr_array(to_force, copy=True)
            active.data[points.p[active.indices // 3] == 0] = 0  # these never yielded
            active.eliminate_zeros()
            balance.whiten(active, points.stress_rates.reshape(-1, size), jacobian)
            for column, name in enumerate(factors, len(run.material.hardening_rates)):
                jacobian[:, column] = balance.whiten_vector(balance.forces_of(name, frame, stress))
        residual = balance.residual(frame, balance.nodal_forces(frame, stress))
        yield residual, jacobian.astype(float) if sensitive else None


def _linearise(run: _Run, balance: ForceBalance) -> tuple[float, Floats, Floats, Floats]:
    residuals = np.array([residual for residual, _ in _march(replace(run, basis=None), balance)])
    loss, size = float(np.square(residuals).sum()), run.size
    normal_matrix, gradient = np.zeros((size, size)), np.zeros(size)
    # Early frames are elastic, where the same noise makes far more stress than J ever meets.
    late = np.arange(len(residuals) // 2, len(residuals))
    there_and_back = np.concatenate([late, late[::-1]])
    draws = np.zeros((len(there_and_back), size))
    if size and np.isfinite(loss):
        for frame, (_, jacobian) in enumerate(_march(run, balance)):
            if jacobian is not None:
                normal_matrix += jacobian.T @ jacobian
                products = residuals @ jacobian
                gradient += products[frame]
                draws += products[np.roll(there_and_back, -frame)]
    return loss, normal_matrix, gradient, draws.T @ draws / len(draws)
