"""A complete material, its file, and the built-in benchmark materials."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from fenics_yield.errors import InputError
from fenics_yield.files import PathLike, write_json
from fenics_yield.material.classical import Hill48, VonMises, Yld2000
from fenics_yield.material.elasticity import Elasticity
from fenics_yield.material.hardening import AnyHardening, Swift, hardening_table
from fenics_yield.material.network import SmoothNetwork
from fenics_yield.material.polynomial import Polynomial
from fenics_yield.material.relu_network import NOT_SMOOTH, ReluNetwork
from fenics_yield.material.yield_function import YieldFunction
from fenics_yield.schema import Format, Schema, choose, read_json

KINDS: dict[str, type[YieldFunction]] = {
    kind.kind: kind for kind in (VonMises, Hill48, Yld2000, Polynomial, SmoothNetwork, ReluNetwork)
}

# Appendix A of Moon et al. (2026). Its Hill48 has a factor ½ under the root, hence the halves.
BUILT_IN: dict[str, dict[str, Any]] = {
    "von_mises": {},
    "hill48": {"F": 1.3251 / 2, "G": 1.0730 / 2, "H": 0.8799 / 2, "N": 2.2014 / 2},
    "yld2000": {
        "alpha": (0.9835, 1.1182, 0.7435, 0.8517, 0.8879, 0.6511, 0.9790, 1.0810),
        "exponent": 6,
    },
}


class Model(Schema):
    """A material that yields when σ̄(σ) = R(p), and flows along the normal of σ̄."""

    elasticity: Elasticity
    hardening: AnyHardening
    yield_function: Annotated[
        YieldFunction, BeforeValidator(lambda data: choose(data, "kind", KINDS))
    ]

    def with_yield_function(self, yield_function: YieldFunction) -> "Model":
        """The same elasticity and hardening with another yield function."""
        return Model(
            elasticity=self.elasticity, hardening=self.hardening, yield_function=yield_function
        )

    def save(self, path: PathLike) -> None:
        """Write the model file atomically."""
        surface = self.yield_function
        content = {
            "format": 1,
            "elasticity": self.elasticity.model_dump(),
            "hardening": hardening_table(self.hardening),
            "yield_function": {"kind": surface.kind, **surface.model_dump()},
        }
        write_json(Path(path), content)


class _ModelFile(Model):
    format: Format


def load_smooth_model(source: Model | PathLike) -> Model:
    """A model that an implicit solver can use."""
    model = load_model(source)
    if not model.yield_function.is_smooth:
        raise InputError(f"{'model' if source is model else source}: {NOT_SMOOTH}")
    return model


def load_model(source: Model | PathLike) -> Model:
    """Read a model file, or build `"von_mises"`, `"hill48"` or `"yld2000"`.

    >>> load_model("yld2000").yield_function.exponent
    6.0
    """
    if isinstance(source, Model):
        return source
    if isinstance(source, str) and source in BUILT_IN:
        return Model(
            elasticity=Elasticity(young=69000.0, poisson=0.3),
            hardening=Swift(K=417.501, eps0=0.00457, n=0.22194),
            yield_function=KINDS[source](**BUILT_IN[source]),
        )
    path = Path(source)
    if not path.suffix and not path.exists():
        raise InputError(f"{path}: no such model file; the built-ins are {', '.join(BUILT_IN)}")
    content = read_json(_ModelFile, path)
    return content.with_yield_function(content.yield_function)
