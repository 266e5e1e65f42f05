"""The conclusion on one model, on series whose faults are put there by hand."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import varena
from report_runs import result_of, several
from samples import ECB
from varena.core.errors import InputError
from varena.report.html import render
from varena_tests.traffic_light import TrafficLight

DATES = pd.bdate_range("2019-01-01", periods=600)
SCATTERED = [40, 135, 260, 330, 470, 560]
CRASH = [300, 302, 303, 307, 310, 311, 315]


def series(days, model="house", var=-2.0, level=0.01):
    """Losses of 3 on the given days, but 5 on day 310."""
    returns = np.cos(np.arange(600.0))
    returns[days] = np.where(np.equal(days, 310), -5, -3)
    row = {"portfolio": "desk", "side": "long", "level": level, "horizon": 1, "model": model}
    row |= {"dist": "none", "return": returns, "var": var, "es": 1.25 * var, "status": "ok"}
    return pd.DataFrame({"date": DATES} | row)


def text_of(result, capsys, **options):
    result.show(**options)
    return " ".join(capsys.readouterr().out.split())


def day(row):
    return f"{DATES[row]:%Y-%m-%d}"


@cache
def crashed():
    return result_of(series([100, 200, 250, 280, *CRASH, 590]))


def test_it_opens_with_what_failed_when_and_by_how_much(capsys):
    text = text_of(crashed(), capsys)
    assert text.startswith(
        "desk, long, 1% VaR: house fails: too many exceptions, and exceptions come in clusters. "
        f"How many: 12 exceptions in 600 days from {day(0)} to {day(599)}, where 6 would be"
    )
    assert f"21 trading days had 7 exceptions, from {day(300)} to {day(315)}. 2 exceptions" in text
    assert f"came on {day(310)}: a loss of 5.00, 2.5 times the VaR of 2.00." in text
    assert "the mean loss was 3.17 and the mean forecast ES was 2.50" in text
    assert "now green (capital multiplier 3.00), with 1 exception in the last 250 days." in text
    assert (
        f"red (capital multiplier 4.00), with 11 exceptions in the 250 days to {day(315)}" in text
    )
    assert "no other entrant" not in text
    assert crashed().verdict.startswith("Validation: house fails: too many")


@pytest.mark.parametrize(
    ("days", "options", "outcome"),
    [
        (SCATTERED, {}, "passes."),
        ([], {}, "fails: too few exceptions."),
        (list(range(7, 600, 31)), {}, "fails: too many exceptions."),
        (CRASH, {}, "fails: exceptions come in clusters."),
        ([360, 410, 455, 500, 550, 590], {}, "passes, but is now in the yellow zone."),
        (
            CRASH,
            {"gate": "kupiec"},
            "passes, but other backtests reject it: exceptions come",
        ),
        (SCATTERED, {"gate": "none"}, "was not tested for accuracy."),
        (CRASH, {"gate": "acerbi-szekely"}, "fails: losses beyond the VaR are too large."),
        (
            list(range(7, 600, 20)),
            {"gate": "e-backtest"},
            "fails: the monitor has raised an alarm.",
        ),
        ([0, *SCATTERED], {"gate": "first-failure"}, "fails: it is rejected by first-failure."),
    ],
)
def test_the_reason_is_the_fault_that_the_series_has(days, options, outcome):
    result = result_of(series(days), losses="tick", **options)
    assert result.verdict.startswith(f"Validation: house {outcome}")


def test_the_exceptions_are_listed_as_losses():
    table = crashed().table("exceptions")
    assert table["date"].tolist() == list(map(day, [100, 200, 250, 280, *CRASH, 590]))
    worst = table.set_index("date").loc[day(310)]
    assert worst[["model", "loss", "var", "excess", "ratio"]].tolist() == ["house", 5, 2, 3, 2.5]
    with pytest.raises(InputError, match="no return fell below"):
        result_of(series([])).table("exceptions")


def test_a_tournament_lists_exceptions_only_when_asked(tmp_path):
    result = several()
    counts = result.table("exceptions").groupby(["portfolio", "level", "model"]).size()
    board = result.leaderboard.groupby(["portfolio", "level", "model"])["exceptions"].first()
    assert counts.to_dict() == board[board > 0].to_dict()
    (file,) = result.export(tmp_path / "all.json", portfolios="p", levels=0.01)
    assert "exceptions" not in {table["name"] for table in json.loads(file.read_text())["tables"]}
    assert "Validation" not in result.verdict


def test_the_best_challenger_is_set_beside_the_production_model(capsys):
    days, alert = sorted([*CRASH, *SCATTERED]), np.full(600, -2.0)
    alert[301:320] = -6
    table = pd.concat([series(days), series(days, "alert", alert), series(days, "lax", -0.5)])
    text = text_of(result_of(table, losses="tick", gate="kupiec"), capsys, benchmark="house")
    tick = [((r := table["return"][:600]) - q) @ (0.01 - (r < q)) for q in (-2.0, alert)]
    assert (
        "Challenger: The best of the 2 challengers is alert. It passes, with 7 exceptions (1 "
        f"during the worst spell of house). Its worst zone was green. On {day(310)}, the day of "
        "the largest excess of house, the challenger's VaR was 6.00. Compared with house, its VaR "
        f"is 6.3% larger on average and its tick loss is {1 - tick[1] / tick[0]:.0%} lower."
    ) in text


def test_many_positions_get_a_line_each(capsys):
    text = text_of(several(), capsys, benchmark="c")
    board = several().leaderboard.query("model == 'c' and loss == 'tick'")
    failed = (board["fails"] != "").sum()
    assert text.startswith(
        f"c fails the accuracy tests for {failed} of the 6 combinations of portfolio and level."
    )
    assert text.count("How many") == 1


def test_zones_and_multipliers_are_the_plugins_own(capsys):
    class Lenient(TrafficLight):
        """Is the count low?"""

        name = "lenient"

        def zones(self, level, days):
            return {"fine": 0, "poor": 8}

        def multipliers(self, level):
            return [1.0, 1.25, 7.0]

    frame = crashed().forecasts[["date", "return", "var"]]
    result = varena.evaluate(frame, level=0.01, tests=[Lenient], draws=99)
    assert re.search(
        r"now fine \(capital multiplier 1.25.*was poor \(capital multiplier 7.00",
        text_of(result, capsys),
    )
    row = re.search("<tr><td[^>]*>lenient</td>.*?</tr>", render(result))[0]
    assert "a zone" in row
    assert "data-value" not in row


def test_a_short_or_gappy_record_says_so(capsys):
    table = series([5, 50])[:120]
    table.loc[60:62, ["var", "status"]] = np.nan, "failed"
    text = text_of(result_of(table), capsys)
    assert "2 exceptions in 117 days" in text
    assert "The zones are defined for 250 days, and there are only 120." in text
    assert "even a poor model often passes. The statistical tests skip 3 days without a" in text


@pytest.mark.parametrize("held", ["holdings", "value"])
def test_a_book_is_validated_in_money_with_its_assets_and_tomorrow(held, tmp_path, capsys):
    prices = pd.read_csv(ECB, index_col="date", parse_dates=True)[["USD", "GBP"]][:400]
    options = {"models": "historical", "window": 100, "levels": 0.05, "jobs": 1}
    if held == "holdings":
        options["holdings"] = {"asset": ["USD", "GBP"], "quantity": [2e6, -1e6]}
        parts = prices.diff() * [2e6, -1e6]
        pnl = parts.sum(axis=1)
    else:
        options["value"] = 1e6
        parts = np.log(prices).diff() / 2
        pnl = 1e6 * np.expm1(parts.sum(axis=1))
    scoring = {"losses": "tick", "draws": 99, "recommend": False}
    varena.run(prices, out=tmp_path / "run", **options | scoring)
    result = varena.load(tmp_path / "run")
    table = result.table("exceptions").set_index("date")
    assert table["loss"].to_numpy() == pytest.approx(-pnl[table.index].to_numpy())
    shares = (first := parts.loc[table.index[0]]) / first.sum()
    assert table["assets"].iloc[0].startswith(f"{shares.idxmax()} {shares.max():.0%}")
    text, var = text_of(result, capsys), varena.forecast(prices, **options)["var_money"].item()
    assert (
        f"after {prices.index[-1]:%Y-%m-%d}, historical gives a VaR of {-var:,.0f} and an ES"
        in text
    )
    assert "holdings after the last close" in text
