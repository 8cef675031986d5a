"""Yield stresses and r-values, as a lab would measure them on strips and in a bulge test."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fenics_yield.common import Floats
from fenics_yield.material.yield_function import YieldFunction


@dataclass(frozen=True)
class DirectionalProperties:
    """Yield stresses are in units of the flow stress R. Angles are degrees from rolling."""

    angles: Floats
    yield_stress: Floats
    r_value: Floats
    biaxial_yield_stress: float
    biaxial_r_value: float


def directional_properties(
    yield_function: YieldFunction, angles: ArrayLike = (0, 45, 90)
) -> DirectionalProperties:
    """Uniaxial yield stress and r-value at each angle, and the same in equibiaxial tension.

    The r-value is plastic strain in width over that in thickness; the biaxial one is εyy/εxx.

    >>> from fenics_yield import VonMises
    >>> directional_properties(VonMises()).r_value.round(9)
    array([1., 1., 1.])
    """
    degrees = np.atleast_1d(np.asarray(angles, dtype=float))
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    equivalent, normal, _ = yield_function.derivatives(np.stack([c * c, s * s, c * s], axis=-1))
    nxx, nyy, nxy = np.moveaxis(normal, -1, 0)
    biaxial = yield_function.derivatives([1.0, 1.0, 0.0])
    with np.errstate(divide="ignore", invalid="ignore"):
        return DirectionalProperties(
            angles=degrees,
            yield_stress=1 / equivalent,
            r_value=-(nxx * s * s + nyy * c * c - nxy * s * c) / (nxx + nyy),
            biaxial_yield_stress=float(1 / biaxial.equivalent),
            biaxial_r_value=float(biaxial.normal[1] / biaxial.normal[0]),
        )
