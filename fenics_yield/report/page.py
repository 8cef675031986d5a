"""The parts of a report, and their rendering as one self-contained HTML page."""

from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Literal

import jinja2

_PACKAGES = (
    "fenics-yield", "dolfinx-solver-real", "fenics-dolfinx", "fenics-ufl", "mpi4py", "gmsh",
    "torch", "numba", "numpy", "scipy", "pyvista", "matplotlib",
)  # fmt: skip


@dataclass(frozen=True)
class Picture:
    """An image as a data address, with a caption that also stands in for it."""

    address: str
    caption: str
    wide: bool = True


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[str | Picture | Table]


@dataclass(frozen=True)
class Verdict:
    level: Literal["good", "caution", "bad"]
    headline: str
    reasons: tuple[str, ...] = ()


@dataclass(frozen=True)
class Page:
    """`highlights` are (value, meaning) pairs that stand under the verdict."""

    title: str
    verdict: Verdict
    highlights: list[tuple[str, str]]
    sections: list[Section]

    def write(self, path: Path) -> None:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("fenics_yield.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        html = environment.get_template("page.html").render(page=self)
        path.write_text(html, encoding="utf-8")


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "not measured"
    value = 100 * fraction
    if 0 < value < 1e-4:
        return "< 0.0001 %"
    return f"{value:.0f} %" if value >= 10 else f"{value:.2g} %"


def versions() -> Table:
    rows = []
    for name in _PACKAGES:
        try:
            rows.append([name, metadata.version(name)])
        except metadata.PackageNotFoundError:
            continue  # DOLFINx comes under one of two names
    return Table(["Package", "Version"], rows)
