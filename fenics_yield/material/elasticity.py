"""Isotropic elasticity in plane stress."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fenics_yield.common import Floats
from fenics_yield.schema import Positive, Schema


class Elasticity(Schema):
    """Young's modulus in MPa, and Poisson's ratio."""

    young: Positive
    poisson: Annotated[float, Field(strict=True, allow_inf_nan=False, gt=-1, lt=0.5)]

    @property
    def stiffness(self) -> Floats:
        """C (3, 3), from (εxx, εyy, γxy) to (σxx, σyy, σxy)."""
        nu = self.poisson
        return self.young / (1 - nu**2) * np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
