"""Displacement frames, from CSV files or one HDF5 file, put in the order of the mesh's nodes."""

import glob
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fenics_yield.common import Floats, Indices, Progress
from fenics_yield.errors import InputError
from fenics_yield.experiment.hdf5 import h5py
from fenics_yield.experiment.mesh import Mesh
from fenics_yield.experiment.table import LENGTH, read_table
from fenics_yield.files import require_file

MAX_FRAMES = 10_000
MAX_NODE_FRAMES = 200_000_000
_MAX_HDF5_MEGABYTES = 20_000

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")


def find_frames(folder: Path, pattern: str) -> list[Path]:
    """The files that match, in natural order (2 before 10)."""
    if (folder / pattern).is_file():
        return [folder / pattern]
    names = glob.glob(pattern, root_dir=folder)  # noqa: PTH207 (pathlib refuses absolute patterns)

    def natural(name: str) -> list[int | str]:
        parts = re.split(r"([0-9]+)", name.lower())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)]

    return [folder / name for name in sorted(names, key=natural)]


def read_frames(paths: list[Path], mesh: Mesh, progress: Progress, task: str) -> Floats:
    """Displacements (frames, nodes, 2)."""
    if paths[0].suffix.lower() in HDF5_SUFFIXES:
        if len(paths) > 1:
            raise InputError(f"{paths[1]}: a test takes one HDF5 file, and {paths[0]} matches too")
        return _read_hdf5(paths[0], mesh)
    require_size(str(paths[0].parent), len(paths), len(mesh.points))
    matcher = _NodeMatcher(mesh)
    frames = np.empty((len(paths), len(mesh.points), 2))
    ends = []
    for i, path in enumerate(paths):
        table = read_table(path, ("x", "y", "ux", "uy"), LENGTH)
        rows = matcher.rows(path, table.values[:, :2], table.place)
        frames[i] = table.values[rows, 2:]
        ends.append((table.ends_with_newline, table.lines[-1]))
        progress(task, i + 1, len(paths), "")
    # A cut inside the last number leaves a valid table; only the missing line end shows it.
    unfinished = [i for i, (finished, _) in enumerate(ends) if not finished]
    if len(unfinished) == 1 and len(paths) > 2:
        raise InputError(
            f"{paths[unfinished[0]]}: line {ends[unfinished[0]][1]}: unlike the other frames, "
            "this one stops without a line end; is it cut off? If it is whole, add the line end"
        )
    return frames


def require_size(source: str, frames: int, nodes: int) -> None:
    if frames > MAX_FRAMES or frames * nodes > MAX_NODE_FRAMES:
        raise InputError(
            f"{source}: {frames:,} frames of {nodes:,} nodes are past the limits of "
            f"{MAX_FRAMES:,} frames and {MAX_NODE_FRAMES:,} nodes × frames"
        )


def write_hdf5(path: Path, points: Floats, displacements: Floats) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["format"] = 1
        file["points"], file["displacements"] = points, displacements


def _read_hdf5(path: Path, mesh: Mesh) -> Floats:
    require_file(path, max_megabytes=_MAX_HDF5_MEGABYTES)
    try:
        with h5py.File(path, "r") as file:
            if not np.array_equal(file.attrs.get("format", 1), 1):
                raise InputError(f"{path}: this release reads format 1, not {file.attrs['format']}")
            points, frames = (_dataset(path, file, name) for name in ("points", "displacements"))
            if points.ndim != 2 or points.shape[1] != 2 or frames.shape[1:] != points.shape:
                raise InputError(
                    f"{path}: 'points' must be (n, 2) and 'displacements' (frames, n, 2), "
                    f"not {points.shape} and {frames.shape}"
                )
            require_size(str(path), len(frames), len(points))
            points, frames = np.asarray(points, dtype=float), np.asarray(frames, dtype=float)
    except OSError as error:
        raise InputError(f"{path}: not a whole HDF5 file; is it cut off? ({error})") from None
    for name, values in (("points", points), ("displacements", frames)):
        if not np.isfinite(values).all():
            index = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError(f"{path}: {name}{index} is not a finite number")
    return frames[:, _NodeMatcher(mesh).rows(path, points, lambda row: f"points[{row}]")]


def _dataset(path: Path, file: h5py.File, name: str) -> h5py.Dataset:
    found = file.get(name)
    if not isinstance(found, h5py.Dataset):
        raise InputError(f"{path}: the dataset {name!r} is missing (found {', '.join(file)})")
    if found.dtype.kind not in "fiu" or not found.size:
        raise InputError(f"{path}: the dataset {name!r} holds no numbers")
    return found


class _NodeMatcher:
    """Finds, for each node of a mesh, the row of a frame that measures it."""

    def __init__(self, mesh: Mesh) -> None:
        self._nodes = mesh.points
        self._tree = KDTree(np.concatenate([mesh.points, mesh.unused]))
        # Wide enough for coordinates that were rounded on export.
        self._tolerance = 0.05 * mesh.edge_lengths.min()

    def rows(self, path: Path, points: Floats, place: Callable[[int], str]) -> Indices:
        gaps, nodes = self._tree.query(points)
        if (stray := np.flatnonzero(gaps > self._tolerance)).size:
            x, y = points[stray[0]]
            raise InputError(
                f"{path}: {place(stray[0])}: ({x:g}, {y:g}) is not a node of the mesh. Frames must "
                "give the nodes' reference positions; is the mesh the right one, and whole?"
            )
        measured = np.flatnonzero(nodes < len(self._nodes))
        rows = np.full(len(self._nodes), -1)
        rows[nodes[measured]] = measured
        if (repeated := np.setdiff1d(measured, rows)).size:
            again = place(rows[nodes[repeated[0]]])
            raise InputError(f"{path}: {again}: repeats the point of {place(repeated[0])}")
        if (missing := np.flatnonzero(rows < 0)).size:
            x, y = self._nodes[missing[0]]
            raise InputError(
                f"{path}: {len(missing)} of {len(rows)} nodes have no row, the first at "
                f"({x:g}, {y:g}); is the file cut off?"
            )
        return rows
