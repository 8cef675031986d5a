"""What the operations return. Reports are drawn from these and know nothing else."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fenics_yield.common import Floats
from fenics_yield.experiment.study import MeasuredTest
from fenics_yield.material.directional import directional_properties
from fenics_yield.material.model import Model
from fenics_yield.material.surface import RadialError
from fenics_yield.mechanics import Fields


def relative_difference(pairs: list[tuple[Floats, Floats]]) -> float | None:
    """The largest |predicted − measured| of the pairs, over the largest measured value."""
    largest = max(np.abs(measured).max(initial=0) for _, measured in pairs)
    if largest == 0:
        return None
    return float(max(np.abs(a - b).max(initial=0) for a, b in pairs) / largest)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A test, with the predicted resultants (frames, measured grips)."""

    test: MeasuredTest
    forces: Floats

    @property
    def force_error(self) -> float | None:
        """None if no force was measured."""
        return relative_difference([(self.forces, self.test.forces)])


@dataclass(frozen=True, eq=False)
class FittedTest(Prediction):
    """How a discovered model fares on one test.

    `imbalance` is the root of the energy of the unbalanced forces over that of the stress.
    `yielded` is the share of the volume that flowed, and `visited` (n, 3) holds the directions
    of stress in which it did.
    """

    imbalance: float
    yielded: float
    largest_plastic_strain: float
    visited: Floats


@dataclass(frozen=True, eq=False)
class Discovery:
    """A discovered model, with the evidence for it.

    `losses` is (passes, tests). `coverage` is the share of the surface near a stress that
    yielded. `failures` are reasons not to use the model, and `cautions` are limits on its use.
    """

    model: Model
    converged: bool
    losses: Floats
    tests: tuple[FittedTest, ...]
    coverage: float
    failures: tuple[str, ...]
    cautions: tuple[str, ...]
    settings: dict[str, Any]

    @property
    def force_error(self) -> float | None:
        return relative_difference([(fit.forces, fit.test.forces) for fit in self.tests])

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        tests = [
            {
                "name": fit.test.name,
                "loss": float(loss),
                "force_error": fit.force_error,
                "imbalance": fit.imbalance,
                "yielded": fit.yielded,
                "largest_plastic_strain": fit.largest_plastic_strain,
            }
            for fit, loss in zip(self.tests, self.losses[-1], strict=True)
        ]
        return {
            "format": 1,
            "accepted": not self.failures,
            "converged": self.converged,
            "failures": list(self.failures),
            "cautions": list(self.cautions),
            "iterations": len(self.losses),
            "loss": float(self.losses[-1].sum()),
            "force_error": self.force_error,
            "coverage": self.coverage,
            **_directional_summary(self.model),
            "tests": tests,
            "settings": self.settings,
        }


def _directional_summary(model: Model) -> dict[str, Any]:
    found, flow_stress = directional_properties(model.yield_function), model.hardening(0.0)
    keys = [*(f"{angle:g}" for angle in found.angles), "biaxial"]
    stresses = flow_stress * np.append(found.yield_stress, found.biaxial_yield_stress)
    r_values = np.append(found.r_value, found.biaxial_r_value)
    return {
        name: {k: float(v) if np.isfinite(v) else None for k, v in zip(keys, values, strict=True)}
        for name, values in (("yield_stress", stresses), ("r_value", r_values))
    }


@dataclass(frozen=True)
class Surrogate:
    """The polynomial model, its distance from the original, and its least curvature (≥ 0)."""

    model: Model
    error: RadialError
    least_curvature: float


@dataclass(frozen=True, eq=False)
class SolvedTest(Prediction):
    """A test solved again: displacements (frames, nodes, 2), and fields by frame number."""

    displacements: Floats
    fields: dict[int, Fields]

    @property
    def displacement_error(self) -> float | None:
        return relative_difference([(self.displacements, self.test.displacements)])


@dataclass(frozen=True, eq=False)
class Validation:
    """A model's solutions of a study's tests. Errors are fractions of the largest measurement."""

    model: Model
    tests: tuple[SolvedTest, ...]

    @property
    def force_error(self) -> float | None:
        return relative_difference([(s.forces, s.test.forces) for s in self.tests])

    @property
    def displacement_error(self) -> float | None:
        return relative_difference([(s.displacements, s.test.displacements) for s in self.tests])

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""

        def errors(of: Validation | SolvedTest) -> dict[str, float | None]:
            return {"force_error": of.force_error, "displacement_error": of.displacement_error}

        tests = [{"name": solved.test.name, **errors(solved)} for solved in self.tests]
        return {"format": 1, **errors(self), "tests": tests}


@dataclass(frozen=True, eq=False)
class FieldComparison:
    """One quantity by cell from a reference and from a model, and their relative L2 distance."""

    name: str
    reference: Floats
    solved: Floats
    error: float


@dataclass(frozen=True, eq=False)
class Deployment:
    """A surrogate, run in the forward solver on one test whose true fields are known."""

    surrogate: Surrogate
    solved: SolvedTest
    fields: tuple[FieldComparison, ...]

    def summary(self) -> dict[str, Any]:
        return {
            "test": self.solved.test.name,
            "surrogate_error": vars(self.surrogate.error),
            "least_curvature": self.surrogate.least_curvature,
            "force_error": self.solved.force_error,
            "field_errors": {field.name: field.error for field in self.fields},
        }
