"""The settings of the paper's method."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from fenics_yield.material.relu_network import MAX_LAYERS, MAX_UNITS
from fenics_yield.schema import Count, NonNegative, Positive, Schema


class PaperMethod(Schema):
    """Pass as `method` to `discover`. The defaults are those of the paper's Table 1.

    `sharpness` is β₀, per MPa. The sigmoid's width 1/β is multiplied by `width_factor` every
    `width_period` epochs. `selected_increments` are those, counted from 1, at which the normal is
    differentiated; the default is every fourth. `case_weights` go by test name, and default to 1.
    The paper does not give `learning_rate`.
    """

    layers: Annotated[int, Field(ge=1, le=MAX_LAYERS)] = 4
    units: Annotated[int, Field(ge=2, le=MAX_UNITS)] = 32
    gamma: Positive = 0.1
    sharpness: Positive = 4.0
    width_factor: Annotated[Positive, Field(le=1)] = 0.9
    width_period: Count = 200
    selected_increments: tuple[Count, ...] | None = None
    case_weights: Mapping[str, NonNegative] = {}
    learning_rate: Positive = 3e-3

    def sharpness_at(self, epoch: int) -> float:
        """Algorithm 2, with epochs counted from 1."""
        narrowing = self.width_factor ** ((epoch - 1) // self.width_period)
        return self.sharpness / max(narrowing, 1e-100)

    def is_selected(self, increment: int) -> bool:
        if self.selected_increments is None:
            return increment % 4 == 0
        return increment in self.selected_increments
