"""How deformation gives strain increments in material axes, and stress gives forces.

Each class reads the `measure` of deformation (points, k) that its B-operators produce. The
`conjugate` of a stress does work on that measure, per unit reference volume.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import bsr_array, csr_array

from fenics_yield.common import Floats

type Kinematics = Literal["small", "finite"]

_COMPLEX_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class SmallStrain:
    """The measure is the strain in material axes. `rotation` (3, 3) takes strains to them."""

    rotation: Floats

    def increment(self, before: Floats, after: Floats) -> Floats:
        return after - before

    def conjugate(self, measure: Floats, stress: Floats) -> Floats:
        return stress

    def stress_to_force(self, force: csr_array, measure: Floats) -> csr_array:
        return force

    def moduli(self, before: Floats, after: Floats, stress: Floats, tangent: Floats) -> Floats:
        """dσ/dε (points, 3, 3) in the mesh's axes."""
        return (tangent.reshape(-1, 9) @ np.kron(self.rotation, self.rotation)).reshape(-1, 3, 3)

    def material_axes(self, measure: Floats) -> Floats:
        """The maps (points, 3, 3) of strain from the mesh's axes to the material's."""
        return np.broadcast_to(self.rotation, (len(measure), 3, 3))


@dataclass(frozen=True, eq=False)
class FiniteStrain:
    """Corotational kinematics. The measure is ∇u, by rows, and F = I + ∇u = RU.

    Material axes turn with R. In them the strain increment is sym(ΔU U⁻¹), with U at the step's
    midpoint, so a rigid rotation of any size changes nothing. The sheet thins to keep its volume,
    which makes the first Piola–Kirchhoff stress R σ U⁻¹. Formulas are analytic, so they take
    complex steps.
    """

    rotation: Floats

    def increment(self, before: Floats, after: Floats) -> Floats:
        first, second = _polar(before)[1], _polar(after)[1]
        (dxx, dyy, dxy), (xx, yy, xy) = second - first, _inverse((first + second) / 2)
        shear = (dxx + dyy) * xy + dxy * (xx + yy)
        return np.stack([dxx * xx + dxy * xy, dyy * yy + dxy * xy, shear], -1) @ self.rotation.T

    def conjugate(self, measure: Floats, stress: Floats) -> Floats:
        (c, s), stretch = _polar(measure)
        (xx, yy, xy), (sxx, syy, sxy) = _inverse(stretch), (stress @ self.rotation).T
        upper = np.stack([sxx * xx + sxy * xy, sxx * xy + sxy * yy])
        lower = np.stack([sxy * xx + syy * xy, sxy * xy + syy * yy])
        return np.concatenate([c * upper - s * lower, s * upper + c * lower]).T

    def stress_to_force(self, force: csr_array, measure: Floats) -> csr_array:
        points = np.arange(len(measure) + 1)
        blocks = bsr_array((self._conjugate_map(measure), points[:-1], points))
        return csr_array(force @ blocks)

    def moduli(self, before: Floats, after: Floats, stress: Floats, tangent: Floats) -> Floats:
        """dP/dF (points, 4, 4), which is not symmetric."""
        columns = []
        for step in 1j * _COMPLEX_STEP * np.eye(4):
            strain = self.increment(before, after + step).imag
            moved = stress + 1j * np.einsum("nij,nj->ni", tangent, strain)
            columns.append(self.conjugate(after + step, moved).imag / _COMPLEX_STEP)
        return np.stack(columns, axis=-1)

    def material_axes(self, measure: Floats) -> Floats:
        c, s = _polar(measure)[0]
        return self.rotation @ np.moveaxis(strain_rotation(c, s), -1, 0)

    def _conjugate_map(self, measure: Floats) -> Floats:
        return np.stack([self.conjugate(measure, unit[None]) for unit in np.eye(3)], axis=-1)


def strain_rotation(c: Floats | float, s: Floats | float) -> Floats:
    """T (3, 3, ...) that gives engineering strain in axes turned by the angle of cosine c, sine s.

    Work is invariant, so Tᵀ takes a stress in the turned axes back to x and y.
    """
    return np.array(
        [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    )


def _polar(gradient: Floats) -> tuple[Floats, Floats]:
    """The cosine and sine of R (2, points), and U's components xx, yy and xy (3, points)."""
    xx, xy, yx, yy = (gradient + np.array([1, 0, 0, 1])).T
    c, s = np.array([xx + yy, yx - xy]) / np.sqrt((xx + yy) ** 2 + (yx - xy) ** 2)
    stretch = np.array([c * xx + s * yx, c * yy - s * xy, c * xy + s * yy])
    # A cell turned inside out has no stretch, and must not pass for a mirrored one.
    return np.array([c, s]), np.where((xx * yy - xy * yx).real > 0, stretch, np.nan)


def _inverse(symmetric: Floats) -> Floats:
    xx, yy, xy = symmetric
    return np.array([yy, xx, -xy]) / (xx * yy - xy * xy)
