"""The pages, in a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import read_json, replace_in

import fenics_yield as fy
from fenics_yield.report import field_figures


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    executable = next(found, None)
    if executable is None:
        pytest.skip("no Chromium is on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


def open_page(browser, path, width=1200):
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert errors == []
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 200)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize("width", [1200, 390])
def test_demo_report(browser, demo_run, width):
    page = open_page(browser, demo_run.folder / "report.html", width)
    verdict = page.locator("#verdict")
    assert "converged and explains the data" in verdict.inner_text()
    assert verdict.bounding_box()["y"] < 300
    shown = float(page.locator("dd").first.inner_text().removesuffix(" %"))
    assert shown == pytest.approx(
        100 * read_json(demo_run.folder / "summary.json")["error"]["mean"], rel=0.06
    )
    captions = " ".join(page.locator("figcaption").all_inner_texts())
    for words in ("six levels", "whole surface", "each angle", "loss", "forces", "UTx at the last"):
        assert words in captions


def test_a_tests_name_stays_text(browser, study_folder, tmp_path):
    name = r"../<img src=x> $\bad$ & 板"
    replace_in(study_folder / "study.toml", 'name = "UTx"', f"name = '{name}'")
    fy.validate("von_mises", study_folder, out=tmp_path / "out")
    page = open_page(browser, tmp_path / "out/report.html")
    assert page.locator("td").first.inner_text() == name
    assert "misses these tests" in page.locator("#verdict").inner_text()
    assert len(list((tmp_path / "out/fields").glob("*/fields.pvd"))) == 2


def test_results_survive_a_machine_that_cannot_render(small_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(field_figures, "render", lambda views: None)
    fy.validate("yld2000", small_folder, out=tmp_path)
    assert "could not be drawn" in (tmp_path / "report.html").read_text()
    assert read_json(tmp_path / "summary.json")["force_error"] < 1e-8
