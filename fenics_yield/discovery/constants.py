"""Numbers that are fitted beside the surface: a hardening law's, and factors on two forces."""

from collections.abc import Callable, Mapping, Sequence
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
_HOURGLASS_WIDTH, _RIM_WIDTH = 1.0, 3.0

_STEP = 1e-5


def scaled(law: Hardening, factor: float) -> Hardening:
    """The law with its stresses multiplied."""
    stresses = {k: (factor * np.array(v)).tolist() for k, v in law if k in _IN_MPA}
    return type(law).model_validate(dict(law) | stresses)


@dataclass(frozen=True, eq=False)
class Constants:
    """`values` holds the logarithms of any hardening parameters, and then the named factors."""

    law: Hardening
    factor_widths: Mapping[str, float]
    values: Floats

    @classmethod
    def start(
        cls, law: Hardening, balances: Sequence[ForceBalance], *, fit_hardening: bool
    ) -> Self:
        widths = {"hourglass": _HOURGLASS_WIDTH} if any(b.has_hourglass for b in balances) else {}
        projections = [b.test.projection for b in balances if b.test.projection]
        if rims := [found.gap_deviation or _RIM_WIDTH for found in projections if found.rim.any()]:
            widths["rim"] = min(rims)
        logarithms = np.log(_parameters(law)) if fit_hardening else np.empty(0)
        return cls(law, widths, np.concatenate([logarithms, np.ones(len(widths))]))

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
        return dict(zip(self.factor_widths, values, strict=True))

    @property
    def widths(self) -> Floats:
        factors = list(self.factor_widths.values())
        return np.concatenate([0 * self._logarithms + _LOG_WIDTH, factors])

    @property
    def training_widths(self) -> Floats:
        """A rim that elastic frames have sized stays so. Only the band allows for its doubt."""
        widths = self.widths
        if self.factor_widths.get("rim", _RIM_WIDTH) != _RIM_WIDTH:
            widths[-1] *= 1e-3
        return widths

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
        return self.values[: len(self.values) - len(self.factor_widths)]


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
