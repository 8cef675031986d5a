"""A linear basis for yield functions: spherical harmonics with the symmetries of a sheet.

In the axes (a, b, c) where von Mises is the unit sphere, σ̄ = r Σ cₖ Yₖ(σ/r). With a as the pole,
symmetry in tension and compression leaves the even degrees, and orthotropy leaves the cosines.
The Yₖ are orthonormal, so a coefficient is directly a root-mean-square change of the surface.
"""

from typing import NamedTuple

import numpy as np

from fenics_yield.common import Floats
from fenics_yield.discovery.compiling import compiled, without_allocation
from fenics_yield.material.surface import FROM_SPHERE, TO_SPHERE


class Recurrence(NamedTuple):
    """Factors [degree, order] that generate the normalised derivatives of Legendre polynomials."""

    previous: Floats
    before_previous: Floats
    derivative: Floats
    diagonal: Floats


class Harmonics:
    """The (degree/2 + 1)² functions up to an even `degree`, lower degrees first."""

    def __init__(self, degree: int) -> None:
        self.degrees = np.concatenate([np.full(n + 1, n) for n in range(0, degree + 1, 2)])
        n, m = np.indices((degree + 1, degree + 1))
        with np.errstate(all="ignore"):
            previous = np.where(m < n, np.sqrt((4 * n**2 - 1) / (n**2 - m**2)), 0)
            before = np.where(m < n - 1, previous / np.roll(previous, 1, axis=0), 0)
        orders = np.arange(1, degree + 1)
        self.recurrence = Recurrence(
            previous,
            before,
            derivative=np.sqrt(np.maximum(n - m, 0) * (n + m + 1)),
            diagonal=np.cumprod([1, *np.sqrt(1 + 0.5 / orders)]),
        )

    def __len__(self) -> int:
        return len(self.degrees)

    def gradients(self, stress: Floats) -> Floats:
        """∂(r Yₖ)/∂σ, (n, 3, size), at stresses (n, 3)."""
        on_sphere = stress @ TO_SPHERE.T
        on_sphere /= np.linalg.norm(on_sphere, axis=1, keepdims=True)
        gradients = np.empty((len(stress), 3, len(self)))
        work = workspace(self.recurrence)
        for direction, gradient in zip(on_sphere, gradients, strict=True):
            fill_gradients(*direction, self.recurrence, work, gradient)
        return TO_SPHERE.T @ gradients

    def values(self, stress: Floats) -> Floats:
        """r Yₖ, (n, size), by Euler's theorem on homogeneous functions."""
        return np.einsum("ni,nik->nk", stress, self.gradients(stress))

    def projection(self) -> tuple[Floats, Floats]:
        """Stresses (n, 3), and the matrix (size, n) from σ̄ at them to its coefficients."""
        count = int(self.degrees[-1]) + 2
        heights, weights = (part[count // 2 :] for part in np.polynomial.legendre.leggauss(count))
        height, angle = np.meshgrid(
            heights, (np.arange(count) + 0.5) * np.pi / count, indexing="ij"
        )
        radius = np.sqrt(1 - height**2)
        on_sphere = np.stack([height, radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
        stress = on_sphere.reshape(-1, 3) @ FROM_SPHERE.T
        return stress, self.values(stress).T * np.repeat(weights / count, count)


@compiled
def workspace(recurrence: Recurrence) -> Floats:
    """Scratch for `fill_gradients`: Legendre rows by degree, then three rows by order."""
    count = len(recurrence.diagonal)
    work = np.zeros((count + 3, count + 1))
    for n in range(count):
        work[n, n] = recurrence.diagonal[n]
    return work


@without_allocation
def fill_gradients(
    a: float, b: float, c: float, recurrence: Recurrence, work: Floats, out: Floats
) -> None:
    """Write the gradients of all r Yₖ at the unit vector (a, b, c) into `out`'s last columns."""
    count = len(recurrence.diagonal)
    offset = out.shape[1] - ((count + 1) // 2) ** 2
    previous, before_previous, derivative, _ = recurrence
    cosine, along_b, along_c = count, count + 1, count + 2
    work[cosine, 0] = 1.0
    real, imaginary = np.sqrt(2.0), 0.0  # of √2 (b + ic)^m
    for m in range(1, count):
        work[along_b, m], work[along_c, m] = m * real, -m * imaginary
        real, imaginary = real * b - imaginary * c, real * c + imaginary * b
        work[cosine, m] = real
    for n in range(1, count):
        below = max(n - 2, 0)
        for m in range(n):
            work[n, m] = (
                previous[n, m] * a * work[n - 1, m] - before_previous[n, m] * work[below, m]
            )
    for n in range(0, count, 2):
        first = np.uint64(offset + (n // 2) ** 2)  # unsigned indices skip the check for wrapping
        for m in range(np.uint64(n + 1)):
            legendre = work[n, m]
            da = derivative[n, m] * work[n, m + np.uint64(1)] * work[cosine, m]
            db, dc = legendre * work[along_b, m], legendre * work[along_c, m]
            radial = legendre * work[cosine, m] - (a * da + b * db + c * dc)
            out[0, first + m] = da + a * radial
            out[1, first + m] = db + b * radial
            out[2, first + m] = dc + c * radial
