"""Types that every package uses."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Indices = NDArray[np.integer[Any]]

type Progress = Callable[[str, int, int | None, str], None]
"""Called with (task, steps done, steps in all if known, remark)."""


def silent(task: str, done: int, total: int | None, remark: str) -> None:
    """The progress callback that shows nothing."""


def evenly_spaced(count: int, most: int) -> Indices:
    """Up to `most` evenly spaced indices into `count` frames, ending with the last."""
    kept = min(count, most)
    return np.arange(1, kept + 1) * count // kept - 1
