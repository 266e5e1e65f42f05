"""A forecast every morning: the log, its scoring against later prices, and the alarms."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest

import varena
from samples import ECB
from varena.commands.cli import main
from varena.commands.scheduled import too_old
from varena.core.errors import InputError
from varena.io.runs import log

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*entered the log after"),
    pytest.mark.filterwarnings("ignore:.*There is no mrc leaderboard"),
]
MODEL = {"models": "historical", "window": 100, "weights": "USD=1.5,GBP=-0.5", "jobs": 1}
SCORING = {"tests": "none", "gate": "e-backtest", "losses": "tick", "comparisons": "none"}
FIGURES = ["date", "side", "return", "var", "es"]
EVALUATE_EVERY = 20
"""Mornings. Evaluating only reads the log, and takes most of a morning's time."""


@pytest.fixture(scope="module")
def prices():
    return pd.read_csv(ECB, index_col="date", parse_dates=True)[["USD", "GBP"]][:402]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def mornings(prices, path, days, **options):
    for day in days:
        varena.forecast(prices[:day], log=path, **MODEL | options)


def scored(path, prices, **options):
    return varena.evaluate([path, prices], **SCORING | options)


def assert_same_forecasts(found, expected):
    tables = (
        r.forecasts.astype({"side": str}).sort_values(["side", "date"]) for r in (found, expected)
    )
    one, other = (table[FIGURES].reset_index(drop=True) for table in tables)
    pd.testing.assert_frame_equal(one, other, check_dtype=False, rtol=1e-12)


def command(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["varena", *map(str, words)])
    with pytest.raises(SystemExit) as end:
        main()
    return end.value.code


def killed_while_writing(work):
    """The child dies with the new file half written and the lock in its hands."""
    if not (child := os.fork()):

        def die(descriptor):
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 40)
            os.kill(os.getpid(), signal.SIGKILL)

        os.fsync = die
        try:
            work()
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_300_mornings_give_the_forecasts_of_a_tournament(prices, path):
    for morning, day in enumerate(range(102, 402)):
        before = path.read_bytes() if morning else b""
        if morning == 120:
            killed_while_writing(lambda day=day: mornings(prices, path, [day]))
            assert path.read_bytes() == before
        mornings(prices, path, [day] * (2 if morning == 200 else 1))
        after = path.read_bytes()
        assert after.startswith(before)
        assert after.count(b"\n") == morning + 2
        if morning % EVALUATE_EVERY == 0 or morning == 299:
            result = scored(path, prices[: day + 1])
            assert len(result.forecasts) == morning + 1
    tournament = varena.run(prices, test_days=300, recommend=False, **MODEL | SCORING)
    assert_same_forecasts(result, tournament)
    pd.testing.assert_frame_equal(result.backtests, tournament.backtests)
    assert sorted(file.name for file in path.parent.iterdir()) == [".log.csv.lock", "log.csv"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"sides": "long,short", "returns": "simple", "value": 1e6},
        {"horizon": 3, "models": "ewma", "dists": "normal"},
        {"kinds": "GBP=rates", "maturities": "GBP=5"},
        {"weights": None, "holdings": {"asset": ["USD", "GBP"], "quantity": [9e5, -4e5]}},
        {"weights": None, "holdings": {"asset": ["USD"], "quantity": [9e5]}, "returns": "changes"},
        {
            "weights": None,
            "holdings": {"asset": ["USD"], "quantity": [-9e5]},
            "horizon": 2,
            "scaling": "sqrt",
        },
    ],
    ids=["sides", "horizon", "bond", "book", "book of price changes", "book over two days"],
)
def test_the_log_says_how_its_returns_are_made(prices, path, options):
    mornings(prices, path, range(398, 403), **options)
    tournament = varena.run(prices, test_days=4, recommend=False, **MODEL | SCORING | options)
    found = scored(path, prices)
    assert_same_forecasts(found, tournament)
    assert {row["as_of"] for row in found.info["tomorrow"]} == {str(prices.index[-1].date())}


@pytest.mark.filterwarnings("ignore:book:")
@pytest.mark.parametrize("proxy", [None, "GBP=USD"])
def test_a_book_with_a_missing_close_is_scored_as_a_tournament_scores_it(prices, path, proxy):
    holed = prices.assign(GBP=prices["GBP"].drop(prices.index[399]))
    held = {"asset": ["USD", "GBP"], "quantity": [9e5, -4e5]}
    options = {"weights": None, "holdings": held, "proxy": proxy}
    mornings(holed, path, range(398, 403), **options)
    tournament = varena.run(holed, test_days=4, recommend=False, **MODEL | SCORING | options)
    assert_same_forecasts(scored(path, holed), tournament)


