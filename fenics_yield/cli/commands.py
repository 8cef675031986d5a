"""The commands. Each calls one function of the package and prints its result."""

import dataclasses
import json
import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import fenics_yield as fy
from fenics_yield.cli.progress import show_progress

if TYPE_CHECKING:
    from fenics_yield.results import ClassicalFit

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_PARALLEL_COMMANDS = ("simulate", "validate")

ModelArgument = Annotated[
    str, Argument(metavar="MODEL", help="A model file, or von_mises, hill48 or yld2000.")
]
StudyArgument = Annotated[Path, Argument(metavar="STUDY", help="A study.toml, or its folder.")]
Folder = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
File = Annotated[Path, Option(metavar="FILE", help="The file to write.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random numbers.")]
MeshSize = Annotated[
    float | None, Option(metavar="MM", help="Cell size; the default is the specimen's own.")
]
Exponent = Annotated[float | None, Option(metavar="A", help="Fix Yld2000-2d's exponent.")]
Band = Annotated[
    Path | None, Option(metavar="FILE", help="Weights; the default is band.csv beside the model.")
]
Unweighted = Annotated[bool, Option("--unweighted", help="Use no band.csv beside the model.")]


class Quadrature(StrEnum):
    centre = "centre"
    full = "full"


class Kinematics(StrEnum):
    small = "small"
    finite = "finite"


class Method(StrEnum):
    gauss_newton = "gauss-newton"
    paper = "paper"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(fy.__version__)
        raise typer.Exit


def _percent(fraction: float | None) -> str:
    return "not measured" if fraction is None else f"{100 * fraction:.3g} %"


def _warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        print(f"warning: {caution}", file=sys.stderr)


def _print_fit(result: "ClassicalFit") -> None:
    kind = result.model.yield_function.kind + (", weighted by the band" if result.weighted else "")
    print(f"Fit of {kind}: mean {_percent(result.error.mean)}, max {_percent(result.error.max)}")
    _warn(result.warnings)


@app.callback()
def _start(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find a sheet metal's yield function from displacements and forces. Units: mm, N, MPa."""
    is_root = context.obj is not False
    if not is_root and context.invoked_subcommand not in _PARALLEL_COMMANDS:
        raise typer.Exit


@app.command()
def demo(
    out: Folder = Path("fenics-yield-demo"),
    mesh_size: Annotated[float, Option(metavar="MM", help="Cell size; the paper's is 1.5.")] = 3.0,
    seed: Seed = 0,
) -> None:
    """Simulate, discover, deploy and report, on a known material."""
    with show_progress() as progress:
        result = fy.demo(out=out, mesh_size=mesh_size, seed=seed, progress=progress)
    print(f"Surface error: mean {_percent(result.error.mean)}, max {_percent(result.error.max)}")
    print(f"Force error of the deployed surrogate: {_percent(result.validation.force_error)}")
    print(result.report.absolute())


@app.command()
def mesh(
    out: File,
    specimen: Annotated[
        Path | None, Argument(help="A plate definition; the default is the two-void plate.")
    ] = None,
    mesh_size: MeshSize = None,
) -> None:
    """Mesh a plate with Gmsh."""
    print(fy.build_mesh(specimen, out=out, mesh_size=mesh_size))


@app.command()
def simulate(
    model: ModelArgument,
    out: Folder,
    specimen: Annotated[
        Path | None, Option(metavar="FILE", help="A plate definition or a mesh file.")
    ] = None,
    mesh_size: MeshSize = None,
    cases: Annotated[str, Option(help="From UTx, UTy, BT, SS and TC.")] = "UTx,UTy,BT,SS",
    increments: Annotated[int, Option(metavar="N", help="Increments in each test.")] = 500,
    every: Annotated[int, Option(metavar="N", help="Record every Nth, and the last.")] = 5,
    displacement: Annotated[float, Option(metavar="MM", help="Travel of the grips.")] = 0.5,
    thickness: Annotated[float, Option(metavar="MM", help="Thickness of the sheet.")] = 1.0,
    rolling_direction: Annotated[float, Option(metavar="DEG", help="Anticlockwise from x.")] = 0.0,
    quadrature: Annotated[
        Quadrature, Option(help="One point or 2 x 2 in quads.")
    ] = Quadrature.centre,
    kinematics: Annotated[Kinematics, Option(help="Small or finite strain.")] = Kinematics.small,
    noise: Annotated[float, Option(metavar="MM", help="Deviation of correlated noise.")] = 0.0,
    white_noise: Annotated[float, Option(metavar="MM", help="Deviation of white noise.")] = 0.0,
    seed: Seed = 0,
    csv_frames: Annotated[bool, Option("--csv-frames", help="Write CSV, not HDF5.")] = False,
) -> None:
    """Run virtual tests and write them as a study. Runs under mpiexec too."""
    with show_progress() as progress:
        fy.simulate(
            model,
            out=out,
            specimen=specimen,
            mesh_size=mesh_size,
            cases=[name.strip() for name in cases.split(",")],
            increments=increments,
            every=every,
            displacement=displacement,
            thickness=thickness,
            rolling_direction=rolling_direction,
            quadrature=quadrature.value,
            kinematics=kinematics.value,
            noise=noise,
            white_noise=white_noise,
            seed=seed,
            csv_frames=csv_frames,
            progress=progress,
        )
    print(out / "study.toml")


@app.command()
def inspect(
    study: StudyArgument,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw points, meshes and forces (.png, .pdf).")
    ] = None,
) -> None:
    """Read and check a study, and describe it as JSON."""
    with show_progress() as progress:
        result = fy.inspect(study, plot=plot, progress=progress)
    _warn(warning for test in result.tests for warning in test.warnings)
    print(json.dumps(dataclasses.asdict(result), indent=2))


