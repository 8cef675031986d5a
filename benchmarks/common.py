"""What the benchmarks share: kept studies, timed commands, and Markdown tables."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from sheets import SHEETS

import fenics_yield as fy

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "results" / "benchmarks"
BIN = Path(sys.executable).parent


def material(name):
    if name in SHEETS:
        return fy.load_model("yld2000").with_yield_function(SHEETS[name])
    return fy.load_model(name)


def study_folder(name, **options):
    """Simulates the study unless an earlier run left it."""
    label = "-".join([name, *(str(getattr(value, "stem", value)) for value in options.values())])
    folder = RESULTS / "studies" / "".join(c if c.isalnum() else "-" for c in label)
    if not (folder / "study.toml").exists():
        fy.simulate(material(name), out=folder, **options)
    return folder


class Usage(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def timed(*command, cores=None, environment=None):
    """Wall time and the largest process's peak memory, on the first `cores` cores."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (environment or {}),
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed:\n{output}")
    return Usage(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9, output)


def print_table(title, rows):
    def text(value):
        return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)

    headings = list(dict.fromkeys(key for row in rows for key in row))
    lines = [headings, ["---"] * len(headings)]
    lines += [[text(row.get(key, "")) for key in headings] for row in rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
