"""Draws the manual's pictures from the output of the demo and of demos/virtual_lab.py.

python docs/pictures.py fenics-yield-demo results/virtual_lab
"""

import dataclasses
import sys
from pathlib import Path

import meshio

import fenics_yield as fy
from fenics_yield.report.canvas import panels, styled
from fenics_yield.report.surface_figures import contour_legend, draw_contours

HERE = Path(__file__).parent
demo, lab = map(Path, sys.argv[1:])

with styled():
    figure, (measured, surface, solved) = panels(3, columns=3, size=(3.7, 3.7))
    true, found = (
        meshio.read(max(folder.glob("fields_*.vtu")))
        for folder in (demo / "study/UTx", demo / "fields/UTx")
    )
    fields = {
        "Simulated test: ux (mm)": (measured, true.point_data["displacement"][:, 0]),
        "Solved with it: σxx (MPa)": (solved, found.cell_data["stress_xx"][0]),
    }
    for title, (axes, values) in fields.items():
        shades = axes.tripcolor(*true.points[:, :2].T, true.cells[0].data, values)
        figure.colorbar(shades, ax=axes, shrink=0.7)
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
    models = (fy.load_model(model).yield_function for model in (demo / "model.json", "yld2000"))
    draw_contours(surface, list(models))
    surface.set_title("Discovered: the yield surface")
    contour_legend(figure, ["Discovered", "Truth"], columns=8)
    figure.savefig(HERE / "demo.png", dpi=100)

study = fy.load_study(lab)
fy.inspect(dataclasses.replace(study, tests=study.tests[1:2]), plot=HERE / "inspection.png")