def test_a_log_of_0_2_that_calls_price_changes_simple_is_scored_rightly(prices, path):
    held = {"asset": ["USD"], "quantity": [1000]}
    mornings(prices, path, [300, 301], weights=None, holdings=held, returns="changes")
    path.write_text(path.read_text().replace('""changes""', '""simple""'))
    found = scored(path, prices[:302]).forecasts["return"]
    np.testing.assert_allclose(found, 1000 * prices["USD"].diff()[300:302])


def test_a_log_that_has_stopped_raises_the_alarm(prices, path, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    mornings(prices, path, [300, 301])
    mornings(prices, path, [302], models="ewma", dists="normal")
    prices.to_csv("prices.csv")
    evaluate = ["evaluate", path, "prices.csv", "--fail-on-alarm", "--comparisons", "none"]
    assert command(monkeypatch, *evaluate) == 3
    assert "later days are not monitored" in capsys.readouterr().err
    evaluate += ["--end", prices.index[302].date()]
    assert command(monkeypatch, *evaluate) == 0  # Another model has taken over.
    assert command(monkeypatch, *evaluate, "--benchmark", "historical") == 3


def test_a_log_of_several_horizons_is_monitored_at_the_shortest(prices, path, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    mornings(prices, path, [300, 301], horizon=[1, 10], scaling="sqrt")
    prices[:302].to_csv("prices.csv")
    evaluate = ["evaluate", path, "prices.csv", "--fail-on-alarm", "--out", "monitor"]
    assert command(monkeypatch, *evaluate) == 0
    assert "Only the 1-day forecasts are backtested" in capsys.readouterr().err
    assert varena.load("monitor").forecasts["horizon"].tolist() == [1, 1]
    mornings(prices, path, [301], models="ewma", dists="normal", horizon=10, scaling="sqrt")
    assert command(monkeypatch, *evaluate) == 2
    assert "ewma / normal for portfolio (long) lacks the shortest" in capsys.readouterr().err


def test_the_recommendation_is_logged_and_scored(prices, path):
    issued = varena.forecast(prices[:-1], recommended=True, log=path, test_days=3, **MODEL)
    found = scored(path, prices).forecasts
    assert found[["model", "var"]].values.tolist() == [["recommended", issued["var"].item()]]


def test_the_first_forecast_issued_stands(prices, path):
    mornings(prices, path, [300])
    first, revised = path.read_bytes(), prices.copy()
    revised.iloc[299, 0] *= 0.9
    with pytest.raises(InputError, match="is never replaced, so nothing was logged"):
        mornings(revised, path, [300])
    for other in ({"weights": "USD=1,GBP=1"}, {"value": 1e6}, {"weights": "1,2", "levels": 0.05}):
        with pytest.raises(InputError, match=r"other positions.* its own --log"):
            mornings(prices, path, [300], **other)
    assert path.read_bytes() == first
    with pytest.warns(UserWarning, match="the prices give a different return"):
        scored(path, revised[:301])


def test_a_forecast_takes_the_place_of_one_that_failed(prices, path):
    mornings(prices, path, [300])
    (good,) = log.read_log(path)
    path.unlink()
    for row in (good | {"var": np.nan, "status": "failed"}, good, good):
        log.add_to_log(str(path), [row])
    assert len(pd.read_csv(path)) == 2
    assert [row["var"] for row in log.read_log(path)] == [good["var"]]


def test_a_missed_morning_is_a_day_without_a_forecast(prices, path):
    mornings(prices, path, [300, 301, 304])
    with pytest.warns(UserWarning, match="none for the prices' last 2 days"):
        found = scored(path, prices[:307]).forecasts
    assert found["date"].tolist() == prices.index[300:305].tolist()
    assert found["status"].tolist() == ["ok", "ok", "failed", "failed", "ok"]
    assert found["return"].to_numpy() == pytest.approx(
        100 * np.log(prices).diff()[300:305].to_numpy() @ [1.5, -0.5]
    )
    assert len(scored(path, prices[:305], start=str(prices.index[301].date())).forecasts) == 4


def test_a_forecast_is_never_scored_on_another_day_than_the_next(prices, path):
    mornings(prices, path, [300, 301, 302])
    with pytest.warns(UserWarning, match="the prices lack those days"):
        found = scored(path, prices[300:303]).forecasts
    assert found["date"].tolist() == prices.index[301:303].tolist()
    with pytest.raises(InputError, match="No logged forecast has an outcome yet"):
        scored(path, prices[:300])


def test_writers_at_once_lose_nothing_and_text_stays_text(prices, path):
    mornings(prices, path, [300])
    (row,) = log.read_log(path)
    names = [f'=A{number},"x"\né' for number in range(6)]
    with ThreadPoolExecutor(4) as writers:
        list(
            writers.map(lambda name: log.add_to_log(str(path), [row | {"model": name}]), names * 2)
        )
    assert sorted(one["model"] for one in log.read_log(path)[1:]) == names
    assert pd.read_csv(path)["model"][1:].str.startswith("'=").tolist() == [True] * 6


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-9], "line 2: issued_at cannot be"),
        (lambda text: text[:-60], "line 2: it has 26 cells"),
        (lambda text: text.replace(",", ";"), "first line lacks"),
        (lambda text: text.replace("\n2000-02-24", "\n02/03/2000"), "line 2: as_of cannot be"),
        (lambda text: "date,USD\n2000-01-03,1.0\n", "not a log of forecasts"),
    ],
)
def test_a_damaged_log_or_another_file_is_refused_and_left_alone(prices, path, spoil, message):
    mornings(prices[:"2000-02-24"], path, [None])
    path.write_text(text := spoil(path.read_text()))
    with pytest.raises(InputError, match=message):
        mornings(prices, path, [None])
    assert path.read_text() == text


