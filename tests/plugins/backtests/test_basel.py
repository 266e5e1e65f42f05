import pytest

from backtest_cases import row, with_hits
from varena import NotApplicable


@pytest.mark.parametrize(("spec", "start"), [("traffic-light", "green"), ("frtb", "0 exceptions")])
def test_a_few_days_without_exception_have_no_multiplier(spec, start):
    note = row(spec, with_hits(3, [])).note
    assert note.startswith(start) and "multiplier" not in note


def test_each_period_of_the_traffic_light_has_its_own_zone():
    assert row("traffic-light", with_hits(1000, range(990, 1000))).note == (
        "green: 10 exceptions in 1000 days; red: 10 in the last 250 days, 1996 multiplier 4.00"
    )
    assert row("traffic-light:days=250", with_hits(1000, range(30))).note == (
        "green: 0 exceptions in the last 250 days, 1996 multiplier 3.00"
    )


def test_the_traffic_lights_last_year_is_of_test_days_whether_forecast_or_not():
    """Of 300 days the last 250 start at day 50, though 10 of them have no forecast."""
    series = with_hits(290, [45, 49, 50], missing=tuple(range(100, 110)))
    assert "green: 1 in the last 250 days" in row("traffic-light", series).note


def test_frtb_counts_missing_days_of_the_last_year_as_exceptions():
    """Of 300 days, the last 250 start at day 50, which is the 49th with a forecast."""
    found = row("frtb", with_hits(296, [47, 48, 295], missing=(0, 49, 51, 299)))
    assert found.statistic == 4
    assert "2 of them because the P&L or the VaR is missing" in found.note
    assert "5 in the worst 250 days" in found.note


@pytest.mark.parametrize("fields", [{"level": 0.05}, {"horizon": 10}])
def test_frtb_refuses_other_levels_and_horizons(fields):
    with pytest.raises(NotApplicable, match="one-day VaR"):
        row("frtb", with_hits(250, [], **fields))
