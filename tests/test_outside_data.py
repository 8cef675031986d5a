"""Against numbers that other groups published."""

import pytest
from support import outside_data, read_json

import fenics_yield as fy


def test_published_materials():
    published, checked = read_json(outside_data("published_materials.json")), 0
    for entry in published["materials"]:
        constants = entry["params"]
        if entry["family"] == "hill48":
            function = fy.Hill48(**constants)
        elif entry["family"] == "yld2000_2d":
            function = fy.Yld2000(alpha=constants["alpha"], exponent=constants["a"])
        else:
            continue
        found = fy.directional_properties(function)
        values = {"sb": found.biaxial_yield_stress, "rb": found.biaxial_r_value}
        values |= dict(zip(("s0", "s45", "s90"), found.yield_stress, strict=True))
        values |= dict(zip(("r0", "r45", "r90"), found.r_value, strict=True))
        for key, expected in entry["data"].items():
            tolerance = published["tolerance"]["stress_ratio" if key[0] == "s" else "r_value"]
            assert values[key] == pytest.approx(expected, abs=tolerance), (entry["id"], key)
        checked += 1
    assert checked >= 4


def test_euclid_plate_validates(cli, tmp_path):
    folder = outside_data("euclid_plate")
    result = cli("validate", folder / "truth.json", folder / "study.toml", "--out", tmp_path)
    assert result.status == 0, result.stderr
    summary = read_json(tmp_path / "summary.json")
    assert summary["force_error"] < 1e-5
    assert summary["displacement_error"] < 1e-5


def test_euclid_plate_is_discovered(cli, tmp_path):
    result = cli("discover", outside_data("euclid_plate") / "study.toml", "--out", tmp_path)
    assert result.status == 0, result.stderr
    model = fy.load_model(tmp_path / "model.json")
    assert model.hardening(0.0) / model.yield_function([0, 1, 0]) == pytest.approx(240, rel=0.005)
