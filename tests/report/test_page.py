"""The report in a real browser. Every page is also checked for console errors and requests."""

import shutil

import numpy as np
import pandas as pd
import pytest

from report_runs import AWKWARD, awkward, forecasts, result_of, several, troubled
from varena.report.html import render
from varena.report.page import payload

pytestmark = pytest.mark.slow

LEADERBOARD = "[data-loss]:not(.other) [data-table=leaderboard]"
READ = """table => [...table.querySelectorAll("tbody tr:not(.group)")].map(row =>
    Object.fromEntries([...row.cells].map((cell, i) =>
        [table.tHead.rows[0].cells[i].dataset.key, [cell.dataset.value, cell.textContent]])))"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, tmp_path):
    pages, faults, file = [], [], tmp_path / "report.html"

    def open_page(result, **context):
        if not file.exists():
            result.export(file)
        pages.append(page := browser.new_page(**context))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url == file.as_uri() or faults.append(sent.url))
        page.goto(file.as_uri())
        return ready(page) if context.get("java_script_enabled", True) else page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def ready(page):
    page.wait_for_selector("body[data-ready=true]", timeout=60_000)
    return page


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-11)  # pandas may misread last digits.


def column(page, table, key):
    """A column's exact values, and its texts."""
    cells = [row[key] for row in page.eval_on_selector(table, READ)]
    return np.array([value or "nan" for value, _ in cells], float), [text for _, text in cells]


def test_the_numbers_equal_the_csvs(visit, tmp_path):
    page = visit(result_of(troubled().forecasts, out=tmp_path))
    boards, tests, pairs = (
        pd.read_csv(tmp_path / f"{name}.csv")
        for name in ("leaderboard", "backtests", "comparisons")
    )
    for loss, board in boards.groupby("loss"):
        page.select_option("#loss", loss)
        assert column(page, LEADERBOARD, "entrant")[1] == list(board.model + " / " + board.dist)
        for key in [
            "rank",
            "days",
            "exceptions",
            "mean_var",
            "mean_loss",
            "spa_p",
            "gw_wins",
            "mcs_p",
        ]:
            exact, texts = column(page, LEADERBOARD, key)
            assert_same(exact, board[key])
            for value, text in zip(exact, texts, strict=True):
                decimals = len(text.partition(".")[2])
                assert text == ("-" if np.isnan(value) else f"{value:.{decimals}f}")
        matrix = "[data-loss]:not(.other) [data-table=gw]"
        rivals = column(page, matrix, "entrant")[1]
        own = pairs.query("loss == @loss and test == 'gw' and other_model == 'garch'")
        own = own[own.other_dist == "t"]
        expected = own.set_index(own.model + " / " + own.dist)["p_calibrated"].reindex(rivals)
        assert_same(column(page, matrix, "garch / t")[0], expected)
    names = column(page, "[data-table=backtests]", "entrant")[1]
    dq = tests.set_index(tests.model + " / " + tests.dist).query("test == 'dq'")["p_simulated"]
    assert_same(column(page, "[data-table=backtests]", "dq")[0], dq[names])


def test_sorting_goes_up_then_down_then_back_and_keeps_blanks_last(visit):
    page = visit(troubled())
    original = column(page, LEADERBOARD, "mean_var")[0]
    for expected in (np.sort(original), -np.sort(-original), original):
        page.click(f"{LEADERBOARD} [data-key=mean_var]")
        np.testing.assert_array_equal(column(page, LEADERBOARD, "mean_var")[0], expected)
    assert page.locator(f"{LEADERBOARD} .group").count() == 3


def test_each_entrant_is_drawn_with_its_own_var_and_exceptions(visit):
    page = visit(troubled(None))
    assert page.locator("[data-chart]:not(:has(svg))").count() == 0
    for (model, dist), own in troubled(None).forecasts.groupby(["model", "dist"]):
        page.select_option("#entrant", f"{model} / {dist}")
        dates = [text[:10] for text in page.locator(".hit title").all_text_contents()]
        assert dates == list(own["date"][own["return"] < own["var"]].astype(str))
        if model != "broken":
            drawn = np.array(page.evaluate("values(shown.entrant.var)"), float)
            np.testing.assert_allclose(drawn, own["var"], rtol=0.01)