@pytest.mark.parametrize(
    "alter",
    [
        lambda rows: rows.rename(columns=str.upper),
        lambda rows: rows.drop(columns="position"),
        lambda rows: rows.drop(columns=["position", "issued_at"]),
    ],
)
def test_an_altered_log_is_never_scored_a_day_early(prices, path, alter):
    mornings(prices, path, range(300, 305))
    alter(pd.read_csv(path)).to_csv(path, index=False)
    with pytest.raises(InputError, match="is not the day that each is for"):
        scored(path, prices)


def test_a_log_in_another_format_is_never_scored_a_day_early(prices, path):
    mornings(prices, path, range(300, 305))
    pd.read_csv(path).to_parquet(other := path.with_suffix(".parquet"))
    with pytest.raises(InputError, match="Give the CSV log"):
        scored(other, prices)


def test_a_log_that_an_editor_saved_is_carried_on(prices, path):
    mornings(prices, path, [300])
    edited = pd.read_csv(path, dtype=str).assign(comment="seen").iloc[:, ::-1]
    path.write_text(edited.to_csv(index=False, lineterminator="\r\n").strip(), "utf-8-sig")
    mornings(prices, path, [301])
    assert len(scored(path, prices[:302]).forecasts) == 2
    assert len(scored(pd.read_csv(path, encoding="utf-8-sig"), prices[:302]).forecasts) == 2


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_a_forecast_says_when_an_asset_ends_early(prices):
    holed, (before, last) = prices.copy(), prices.index[-2:].strftime("%Y-%m-%d")
    holed.iloc[-1, 1] = np.nan
    found = varena.forecast(holed, each=True, **MODEL).set_index("portfolio")["note"]
    note = f"the data run to {last}, but end for GBP on {before}"
    assert {name for name, text in found.items() if note in text} == set(found.index) - {"USD"}
    assert "data run" not in varena.forecast(holed, end=before, **MODEL)["note"].item()


def test_age_is_counted_in_weekdays():
    rows = pd.DataFrame({"as_of": pd.to_datetime(["2024-03-08"]), "portfolio": "fx"})  # A Friday.
    assert not too_old(rows, 1, date(2024, 3, 11))
    assert "2 weekdays ago" in too_old(rows, 1, date(2024, 3, 12))


def test_a_job_fails_on_old_data_or_an_alarm(prices, path, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    prices.to_csv("prices.csv")
    forecast = ["forecast", "prices.csv", "--models", "historical", "--window", 100, "--max-age"]
    assert command(monkeypatch, *forecast, 100_000) == 0
    assert command(monkeypatch, *forecast, 1) == 3
    assert "Alarm: The data of" in capsys.readouterr().err
    returns = np.random.default_rng(0).normal(size=400)
    table = pd.DataFrame(
        {"return": returns, "var_good": -2.33, "var_bad": -1.4}, prices.index[:400]
    )
    table.to_csv("desk.csv")
    evaluate = ["evaluate", "desk.csv", "--level", 0.01, "--comparisons", "none", "--draws", 99]
    assert command(monkeypatch, *evaluate, "--fail-on-alarm") == 3
    assert "Alarm: bad fails e-backtest" in capsys.readouterr().err
    assert command(monkeypatch, *evaluate, "--fail-on-alarm", "--benchmark", "good") == 0
