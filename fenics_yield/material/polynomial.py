"""A sum of roots of homogeneous polynomials."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fenics_yield.material.surface import check_convexity
from fenics_yield.material.yield_function import Scalar, YieldFunction
from fenics_yield.schema import Real, Schema

_DIRECTIONS_CHECKED_ON_LOADING = 10_000


def monomial_powers(degree: int) -> list[tuple[int, int, int]]:
    """The powers of (σxx, σyy, σxy), in file order. Orthotropy leaves only even ones of σxy."""
    return [(degree - j - k, j, k) for k in range(0, degree + 1, 2) for j in range(degree - k + 1)]


class PolynomialTerm(Schema):
    """One homogeneous polynomial, with coefficients in the order of `monomial_powers`."""

    degree: Annotated[int, Field(strict=True, ge=2, le=16, multiple_of=2)]
    coefficients: tuple[Real, ...]

    def __call__(self, sxx: Scalar, syy: Scalar, sxy: Scalar) -> Scalar:
        # Horner's rule, in σxy² outside and σxx inside, keeps the derived Hessian short.
        powers_of_syy: list[Scalar] = [1.0]
        for _ in range(self.degree):
            powers_of_syy.append(powers_of_syy[-1] * syy)
        coefficient = dict(zip(monomial_powers(self.degree), self.coefficients, strict=True))
        total: Scalar = 0.0
        for k in range(self.degree, -1, -2):
            part: Scalar = 0.0
            for j in range(self.degree - k + 1):
                part = part * sxx + coefficient[self.degree - j - k, j, k] * powers_of_syy[j]
            total = total * (sxy * sxy) + part
        return total

    @model_validator(mode="after")
    def _require_every_coefficient(self) -> Self:
        needed, given = len(monomial_powers(self.degree)), len(self.coefficients)
        if given != needed:
            raise ValueError(f"degree {self.degree} needs {needed} coefficients, not {given}")
        return self


class Polynomial(YieldFunction):
    """σ̄ = Σₘ Pₘ(σ)^(1/m), where Pₘ is positive and homogeneous of degree m."""

    kind = "polynomial"

    terms: Annotated[tuple[PolynomialTerm, ...], Field(min_length=1, max_length=8)]

    def formula(self, sxx: Scalar, syy: Scalar, sxy: Scalar) -> Scalar:
        return sum(term(sxx, syy, sxy) ** (1 / term.degree) for term in self.terms)

    @model_validator(mode="after")
    def _require_convexity(self) -> Self:
        check = check_convexity(self, _DIRECTIONS_CHECKED_ON_LOADING)
        where = "at the stress ({:.3f}, {:.3f}, {:.3f})".format(*check.direction)
        if np.isnan(check.least_curvature):
            raise ValueError(f"a polynomial is not positive {where}")
        if not check.convex:
            raise ValueError(f"the surface is not convex {where}")
        return self