def test_many_portfolios_open_on_a_summary_that_leads_to_each_board(visit):
    page = visit(several())
    assert page.locator("h2").all_text_contents()[:3] == ["Verdict", "Across portfolios", "Summary"]
    page.locator("[data-table=winners] tbody tr", has_text="r,s").filter(has_text="mrc").click()
    board = several().leaderboard.query("portfolio == 'r,s' and loss == 'mrc'")
    np.testing.assert_array_equal(column(ready(page), LEADERBOARD, "mean_loss")[0], board.mean_loss)
    page.select_option("#level", "5%")
    assert "r,s, long, 5% VaR, tick" in ready(page).inner_text(f"{LEADERBOARD} caption")


def test_awkward_names_stay_text(visit):
    page = visit(awkward())
    assert " ".join(AWKWARD) in page.inner_text("h1")
    assert set(column(page, LEADERBOARD, "entrant")[1]) == set(AWKWARD)
    assert set(AWKWARD) <= set(page.locator("[data-chart=exceptions] text").all_text_contents())
    assert page.locator("[data-chart=parameters] h4").all_text_contents() == list(AWKWARD)
    assert "x" not in page.locator("b").all_text_contents()


def test_a_name_cannot_end_the_script_or_an_attribute(visit):
    names = ["</script><p id=stray>", '" id="stray']
    page = visit(result_of(forecasts(names, portfolios=names, days=40)))
    assert page.locator("#portfolio option").all_text_contents() == names
    assert page.locator("#stray").count() == 0


@pytest.mark.parametrize("days", [1, 40])
def test_a_bare_forecast_on_a_phone_explains_what_is_missing(visit, days):
    table = forecasts(["bank"], days=days).assign(date=np.arange(days), horizon=10)
    table = table.drop(columns=["es", "pit", "sigma", "tails", "note"])
    page = visit(result_of(table), viewport={"width": 375, "height": 700})
    assert "bank forecasts no whole distribution" in page.inner_text("[data-chart=pit]")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_verdict_and_leaderboard_need_no_script(visit):
    text = visit(troubled(None), java_script_enabled=False).inner_text("main")
    assert all(line in text for line in troubled(None).verdict.splitlines())
    assert f"{troubled(None).leaderboard['mean_loss'][0]:.6f}" in text


def test_thinned_lines_say_so_and_lose_no_exception(visit, monkeypatch):
    whole = len(render(troubled(None)))
    monkeypatch.setattr(payload, "POINTS", 1)
    page = visit(troubled(None))
    assert len(render(troubled(None))) < whole and page.is_visible("#thinned")
    assert page.locator(".hit").count() == troubled(None).leaderboard["exceptions"][0]


@pytest.mark.parametrize("unit", [1e-8, 1, 1e9])
def test_a_packed_line_keeps_its_shape_beside_a_gap_and_an_outlier(unit):
    line = unit * np.random.default_rng(0).uniform(-3, -1, 200)
    line[[0, 70]], line[90] = np.nan, 5e37
    (step, *steps), empty = payload.lines(np.column_stack([line, np.nan * line]))
    steps = np.array(steps, float)
    drawn = np.where(np.isnan(steps), np.nan, step * np.nancumsum(steps))
    np.testing.assert_allclose(np.delete(drawn, 90), np.delete(line, 90), rtol=0.005)
    assert empty is None


def test_a_validation_opens_on_its_conclusion_and_has_no_empty_section(visit):
    result = result_of(
        forecasts(["<b>x</b>", "b"]).query("model != 'b'").assign(var=-1.0, pit=np.nan)
    )
    page = visit(result, viewport={"width": 390, "height": 844})
    assert page.inner_text(".conclusion h2").startswith("<b>x</b> fails: too many exceptions")
    box = page.locator(".conclusion").bounding_box()
    assert box["y"] + box["height"] < 844
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.locator(".hit").count() == result.leaderboard["exceptions"][0]
    assert page.locator(".absent:visible").count() == 0
    page.emulate_media(media="print")
    assert page.locator("h2:visible").all_inner_texts()[1:] == [
        "Returns against VaR",
        "Exceptions in the last 250 days",
        "The exceptions",
        "The tests",
        "How to reproduce this run",
    ]


def test_murphy_diagrams_draw_each_rival_with_a_band(visit):
    page = visit(troubled())
    titles = page.locator("[data-chart=murphy] h4").all_text_contents()
    assert titles[0].startswith("VaR") and titles[4].startswith("ES")
    assert all(title.endswith(" less ewma / t") for title in titles[1:4])
    bands = page.eval_on_selector_all(
        "[data-chart=murphy] polygon", "bands => bands.map(band => band.getBBox().height)"
    )
    assert len(bands) == 6 and min(bands) > 20
