"""From a folder of DIC exports to a material. The lab is simulated: no real sheet was tested.

    python demos/virtual_lab.py

Three notched strips, cut at 0°, 45° and 90° to rolling, are solved on a fine mesh. A make-believe
camera then records them as MatchID would. From there on, only the files are used.
"""

from pathlib import Path

import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation

import fenics_yield as fy

STRIP = Path(__file__).parent.parent / "meshes" / "notched_strip.toml"

SHEET = fy.Model(
    elasticity=fy.Elasticity(young=200000.0, poisson=0.3),
    hardening=fy.Swift(K=560.0, eps0=0.01, n=0.24),
    yield_function=fy.Hill48(F=0.3, G=0.36, H=0.64, N=1.35),
)

STUDY = """format = 1
kinematics = "finite"

[elasticity]
young = 200000.0
poisson = 0.3

[hardening]
law = "swift"
K = 560.0
eps0 = 0.01
n = 0.24
"""

TEST = """
[[test]]
name = "{angle} degrees"
thickness = 1.0
rolling_direction = {angle}
displacements = "{angle}/Image_*.tiff.csv"
forces = "{angle}/Image.csv"
boundary = [{{ where = "top", fy = "Force" }}, {{ where = "bottom", fy = "unknown" }}]
"""


def pull_strips(mesh_size=0.45, frames=40):
    """The truth: each strip's nodes, displacements and force. The grip moves 3 mm."""
    return {
        angle: fy.simulate(
            SHEET, specimen=STRIP, mesh_size=mesh_size, cases=["UTy"], kinematics="finite",
            displacement=3.0, increments=2 * frames, every=2, rolling_direction=angle,
        ).study.tests[0]
        for angle in (0, 45, 90)
    }  # fmt: skip


def record(test, folder, random, spacing):
    """Write what a DIC system would: noisy, full of gaps, and 1 mm short of every edge."""
    pixels = np.mgrid[: 24 / spacing, : 56 / spacing].reshape(2, -1).T
    x, y = spacing * (pixels + random.random(2)).T
    to_notch = np.hypot(np.minimum(x, 24 - x), y - 28) - 6
    seen = np.min([x, 24 - x, y, 56 - y, to_notch], axis=0) >= 1
    pixels, x, y = pixels[seen], x[seen], y[seen]

    cells = test.mesh.cells
    triangles = Triangulation(*test.mesh.points.T, np.vstack([cells[:, :3], cells[:, [0, 2, 3]]]))
    folder.mkdir(parents=True, exist_ok=True)
    log = ["File;TimeStamp;Force [kN]"]
    for number, (frame, force) in enumerate(
        zip(test.displacements, test.forces[:, 0], strict=True)
    ):
        u, v = (
            random.normal(LinearTriInterpolator(triangles, part)(x, y), 3e-4) for part in frame.T
        )
        # MatchID gives deformed positions, with y down, in an order of its own.
        rows = np.column_stack([5 * pixels[:, 0], 2000 - 5 * pixels[:, 1], x + u, -(y + v), u, -v])
        rows = random.permutation(rows[random.random(len(rows)) > 0.02])
        image = f"Image_{number + 1:04d}_0.tiff"
        header = "x_pic,y_pic,x,y,u,v"
        np.savetxt(folder / f"{image}.csv", rows, "%.8g", ",", header=header, comments="")
        measured = force + random.normal(0, 0.002 * test.forces.max())
        log.append(rf"C:\Lab\{image};{number + 1};{measured / 1000:.6f}")
    (folder / "Image.csv").write_text("\n".join(log) + "\n")


def write_lab(strips, folder, seed=0, spacing=0.25):
    random = np.random.default_rng(seed)
    for angle, test in strips.items():
        record(test, folder / str(angle), random, spacing)
    (folder / "study.toml").write_text(STUDY + "".join(TEST.format(angle=a) for a in strips))
    return folder / "study.toml"


def main(folder=Path("results/virtual_lab"), mesh_size=0.45, frames=40, spacing=0.25):
    print("Simulating the lab")
    study = write_lab(pull_strips(mesh_size, frames), folder, spacing=spacing)

    # Look before you fit: what was assumed, what was lost, and how large is the noise?
    first = fy.inspect(study, plot=folder / "inspection.png").tests[0]
    print(f"{first.points} points, {first.lost_points} values lost, noise {first.noise:.5f} mm")
    print("Assumed:", "; ".join(first.assumed))

    found = fy.discover(study, out=folder / "discovery")
    for name, model in (("true", SHEET), ("found", found.model)):
        properties = fy.directional_properties(model.yield_function)
        stresses = model.hardening(0.0) * properties.yield_stress
        print(f"{name:>5}: yield stresses {stresses.round(1)}, r {properties.r_value.round(3)}")
    print(f"See {folder / 'discovery/report.html'}")
    return found


if __name__ == "__main__":
    main()
