import doctest
import importlib
import sys

import numpy as np
import pytest
from support import ROOT, read_json, run

import fenics_yield as fy
from fenics_yield.files import staged


def test_demo_meets_its_targets_and_prints_the_report(demo_run):
    assert demo_run.stdout.splitlines()[-1] == str(demo_run.folder / "report.html")
    assert len(list(demo_run.folder.rglob("*.html"))) == 1
    network, polynomial = (
        fy.load_model(demo_run.folder / name).yield_function
        for name in ("model.json", "surrogate.json")
    )
    assert fy.radial_error(network, fy.load_model("yld2000").yield_function).mean < 1e-3
    assert fy.radial_error(polynomial, network).max < 7.5e-3
    deployment = read_json(demo_run.folder / "summary.json")["deployment"]
    assert 0 < deployment["force_error"] < 3e-3
    assert len(deployment["field_errors"]) == 5
    assert all(0 < error < 0.02 for error in deployment["field_errors"].values())


def test_validate_measures_a_wrong_model(small_folder):
    found = fy.validate("von_mises", small_folder)
    measured = np.concatenate([solved.test.forces.ravel() for solved in found.tests])
    solved = fy.simulate("von_mises", mesh_size=12, cases=["UTx", "BT"], increments=6, every=1)
    expected = np.concatenate([test.forces.ravel() for test in solved.study.tests])
    assert found.force_error == pytest.approx(np.abs(expected - measured).max() / measured.max())
    assert found.force_error > 0.02


def test_the_last_increment_is_always_recorded(tmp_path):
    options = {"mesh_size": 12, "cases": ["UTx"], "out": tmp_path, "csv_frames": True}
    every_one = fy.simulate("hill48", increments=7, every=1, **options).study.tests[0]
    fy.simulate("hill48", increments=7, every=3, **options)  # must clear the longer series
    some = fy.load_study(tmp_path).tests[0]
    np.testing.assert_allclose(some.forces, every_one.forces[[2, 5, 6]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--cases", "UTx,UTz"], "unknown case 'UTz'"),
        (["--cases", "SS,SS"], "given twice"),
        (["--increments", 0], "increments"),
        (["--noise", -1], "noise"),
        (["--seed", -1], "seed"),
        (["--mesh-size", "nan"], "mesh_size"),
        (["--mesh-size", 0.001], "past the limit"),
        (["--increments", 100_000, "--every", 1, "--mesh-size", 12], "past the limits"),
        (["--increments", "many"], "--increments"),
    ],
)
def test_bad_options(cli, tmp_path, options, words):
    result = cli("simulate", "hill48", "--out", tmp_path / "out", *options)
    assert result.status == 2
    assert words in result.stderr
    assert not (tmp_path / "out").exists()


def test_an_output_folder_that_is_a_file(cli, small_folder, tmp_path):
    (tmp_path / "taken").write_text("mine")
    result = cli("discover", small_folder, "--out", tmp_path / "taken" / "out")
    assert result.status == 2
    assert "Discovering" not in result.stderr


def test_an_interrupted_write_changes_nothing(tmp_path):
    (tmp_path / "a").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), staged(tmp_path) as scratch:
        (scratch / "a").write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "earlier"}


def test_evaluate_loads_neither_torch_nor_dolfinx():
    script = (
        "import sys, fenics_yield.cli.main, fenics_yield as fy; fy.evaluate('yld2000', [1, 0, 0]);"
        "print(sorted({'torch', 'dolfinx', 'mpi4py', 'matplotlib'} & set(sys.modules)))"
    )
    assert run("-c", script, program=[sys.executable]).stdout == "[]\n"


def test_hdf5_works_after_dolfinx():
    script = (
        "from mpi4py import MPI; import dolfinx.fem.petsc, fenics_yield; fenics_yield.load_study"
    )
    result = run("-c", script, program=[sys.executable])
    assert (result.returncode, result.stderr) == (0, "")


def test_docstring_examples_of_the_public_interface():
    modules = {getattr(fy, name).__module__ for name in fy.__all__}
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 0
    assert not any(result.failed for result in results)


@pytest.mark.parametrize(
    ("name", "ranks", "words"),
    [
        ("forward_run.py", 2, "Permanent set"),
        ("exported_module.py", 2, "over flow stress: 1.000000"),
        ("discovery.py", None, "from the truth"),
        ("deployment.py", None, "Force error"),
    ],
)
def test_demo_scripts(tmp_path, name, ranks, words):
    result = run(ROOT / "demos" / name, program=[sys.executable], ranks=ranks, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count(words) == 1
