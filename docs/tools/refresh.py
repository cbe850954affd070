"""Rewrites the outputs and pictures of the manual's pages: python docs/tools/refresh.py [PAGE ...]

A picture is the plot of the `python` block before it. After a command with `--report`, it is the report's plot whose
caption starts with the picture's, or else the report's first screen. That needs Chromium.
"""

import contextlib
import io
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from drawings import DRAWINGS
from examples import PAGES, Reader, current_output, shown_parts
from PIL import Image
from playwright.sync_api import sync_playwright
from worked import SCRIPTS, page_of


def refresh(page: Path) -> None:
    text = page.read_text("utf-8")
    if script := SCRIPTS.get(page):
        text = page_of(script.read_text("utf-8"), script.name, text)
    pieces, done = [], 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part, reader in shown_parts(text):
            if part["picture"]:
                save_picture(reader, part["caption"], page.parent / part["picture"])
            else:
                pieces += [text[done : part.start("body")], current_output(part["body"], reader.printed)]
                done = part.end("body")
    page.write_text("".join(pieces) + text[done:], "utf-8")


def save_picture(reader: Reader, caption: str, path: Path) -> None:
    if path.stem in DRAWINGS:
        DRAWINGS[path.stem](reader.names)
    if plt.get_fignums():
        plt.savefig(picture := io.BytesIO(), dpi=100, bbox_inches="tight")
        plt.close()
    elif reader.report:
        picture = io.BytesIO(screenshot(reader.report, caption))
    else:
        raise ValueError(f"the example before {path.name} draws nothing")
    Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def screenshot(report: Path, caption: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 860, "height": 1000})
        page.goto(report.as_uri())
        plot = page.locator(f'img[alt^="{caption}"]')
        if plot.count():
            return plot.first.screenshot()
        bottom = page.locator("header").evaluate("top => top.getBoundingClientRect().bottom")
        return page.screenshot(clip={"x": 0, "y": 0, "width": 860, "height": bottom + 12})


if __name__ == "__main__":
    plt.switch_backend("agg")
    for each in [Path(name).absolute() for name in sys.argv[1:]] or PAGES:
        print(each.name, flush=True)
        refresh(each)
