"""Helpers that several test modules share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fenics_yield as fy

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent


def outside_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data ../shared/data/{name} is absent")
    return path


def run(*arguments, ranks=None, cwd=None, program=None, env=None):
    """Run `fenics-yield`, or another program, in a process of its own."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks else []
    command = [*launcher, *(program or [BIN / "fenics-yield"]), *arguments]
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=300, cwd=cwd, env=env
    )


def read_json(path):
    return json.loads(Path(path).read_text())


def replace_in(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def random_stresses(count, seed=0):
    return np.random.default_rng(seed).normal(scale=150, size=(count, 3))


def central_difference(function, point, step):
    """The derivative by each entry of the last axis of `point`, stacked on a new last axis."""
    shifts = step * np.eye(point.shape[-1])
    return np.stack([function(point + s) - function(point - s) for s in shifts], -1) / (2 * step)


def material(yield_function=None, hardening=None, elasticity=None):
    """The Yld2000-2d benchmark, with some parts exchanged."""
    base = fy.load_model("yld2000")
    return fy.Model(
        elasticity=elasticity or base.elasticity,
        hardening=hardening or base.hardening,
        yield_function=yield_function or base.yield_function,
    )
