import shutil
import sys
from types import SimpleNamespace

import pytest
from support import run

import fenics_yield as fy
from fenics_yield.cli.main import main


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a slow fixture go to the same worker."""
    for item in items:
        group = "demo" if "demo_run" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def small_folder(tmp_path_factory):
    """Two coarse tests of six frames, as CSV files."""
    folder = tmp_path_factory.mktemp("small")
    fy.simulate(
        "yld2000", out=folder, mesh_size=12, cases=["UTx", "BT"], increments=6, every=1,
        csv_frames=True,
    )  # fmt: skip
    return folder


@pytest.fixture
def study_folder(small_folder, tmp_path):
    """A copy that a test may spoil."""
    return shutil.copytree(small_folder, tmp_path / "study")


@pytest.fixture(scope="session")
def four_tests():
    return fy.simulate("yld2000", mesh_size=6, increments=20, every=1).study


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = run("demo", "--mesh-size", 7, cwd=folder)
    assert result.returncode == 0, result.stderr
    return SimpleNamespace(folder=folder / "fenics-yield-demo", stdout=result.stdout)


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command line in this process, which saves importing the stack each time."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["fenics-yield", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, stdout=out, stderr=err)

    return call
