"""What the operations return. Reports are drawn from these and know nothing else."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fenics_yield.common import Floats
from fenics_yield.experiment.study import MeasuredTest
from fenics_yield.material.directional import DirectionalProperties, directional_properties
from fenics_yield.material.hardening import hardening_table
from fenics_yield.material.model import Model
from fenics_yield.material.surface import RadialError, quarter_sphere
from fenics_yield.material.yield_function import YieldFunction
from fenics_yield.mechanics import Fields

CLASSICAL_FIT_LIMIT = 0.01


def relative_difference(pairs: list[tuple[Floats, Floats]]) -> float | None:
    """The largest |predicted − measured| of the pairs, over the largest measured value."""
    largest = max(np.abs(measured).max(initial=0) for _, measured in pairs)
    if largest == 0:
        return None
    return float(max(np.abs(a - b).max(initial=0) for a, b in pairs) / largest)


def relative_spread(surfaces: list[YieldFunction], stress: Floats) -> Floats:
    values = np.array([surface(stress) for surface in surfaces])
    return values.std(axis=0, ddof=1) / values.mean(axis=0)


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
    of stress in which it did. One per cent of the volume passed `supported_plastic_strain`.
    """

    imbalance: float
    yielded: float
    largest_plastic_strain: float
    supported_plastic_strain: float
    visited: Floats


class Band(Protocol):
    """A 95 % band around a discovered yield function."""

    @property
    def yield_function(self) -> YieldFunction: ...

    def half_width(self, stress: ArrayLike) -> Floats:
        """In the directions (..., 3), as a fraction of the surface's radius."""

    def directional(self, angles: ArrayLike = (0, 45, 90)) -> DirectionalProperties:
        """The half-width of each of `directional_properties`, in the same units."""

    def flow_curve(self, plastic_strain: ArrayLike) -> Floats:
        """The half-width of R, as a fraction of it. It is zero for a law that was given."""

    def with_more_data(self, normal_matrix: Floats) -> "Band":
        """The band to expect after a further test. For the package's own use."""


@dataclass(frozen=True)
class Advice:
    """The least-known region, in words and as a stress, with the band's mean half-width there.

    `candidates` gives the half-width that each further test would leave, best first.
    """

    region: str
    stress: tuple[float, ...]
    half_width: float
    candidates: dict[str, float]

    @property
    def next_test(self) -> str:
        return next(iter(self.candidates))


@dataclass(frozen=True)
class ClassicalFit:
    """A Hill48 or Yld2000-2d model, and its distance from the model that it was fitted to."""

    model: Model
    error: RadialError
    weighted: bool

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.error.max <= CLASSICAL_FIT_LIMIT:
            return ()
        return (
            f"{self.model.yield_function.kind} cannot hold this surface well: it is up to "
            f"{100 * self.error.max:.1f} % off, and {100 * self.error.mean:.2f} % on average. "
            "The umat and ufl exports hold a smooth model exactly.",
        )


@dataclass(frozen=True, eq=False)
class Discovery:
    """A discovered model, with the evidence for it.

    `losses` is (passes, tests). `coverage` is the share of the surface near a stress that
    yielded. `failures` are reasons not to use the model, and `cautions` are limits on its use.
    `members` has a model for each start of an ensemble. Only the default method gives a `band`
    and `advice`.
    """

    model: Model
    members: tuple[Model, ...]
    converged: bool
    losses: Floats
    tests: tuple[FittedTest, ...]
    coverage: float
    failures: tuple[str, ...]
    cautions: tuple[str, ...]
    settings: dict[str, Any]
    band: Band | None
    advice: Advice | None = None
    classical_fits: tuple[ClassicalFit, ...] = ()

    def mean_surface(self, stress: Floats) -> Floats:
        """σ̄ averaged over the members."""
        return np.mean([member.yield_function(stress) for member in self.members], axis=0)

    def spread(self, stress: Floats) -> Floats:
        """The standard deviation of σ̄ over the members, as a fraction of its mean."""
        return relative_spread([member.yield_function for member in self.members], stress)

    @property
    def force_error(self) -> float | None:
        return relative_difference([(fit.forces, fit.test.forces) for fit in self.tests])

    @property
    def supported_plastic_strain(self) -> float:
        """Past this, the flow curve is the law's extrapolation."""
        return max(fit.supported_plastic_strain for fit in self.tests)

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
                "frames_used": len(fit.forces),
                "assumed": [*fit.test.assumed, *fit.test.projection_notes()],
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
            "hardening": hardening_table(self.model.hardening),
            "supported_plastic_strain": self.supported_plastic_strain,
            **_directional_summary(self.model, directional_properties(self.model.yield_function)),
            **self._uncertainty_summary(),
            "classical_fits": {
                fit.model.yield_function.kind: dict(fit.model.yield_function)
                | {"error": vars(fit.error)}
                for fit in self.classical_fits
            },
            "tests": tests,
            "settings": self.settings,
        }

    def _uncertainty_summary(self) -> dict[str, Any]:
        directions, content = quarter_sphere(2000), {}
        if self.band is not None:
            widths = self.band.half_width(directions)
            content["band"] = {
                "level": 0.95,
                "surface": {"mean": widths.mean(), "max": widths.max()},
                **_directional_summary(self.model, self.band.directional()),
            }
        if self.advice is not None:
            content["advice"] = {"next_test": self.advice.next_test, **vars(self.advice)}
        if len(self.members) > 1:
            spread = self.spread(directions)
            deviation = {"mean": spread.mean(), "max": spread.max()}
            content["ensemble"] = {"members": len(self.members), "deviation": deviation}
        return content


