"""Every yield function goes through the same checks."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import torch
import ufl
from sheets import AA2090
from support import central_difference, material, random_stresses

import fenics_yield as fy
from fenics_yield.fem.compiled_surface import CompiledSurface
from fenics_yield.material.polynomial import Polynomial
from fenics_yield.material.surface import check_convexity, contour, mirror_images

FUNCTIONS = {
    "von_mises": fy.VonMises(),
    "hill48": fy.load_model("hill48").yield_function,
    "yld2000": fy.load_model("yld2000").yield_function,
    "yld2000 isotropic, 2": fy.Yld2000(alpha=(1,) * 8, exponent=2),
    "yld2000 isotropic, 8": fy.Yld2000(alpha=(1,) * 8, exponent=8),
    "yld2000, 2.5": fy.Yld2000(alpha=AA2090, exponent=2.5),
    "yld2000, 60.5": fy.Yld2000(alpha=AA2090, exponent=60.5),
    "polynomial": Polynomial(
        terms=[
            {"degree": 2, "coefficients": [0.25, -0.2, 0.3, 0.7]},
            {"degree": 4, "coefficients": [0.06, -0.1, 0.2, -0.1, 0.06, 0.4, -0.3, 0.4, 0.5]},
        ]
    ),
    "network": fy.ConvexNetwork(units=3, seed=1, scale=1.3).freeze(),
}
SPECIAL = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 0], [0, 0, 1], [1, -1, 0], [2, 1, 0]]) * 100.0


@pytest.fixture(params=FUNCTIONS)
def function(request):
    return FUNCTIONS[request.param]


@pytest.mark.parametrize("factor", [1e-9, 3.0, 1e12])
def test_homogeneous(function, factor):
    stress = random_stresses(50)
    np.testing.assert_allclose(function(factor * stress), factor * function(stress), rtol=1e-13)


def test_symmetric(function):
    values = function(mirror_images(random_stresses(50)))
    np.testing.assert_allclose(values, np.tile(values[0], (4, 1)), rtol=1e-13)


def test_convex(function):
    first, second = random_stresses(2000, 1), random_stresses(2000, 2)
    assert np.all(function(first + second) <= (function(first) + function(second)) * (1 + 1e-13))
    assert check_convexity(function, 2000).convex


def test_derivatives_match_finite_differences(function):
    stress = np.vstack([random_stresses(30), SPECIAL[1]])
    value, normal, hessian = function.derivatives(stress)
    np.testing.assert_allclose(value, function(stress), rtol=1e-13)
    np.testing.assert_allclose(normal, central_difference(function, stress, 1e-3), atol=1e-7)
    by_difference = central_difference(lambda s: function.derivatives(s).normal, stress, 1e-3)
    np.testing.assert_allclose(hessian, by_difference, atol=1e-7)


def test_zero_stress_gives_zero(function):
    value, normal, hessian = function.derivatives([0, 0, 0])
    assert value == 0
    assert not normal.any()
    assert np.isfinite(hessian).all()


def test_torch_agrees_with_numpy(function):
    stress = np.vstack([random_stresses(20), SPECIAL])
    tensor = torch.tensor(stress, requires_grad=True)
    value = function(tensor)
    (normal,) = torch.autograd.grad(value.sum(), tensor)
    expected = function.derivatives(stress)
    np.testing.assert_allclose(value.detach(), expected.equivalent, rtol=1e-13)
    np.testing.assert_allclose(normal, expected.normal, atol=1e-7)
    assert torch.isfinite(function(torch.zeros(3, dtype=torch.float32)))


def test_ufl_agrees_with_numpy(function):
    compiled = CompiledSurface(function, MPI.COMM_SELF)
    stress = np.vstack([random_stresses(5000), SPECIAL[1:]])  # more than one batch
    for found, expected in zip(
        compiled.derivatives(stress), function.derivatives(stress), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-7)
    assert all(np.isfinite(part).all() for part in compiled.derivatives(SPECIAL))


def test_file_round_trip(function, tmp_path):
    material(function).save(tmp_path / "model.json")
    assert fy.load_model(tmp_path / "model.json") == material(function)


@pytest.mark.parametrize("exponent", [2, 4, 7.3, 200])
def test_isotropic_yld2000_is_hosford(exponent):
    stress = np.vstack([random_stresses(100), SPECIAL[1:]]) / 200
    low, high = np.linalg.eigvalsh(stress[:, [0, 2, 2, 1]].reshape(-1, 2, 2)).T
    hosford = (np.sum(np.abs([low, high, high - low]) ** exponent, axis=0) / 2) ** (1 / exponent)
    found = fy.Yld2000(alpha=(1,) * 8, exponent=exponent)(stress)
    np.testing.assert_allclose(found, hosford, rtol=1e-12)


def test_hill48_directional_properties_match_closed_forms():
    f, g, h, n = 0.7, 0.55, 0.45, 1.2
    found = fy.directional_properties(fy.Hill48(F=f, G=g, H=h, N=n))
    np.testing.assert_allclose(found.r_value, [h / g, n / (f + g) - 0.5, h / f])
    np.testing.assert_allclose(found.yield_stress**-2, [g + h, (f + g + 2 * n) / 4, f + h])
    assert found.biaxial_yield_stress == pytest.approx((f + g) ** -0.5)
    assert found.biaxial_r_value == pytest.approx(f / g)


def test_built_in_hill48_has_the_papers_factor_of_one_half():
    assert FUNCTIONS["hill48"]([1, 0, 0]) == pytest.approx(((1.0730 + 0.8799) / 2) ** 0.5)


def test_trainable_network_equals_its_frozen_twin():
    network = fy.ConvexNetwork(units=5, seed=3, scale=0.7)
    network.sharpness.data += 0.8
    stress = random_stresses(100)
    np.testing.assert_allclose(network.on_arrays(stress), network.freeze()(stress), rtol=1e-12)


def test_radial_error_of_a_scaled_surface():
    error = fy.radial_error(lambda stress: fy.VonMises()(stress) / 1.02, fy.VonMises())
    assert (error.mean, error.max) == pytest.approx((0.02, 0.02))


def test_contours_of_von_mises():
    sxx, syy = contour(fy.VonMises(), 0.4).T
    np.testing.assert_allclose(sxx**2 - sxx * syy + syy**2, 1 - 3 * 0.4**2, atol=1e-4)
    assert len(contour(fy.VonMises(), 0.6)) == 0


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (fy.Linear(sigma0=200, H=1000), 300),
        (fy.Swift(K=500, eps0=0.15, n=0.5), 250),
        (fy.Voce(sigma0=100, Q=80, b=10), 180 - 80 / np.e),
        (fy.SwiftVoce(K=500, eps0=0.15, n=0.5, sigma0=100, Q=0, b=10, weight=0.2), 130),
        (fy.Table(plastic_strain=(0, 0.05, 0.25, 1), stress=(100, 150, 190, 190)), 160),
        (fy.Table(plastic_strain=(0, 0.02, 0.05), stress=(100, 150, 153)), 158),
    ],
)
def test_hardening_laws(law, expected):
    assert law(0.1) == pytest.approx(expected)
    assert law(torch.tensor(0.1)).item() == pytest.approx(expected)
    square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    in_ufl = dolfinx.fem.form(law(dolfinx.fem.Constant(square, 0.1)) * ufl.dx(square))
    assert dolfinx.fem.assemble_scalar(in_ufl) == pytest.approx(expected)
    assert law.slope(0.1) == pytest.approx((law(0.1 + 1e-6) - law(0.1 - 1e-6)) / 2e-6)
