"""The e-backtests, against their equations and against Ville's bound."""

from dataclasses import replace

import numpy as np
import pytest

from backtest_cases import rows, true_model, with_hits


def plain_e_values(series, part, window):
    r, q, s, p = series.returns, series.var, series.es, series.level

    def e(returns, day):
        if part == "var":
            return (returns < q[day]) / p
        return np.maximum(q[day] - returns, 0) / (p * (q[day] - s[day]))

    wealth, found = np.ones(2), []
    for day in range(len(r)):
        past = np.arange(max(day - window, 0), day)
        for method, gains in enumerate((e(r[past], past) - 1, e(r[past], day) - 1)):
            bet = min(max(gains.sum() / (gains @ gains), 0), 0.5) if day else 0
            wealth[method] *= 1 - bet + bet * e(r[day], day)
        found.append(wealth.mean())
    return np.array(found)


def too_small(series):
    return replace(series, var=0.7 * series.var, es=0.7 * series.es)


@pytest.mark.parametrize("window", [1, 40, 500])
def test_e_values_follow_the_equations(window):
    series = too_small(true_model(620, 0.05, 3, 5))
    for part, found in rows(f"e-backtest:window={window}", series).items():
        expected = plain_e_values(series, part, window)
        assert found.statistic == pytest.approx(expected.max(), rel=1e-9)
        assert found.p_value == pytest.approx(1 / expected.max(), rel=1e-9)
        assert f"is now {expected[-1]:.3g}" in found.note


def test_two_exceptions_by_arithmetic():
    """After one exception at 1% the bet is 99 / 99^2, and a second pays 99 times the bet."""
    found = rows("e-backtest", with_hits(2, [0, 1]))
    assert found["var"].statistic == pytest.approx(2)
    assert found["es"].p_value is None
    assert "needs ES" in found["es"].note


def test_the_note_dates_the_alarm_and_later_days_do_not_undo_it():
    series = too_small(true_model(600, 0.025, 1))
    dates = np.datetime64("2020-01-01", "ns") + np.arange(600) * np.timedelta64(1, "D")
    first = np.argmax(plain_e_values(series, "var", 500) >= 20)
    series.returns[first + 1 :] = 0
    found = rows("e-backtest", replace(series, dates=dates))["var"]
    assert found.p_value <= 0.05
    assert found.note.endswith(f"first reached 20 on {str(dates[first])[:10]}")


def test_read_daily_for_1000_days_it_alarms_on_at_most_5_percent_of_true_models():
    models = [true_model(1000, 0.025, seed, 5) for seed in range(300)]
    true, wrong = (
        np.mean([[one.p_value <= 0.05 for one in rows("e-backtest", s).values()] for s in some], 0)
        for some in (models, map(too_small, models[:30]))
    )
    assert (true <= 0.05).all()
    assert (wrong > 0.9).all()


def test_a_day_whose_es_equals_its_var_takes_no_bet():
    series = too_small(true_model(300, 0.05))
    found = rows("e-backtest", replace(series, es=np.where(series.hits, series.var, series.es)))
    assert found["es"].p_value == 1
    assert f"no bet on {series.hits.sum()} days" in found["es"].note
