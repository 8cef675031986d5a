"""A study at a glance."""

from dataclasses import dataclass

import numpy as np

from fenics_yield.common import Progress, silent
from fenics_yield.experiment.study import MeasuredTest, Study
from fenics_yield.experiment.study_file import load_study
from fenics_yield.files import PathLike


@dataclass(frozen=True)
class InspectedTest:
    """Counts, the largest measured |force| and |u|, and (xmin, ymin, xmax, ymax)."""

    name: str
    frames: int
    points: int
    nodes: int
    cells: int
    peak_force: float
    peak_displacement: float
    bounds: tuple[float, ...]


@dataclass(frozen=True)
class Inspection:
    tests: tuple[InspectedTest, ...]


def inspect(study: Study | PathLike, *, progress: Progress = silent) -> Inspection:
    """Read and check a study, and describe each of its tests."""
    return Inspection(tuple(map(_describe, load_study(study, progress=progress).tests)))


def _describe(test: MeasuredTest) -> InspectedTest:
    points = test.mesh.points
    return InspectedTest(
        name=test.name,
        frames=len(test.displacements),
        points=len(points),
        nodes=len(points),
        cells=len(test.mesh.cells),
        peak_force=float(np.abs(test.forces).max(initial=0)),
        peak_displacement=float(np.linalg.norm(test.displacements, axis=2).max()),
        bounds=(*points.min(axis=0).tolist(), *points.max(axis=0).tolist()),
    )
