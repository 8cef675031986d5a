"""The speed tables of docs/benchmarks.md. Run it on an idle machine with 18 GB free.

    python benchmarks/speed.py [discovery] [forward] [ranks] [scaling] [reading] [start]

With no argument it makes them all, in about half an hour on two cores.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import BIN, RESULTS, ROOT, print_table, study_folder, timed

import fenics_yield as fy

COMMAND = BIN / "fenics-yield"
TEN_TIMES_THE_CELLS = 0.468


def workload(*arguments, ranks=None, cores=None):
    """Seconds, peak gigabytes and the result."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks else []
    usage = timed(
        *launcher, sys.executable, ROOT / "benchmarks/workloads.py", *arguments, cores=cores
    )
    seconds, result = json.loads(usage.output.splitlines()[-1])
    return seconds, usage.gigabytes, result


def discover(study, environment=None):
    out = RESULTS / "discovery"
    usage = timed(COMMAND, "discover", study, "--out", out, environment=environment)
    found, true = (fy.load_model(m).yield_function for m in (out / "model.json", "yld2000"))
    return usage.seconds, usage.gigabytes, 100 * fy.radial_error(found, true).mean


def row(work, measured, result, **more):
    return {"Work": work, "Seconds": measured[0], "GB": measured[1], "Result": result, **more}


def discovery():
    study = study_folder("yld2000")
    with tempfile.TemporaryDirectory() as empty:
        first = discover(study, {"NUMBA_CACHE_DIR": empty, "XDG_CACHE_HOME": empty})
    discover(study)
    warm, fast, plain = discover(study), workload("fast_epoch"), workload("plain_epoch")
    return [
        row("An epoch of the plain loop", plain, f"loss {plain[2]:.12g}"),
        row("An epoch of `--method paper`", fast, f"loss {fast[2]:.12g}", Ratio=plain[0] / fast[0]),
        row("`discover`", warm, f"mean {warm[2]:.3f} %", Ratio=2000 * plain[0] / warm[0]),
        row(
            "`discover`, first run",
            first,
            f"mean {first[2]:.3f} %",
            Ratio=2000 * plain[0] / first[0],
        ),
    ]


def forward():
    ours, theirs = workload("forward", cores=1), workload("torch_fem", cores=1)
    whole = timed(
        COMMAND, "simulate", "yld2000", "--cases", "UTx", "--out", RESULTS / "UTx", cores=1
    )
    return [
        row("torch-fem", theirs, f"{theirs[2]:.4f} N"),
        row("fenics-yield", ours, f"{ours[2]:.4f} N", Ratio=theirs[0] / ours[0]),
        row("`simulate yld2000 --cases UTx`", whole, ""),
    ]


def ranks():
    mesh = fy.build_mesh(out=RESULTS / "fine.msh", mesh_size=TEN_TIMES_THE_CELLS)
    one, two = (workload("forward", "yld2000", 20, mesh, ranks=n) for n in (1, 2))
    return [
        row("One rank", one, f"{one[2]:.6f} N"),
        row("Two ranks", two, f"{two[2]:.6f} N", Ratio=one[0] / two[0]),
    ]


def scaling():
    """Of one test, since simulating four at these sizes would take most of an hour."""
    sizes = {
        "Paper size": {"increments": 100},
        "Ten times the cells": {"increments": 100, "mesh_size": TEN_TIMES_THE_CELLS},
        "Ten times the frames": {"increments": 1000},
    }
    runs = {
        name: discover(study_folder("yld2000", cases=("UTx",), every=1, **options))
        for name, options in sizes.items()
    }
    base = runs["Paper size"][0]
    return [
        row(name, run, f"mean {run[2]:.3f} %", Ratio=run[0] / base) for name, run in runs.items()
    ]


def write_frames(folder, side, frames):
    """A square grid of points in MatchID's layout, with noise and 2 % lost from each frame."""
    random, points = np.random.default_rng(0), 0.1 * np.mgrid[:side, :side].reshape(2, -1).T
    for frame in range(frames):
        moved = random.normal(1e-4 * frame * points * (-0.5, 1), 3e-4)
        rows = np.hstack([10 * points, points + moved, moved])[random.random(len(points)) > 0.02]
        text = "%d,%d,%.5f,%.5f,%.5e,%.5e\n" * len(rows) % tuple(rows.ravel().tolist())
        (folder / f"{frame}.csv").write_text("x_pic,y_pic,x,y,u,v\n" + text)
    (folder / "study.toml").write_text(
        "format = 1\nelasticity = {young = 7e4, poisson = 0.3}\n"
        'hardening = {law = "linear", sigma0 = 200, H = 0}\n[[test]]\nname = "grid"\n'
        'thickness = 1\ndisplacements = "*.csv"\nboundary = [{where = "top", fy = "unknown"}]\n'
    )


def reading():
    rows = []
    for side, frames in ((317, 50), (317, 200)):
        folder = Path(tempfile.mkdtemp())
        write_frames(folder, side, frames)
        run = workload("read_and_project", folder)
        shutil.rmtree(folder)
        rows.append(
            row(f"{side**2:,} points, {frames} frames", run, f"noise {1000 * run[2]:.3f} µm")
        )
    return rows


def start():
    stresses = RESULTS / "stresses.csv"
    stresses.write_text("sxx,syy,sxy\n100,50,20\n")
    commands = {"`--help`": ["--help"], "`evaluate yld2000`": ["evaluate", "yld2000", stresses]}
    return [
        row(name, sorted(timed(COMMAND, *arguments) for _ in range(5))[2], "")
        for name, arguments in commands.items()
    ]


if __name__ == "__main__":
    RESULTS.mkdir(parents=True, exist_ok=True)
    tables = {f.__name__: f for f in (discovery, forward, ranks, scaling, reading, start)}
    for name in sys.argv[1:] or tables:
        print_table(name.capitalize(), tables[name]())