def _directional_summary(model: Model, found: DirectionalProperties) -> dict[str, Any]:
    keys = [*(f"{angle:g}" for angle in found.angles), "biaxial"]
    ratios, r_values = found.with_biaxial()
    stresses = model.hardening(0.0) * ratios
    return {
        name: {k: float(v) if np.isfinite(v) else None for k, v in zip(keys, values, strict=True)}
        for name, values in (("yield_stress", stresses), ("r_value", r_values))
    }


@dataclass(frozen=True)
class Surrogate:
    """The polynomial model, its distance from the original, and its least curvature (≥ 0).

    `losses` is the mean squared relative error at each step of the fit.
    """

    model: Model
    error: RadialError
    least_curvature: float
    losses: Floats = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class SolvedTest(Prediction):
    """A test solved again: displacements (frames, nodes, 2), and fields by frame number."""

    displacements: Floats
    fields: dict[int, Fields]

    @property
    def displacement_error(self) -> float | None:
        return relative_difference([self.compared_displacements])

    @property
    def compared_displacements(self) -> tuple[Floats, Floats]:
        nodes = self.test.measured_nodes
        return self.displacements[:, nodes], self.test.displacements[:, nodes]


@dataclass(frozen=True, eq=False)
class Validation:
    """A model's solutions of a study's tests. Errors are fractions of the largest measurement."""

    model: Model
    tests: tuple[SolvedTest, ...]
    cautions: tuple[str, ...] = ()

    @property
    def force_error(self) -> float | None:
        return relative_difference([(s.forces, s.test.forces) for s in self.tests])

    @property
    def displacement_error(self) -> float | None:
        return relative_difference([s.compared_displacements for s in self.tests])

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""

        def errors(of: Validation | SolvedTest) -> dict[str, float | None]:
            return {"force_error": of.force_error, "displacement_error": of.displacement_error}

        tests = [{"name": solved.test.name, **errors(solved)} for solved in self.tests]
        return {"format": 1, **errors(self), "cautions": list(self.cautions), "tests": tests}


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
            "field_errors": {entry.name: entry.error for entry in self.fields},
        }


@dataclass(frozen=True, eq=False)
class Finding:
    """One of the paper's claims, whether it held, and tables (lists of rows) of measurements."""

    title: str
    claim: str
    held: bool | np.bool
    evidence: str
    tables: tuple[list[dict[str, Any]], ...]


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`size` is "full" or "quick", and `sizes` says in words what ran at what size."""

    report: Path
    size: str
    sizes: tuple[str, ...]
    findings: tuple[Finding, ...]
    failed_runs: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""

        def plain(row: dict[str, Any]) -> dict[str, Any]:
            return {key: None if value != value else value for key, value in row.items()}

        studies = [
            vars(f)
            | {"held": bool(f.held), "tables": [list(map(plain, rows)) for rows in f.tables]}
            for f in self.findings
        ]
        outline = {"size": self.size, "sizes": self.sizes, "failed_runs": self.failed_runs}
        return {"format": 1, **outline, "studies": studies}
