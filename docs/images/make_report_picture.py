"""Remakes report.png, the README's picture: python docs/images/make_report_picture.py [OUT]

It needs the `dev` extra and Chromium.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import launcher

HERE = Path(__file__).resolve().parent
TOPOLOGY = HERE.parent.parent / "topologies" / "ring10.yaml"
WIDTH = 1280


def make_picture(out: Path) -> None:
    """The page from its top down to the end of the first row of plots."""
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        result = launcher.run(TOPOLOGY, backend="sim", out=Path(scratch, "run"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 800})
        page.set_default_timeout(120_000)
        page.goto((result.folder / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        bottom = page.evaluate(
            "document.querySelector('figure:has(#close-up)').getBoundingClientRect().bottom + scrollY"
        )
        page.screenshot(path=out, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + 10})


if __name__ == "__main__":
    make_picture(Path(sys.argv[1]) if sys.argv[1:] else HERE / "report.png")
