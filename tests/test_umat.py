"""The exported UMAT, compiled and called as Abaqus would call it."""

import ctypes
import shutil
import subprocess
import sys

import numpy as np
import pytest
from sheets import AA2090
from support import central_difference, material
from test_hardening_fit import MIXED, TABLE
from test_yield_functions import FUNCTIONS

import fenics_yield as fy
from fenics_yield.material.backward_euler import BackwardEuler

MODELS = {
    "von_mises": material(fy.VonMises(), fy.Linear(sigma0=200, H=0)),
    "hill48": material(FUNCTIONS["hill48"], TABLE),
    "yld2000": material(),
    "isotropic yld2000": material(FUNCTIONS["yld2000 isotropic, 8"], MIXED),
    "sharp yld2000": material(fy.Yld2000(alpha=AA2090, exponent=20.5)),
    "polynomial": material(FUNCTIONS["polynomial"], fy.Voce(sigma0=120, Q=90, b=40)),
    "network": material(fy.ConvexNetwork(units=20, scale=1.3).freeze()),
}


class Umat:
    def __init__(self, path):
        self.library = ctypes.CDLL(str(path))

    def __call__(self, stress, state, strain_step, *, direct=2):
        """The new stress, state and tangent, and PNEWDT."""
        stress, state, count = stress.copy(), state.copy(), direct + 1
        tangent, cut = np.zeros((count, count)), np.ones(1)

        def spare(number):
            return [np.zeros(9) for _ in range(number)]

        def integers(*values):
            return [np.full(4, value, dtype=np.int32) for value in values]

        arguments = [stress, state, tangent, *spare(8), np.array(strain_step), *spare(6)]
        arguments += [np.zeros(80, dtype=np.uint8), *integers(direct, 1, count, len(state))]
        arguments += [*spare(1), *integers(0), *spare(2), cut, *spare(3), *integers(7, *[1] * 5)]
        self.library.umat_(
            *(ctypes.c_void_p(a.ctypes.data) for a in arguments), ctypes.c_size_t(80)
        )
        return stress, state, tangent.T, cut[0]


def compile_umat(source):
    if shutil.which("gfortran") is None:
        pytest.skip("no gfortran is on the PATH")
    folder = source.parent
    (folder / "ABA_PARAM.INC").write_text("      implicit real*8(a-h,o-z)\n")
    (folder / "xit.f").write_text("      subroutine xit\n      stop 3\n      end\n")
    options = ["-shared", "-fPIC", "-fcheck=bounds", "-Werror=line-truncation", "-finit-real=nan"]
    subprocess.run(["gfortran", *options, source, "xit.f", "-o", "umat.so"], cwd=folder, check=True)
    return folder / "umat.so"


def build(model, folder):
    source = fy.export(
        model, to="umat", out=folder / "umat.f", name="N" * 40, rolling_direction=-121
    ).path
    assert max(map(len, source.read_text().splitlines())) <= 72
    return compile_umat(source)


def our_step(model, stress, p, strain_step):
    stiffness, surface = model.elasticity.stiffness, model.yield_function
    trial, p = (stress + stiffness @ strain_step)[None], np.array([p])
    if surface(trial) <= model.hardening(p):
        return trial[0], p[0], stiffness
    scheme = BackwardEuler(np, stiffness, model.hardening, surface.derivatives)
    found = scheme.solve(trial, p, scheme.radial_guess(trial, surface(trial), p))
    assert found.converged
    return found.stress[0], p[0] + found.increment[0], found.tangent[0]


@pytest.mark.parametrize("name", MODELS)
def test_stress_and_tangent_equal_ours_and_finite_differences(name, tmp_path):
    model, random = MODELS[name], np.random.default_rng(0)
    umat = Umat(build(model, tmp_path))
    shear, diagonal, equibiaxial = np.array([(0, 0, 1), (0.25, 0.25, 1.5), (1, 1, 0)]) * 0.004
    paths = [[step, step, -step, -2 * step] for step in (shear, diagonal, equibiaxial)]
    paths.append([np.zeros(3), *random.normal(size=(8, 3)) * np.geomspace(1e-3, 0.05, 8)[:, None]])
    for path in paths:
        stress, state = np.zeros(3), np.zeros(4)
        for step in path:
            expected = our_step(model, stress, state[0], step)
            by_difference = central_difference(
                lambda e, s=stress, q=state: umat(s, q, e)[0], step, 1e-8
            )
            stress, state, tangent, cut = umat(stress, state, step)
            assert cut == 1
            np.testing.assert_allclose(stress, expected[0], atol=1e-9 * 200)
            assert state[0] == pytest.approx(expected[1], rel=1e-9)
            np.testing.assert_allclose(tangent, expected[2], atol=1e-6 * np.abs(tangent).max())
            np.testing.assert_allclose(tangent, by_difference, atol=0.1)
        assert state[0] > 0
        elastic = np.linalg.solve(model.elasticity.stiffness, stress)
        np.testing.assert_allclose(state[1:] + elastic, np.sum(path, axis=0), atol=1e-12)


def test_a_failed_return_asks_for_a_smaller_step_and_a_solid_element_stops(tmp_path):
    library = build(material(), tmp_path)
    stress, state, tangent, cut = Umat(library)(np.ones(3), np.zeros(4), [np.nan, 0, 0])
    assert cut < 1
    assert (stress.tolist(), state.tolist()) == ([1] * 3, [0] * 4)
    assert np.isfinite(tangent).all()
    script = (
        f"import sys; sys.path = {sys.path}; from test_umat import Umat, np;"
        f"Umat({str(library)!r})(np.zeros(4), np.zeros(4), np.zeros(4), direct=3)"
    )
    stopped = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert stopped.returncode == 3
    assert "is not plane stress" in stopped.stdout
