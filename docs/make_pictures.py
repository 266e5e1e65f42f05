"""Puts real output and pictures in the README and the tutorials: python docs/make_pictures.py

It needs playwright, and Chromium on the PATH. A comment before a picture says what it shows: a
file, or a report from one element down to another.
"""

import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from playwright.sync_api import sync_playwright
from tutorial_steps import follow

import varena

DOCS = Path(__file__).resolve().parent
PICTURE = re.compile(r"<!-- picture of (\S+)(?: from (\S+))?(?: to (\S+))? -->\n!\[.*\]\((.+)\)")
WIDTH = 1200
TOP = "name => document.querySelector(name).closest('section, h2').getBoundingClientRect().top - 10"


def photograph(report: Path, first: str, stop: str, picture: Path) -> None:
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("Chromium is not on the PATH. Install it to make the pictures.")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": WIDTH, "height": 800})
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready=true]")
        top, bottom = page.evaluate(TOP, first) if first else 0, page.evaluate(TOP, stop)
        clip = {"x": 0, "y": top, "width": WIDTH, "height": bottom - top}
        page.screenshot(path=picture, full_page=True, clip=clip)


def remake(page: Path, folder: Path) -> None:
    text = page.read_text("utf-8")
    for block, printed in reversed(list(follow(page, folder, Path(sys.executable).parent))):
        text = text[: block.start("text")] + printed + text[block.end("text") :]
    page.write_text(text, "utf-8")
    for source, first, stop, picture in PICTURE.findall(text):
        if source.endswith(".html"):
            photograph(folder / source, first, stop, page.parent / picture)
        else:
            shutil.copyfile(folder / source, page.parent / picture)


if __name__ == "__main__":
    for name in sys.argv[1:] or [*DOCS.glob("tutorials/*.md"), DOCS.parent / "README.md"]:
        with TemporaryDirectory() as scratch:
            # The README's prices are the demo's.
            rates = pd.read_csv(Path(varena.__file__).parent / "demo" / "ecb_fx.csv", index_col=0)
            rates[["USD", "GBP", "JPY"]].to_csv(Path(scratch, "prices.csv"))
            remake(Path(name), Path(scratch))
