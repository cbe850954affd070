"""A report in a real browser."""

import io
import re
import shutil
from functools import reduce
from pathlib import Path

import pytest

MODELS = Path(__file__).parents[2] / "models"
_NAMES = ("chromium", "chromium-browser", "google-chrome")
SMALL = "regular-premium.toml --set market.branching=[6,5,4,4,4] --set validation.paths=500"
PAGES = {
    "long": "run thirty-years.toml --set validation.paths=1000 --set contract.premium=500000",
    "price": f"price {SMALL} --set market.branching=[3,3,3,3,3]",
    "value": "value monthly-pension.toml --set market.step=1 --paths 512 --set validation.paths=500",
    "search": f"search {SMALL} --max-shortfall-probability 0.1 --from 0 --to 0.02 --step 0.01",
    "tontine": "run tontine-floor.toml --set insured.age=85 --set pool.premium=9e8 --set validation.paths=500",
    "pool": "run mixed-tontine.toml --set paths=400",
    "retirement": "run retirement-guarantee.toml --set losses.paths=500",
    "collective": "run collective.toml",
}
# Whatever sticks out of the page, or out of its own box. On a screen, a table may scroll in its frame.
OVERFLOWING = """scrolls => [...document.querySelectorAll('body *')].filter(each =>
    !(scrolls && each.closest('.scroll')) && each.clientWidth && (
        each.getBoundingClientRect().right > innerWidth + 1 || each.scrollWidth > each.clientWidth + 1
    )).map(each => each.tagName + ' ' + each.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, _NAMES)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("no Chromium on PATH; install one, or run: playwright install chromium")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    with browser.new_page(viewport={"width": 1280, "height": 800}, offline=True) as page:
        yield page


@pytest.fixture
def reported(cli, tmp_path):
    def run(line):
        command, model, *options = line.split()
        report = tmp_path / "report.html"
        return cli(command, MODELS / model, *options, "--json", "--report", report).json, report.as_uri()

    return run


def resize(page, width, picture_width):
    """Wait for the pictures that fit the new width. The page's policy forbids wait_for_function's eval."""
    from playwright.sync_api import expect

    page.set_viewport_size({"width": width, "height": 900})
    for image in page.locator("img").all():
        expect(image).to_have_js_property("naturalWidth", picture_width, timeout=30_000)


@pytest.mark.slow
def test_report_opens_offline_and_shows_the_figures_of_the_json(reported, page):
    figures, address = reported(f"run {SMALL}")
    errors, requests = [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]

    shown = {cell.get_attribute("data-key"): cell.inner_text() for cell in page.locator("[data-key]").all()}
    assert next(iter(shown)) == "out_of_sample.shortfall_probability"
    assert {"out_of_sample.objective", "out_of_sample.cvar", "in_sample.shortfall_probability"} <= set(shown)
    for key, text in shown.items():
        digits, scale = text.rstrip("%").replace(",", ""), 100 if text.endswith("%") else 1
        wanted, ends = (reduce(dict.get, each.split("."), figures) for each in (key, f"{key}_interval"))
        last_digit = 10.0 ** -len(digits.partition(".")[2])
        interval = scale * (ends[1] - ends[0]) if ends else 0
        assert abs(float(digits) - scale * wanted) <= max(last_digit / 2, interval / 12), key

    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 7
    assert min(widths) > 0


@pytest.mark.slow
@pytest.mark.parametrize("line", PAGES.values(), ids=PAGES)
def test_a_page_leads_with_its_answer_and_nothing_overflows(reported, page, line):
    from pypdf import PdfReader

    page.goto(reported(line)[1])
    top, caption = page.locator("header"), page.locator("header figcaption").inner_text()
    assert top.locator("img").bounding_box()["y"] < 600
    assert not re.search(
        r"[a-z][._][a-z]|\de-\d|\b0\.00 in", "".join(top.locator("h1, .answer, .leading").all_inner_texts())
    )
    assert not page.locator("details .facts").first.is_visible()
    assert re.search(
        r"inputs: [0-9a-f]{16}\s+Seeds: .+\s+Computed with: lifetree \d", page.inner_text("footer")
    )

    first, *others = (
        " ".join(each.extract_text().split()) for each in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    )
    assert caption.replace(" ", "") in first.replace(" ", "").replace("ﬁ", "fi").replace("ﬂ", "fl")
    a_fact = page.locator("details .facts td").first.text_content()
    assert a_fact.split()[-1] in " ".join([first, *others]).partition("Appendix")[2]

    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    resize(page, 390, picture_width=384)
    assert page.evaluate(OVERFLOWING, True) == []
    page.emulate_media(media="print")
    resize(page, 680, picture_width=720)  # A4 within its margins
    assert page.evaluate(OVERFLOWING, False) == []