@app.command()
def discover(
    study: StudyArgument,
    out: Folder,
    method: Annotated[Method, Option(help="The trainer.")] = Method.gauss_newton,
    epochs: Annotated[
        int | None, Option(metavar="N", help="Most passes (40), or the paper's epochs (2000).")
    ] = None,
    ensemble: Annotated[int, Option(metavar="N", help="Independent starts.")] = 1,
    seed: Seed = 0,
) -> None:
    """Find the yield function of a study."""
    with show_progress() as progress:
        result = fy.discover(
            study,
            out=out,
            method=method.value,
            epochs=epochs,
            ensemble=ensemble,
            seed=seed,
            progress=progress,
        )
    outcome = "Converged" if result.converged else "Stopped"
    print(
        f"{outcome} after {len(result.losses)} passes, at a loss of {result.losses[-1].sum():.3g}."
    )
    print(f"Force error: {_percent(result.force_error)}")
    if result.advice:
        print(f"Least known: {result.advice.region}, to ± {_percent(result.advice.half_width)}")
        print(f"Best further test: {result.advice.next_test}")
    _warn(result.cautions)
    print(out / "model.json", out / "report.html", sep="\n")


@app.command()
def surrogate(model: ModelArgument, out: File) -> None:
    """Fit a convex polynomial surrogate to a model."""
    with show_progress() as progress:
        result = fy.surrogate(model, out=out, progress=progress)
    print(f"Convex. Error: mean {_percent(result.error.mean)}, max {_percent(result.error.max)}")
    print(out)


@app.command()
def fit(
    model: ModelArgument,
    to: Annotated[str, Option(metavar="FAMILY", help="hill48 or yld2000.")],
    out: File,
    exponent: Exponent = None,
    band: Band = None,
    unweighted: Unweighted = False,
) -> None:
    """Fit the nearest Hill48 or Yld2000-2d model."""
    result = fy.fit_classical(model, to, exponent=exponent, band=band or not unweighted, out=out)
    print(json.dumps(dict(result.model.yield_function)))
    _print_fit(result)
    print(out)


@app.command()
def export(
    model: ModelArgument,
    to: Annotated[str, Option(metavar="FORMAT", help="ufl, umat, abaqus-hill, lsdyna or ummdp.")],
    out: File,
    name: Annotated[str, Option(help="The material's name.")] = "SHEET",
    rolling_direction: Annotated[float, Option(metavar="DEG", help="From global x.")] = 0.0,
    exponent: Exponent = None,
    band: Band = None,
    unweighted: Unweighted = False,
    density: Annotated[float | None, Option(metavar="T/MM3", help="For the cards.")] = None,
    material_id: Annotated[int, Option(metavar="N", help="For LS-DYNA.")] = 1,
) -> None:
    """Write a model as code or as a card for another solver."""
    result = fy.export(
        model,
        to=to,
        out=out,
        name=name,
        rolling_direction=rolling_direction,
        exponent=exponent,
        band=band or not unweighted,
        density=density,
        material_id=material_id,
    )
    if result.fit:
        _print_fit(result.fit)
    print(out)


@app.command()
def validate(model: ModelArgument, study: StudyArgument, out: Folder) -> None:
    """Solve a study's tests with a model, and compare. Runs under mpiexec too."""
    with show_progress() as progress:
        result = fy.validate(model, study, out=out, progress=progress)
    print(f"Force error: {_percent(result.force_error)}")
    print(f"Displacement error: {_percent(result.displacement_error)}")
    _warn(result.cautions)
    print(out / "report.html")


@app.command()
def reproduce(
    out: Folder,
    quick: Annotated[bool, Option("--quick", help="Coarser and shorter runs.")] = False,
    seed: Seed = 0,
) -> None:
    """Run every study of the paper. Finished runs in DIR are kept."""
    with show_progress() as progress:
        result = fy.reproduce(out=out, quick=quick, seed=seed, progress=progress)
    for finding in result.findings:
        print(f"{finding.title}: the claim {'held' if finding.held else 'did not hold'}")
    print(result.report)


@app.command()
def evaluate(
    model: ModelArgument,
    stresses: Annotated[Path, Argument(metavar="STRESSES.csv", help="Columns sxx, syy, sxy.")],
) -> None:
    """Print the equivalent stress and the normal of each stress, as CSV."""
    result = fy.evaluate(model, stresses)
    print("equivalent,nxx,nyy,nxy")
    rows = zip(result.equivalent.tolist(), *result.normal.T.tolist(), strict=True)
    sys.stdout.writelines(",".join(map(repr, row)) + "\n" for row in rows)
