import pytest

from backtest_cases import row, with_hits
from varena import NotApplicable


@pytest.mark.parametrize("spec", ["traffic-light", "frtb"])
def test_a_few_days_without_exception_are_green_and_have_no_multiplier(spec):
    note = row(spec, with_hits(3, [])).note
    assert note.startswith("green")
    assert "multiplier" not in note
    assert "passes" not in note


def test_the_traffic_light_counts_all_days_unless_told():
    series = with_hits(1000, range(30))
    assert row("traffic-light", series).note.startswith("red: 30 exceptions in 1000 days, 0 in")
    assert row("traffic-light:days=250", series).note.startswith("green: 0 exceptions in 250")


def test_frtb_counts_missing_days_of_the_last_year_as_exceptions():
    """Of 300 days, the last 250 start at day 50, which is the 49th with a forecast."""
    found = row("frtb", with_hits(296, [47, 48, 295], missing=(0, 49, 51, 299)))
    assert found.statistic == 4
    assert "2 for want of a forecast" in found.note
    assert "5 in the worst 250 days" in found.note


@pytest.mark.parametrize("fields", [{"level": 0.05}, {"horizon": 10}])
def test_frtb_refuses_other_levels_and_horizons(fields):
    with pytest.raises(NotApplicable, match="one-day VaR"):
        row("frtb", with_hits(250, [], **fields))
