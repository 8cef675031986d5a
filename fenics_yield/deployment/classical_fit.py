"""The Hill48 or Yld2000-2d surface that is nearest to any other."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from fenics_yield.common import Floats
from fenics_yield.material.classical import GREATEST_EXPONENT, LEAST_EXPONENT, Hill48, Yld2000
from fenics_yield.material.model import Model
from fenics_yield.material.surface import quarter_sphere, radial_error
from fenics_yield.material.yield_function import YieldFunction
from fenics_yield.results import ClassicalFit

type Family = Literal["hill48", "yld2000"]

_START_EXPONENTS = (3.0, 6.0, 9.0)
_STARTS = 12
_ROUGH_POINTS = 250


def fit_family(
    model: Model, family: Family, exponent: float | None, band: tuple[Floats, Floats] | None
) -> ClassicalFit:
    """Least squares on the radial error. `band` has stresses (n, 3) and relative half-widths (n,).

    A direction counts for less where the band is wide. Where it is narrower than the family can
    follow, the family's own misfit sets the weight, so that no small patch rules the fit.
    """
    target = model.yield_function
    directions = quarter_sphere(2000) if band is None else band[0]
    points = directions / target(directions)[:, None]

    def fitted(weights: Floats, start: YieldFunction) -> YieldFunction:
        if family == "hill48":
            return _hill48(points, weights)
        return _yld2000(points, weights, exponent, start, search=start is target)

    surface = fitted(np.ones(len(points)), target)
    if band is not None:
        misfit = np.sqrt(np.mean((surface(points) - 1) ** 2))
        weights = 1 / np.hypot(band[1], misfit + 1e-9)
        surface = fitted(weights / weights.mean(), surface)
    error = radial_error(surface, target)
    return ClassicalFit(model.with_yield_function(surface), error, weighted=band is not None)


def _solve(residual: Callable[[Floats], Floats], start: Floats, steps: int) -> tuple[float, Floats]:
    with np.errstate(all="ignore"):
        found = least_squares(residual, start, xtol=1e-14, ftol=1e-12, gtol=1e-15, max_nfev=steps)
    return found.cost, found.x


def _hill48(points: Floats, weights: Floats) -> Hill48:
    """A Cholesky factor keeps the surface closed."""

    def coefficients(factor: Floats) -> dict[str, float]:
        a, b, c, d = factor.tolist()
        return {"F": b * b + c * c + a * b, "G": a * a + a * b, "H": -a * b, "N": d * d / 2}

    def residual(factor: Floats) -> Floats:
        return weights * (Hill48.model_construct(None, **coefficients(factor))(points) - 1)

    start = np.array([1, -0.5, 0.75**0.5, 3**0.5]) / np.linalg.norm(points, axis=1).mean()
    return Hill48(**coefficients(_solve(residual, start, 200)[1]))


def _yld2000(
    points: Floats, weights: Floats, exponent: float | None, near: YieldFunction, *, search: bool
) -> Yld2000:
    """The misfit has local minima, so a `search` tries seeded starts on a few points first."""
    size = 1 / np.linalg.norm(points, axis=1).mean()

    def surface(parameters: Floats) -> Yld2000:
        # A square lets the exponent reach its lower limit smoothly.
        free = min(LEAST_EXPONENT + parameters[8] ** 2, GREATEST_EXPONENT)
        alpha = tuple((size * parameters[:8]).tolist())
        return Yld2000.model_construct(alpha=alpha, exponent=exponent or float(free))

    def residual(some: slice) -> Callable[[Floats], Floats]:
        return lambda parameters: weights[some] * (surface(parameters)(points[some]) - 1)

    starts = []
    if isinstance(near, Yld2000):
        starts.append(np.append(np.array(near.alpha) / size, np.sqrt(near.exponent - 2)))
    if search:
        alphas = np.random.default_rng(0).normal(1, 0.15, (_STARTS, 8))
        roots = np.sqrt(np.resize(_START_EXPONENTS, _STARTS) - 2)
        starts += [np.append(np.ones(8), 0.0), *np.column_stack([alphas, roots])]
    few = residual(slice(None, None, 1 + len(points) // _ROUGH_POINTS))
    trials = []
    for start in starts:
        trials.append(_solve(few, start, 40))
        if trials[-1][0] < 1e-20:
            break
    # Very different alphas can give one surface. Of equal fits, that nearest isotropy reads best.
    least = min(cost for cost, _ in trials)
    equals = [found for cost, found in trials if cost <= 1.1 * least]
    best = min(equals, key=lambda found: np.abs(found[:8] - 1).sum())
    return Yld2000(**dict(surface(_solve(residual(slice(None)), best, 200)[1])))
