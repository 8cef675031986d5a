"""Fields side by side: a reference, a solution, and their difference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fenics_yield.common import Floats
from fenics_yield.experiment.mesh import Mesh
from fenics_yield.report.canvas import embedded, panels
from fenics_yield.report.page import Picture
from fenics_yield.report.renderer import View, render

FIELD_LABELS = {
    "stress_xx": "σxx (MPa)",
    "strain_xx": "εxx",
    "plastic_strain_xx": "Plastic εxx",
    "equivalent_stress": "Equivalent stress (MPa)",
    "equivalent_plastic_strain": "Equivalent plastic strain",
}

NO_OPENGL = (
    "The fields could not be drawn, because PyVista could not render here. On Debian or Ubuntu, "
    "install libegl1 and libgl1-mesa-dri. The field files open in ParaView all the same."
)


class FieldRow(NamedTuple):
    """Two versions of a quantity. Vectors (n, 2) are nodal and are drawn by their length."""

    label: str
    mesh: Mesh
    reference: Floats
    solved: Floats


def field_picture(rows: Sequence[FieldRow], names: tuple[str, str], caption: str) -> Picture | str:
    views = [view for row in rows for view in _views(row)]
    images = render(views)
    if images is None:
        return NO_OPENGL
    return Picture(_compose([row.label for row in rows], names, views, images), caption)


def _views(row: FieldRow) -> list[View]:
    on_nodes = row.reference.ndim == 2
    difference = np.abs(row.solved - row.reference)
    reference, solved, error = (
        np.linalg.norm(values, axis=1) if on_nodes else values
        for values in (row.reference, row.solved, difference)
    )
    low, high = min(reference.min(), solved.min()), max(reference.max(), solved.max())
    limits = (low, max(high, low + 1e-12))
    where = (row.mesh.points, row.mesh.cells)
    return [
        View(*where, reference, on_nodes, limits, "viridis"),
        View(*where, solved, on_nodes, limits, "viridis"),
        View(*where, error, on_nodes, (0, max(error.max(), 1e-15)), "inferno"),
    ]


@embedded
def _compose(
    labels: list[str], names: tuple[str, str], views: list[View], images: list[np.ndarray]
) -> Figure:
    tallness = min(max(image.shape[0] / image.shape[1] for image in images), 1.3)
    figure, grid = panels(len(views), columns=3, size=(3.4, 0.6 + 2.4 * max(tallness, 0.3)))
    for index, (axes, view, image) in enumerate(zip(grid, views, images, strict=True)):
        axes.imshow(image)
        axes.set_axis_off()
        axes.set_title(f"{labels[index // 3]}\n{(*names, 'absolute error')[index % 3]}")
        scale = ScalarMappable(Normalize(*view.limits), view.colour_map)
        figure.colorbar(scale, ax=axes, shrink=0.85, format="%.3g")
    return figure
