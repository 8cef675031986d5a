"""From any model to its polynomial surrogate."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from fenics_yield.common import Progress, silent
from fenics_yield.deployment.surrogate import fit_surrogate
from fenics_yield.files import PathLike, require_output_file
from fenics_yield.material.model import Model, load_model
from fenics_yield.results import Surrogate


def surrogate(
    model: Model | PathLike, *, out: PathLike | None = None, progress: Progress = silent
) -> Surrogate:
    """Fit a convex sum of roots of polynomials, and with `out` write it as a model file.

    Raises `ComputationError`, and writes nothing, if the fit is not convex or is far off.
    """
    material = load_model(model)
    if out is not None:
        require_output_file(Path(out))
    with threadpool_limits(1):  # the matrices are too small to share out
        result = fit_surrogate(material, progress)
    if out is not None:
        result.model.save(out)
    return result
