"""Measured points, followed through the frames of one test."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fenics_yield.common import Floats
from fenics_yield.errors import InputError

MAX_FRAMES = 10_000
MAX_POINT_FRAMES = 200_000_000


@dataclass(frozen=True, eq=False)
class PointCloud:
    """Reference positions (n, 2), and displacements (frames, n, 2) that are NaN where lost.

    Both are in mm, with y up. `sources` names each frame's file.
    """

    points: Floats
    displacements: Floats
    sources: tuple[str, ...]

    @property
    def valid(self) -> np.ndarray:
        return ~np.isnan(self.displacements[..., 0])


@dataclass(frozen=True, eq=False)
class Recording:
    """A cloud, with what else its files told.

    `bulge` is the largest range of displacement out of the best plane, in mm. `place` says where
    a point was first read, and `first_gap` refuses the first value that was not a number.
    """

    cloud: PointCloud
    layout: str
    is_plain: bool
    place: Callable[[int], str]
    first_gap: InputError | None = None
    times: Floats | None = None
    bulge: float = 0.0
    assumed: tuple[str, ...] = ()


def require_size(source: str, frames: int, points: int) -> None:
    if frames > MAX_FRAMES or frames * points > MAX_POINT_FRAMES:
        raise InputError(
            f"{source}: {frames:,} frames of {points:,} points are past the limits of "
            f"{MAX_FRAMES:,} frames and {MAX_POINT_FRAMES:,} points × frames"
        )
