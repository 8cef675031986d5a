"""Numbers that are fitted beside the surface: a hardening law's, and factors on two forces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fenics_yield.common import Floats
from fenics_yield.discovery.balance import ForceBalance
from fenics_yield.material.hardening import Hardening, Table

_IN_MPA = ("K", "sigma0", "H", "Q", "stress")

# Swift–Voce's weight stays as given: K, sigma0 and Q already size its two parts.
_FIXED = ("weight",)

# Standard deviations of the priors. That on a logarithm only keeps an unseen constant in place.
_LOG_WIDTH = 2.0
_FACTOR_WIDTHS = {"hourglass": 1.0, "rim": 3.0}

_STEP = 1e-5


def scaled(law: Hardening, factor: float) -> Hardening:
    """The law with its stresses multiplied."""
    stresses = {k: (factor * np.array(v)).tolist() for k, v in law if k in _IN_MPA}
    return type(law).model_validate(dict(law) | stresses)


@dataclass(frozen=True, eq=False)
class Constants:
    """`values` holds the logarithms of any hardening parameters, and then the named factors."""

    law: Hardening
    factor_names: tuple[str, ...]
    values: Floats

    @classmethod
    def start(
        cls, law: Hardening, balances: Sequence[ForceBalance], *, fit_hardening: bool
    ) -> Self:
        names = tuple(name for name in _FACTOR_WIDTHS if any(b.uses(name) for b in balances))
        logarithms = np.log(_parameters(law)) if fit_hardening else np.empty(0)
        return cls(law, names, np.concatenate([logarithms, np.ones(len(names))]))

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    @property
    def fits_hardening(self) -> bool:
        return len(self._logarithms) > 0

    @property
    def hardening(self) -> Hardening:
        return _with_logarithms(self.law, self._logarithms) if self.fits_hardening else self.law

    @property
    def factors(self) -> dict[str, float]:
        values = self.values[len(self._logarithms) :].tolist()
        return dict(zip(self.factor_names, values, strict=True))

    @property
    def widths(self) -> Floats:
        factors = [_FACTOR_WIDTHS[name] for name in self.factor_names]
        return np.concatenate([0 * self._logarithms + _LOG_WIDTH, factors])

    def hardening_rates(self) -> list[Callable[[Any], Any]]:
        """The derivative of R(p) by each logarithm."""

        def rate(shift: Floats) -> Callable[[Any], Any]:
            above, below = (
                _with_logarithms(self.law, self._logarithms + s) for s in (shift, -shift)
            )
            return lambda p: (above(p) - below(p)) / (2 * _STEP)

        return [rate(shift) for shift in _STEP * np.eye(len(self._logarithms))]

    @property
    def _logarithms(self) -> Floats:
        return self.values[: len(self.values) - len(self.factor_names)]


def _parameters(law: Hardening) -> Floats:
    """Positive numbers that define the law. A zero is raised, so that it can move."""
    least_stress = 0.05 * law(0.0)
    if isinstance(law, Table):
        rises = np.maximum(np.diff(law.stress), least_stress * np.diff(law.plastic_strain))
        return np.array([law.stress[0], *rises])
    fitted = {name: value for name, value in law if name not in _FIXED}
    least = {"n": 0.02, "b": 1.0}
    return np.array([value or least.get(name, least_stress) for name, value in fitted.items()])


def _with_logarithms(law: Hardening, logarithms: Floats) -> Hardening:
    values = np.exp(np.clip(logarithms, -30, 30))
    if isinstance(law, Table):
        return Table(plastic_strain=law.plastic_strain, stress=np.cumsum(values).tolist())
    names = [name for name, _ in law if name not in _FIXED]
    fitted = dict(zip(names, values.tolist(), strict=True))
    if "n" in fitted:
        fitted["n"] = min(fitted["n"], 1.0)
    return type(law).model_validate(dict(law) | fitted)
