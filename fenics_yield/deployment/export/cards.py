"""Input cards for the Hill48 and Yld2000-2d materials that other solvers have built in.

Every card has σ̄ = σ in tension along rolling. UMMDp and LS-DYNA scale a surface to that
themselves, so the flow curve must be scaled to match.
"""

from itertools import batched

import numpy as np

from fenics_yield.deployment.export.text import Labels, notes, number, render
from fenics_yield.errors import InputError
from fenics_yield.material.classical import Hill48, Yld2000
from fenics_yield.material.hardening import Hardening, Linear, Swift, SwiftVoce, Table, Voce
from fenics_yield.material.model import Model
from fenics_yield.results import ClassicalFit

LAST_PLASTIC_STRAIN = 2.0
_CURVE_TOLERANCE = 1e-4

# Upper ends of Young's modulus in MPa, and the density in t/mm³: aluminium, titanium, steel.
_TYPICAL_DENSITIES = ((90e3, 2.7e-9), (150e3, 4.5e-9), (np.inf, 7.85e-9))


def abaqus_hill(fit: ClassicalFit, labels: Labels) -> str:
    model = along_rolling(fit.model)
    hill = model.yield_function
    assert isinstance(hill, Hill48)
    squares = (hill.G + hill.H, hill.F + hill.H, hill.F + hill.G, 2 * hill.N / 3, 1.0, 1.0)
    about = "R13 and R23 are 1, since tests in the plane do not tell them."
    return render(
        "abaqus.inp.jinja",
        notes=_notes(fit, about),
        labels=labels,
        elasticity=model.elasticity,
        curve=flow_curve(model.hardening),
        ratios=[square**-0.5 for square in squares],
    )


def ummdp(fit: ClassicalFit, labels: Labels) -> str:
    model = along_rolling(fit.model)
    match model.yield_function:
        case Hill48(F=f, G=g, H=h, N=n):
            surface = [1, f, g, h, 1.5, 1.5, n]
        case Yld2000(alpha=alpha, exponent=exponent):
            surface = [-2, *alpha, exponent]
    elastic = [0, model.elasticity.young, model.elasticity.poisson]
    constants = [0, *elastic, *surface, *_ummdp_hardening(model.hardening), 0, 0]
    return render(
        "ummdp.inp.jinja",
        notes=_notes(fit, "For UMMDp in Abaqus, on plane stress or shell elements."),
        labels=labels,
        count=len(constants),
        lines=list(batched(constants, 8)),
    )


def lsdyna(fit: ClassicalFit, labels: Labels) -> str:
    model = along_rolling(fit.model)
    surface, elasticity = model.yield_function, model.elasticity
    assert isinstance(surface, Yld2000)
    curve, about = [], "Mass is in tonnes and time in seconds."
    match model.hardening:
        case Swift() as law:
            hardening = [law.K, law.eps0, law.n, 0.0, 0.0, 1.0]
        case Voce() as law:
            hardening = [law.sigma0 + law.Q, law.Q, law.b, 0.0, 0.0, 2.0]
        case law:
            hardening, curve = [0.0] * 5 + [-float(labels.material_id)], flow_curve(law)
    density = labels.density
    if density is None:
        density = next(typical for top, typical in _TYPICAL_DENSITIES if elasticity.young < top)
        about += " RO is only a guess from Young's modulus: put in your own."
    c, s = labels.rolling
    cards = {
        "MID RO E PR FIT BETA ITER ISCALE": [
            labels.material_id, density, elasticity.young, elasticity.poisson, 0.0, 0.0, 0.0, 0.0,
        ],
        "K E0 N C P HARD A": [*hardening, surface.exponent],
        " ".join(f"ALPHA{i}" for i in range(1, 9)): surface.alpha,
        "AOPT OFFANG P4 HTFLAG HTA HTB HTC HTD": [2.0, 0.0, 0.0, 0, 0, 0, 0, 0],
        "- - - A1 A2 A3": [0.0, 0.0, 0.0, c, s, 0.0],
        "V1 V2 V3 D1 D2 D3 USRFAIL": [0.0, 0.0, 0.0, 0.0 - s, c, 0.0, 0],
    }  # fmt: skip
    rows = [
        line
        for headings, values in cards.items()
        for line in ("$" + _columns(headings.split())[1:], _columns(list(values)))
    ]
    about += f" Rolling is {labels.rolling_direction:g} degrees from global x, towards y."
    return render("lsdyna.k.jinja", notes=_notes(fit, about), labels=labels, rows=rows, curve=curve)


def along_rolling(model: Model) -> Model:
    """The same material, written so that σ̄(1, 0, 0) = 1."""
    size = float(model.yield_function([1, 0, 0]))
    surface = model.yield_function
    if isinstance(surface, Hill48):
        surface = Hill48(**{name: value / size**2 for name, value in surface})
    elif isinstance(surface, Yld2000):
        surface = Yld2000(alpha=tuple(a / size for a in surface.alpha), exponent=surface.exponent)
    hardening = model.hardening.for_surface_over(size)
    return Model(elasticity=model.elasticity, hardening=hardening, yield_function=surface)


def flow_curve(law: Hardening) -> list[tuple[float, float]]:
    """(p, R) at so many points that straight lines between them follow the law."""
    knots = law.plastic_strain if isinstance(law, Table) else (0.0,)
    p = np.unique([*knots, max(LAST_PLASTIC_STRAIN, knots[-1])])
    for _ in range(40):
        middles = (p[1:] + p[:-1]) / 2
        gaps = np.abs((law(p[1:]) + law(p[:-1])) / 2 / law(middles) - 1)
        p = np.union1d(p, middles[gaps > _CURVE_TOLERANCE])
    return list(zip(p.tolist(), law(p).tolist(), strict=True))


def _ummdp_hardening(law: Hardening) -> list[float]:
    match law:
        case Linear():
            return [1, law.sigma0, law.H]
        case Swift():
            return [2, law.K, law.eps0, law.n]
        case Voce():
            return [4, law.sigma0, law.Q, law.b]
        case SwiftVoce():  # UMMDp's weight is on Voce's part
            return [6, 1 - law.weight, law.sigma0, law.Q, law.b, law.K, law.eps0, law.n]
    raise InputError(
        f"UMMDp has no {law.law} hardening. Export to umat, abaqus-hill or lsdyna, or identify a "
        "swift_voce law"
    )


def _notes(fit: ClassicalFit, about: str) -> list[str]:
    weighting = ", weighted by the discovery's band" if fit.weighted else ""
    origin = (
        f"A {fit.model.yield_function.kind} fit{weighting}. Its error from the model's surface is "
        f"{100 * fit.error.mean:.2f} % on average and {100 * fit.error.max:.2f} % at most. The "
        "flow curve is that of tension along rolling."
    )
    return notes(fit.model, origin, *(f"WARNING: {text}" for text in fit.warnings), about)


def _columns(values: list[str] | list[float]) -> str:
    return "".join(f"{number(v, 10) if isinstance(v, float) else v:>10}" for v in values)
