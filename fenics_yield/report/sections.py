"""The sections that several reports share."""

from collections.abc import Mapping, Sequence
from typing import Any

from fenics_yield.material.directional import directional_properties
from fenics_yield.material.model import Model
from fenics_yield.material.yield_function import YieldFunction
from fenics_yield.report import history_figures, study_figures, surface_figures
from fenics_yield.report.page import Picture, Section, Table, versions
from fenics_yield.results import Band, Finding, Prediction


def surface(model: Model, surfaces: Mapping[str, YieldFunction]) -> Section:
    """The first of `surfaces` is the subject of the report."""
    subject = next(iter(surfaces.values()))
    return Section(
        "Yield surface",
        [
            f"x is the rolling direction. Stresses are divided by the initial flow stress, "
            f"σY = {model.hardening(0.0):.1f} MPa.",
            Picture(surface_figures.contours(surfaces), "Contours at six levels of shear.", False),
            Picture(surface_figures.solid(subject), "The whole surface in plane stress.", False),
        ],
    )


def directions(
    model: Model, surfaces: Mapping[str, YieldFunction], band: Band | None = None
) -> Section:
    flow_stress = model.hardening(0.0)
    found = {name: directional_properties(function) for name, function in surfaces.items()}
    if band is not None:
        found = {"": band.directional()} | found
    rows = []
    for name, properties in found.items():
        stresses, r_values = properties.with_biaxial()
        cells = [*(f"{flow_stress * s:.2f}" for s in stresses), *(f"{r:.3f}" for r in r_values)]
        rows.append([name, *cells] if name else ["95 % band", *(f"± {cell}" for cell in cells)])
    if band is not None:
        rows[0], rows[1] = rows[1], rows[0]
    headings = ["", "σ0 (MPa)", "σ45", "σ90", "σ biaxial", "r0", "r45", "r90", "r biaxial"]
    caption = "What tensile strips cut at each angle would give, at first yield."
    picture = Picture(surface_figures.by_angle(surfaces, flow_stress, band), caption)
    return Section("Yield stresses and r-values", [picture, Table(headings, rows)])


def measurements(predictions: Sequence[Prediction]) -> list[Section]:
    """How scattered points became meshes, if any did."""
    tests = [p.test for p in predictions if p.test.projection is not None]
    if not tests:
        return []
    notes = [
        f"{test.name}: {len(test.displacements)} of {len(test.projection.cloud.sources)} frames "
        f"are used; {'; '.join((*test.assumed, *test.projection_notes()))}."
        for test in tests
        if test.projection is not None
    ]
    picture = Picture(study_figures.meshes(tests), "The meshes, with their held edges.")
    return [Section("From points to meshes", [*notes, picture])]


def finding(found: Finding, pictures: Sequence[Picture | str]) -> Section:
    def text(value: Any) -> str:
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    tables = [
        Table(list(rows[0]), [list(map(text, row.values())) for row in rows])
        for rows in found.tables
    ]
    outcome = "It held." if found.held else "It did not hold."
    return Section(
        found.title, [f"The claim: {found.claim} {outcome} {found.evidence}", *tables, *pictures]
    )


def force_picture(predictions: Sequence[Prediction]) -> Picture | str:
    measured = [prediction for prediction in predictions if prediction.test.measured_grips]
    if not measured:
        return "No force was measured."
    return Picture(
        history_figures.forces(measured), "Measured forces (circles) and predicted (lines)."
    )


def record(model: Model, predictions: Sequence[Prediction], settings: Mapping[str, Any]) -> Section:
    tests = [
        [
            t.name,
            *map(str, (len(t.displacements), len(t.mesh.points), len(t.mesh.cells))),
            t.quadrature,
            f"{t.thickness:g}",
            f"{t.rolling_direction:g}",
        ]
        for t in (prediction.test for prediction in predictions)
    ]
    headings = ["Test", "Frames", "Nodes", "Cells", "Quadrature", "Thickness (mm)", "Rolling (°)"]
    chosen = {
        "yield function": model.yield_function.kind,
        "kinematics": predictions[0].test.kinematics,
        **model.elasticity.model_dump(),
        "hardening": model.hardening.law,
        **model.hardening.model_dump(),
        **settings,
    }
    rows = [[key.replace("_", " "), as_text(value)] for key, value in chosen.items()]
    parts = [Table(headings, tests), Table(["Setting", "Value"], rows), versions()]
    return Section("Settings and versions", [*parts])


def as_text(value: Any, digits: int = 6) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(as_text(v, digits) for v in value[:30]) + (
            ", …" if len(value) > 30 else ""
        )
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
