"""The sections that reports are put together from."""

from collections.abc import Mapping, Sequence
from typing import Any

from fenics_yield.material.directional import directional_properties
from fenics_yield.material.model import Model
from fenics_yield.material.yield_function import YieldFunction
from fenics_yield.report import history_figures, study_figures, surface_figures
from fenics_yield.report.canvas import short
from fenics_yield.report.field_figures import FIELD_LABELS, FieldRow, field_picture
from fenics_yield.report.page import Picture, Section, Table, percent, versions
from fenics_yield.results import Band, Deployment, Discovery, Finding, Prediction, Validation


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


def hardening(discovery: Discovery) -> Section:
    law, supported = discovery.model.hardening, discovery.supported_plastic_strain
    origin = "was given"
    if discovery.settings.get("identify"):
        origin = "was fitted, with σ̄ held at 1 for tension along rolling"
    text = (
        f"The {law.law} law {origin}. The tests support it up to a plastic strain of "
        f"{supported:.3g}, which one per cent of a specimen passed."
    )
    picture = history_figures.flow_curve(law, supported, discovery.band)
    return Section("Flow curve", [text, Picture(picture, "Flow stress against plastic strain.")])


def classical(discovery: Discovery) -> list[Section]:
    if not discovery.classical_fits:
        return []
    rows = []
    for fitted in discovery.classical_fits:
        surface = fitted.model.yield_function
        constants = "; ".join(f"{name} = {_setting(value, 4)}" for name, value in surface)
        errors = map(percent, (fitted.error.mean, fitted.error.max))
        rows.append([surface.kind, *errors, "no" if fitted.warnings else "yes", constants])
    headings = ["Model", "Mean distance", "Largest", "Within 1 %", "Coefficients"]
    text = (
        "The nearest models that solvers have built in, for the same flow curve. Where one is "
        "near enough for you, fenics-yield export writes its card. Otherwise export a UMAT."
    )
    if discovery.band is not None:
        text += " The fits are weighted by the band; the distances are over all directions."
    return [Section("Is a built-in card enough?", [text, Table(headings, rows)])]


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


def uncertainty(discovery: Discovery) -> list[Section]:
    """The band with its advice, and the ensemble, as far as the discovery has them."""
    found = []
    band, advice = discovery.band, discovery.advice
    if band is not None and advice is not None:
        after = advice.candidates[advice.next_test]
        rows = [[name, f"± {percent(width)}"] for name, width in advice.candidates.items()]
        solid = surface_figures.solid(band.yield_function, ("Half-width (%)", band.half_width))
        parts: list[str | Picture | Table] = [
            "The band covers noise in the measurements, the spacing of the frames, and stresses "
            "that no test reached. It takes the elasticity, the thickness and the form of the "
            "hardening law as exact.",
            Picture(surface_figures.band_contours(band), "Contours with their 95 % band.", False),
            Picture(solid, "The band's half-width, in per cent of the radius.", False),
            f"The least-known region is {advice.region}, at ± {percent(advice.half_width)}. "
            f"Of the tests below, {advice.next_test} would narrow it most, to about "
            f"± {percent(after)}. All are on the two-void plate: UTx and UTy pull along and across "
            "rolling, BT pulls both ways, SS shears, and TC pulls one way and pushes the other.",
            Table(["Further test", "Band there"], rows),
        ]
        found.append(Section("What is known, and what to test next", parts))
    if len(discovery.members) > 1:
        mean = discovery.mean_surface
        contours = surface_figures.contours(
            {"Mean": mean, "Best start": discovery.model.yield_function}
        )
        solid = surface_figures.solid(mean, ("Standard deviation (%)", discovery.spread))
        parts = [
            f"The fit was made from {len(discovery.members)} independent starts; the model is the "
            "one with the least loss. Their spread shows what the start decides, not the noise.",
            Picture(contours, "Mean contours of the ensemble.", False),
            Picture(solid, "The standard deviation over the ensemble.", False),
        ]
        found.append(Section("Ensemble", parts))
    return found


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


