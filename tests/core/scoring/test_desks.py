"""One verdict for a desk, by the rules of MAR32, from files as a bank would export them."""

import numpy as np
import pandas as pd
import pytest

import varena
from forecast_tables import normal_forecasts, score

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OPTIONS = {"tests": "frtb", "gate": "frtb", "losses": "tick", "draws": 99}


def pnl(beyond_99=0, beyond_975=0, days=250, shift=0):
    """A P&L with so many losses beyond a VaR of 3, and so many more beyond only a VaR of 2."""
    values = np.random.default_rng(shift).uniform(-1, 1, days)
    last = days - 3 - shift
    values[last - 5 * np.arange(beyond_99)] = -3.5
    values[last - 2 - 5 * np.arange(beyond_975)] = -2.5
    return values


def desk_file(**columns):
    days = len(next(iter(columns.values())))
    wobble = 1 + 0.01 * np.sin(np.arange(days))
    table = {name.replace("_", " "): values for name, values in columns.items()}
    table |= {"VaR 99%": -3 * wobble, "VaR 97.5%": -2 * wobble}
    return pd.DataFrame(table, pd.bdate_range("2023-01-02", periods=days, name="date"))


def judged(table, **options):
    return varena.evaluate(table, **OPTIONS | options)


@pytest.mark.parametrize(
    ("beyond_99", "beyond_975", "verdict"),
    [(3, 15, "passes"), (12, 18, "passes"), (13, 0, "fails"), (0, 31, "fails")],
)
def test_both_levels_make_one_verdict_which_the_gate_reads(beyond_99, beyond_975, verdict):
    result = judged(desk_file(PnL=pnl(beyond_99, beyond_975)))
    desks = result.table("desks")
    assert desks["value"].tolist() == [beyond_99, beyond_99 + beyond_975]
    assert set(desks["verdict"]) == {verdict}
    assert result.leaderboard["accurate"].tolist() == [verdict == "passes"] * 2
    assert f"The desk {verdict}, on the days from 2023-01-02 to 2023-12-15" in result.verdict


def test_the_greater_count_decides_and_risk_theoretical_pnl_is_not_counted(tmp_path, capsys):
    """The two series have their exceptions on different days, so their union would be red."""
    table = desk_file(
        Actual_PnL=pnl(3), Hypothetical_PnL=pnl(7, shift=1), Theoretical_PnL=pnl(20, shift=4)
    )
    judged(table, out=tmp_path / "run")
    stored = varena.load(tmp_path / "run")
    again = judged(tmp_path / "run/forecasts.parquet")
    for result in (stored, again):
        first = result.table("desks").iloc[0]
        assert first[["value", "zone", "multiplier"]].tolist() == [7, "amber", 1.83]
        assert set(result.backtests["statistic"]) == {7}
    stored.show()
    text = " ".join(capsys.readouterr().out.split())
    assert "the greater of 3 actual and 7 hypothetical" in text
    assert "multiplier 3." not in text and "yellow" not in text
    assert "amber zone, multiplier 1.83" in (tmp_path / "run/report.html").read_text("utf-8")


def test_desks_in_one_file_are_judged_separately():
    tables = {
        "Rates": desk_file(Actual_PnL=pnl(1), Hypothetical_PnL=pnl(13, shift=1)),
        "FX": desk_file(Actual_PnL=pnl(2, shift=2), Hypothetical_PnL=pnl(0, shift=3)),
    }
    result = judged(pd.concat(table.assign(desk=name) for name, table in tables.items()))
    verdicts = result.table("desks").groupby("desk")["verdict"].first()
    assert verdicts.to_dict() == {"FX": "passes", "Rates": "fails"}


def test_a_day_without_pnl_or_var_is_an_exception_but_a_holiday_or_tomorrow_is_none():
    table = desk_file(PnL=pnl(4, days=300))
    table.iloc[[100, 120, 160, 180, 220, 240, 10], 0] = np.nan  # Day 10 is before the last year.
    table.iloc[130, 2] = np.nan
    table.iloc[140] = np.nan
    table.iloc[-1, 0] = np.nan
    result = judged(table, gate="kupiec")
    desks = result.table("desks")
    assert desks["value"].tolist() == [10, 11]
    assert desks.loc[0, ["zone", "multiplier"]].tolist() == ["red", 2.0]
    at_99 = result.leaderboard.query("level == 0.01").iloc[0]
    assert at_99[["days", "exceptions", "failed_days", "gate"]].tolist() == [291, 4, 0, "passed"]


@pytest.mark.parametrize(
    ("table", "gate"),
    [
        (desk_file(PnL=pnl(2)).drop(columns="VaR 97.5%"), "partly"),
        (desk_file(PnL=pnl(2, days=200)), "untested"),
    ],
)
def test_without_both_levels_or_a_whole_year_a_desk_does_not_pass(table, gate):
    result = judged(table)
    assert set(result.table("desks")["verdict"]) == {"undecided"}
    assert set(result.leaderboard["gate"]) == {gate}


def test_a_sub_period_is_judged_on_its_own_days():
    table = desk_file(PnL=pnl(13, days=600))
    result = judged(table, periods="early=2023:2024-06")
    assert not result.leaderboard["accurate"].any()
    assert set(result.table("periods")["accurate"]) == {"yes"}


class Strict(varena.Backtest):
    """A further rule for desks, which always fails."""

    name = "strict"

    def test(self, series, draws):
        return varena.Outcome(float(len(series.desk.var)))

    def assess(self, desk):
        return [varena.Requirement("levels", "failed", len(desk.var))]


def test_another_plugins_requirement_joins_the_same_verdict():
    levels = [normal_forecasts({"a": 1.2}, level=level) for level in (0.01, 0.025)]
    desks = score(pd.concat(levels), Strict, tests="frtb,strict").optional["desks"]
    assert desks["status"].tolist() == ["met", "met", "failed"]
    assert set(desks["verdict"]) == {"fails"} and desks["days"].tolist() == [250, 250, 500]
