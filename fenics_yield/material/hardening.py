"""Isotropic hardening: the flow stress R, in MPa, against the equivalent plastic strain p."""

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from fenics_yield.material.yield_function import Scalar
from fenics_yield.schema import NonNegative, Positive, Schema, choose


class Hardening(Schema):
    """A law that is positive at p = 0 and never falls. It runs on NumPy, Torch and UFL."""

    law: ClassVar[str] = "custom"

    @abstractmethod
    def __call__(self, p: Scalar) -> Scalar:
        """R(p)."""

    @abstractmethod
    def slope(self, p: Scalar) -> Scalar:
        """dR/dp."""


class Linear(Hardening):
    """R = sigma0 + H p."""

    law = "linear"

    sigma0: Positive
    H: NonNegative

    def __call__(self, p: Scalar) -> Scalar:
        return self.sigma0 + self.H * p

    def slope(self, p: Scalar) -> Scalar:
        return self.H + 0 * p


class Swift(Hardening):
    """R = K (eps0 + p)ⁿ."""

    law = "swift"

    K: Positive
    eps0: Positive
    n: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]

    def __call__(self, p: Scalar) -> Scalar:
        return self.K * (self.eps0 + p) ** self.n

    def slope(self, p: Scalar) -> Scalar:
        return self.K * self.n * (self.eps0 + p) ** (self.n - 1)


class Voce(Hardening):
    """R = sigma0 + Q (1 − exp(−b p))."""

    law = "voce"

    sigma0: Positive
    Q: NonNegative
    b: NonNegative

    def __call__(self, p: Scalar) -> Scalar:
        return self.sigma0 + self.Q * (1 - math.e ** (-self.b * p))

    def slope(self, p: Scalar) -> Scalar:
        return self.Q * self.b * math.e ** (-self.b * p)


LAWS: dict[str, type[Hardening]] = {law.law: law for law in (Linear, Swift, Voce)}

AnyHardening = Annotated[Hardening, BeforeValidator(lambda data: choose(data, "law", LAWS))]


def hardening_table(hardening: Hardening) -> dict[str, Any]:
    """The law as it stands in a model or study file."""
    return {"law": hardening.law, **hardening.model_dump()}
