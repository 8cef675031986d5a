"""Finding how far a specimen's edges lie beyond its points, where the study does not say.

A rim of the wrong width carries the wrong force. The parts that are still elastic show this, since
Young's modulus is known, so a fit can size the rim. The mesh is then built again at that width.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fenics_yield.common import Progress
from fenics_yield.discovery.compiled_pass import CompiledPass
from fenics_yield.discovery.constants import Constants
from fenics_yield.discovery.harmonics import Harmonics
from fenics_yield.experiment.study import Study
from fenics_yield.experiment.study_file import with_edge_gap
from fenics_yield.material.model import Model
from fenics_yield.workflows.balances import force_balances

_ROUNDS = 4

# In point spacings: a smaller change is left to the factor, and no rim is built thinner or wider.
_SETTLED, _GAP_LIMITS = 0.3, (0.25, 30.0)


def settle_edges(study: Study, rim_factor: Callable[[Study], float], progress: Progress) -> Study:
    """`rim_factor` fits how many times its present force the rim should carry."""
    for _ in range(_ROUNDS):
        guessed = [t.projection for t in study.tests if t.projection and t.projection.guessed_gap]
        if not guessed:
            break
        factor, tests = rim_factor(study), []
        for test in study.tests:
            if (found := test.projection) and found.guessed_gap:
                low, high = (limit * found.region.spacing for limit in _GAP_LIMITS)
                gap = min(max(factor * found.guessed_gap, low), high)
                if abs(gap - found.guessed_gap) > _SETTLED * found.region.spacing:
                    test = with_edge_gap(test, gap, progress)
            tests.append(test)
        if tuple(tests) == study.tests:
            break
        study = dataclasses.replace(study, tests=tuple(tests))
    return study


def rim_factor_of(model: Model, study: Study) -> float:
    """The factor that suits a finished model best. The residual is linear in it."""
    data = CompiledPass(force_balances(study), model.elasticity, model.hardening)
    rim_alone = Constants(model.hardening, ("rim",), np.ones(1))
    found = data.at(rim_alone).linearise(model.yield_function, Harmonics(0))
    return float(1 - found.gradient[0] / (found.normal_matrix[0, 0] or np.inf))