def _forces(predictions: Sequence[Prediction]) -> Picture | str:
    measured = [prediction for prediction in predictions if prediction.test.measured_grips]
    if not measured:
        return "No force was measured."
    return Picture(
        history_figures.forces(measured), "Measured forces (circles) and predicted (lines)."
    )


def fit(discovery: Discovery) -> Section:
    names = [fitted.test.name for fitted in discovery.tests]
    rows = [
        [
            fitted.test.name,
            f"{loss:.3g}",
            *map(percent, (fitted.force_error, fitted.imbalance, fitted.yielded)),
            f"{fitted.largest_plastic_strain:.3g}",
        ]
        for fitted, loss in zip(discovery.tests, discovery.losses[-1], strict=True)
    ]
    headings = ["Test", "Loss", "Force error", "Imbalance", "Yielded", "Largest plastic strain"]
    return Section(
        "Fit to the data",
        [
            "Force error is the largest miss over the peak force. Imbalance is the share of the "
            "stress, in the energy norm, that is not in equilibrium; noise raises it. Yielded is "
            "the share of the specimen that flowed.",
            Table(headings, rows),
            _forces(discovery.tests),
            Picture(
                history_figures.losses(discovery.losses, names, "Pass over the data"),
                "The equilibrium loss of each test.",
            ),
        ],
    )


def coverage(discovery: Discovery) -> Section:
    visited = {fitted.test.name: fitted.visited for fitted in discovery.tests}
    picture = surface_figures.visited(discovery.model.yield_function, visited)
    return Section(
        "Where the tests reach",
        [
            f"{percent(discovery.coverage)} of all stress directions lie within 5° of one in which "
            "some point yielded, by the discovered model.",
            Picture(
                picture,
                "Yielding stresses and their mirror images, on the surface seen along the σxy "
                "axis. The outline has no shear, and the centre is pure shear.",
            ),
        ],
    )


def comparison(validation: Validation) -> Section:
    rows = [
        [solved.test.name, percent(solved.force_error), percent(solved.displacement_error)]
        for solved in validation.tests
    ]
    return Section(
        "Solved against measured",
        [
            "Each test was solved in DOLFINx from the measured displacements of its held edges. "
            "An error is the largest difference over the largest measured value.",
            Table(["Test", "Force error", "Displacement error"], rows),
            _forces(validation.tests),
        ],
    )


def displacements(validation: Validation) -> Section:
    rows = [
        FieldRow(
            f"{short(s.test.name)}: |u| (mm)",
            s.test.mesh,
            s.test.displacements[-1],
            s.displacements[-1],
        )
        for s in validation.tests
    ]
    caption = "Displacements at the last frame."
    return Section("Fields", [field_picture(rows, ("measured", "solved"), caption)])


def deployment(deployed: Deployment) -> Section:
    test, error = deployed.solved.test, deployed.surrogate.error
    rows = [
        FieldRow(FIELD_LABELS[f.name], test.mesh, f.reference, f.solved) for f in deployed.fields
    ]
    errors = [[FIELD_LABELS[field.name], percent(field.error)] for field in deployed.fields]
    return Section(
        "The surrogate against the true fields",
        [
            f"The polynomial surrogate is {percent(error.mean)} from the network on average and "
            f"{percent(error.max)} at most. It is convex: its least curvature is "
            f"{deployed.surrogate.least_curvature:.3g}. Run as UFL on {test.name}, it misses the "
            f"true forces by {percent(deployed.solved.force_error)}.",
            Table(["Field", "Error in L2"], errors),
            field_picture(rows, ("truth", "surrogate"), f"{test.name} at the last frame."),
        ],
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
    rows = [[key.replace("_", " "), _setting(value)] for key, value in chosen.items()]
    parts = [Table(headings, tests), Table(["Setting", "Value"], rows), versions()]
    return Section("Settings and versions", [*parts])


def _setting(value: Any, digits: int = 6) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(_setting(v, digits) for v in value[:30]) + (
            ", …" if len(value) > 30 else ""
        )
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
