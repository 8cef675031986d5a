"""Types that every package uses."""

import os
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


def member_progress(progress: Progress, seed: int, seeds: range) -> Progress:
    """Adds to each task which start of an ensemble it belongs to."""
    suffix = f" (start {seeds.index(seed) + 1} of {len(seeds)})" if len(seeds) > 1 else ""
    return lambda task, done, total, remark: progress(task + suffix, done, total, remark)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def evenly_spaced(count: int, most: int) -> Indices:
    """Up to `most` evenly spaced indices into `count` frames, ending with the last."""
    kept = min(count, most)
    return np.arange(1, kept + 1) * count // kept - 1
