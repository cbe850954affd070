"""A report in a real browser."""

import shutil
from functools import reduce
from pathlib import Path

import pytest

MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
_NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture
def page():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, _NAMES)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("no Chromium on PATH; install one, or run: playwright install chromium")
        browser = playwright.chromium.launch(executable_path=path)
        yield browser.new_page(viewport={"width": 900, "height": 900}, offline=True)
        browser.close()


def test_report_opens_offline_and_shows_the_figures_of_the_json(cli, page, tmp_path):
    report = tmp_path / "report.html"
    small = ("--set", "market.branching=[6, 5, 4, 4, 4]", "--set", "validation.paths=500")
    figures = cli("run", MODEL, *small, "--json", "--report", report).json
    errors, requests = [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]

    shown = {cell.get_attribute("data-key"): cell.inner_text() for cell in page.locator("[data-key]").all()}
    assert next(iter(shown)) == "out_of_sample.shortfall_probability"
    assert {"out_of_sample.objective", "out_of_sample.cvar", "in_sample.shortfall_probability"} <= set(shown)
    for key, text in shown.items():
        digits = text.rstrip("%").replace(",", "")
        wanted = reduce(dict.get, key.split("."), figures) * (100 if text.endswith("%") else 1)
        assert float(digits) == pytest.approx(round(wanted, len(digits.partition(".")[2]))), key

    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 7
    assert min(widths) > 0
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
