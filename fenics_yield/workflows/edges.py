"""Finding how far a specimen's edges lie beyond its points, where the study does not say.

A rim of the wrong width carries the wrong force, and Young's modulus tells the right one. Frames
that are elastic throughout show this directly. Without them, a fit has to size the rim from the
parts that are still elastic. The mesh is then built again at that width.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fenics_yield.common import Progress
from fenics_yield.discovery.compiled_pass import CompiledPass
from fenics_yield.discovery.constants import Constants
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.discovery.rim import elastic_rim_factor
from fenics_yield.errors import ComputationError
from fenics_yield.experiment.study import MeasuredTest, Study
from fenics_yield.experiment.study_file import with_edge_gap
from fenics_yield.material.model import Model
from fenics_yield.workflows.balances import force_balances

_ROUNDS = 5

# In point spacings: changes too small to mesh again for, and the thinnest and widest rim.
_SETTLED_BY_FIT, _SETTLED_BY_ELASTICITY = 0.3, 0.1
_GAP_LIMITS = (0.25, 30.0)


def settle_edges(
    study: Study, fitted_factor: Callable[[Study], float], progress: Progress
) -> Study:
    """`fitted_factor` gives how many times its present force the rim should carry."""
    for _ in range(_ROUNDS):
        guessed = tuple(t for t in study.tests if t.projection and t.projection.guessed_gap)
        if not guessed:
            return study
        balances = force_balances(dataclasses.replace(study, tests=guessed), raw=True)
        if elastic := elastic_rim_factor(balances, study.elasticity, study.hardening):
            (factor, deviation), settled = elastic, _SETTLED_BY_ELASTICITY
        else:
            factor, deviation, settled = fitted_factor(study), None, _SETTLED_BY_FIT
        tests = [_resized(t, factor, settled, progress) if t in guessed else t for t in study.tests]
        is_settled = tuple(tests) == study.tests
        study = dataclasses.replace(study, tests=tuple(_known_to(t, deviation) for t in tests))
        if is_settled:
            return study
    raise ComputationError(
        "the data do not show how far the specimen's edges lie beyond the points; give each test "
        "its edge_gap, an outline or a mesh"
    )


def rim_factor_of(model: Model, study: Study) -> float:
    """The factor that suits a finished model best. The residual is linear in it."""
    data = CompiledPass(force_balances(study), model.elasticity, model.hardening)
    rim_alone = Constants(model.hardening, {"rim": 1.0}, np.ones(1))
    found = data.at(rim_alone).linearise(model.yield_function, Harmonics(0))
    return float(1 - found.gradient[0] / (found.normal_matrix[0, 0] or np.inf))


def _resized(test: MeasuredTest, factor: float, settled: float, progress: Progress) -> MeasuredTest:
    assert test.projection is not None and test.projection.guessed_gap is not None
    gap, spacing = test.projection.guessed_gap, test.projection.region.spacing
    wanted = min(max(factor * gap, _GAP_LIMITS[0] * spacing), _GAP_LIMITS[1] * spacing)
    return with_edge_gap(test, wanted, progress) if abs(wanted - gap) > settled * spacing else test


def _known_to(test: MeasuredTest, deviation: float | None) -> MeasuredTest:
    if test.projection is None or deviation is None:
        return test
    projection = dataclasses.replace(test.projection, gap_deviation=deviation)
    return dataclasses.replace(test, projection=projection)
