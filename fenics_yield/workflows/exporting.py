"""From a model to a file for another solver."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from fenics_yield.deployment.classical_fit import Family
from fenics_yield.deployment.export import cards, code
from fenics_yield.deployment.export.text import Labels
from fenics_yield.errors import InputError
from fenics_yield.files import PathLike, require_output_file, staged
from fenics_yield.material.model import Model, load_smooth_model
from fenics_yield.results import ClassicalFit
from fenics_yield.schema import parse, suggest
from fenics_yield.workflows.fitting import fit_classical

type Target = Literal["ufl", "umat", "abaqus-hill", "lsdyna", "ummdp"]

_CODE = {"ufl": code.ufl_module, "umat": code.umat}
_CARDS = {"abaqus-hill": cards.abaqus_hill, "lsdyna": cards.lsdyna, "ummdp": cards.ummdp}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,39}")

# A model that Hill48 holds this well goes to UMMDp as Hill48.
_AS_GOOD_AS_EXACT = 1e-6


@dataclass(frozen=True)
class Export:
    """The file, and for a card the fit that it holds, with any warnings about that."""

    path: Path
    fit: ClassicalFit | None


def export(
    model: Model | PathLike,
    *,
    to: Target,
    out: PathLike,
    name: str = "SHEET",
    rolling_direction: float = 0.0,
    exponent: float | None = None,
    band: PathLike | bool = True,
    density: float | None = None,
    material_id: int = 1,
) -> Export:
    """Write the model itself as code, or the nearest classical model as a card.

    `exponent` and `band` are as for `fit_classical`. `rolling_direction` is in degrees from the
    global x axis, and `density` in t/mm³. `material_id` numbers LS-DYNA's material and its curve.
    """
    if to not in (targets := get_args(Target.__value__)):
        hint = suggest(to, targets)
        listed = f" The formats are {', '.join(targets)}" if hint.endswith("?") else ""
        raise InputError(f"export: unknown format {to!r}; {hint}{listed}")
    given = locals()
    labels = parse(Labels, {key: given[key] for key in Labels.model_fields}, "export")
    if not _NAME.fullmatch(name):
        raise InputError(
            f"export: name: {name!r} must be a letter, then up to 39 letters, digits, _ or -"
        )
    if exponent is not None and to not in ("lsdyna", "ummdp"):
        raise InputError(f"export: exponent: {to} has none to fix; lsdyna and ummdp do")
    path, fit = Path(out), None
    require_output_file(path)
    if not isinstance(model, Model) and path.resolve() == Path(model).resolve():
        raise InputError(f"{path}: is the model itself; choose another --out")
    if to in _CODE:
        text = _CODE[to](load_smooth_model(model), labels)
    else:
        family: Family = "yld2000" if to == "lsdyna" or exponent is not None else "hill48"
        fit = fit_classical(model, family, exponent=exponent, band=band)
        if to == "ummdp" and family == "hill48" and fit.error.max > _AS_GOOD_AS_EXACT:
            fit = fit_classical(model, "yld2000", band=band)
        try:
            text = _CARDS[to](fit, labels)
        except InputError as error:
            raise InputError(f"{'model' if isinstance(model, Model) else model}: {error}") from None
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="ascii")
    return Export(path, fit)
