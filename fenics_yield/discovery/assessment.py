"""Judging a fitted yield function by the data alone."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial import KDTree

from fenics_yield.common import Floats
from fenics_yield.discovery.balance import ForceBalance
from fenics_yield.material.elasticity import Elasticity
from fenics_yield.material.surface import mirror_images, quarter_sphere
from fenics_yield.results import FittedTest

# Past the first of each pair a fit comes with a caution; past the second it has failed.
FORCE_ERROR_LIMITS = (0.01, 0.05)
IMBALANCE_LIMITS = (0.05, 0.15)

MIN_YIELDED = 0.01
MIN_COVERAGE = 0.75

_LATTICE = quarter_sphere(3000)
_NEAR = np.radians(5)


def visited_directions(stress: Floats) -> Floats:
    """The directions of a fixed lattice (n, 3) that are nearest to the stresses (m, 3)."""
    folded = stress * np.where(stress[:, 1:2] < 0, -1, 1)
    folded[:, 2] = np.abs(folded[:, 2])
    _, nearest = KDTree(_LATTICE).query(folded / np.linalg.norm(folded, axis=1, keepdims=True))
    return _LATTICE[np.unique(nearest)]


def coverage(visited: Iterable[Floats]) -> float:
    """The share of all directions that lie within five degrees of a visited one."""
    gaps, _ = KDTree(mirror_images(np.concatenate(list(visited))).reshape(-1, 3)).query(_LATTICE)
    return float(np.mean(gaps < _NEAR))


def assess_test(
    balance: ForceBalance, elasticity: Elasticity, history: Iterable[tuple[Floats, Floats]]
) -> FittedTest:
    """Sum up a history of stress (points, 3) and p (points,), one pair a frame."""
    compliance = np.linalg.inv(elasticity.stiffness)
    forces, flowing, unbalanced, stored = [], [], 0.0, 0.0
    earlier_p = balanced_p = np.zeros(len(balance.volumes))
    least_flow = _least_flow(balance)
    for frame, (stress, p) in enumerate(history):
        nodal = balance.nodal_forces(frame, stress)
        forces.append(balance.lifting @ nodal)
        if frame in balance.frames:
            unbalanced += nodal[balance.free] @ balance.solve(nodal[balance.free])
            stored += np.einsum("n,ni,ni->", balance.volumes, stress @ compliance, stress)
            flowing.append(stress[(p > earlier_p) & (p > balanced_p + least_flow)])
            balanced_p = p
        earlier_p = p
    return FittedTest(
        test=balance.test,
        forces=np.array(forces),
        imbalance=float(np.sqrt(unbalanced / stored)) if stored else 0.0,
        yielded=float(np.average(earlier_p > 0, weights=balance.volumes)),
        largest_plastic_strain=float(earlier_p.max()),
        supported_plastic_strain=float(
            np.quantile(earlier_p, 0.99, weights=balance.volumes, method="inverted_cdf")
        ),
        visited=visited_directions(np.concatenate(flowing)),
    )


def _least_flow(balance: ForceBalance) -> Floats | float:
    """The plastic strain that noise, or extrapolation, could feign at each point."""
    projection = balance.test.projection
    if projection is None:
        return 0.0
    strain = (projection.field.noise or 0.0) / np.median(projection.mesh.edge_lengths)
    return np.where(balance.is_measured, strain, np.inf)


def judge(
    fits: Sequence[FittedTest], covered: float, *, leniency: float = 1.0
) -> tuple[list[str], list[str]]:
    """Reasons not to use the model, and limits on its use. `leniency` widens what may pass."""
    failures: list[str] = []
    cautions: list[str] = []
    for fit in fits:
        name = f"Test {fit.test.name!r}"
        error = fit.force_error or 0.0
        if error > FORCE_ERROR_LIMITS[0]:
            (failures if error > leniency * FORCE_ERROR_LIMITS[1] else cautions).append(
                f"{name}: the forces are missed by up to {error:.1%} of their peak. "
                + _force_remedy(fit)
            )
        if fit.imbalance > IMBALANCE_LIMITS[0]:
            (failures if fit.imbalance > leniency * IMBALANCE_LIMITS[1] else cautions).append(
                f"{name}: {fit.imbalance:.1%} of the stress is out of balance. Look for noisy "
                "displacements, a held edge that is not listed, or a wrong rolling direction."
            )
    if any(fit.test.projection and fit.test.projection.has_fitted_gap for fit in fits):
        cautions.append(
            "No frame is elastic throughout, so the fit had to find how far the edges lie beyond "
            "the points, and the size of the surface rests on that. Give edge_gap or an outline."
        )
    if max(fit.yielded for fit in fits) < MIN_YIELDED:
        failures.append(
            f"No test yields in more than {MIN_YIELDED:.0%} of its volume, so the data say "
            "nothing of the surface. Load the specimens further."
        )
    elif covered < MIN_COVERAGE:
        cautions.append(
            f"The tests reach {covered:.0%} of the surface. The rest follows from convexity and "
            "smoothness alone; tests in other directions would pin it down."
        )
    return failures, cautions


def _force_remedy(fit: FittedTest) -> str:
    """The early frames are elastic whatever the surface, so they expose signs and units."""
    early = slice(max(2, len(fit.forces) // 10))
    column = np.abs(fit.test.forces - fit.forces).max(axis=0).argmax()
    measured, predicted = fit.test.forces[early, column], fit.forces[early, column]
    ratio = measured @ predicted / (predicted @ predicted or np.inf)
    label = fit.test.measured_grips[column].label
    if ratio < 0:
        return f"The sign of {label} looks reversed; a minus before its column name negates it."
    if lag := _lag(fit.test.forces[:, column], fit.forces[:, column]):
        return (
            f"Frames and forces look out of step: the forces come {abs(lag)} frames "
            f"{'late' if lag > 0 else 'early'}. Check their first rows, or the time_offset."
        )
    if not 0.9 < ratio < 1.1:
        return (
            f"At first {label} is {ratio:.3g} times the prediction; check the units (mm, N), "
            "the thickness and Young's modulus."
        )
    return "Check the hardening law, and that frames and forces are in step."


def _lag(measured: Floats, predicted: Floats) -> int:
    """The shift, if any, after which a multiple of the prediction fits far better than before."""

    def misfit(lag: int) -> float:
        shifted = np.interp(
            np.arange(len(predicted)) - lag, np.arange(len(predicted)), predicted, 0
        )
        kept = slice(len(predicted) + min(lag, 0))
        fitted = np.linalg.lstsq(shifted[kept, None], measured[kept])[0]
        return float(np.mean((measured[kept] - fitted * shifted[kept]) ** 2))

    reach = len(measured) // 3
    best = min(range(-reach, reach + 1), key=misfit)
    return best if misfit(best) < 0.25 * misfit(0) else 0
