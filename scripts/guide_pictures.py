"""Redraw docs/images from the reports that the guides write. It needs Chromium on the PATH.

Each picture is the report as a browser shows it, with all but a few of its blocks hidden.
"""

import shutil
import tempfile
from pathlib import Path

from follow_guides import GUIDES, follow
from PIL import Image
from playwright.sync_api import Browser, sync_playwright

# For each guide: the run's folder, the blocks to keep, and what to pick in the selectors.
VIEWS = {
    "daily-batch": ("daily", "#contributions", {}),
    "experiment": ("experiment", "#forecasts", {"model": "blend-gpd"}),
    "validation": ("bank", "#desks, #forecasts", {"asset": "Short"}),
}
SETTLED = "body[aria-busy=false]"


def draw(browser: Browser, guide: Path, folder: Path) -> None:
    run, blocks, choices = VIEWS[guide.stem]
    page = browser.new_page(viewport={"width": 900, "height": 300})
    page.goto((folder / "runs" / run / "report.html").as_uri())
    page.wait_for_selector(SETTLED)
    for name, choice in choices.items():
        page.locator(f"select[name={name}]").first.select_option(choice)
    hidden = f"nav, footer, section:not(:has({blocks})), .block:not({blocks})"
    page.add_style_tag(content=f"{hidden} {{ display: none }}")
    page.evaluate("dispatchEvent(new Event('resize'))")
    page.wait_for_timeout(2000)
    page.wait_for_selector(SETTLED)
    page.screenshot(path=folder / "page.png", full_page=True)
    picture = Image.open(folder / "page.png").convert("RGB")
    picture = picture.quantize(256, Image.Quantize.FASTOCTREE)
    picture.save(guide.parents[1] / "images" / f"{guide.stem}.png", optimize=True)


if __name__ == "__main__":
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for guide in (each for each in GUIDES if each.stem in VIEWS):
            with tempfile.TemporaryDirectory() as empty:
                follow(guide, Path(empty))
                draw(chromium, guide, Path(empty))
