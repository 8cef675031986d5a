"""Reading `study.toml` and the data that it names."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from fenics_yield.common import Floats, Progress, silent
from fenics_yield.errors import InputError
from fenics_yield.experiment.frames import find_frames, read_frames
from fenics_yield.experiment.mesh import Mesh
from fenics_yield.experiment.mesh_file import read_mesh
from fenics_yield.experiment.study import Grip, MeasuredTest, Quadrature, Study
from fenics_yield.experiment.table import FORCE, read_table
from fenics_yield.files import PathLike
from fenics_yield.material.elasticity import Elasticity
from fenics_yield.material.hardening import AnyHardening
from fenics_yield.schema import Format, Positive, Real, Schema, read_toml

MAX_TESTS = 100
UNKNOWN = "unknown"

Text = Annotated[str, Field(strict=True, min_length=1, max_length=1000, pattern=r"^[^\x00-\x1f]*$")]


class _Boundary(Schema):
    where: Text
    fx: Text | None = None
    fy: Text | None = None

    @model_validator(mode="after")
    def _require_a_component(self) -> Self:
        if self.fx is None and self.fy is None:
            raise ValueError(f"give fx or fy, each a force column or {UNKNOWN!r}")
        return self


class _Test(Schema):
    name: Text
    mesh: Text
    quadrature: Quadrature = "centre"
    thickness: Positive
    rolling_direction: Real = 0.0
    displacements: Text
    forces: Text | None = None
    boundary: Annotated[tuple[_Boundary, ...], Field(min_length=1, max_length=100)]


def _without_identify(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    if table.get("identify", False) is not False:
        raise ValueError("identify must be false: this release takes the hardening as known")
    return {key: value for key, value in table.items() if key != "identify"}


class _Study(Schema):
    format: Format
    kinematics: Literal["small", "finite"] = "small"
    elasticity: Elasticity
    hardening: Annotated[AnyHardening, BeforeValidator(_without_identify)]
    test: Annotated[tuple[_Test, ...], Field(min_length=1, max_length=MAX_TESTS)]

    @field_validator("kinematics")
    @classmethod
    def _require_small_strain(cls, kinematics: str) -> str:
        if kinematics != "small":
            raise ValueError("this release solves small strain only")
        return kinematics

    @field_validator("test")
    @classmethod
    def _require_distinct_names(cls, tests: tuple[_Test, ...]) -> tuple[_Test, ...]:
        names = [test.name for test in tests]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two tests are named {name!r}")
        return tests


def load_study(source: Study | PathLike, *, progress: Progress = silent) -> Study:
    """Read and check a study file, or the `study.toml` in a folder, with all its data."""
    if isinstance(source, Study):
        return source
    path = Path(source)
    if path.is_dir():
        path /= "study.toml"
    content = read_toml(_Study, path)
    mesh_names = dict.fromkeys(test.mesh for test in content.test)
    meshes = {name: read_mesh(path.parent / name) for name in mesh_names}
    tests = tuple(_load_test(path, test, meshes[test.mesh], progress) for test in content.test)
    return Study(content.elasticity, content.hardening, tests)


def _load_test(path: Path, test: _Test, mesh: Mesh, progress: Progress) -> MeasuredTest:
    place = f"{path}: test {test.name!r}"
    held: list[tuple[Grip, str]] = []
    for number, boundary in enumerate(test.boundary, 1):
        try:
            nodes = mesh.nodes_of(boundary.where)
        except LookupError as error:
            raise InputError(f"{place}, boundary {number}: {error}") from None
        for axis, column in enumerate((boundary.fx, boundary.fy)):
            if column is None:
                continue
            grip = Grip(boundary.where, axis, nodes, None)
            if any(np.array_equal(grip.dofs, earlier.dofs) for earlier, _ in held):
                raise InputError(f"{place}, boundary {number}: {grip.label} is given twice")
            held.append((grip, column.strip()))

    paths = find_frames(path.parent, test.displacements)
    if not paths:
        raise InputError(f"{place}: displacements: no file matches {test.displacements!r}")
    displacements = read_frames(paths, mesh, progress, f"Reading {test.name}")
    if not displacements.any():
        raise InputError(f"{place}: displacements: every value is zero")

    columns = [column for _, column in held if column.lower() != UNKNOWN]
    forces: dict[str, Floats] = {}
    if columns:
        if test.forces is None:
            raise InputError(f"{place}: forces: is missing, and column {columns[0]!r} needs it")
        forces = _read_forces(path.parent / test.forces, columns, test, displacements)
    return MeasuredTest(
        name=test.name,
        mesh=mesh,
        quadrature=test.quadrature,
        thickness=test.thickness,
        rolling_direction=test.rolling_direction,
        displacements=displacements,
        grips=tuple(Grip(g.where, g.axis, g.nodes, forces.get(column)) for g, column in held),
    )


def _read_forces(
    path: Path, columns: list[str], test: _Test, displacements: Floats
) -> dict[str, Floats]:
    """One force a frame for each column; a leading minus negates it."""
    names = list(dict.fromkeys(column.removeprefix("-") for column in columns))
    table = read_table(path, names, FORCE)
    rows = table.values
    if not rows.any():
        raise InputError(f"{path}: every force in {', '.join(names)} is zero")
    # The unloaded state is optional, in the frames and in the forces alike. Sizes are judged
    # against the next step, so that a load cell's offset or a noisy first frame counts as rest.
    frame_at_rest, row_at_rest = _starts_at_rest(displacements), _starts_at_rest(rows)
    if not rows[0].any() and not frame_at_rest:
        rows = rows[1:]
    elif not displacements[0].any() and not row_at_rest:
        rows = np.pad(rows, ((1, 0), (0, 0)))
    if len(rows) != len(displacements):
        only_one = "" if frame_at_rest == row_at_rest else " (only one of them starts at rest)"
        raise InputError(
            f"{path}: {len(table.values)} rows of forces do not pair with the "
            f"{len(displacements)} frames of {test.displacements!r} in test {test.name!r}{only_one}"
        )
    by_name = dict(zip(names, rows.T, strict=True))
    return {c: -by_name[c[1:]] if c.startswith("-") else by_name[c] for c in columns}


def _starts_at_rest(history: Floats) -> bool:
    first, second = np.abs(history[0]).max(), np.abs(history[:2]).max()
    # The second test covers a history that rests for several frames.
    return bool(first <= 0.2 * second or first <= 0.2 * np.abs(history).max() / len(history))
