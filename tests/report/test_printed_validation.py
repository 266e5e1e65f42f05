"""A validation of several desks, as a real browser prints it."""

import shutil

import numpy as np
import pandas as pd
import pytest

import varena


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_covers_every_desk_even_one_without_exceptions(tmp_path):
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    days = pd.bdate_range("2023-01-02", periods=300)
    returns = np.random.default_rng(0).normal(size=300)
    desks = {"rates": -2.3, "credit": -9.0, "equities": -1.5}
    table = pd.concat(
        pd.DataFrame({"date": days, "portfolio": name, "return": returns, "var": var})
        for name, var in desks.items()
    )
    varena.evaluate(table, level=0.01, losses="tick", draws=99).export(file := tmp_path / "a.html")
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-ready=true]", timeout=60_000)
        headings = page.locator(".on-paper .conclusion h2:visible")
        assert headings.count() == 0
        page.emulate_media(media="print")
        assert {text.split(",")[0] for text in headings.all_inner_texts()} == set(desks)
