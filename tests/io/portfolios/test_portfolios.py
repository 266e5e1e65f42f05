"""Kinds, calendars and weights, against returns worked out by hand or with pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from varena import InputError
from varena.core.settings.data import DataSettings
from varena.io.tables import limits


@pytest.fixture
def three(prices):
    return prices.assign(C=prices["A"].to_numpy()[::-1])


def log_returns(prices):
    return 100 * np.log(prices).diff().iloc[1:]


def weights(dataset):
    return {
        portfolio.name: dict(zip(panel.assets, portfolio.weights.tolist(), strict=True))
        for panel in dataset.panels
        for portfolio in panel.portfolios
    }


def test_default_names_and_weights(prices, load):
    assert weights(load(prices)) == {"equal-weight": {"A": 0.5, "B": 0.5}}
    assert weights(load(prices, columns="b")) == {"B": {"B": 1}}
    assert weights(load(prices, weights="-1,3")) == {"portfolio": {"A": -1, "B": 3}}
    assert weights(load(prices, columns="B,A", weights="25%,3/4"))["portfolio"]["B"] == 0.25
    assert weights(load(prices, weights="B=2,A=-1")) == {"portfolio": {"A": -1, "B": 2}}


def test_portfolios_on_the_same_assets_share_a_panel(three, load):
    named = {"hedge": {"B": -1, "A": 1}, "rest": ["C", "B"]}
    dataset = load(three, pairs="0.25,0.5,0.75", each=True, portfolios=named)
    assert " ".join(sorted("".join(panel.assets) for panel in dataset.panels)) == "A AB AC B BC C"
    found = weights(dataset)
    assert len(found) == 3 + 3 * 3 + 2
    assert found["A+C 25/75"] == {"A": 0.25, "C": 0.75}
    assert found["hedge"] == {"A": 1, "B": -1}
    assert list(weights(load(three, each=True))) == ["A", "B", "C", "equal-weight"]


def test_prices_are_aligned_before_returns_are_taken(three, load):
    three.iloc[5, 0] = three.iloc[9, 2] = np.nan
    dataset = load(three, pairs=0.5)
    for panel in dataset.panels:
        expected = log_returns(three[list(panel.assets)].dropna())
        assert_array_equal(panel.dates, expected.index)
        assert_allclose(panel.returns, expected, rtol=1e-12)
        assert panel.returns.flags.c_contiguous
    assert "A+C 50/50: dropped 2 days" in dataset.warnings[0]


@pytest.mark.parametrize("start", [None, "2020-01-10"])
def test_a_return_on_another_assets_holiday_is_not_lost(start, prices, load):
    prices.iloc[[5, 20, 21], 1] = np.nan
    returns = pd.concat([log_returns(prices[name].dropna()) for name in prices], axis=1, sort=True)
    (panel,) = load(returns, start=start).panels
    assert_allclose(panel.returns, log_returns(prices.dropna()).loc[start:])


def test_a_change_across_weeks_without_values_is_no_daily_return(prices, load):
    rates = (prices / 200).set_axis(["DGS2", "DGS10"], axis=1)
    rates.iloc[10:25, 1] = np.nan
    for columns in (["DGS2", "DGS10"], ["DGS10"]):
        (panel,) = load(rates, columns=columns).panels
        expected = rates[columns].diff().dropna()
        assert_array_equal(panel.dates, expected.index)
        assert_allclose(panel.returns, expected)
        assert_array_equal(panel.levels[:-1], rates[columns].shift().loc[expected.index])


def test_simple_returns(prices, load):
    assert_allclose(load(prices, returns="simple").panels[0].returns, 100 * prices.pct_change()[1:])


def test_start_and_end_are_the_dates_of_returns(prices, load):
    (panel,) = load(prices, start="2020-01-06", end="2020-01").panels
    expected = log_returns(prices).loc["2020-01-06":"2020-01-31"]
    assert_array_equal(panel.dates, expected.index)
    assert_allclose(panel.returns, expected)
    assert load(prices.to_numpy(), start=5, end="12").panels[0].dates.tolist() == [*range(5, 13)]


@pytest.mark.parametrize("scale", [1e-6, 0.01, 1, 100])
def test_returns_are_recognised_in_any_unit_and_left_alone(scale, prices, load):
    returns = scale * log_returns(prices)
    (panel,) = load(returns).panels
    assert_array_equal(panel.returns, returns)
    assert panel.unit is None
    assert load(returns, unit="bp").panels[0].unit == 10_000


def test_percent_signs_give_the_unit(prices, save, load):
    text = log_returns(prices).to_csv(float_format="%.2f%%")
    assert load(save(text), value=1e6).panels[0].unit == 100


def test_later_days_do_not_change_the_kind(load):
    rng = np.random.default_rng(0)
    values = np.r_[100 + rng.standard_normal(300).cumsum(), rng.standard_normal(900)]
    assert_array_equal(
        load(values, end=300).panels[0].returns, load(values[:300]).panels[0].returns
    )


def test_bonds_beside_exchange_rates(three, load):
    """Ferreira and Lopez (2004), equations 17 to 21."""
    data = pd.DataFrame({"us": three["A"] / 200 - 5, "dm": three["C"] / 300, "fx": three["B"]})
    options = {"weights": "1,1,-1", "maturities": "us=0.25,dm=0.25", "value": 1e6}
    (panel,) = load(data, **options).panels
    changes = data.diff()[1:]
    expected = -changes["us"] / 4 - changes["dm"] / 4 - log_returns(data["fx"])
    assert_allclose(panel.returns @ panel.portfolios[0].weights, expected)
    assert_allclose(panel.returns[:, :2], changes[["us", "dm"]], rtol=1e-12)
    assert_array_equal(panel.levels, data.assign(fx=np.nan))
    assert (panel.unit, panel.portfolios[0].value) == (100, 1e6)

    decimals = data / [100, 100, 1]
    assert_allclose(load(decimals, unit="decimal", **options).panels[0].returns, panel.returns)
    with pytest.raises(InputError, match="--unit decimal"):
        load(decimals, **options)


def test_rates_are_known_by_name(prices, load):
    (panel,) = load((prices / 200).set_axis(["DGS10", "EUR"], axis=1)).panels
    assert_allclose(panel.returns.T, [np.diff(prices["A"]) / 200, log_returns(prices["B"])])
    assert load(prices, kind="rates").panels[0].unit is None


def test_tickers_that_look_like_fields_stay_assets(three, load):
    assert len(load(three.set_axis(["LOW", "T", "KO"], axis=1)).panels[0].assets) == 3
    assert (
        len(load(three.set_axis(["High Yield", "Low Vol", "Value"], axis=1)).panels[0].assets) == 3
    )
    sorts = log_returns(three).set_axis(["Low", "Mid", "High"], axis=1)
    assert len(load(sorts).panels[0].assets) == 3


def test_another_field_can_be_chosen(three, save, load):
    path = save(three.set_axis(["Open", "Close", "Volume"], axis=1))
    for options in ({"field": "open"}, {"columns": "Open"}):
        assert_allclose(load(path, **options).panels[0].returns, log_returns(three[["A"]]))
    assert load(three.set_axis(["A", "A Volume", "B"], axis=1)).panels[0].assets == ("A", "B")


def test_a_misspelt_or_needless_field_is_refused(three, load):
    with pytest.raises(InputError, match="Did you mean 'Open'"):
        load(three.set_axis(["Open", "Close", "High"], axis=1), field="opn")
    with pytest.raises(InputError, match="Leave out --field"):
        load(three, field="close")


def test_bars_under_unknown_headers_are_not_taken_for_assets(prices, load):
    close = prices["A"]
    bars = pd.DataFrame({"Avaus": close - 1, "Ylin": close + 5, "Alin": close - 5, "Päätös": close})
    with pytest.raises(InputError, match="--field"):
        load(bars)
    assert_array_equal(load(bars, field="päätös").panels[0].returns, load(close).panels[0].returns)


def test_long_files_as_crsp_and_typists_write_them(prices, load):
    long = prices.melt(ignore_index=False, var_name="ticker", value_name="PRC")
    long.iloc[3] = ["a.", -long["PRC"].iloc[3]]
    dataset = load(long.assign(VOL=5.0))
    assert_array_equal(dataset.panels[0].returns, load(prices).panels[0].returns)
    assert dataset.warnings == ("the data: 'a.' is treated as another spelling of 'A'.",)
    returns = prices["A"].pct_change().fillna(-66).to_frame("RET").assign(PERMNO=10145, PRC=5.5)
    (panel,) = load(returns, kind="returns").panels
    assert panel.assets == ("10145",)
    assert_array_equal(panel.returns[:, 0], returns["RET"][1:])


def test_weights_set_at_a_close_are_held_from_the_next_day(prices, save, load):
    plan = pd.DataFrame({"B": [0.2, 2], "A": [0.8, -1]}, prices.index[[3, 10]])
    long = plan.melt(ignore_index=False, var_name="asset", value_name="weight")
    for given in (plan, save(plan, "wide.csv"), str(save(long, "long.csv"))):
        dataset = load(prices, weights=given)
        (panel,) = dataset.panels
        assert_array_equal(panel.dates, prices.index[4:])
        assert panel.portfolios[0].weights.tolist() == [[0.8, 0.2]] * 7 + [[-1, 2]] * 30
        assert "returns start on 2020-01-08" in dataset.warnings[0]
    held = load(prices[:11], weights=plan).panels[0].portfolios[0].weights
    assert held[-2:].tolist() == [[0.8, 0.2], [-1, 2]]


def test_weights_never_apply_to_the_return_of_their_own_day(prices, load):
    returns = log_returns(prices)
    for data in (returns, returns.reset_index(drop=True)):
        (panel,) = load(data, weights=np.sign(data)).panels
        assert_array_equal(panel.returns, returns[1:])
        assert_array_equal(panel.portfolios[0].weights, np.sign(returns))


def test_fixed_weights_in_a_file(prices, save, load):
    for text in ("asset,weight\nB,25%\nA,75%\n", "B,A\n0.25,0.75\n"):
        found = weights(load(prices, weights=save(text, "weights.csv")))
        assert found == {"portfolio": {"A": 0.75, "B": 0.25}}


def test_settings_survive_being_stored(prices, tmp_path):
    portfolios = {"a": ["A"], "b": {"A": 1}, "c": {"weights": prices[:2], "value": 5}, "d": [1, 2]}
    portfolios |= {"e": tmp_path / "w.csv", "f": {"weights": np.ones(2), "maturities": {"A": 2}}}
    options = {"weights": prices.iloc[0], "separator": "tab", "kinds": "A=rates", "pairs": "0.5"}
    settings = DataSettings.read({**options, "portfolios": portfolios, "start": prices.index[0]})
    assert DataSettings.read(json.loads(json.dumps(settings.model_dump(mode="json")))) == settings


def changed(frame, rows, column, value):
    frame = frame.copy()
    frame.iloc[rows, column] = value
    return frame


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda p: changed(p, 3, 1, 0),
            {},
            r"row 5 \(2020-01-07\), column 'B': a price cannot be 0",
        ),
        (lambda p: changed(p, 3, 1, -5), {}, "cannot be -5.*--kind rates"),
        (lambda p: p.assign(C=p["A"]), {}, "Duplicated columns: 'A' and 'C'.*--columns"),
        (lambda p: p.assign(C=1 / p["B"]), {}, "Duplicated columns: 'B' and 'C'"),
        (lambda p: p.assign(C=7.5), {"columns": "C"}, "in C, whose .* constant.*--columns"),
        (lambda p: changed(p, slice(9, None), 1, 52), {"start": "2020-02"}, "constant over the"),
        (lambda p: p.assign(C=p["A"].diff()), {}, "'C' holds returns and 'A' holds prices"),
        (lambda p: p.diff(), {"value": 100}, "--unit"),
        (lambda p: p, {"kind": "rates", "value": 100}, "--maturities A=10"),
        (lambda p: p, {"columns": "AA"}, "no column 'AA'. Did you mean 'A'"),
        (lambda p: p, {"weights": "1,2,3"}, "3 weights for 2 assets"),
        (lambda p: p, {"weights": "0,0"}, "every weight is zero"),
        (lambda p: p, {"weights": "1,nan"}, "finite"),
        (lambda p: p, {"weights": "A=1", "columns": "A,B"}, "differ in B"),
        (lambda p: p, {"portfolios": {"x": {"wieghts": [1, 2], "value": 1}}}, "mean 'weights'"),
        (lambda p: p, {"portfolios": {"x": {"wieghts": [1, 2]}}}, "mean 'weights'"),
        (lambda p: p, {"portfolios": {"A": ["B"]}, "each": True}, "Two portfolios are named 'A'"),
        (lambda p: p, {"start": "2021-01-01"}, "run from 2020-01-02 to 2020-02-26"),
        (lambda p: p, {"start": "01/02/2020"}, "a date such as"),
        (lambda p: p, {"start": "2020-02", "end": "2020-01"}, "is after --end"),
        (lambda p: pd.concat([p["A"][:9], p["B"][9:]], axis=1), {}, "0 days in common"),
        (lambda p: pd.concat([p, p[5:6] * 1.2]), {}, "both .* on one date.*mistyped"),
        (lambda p: pd.concat([p["A"], p["B"]]), {}, "several values.*--asset-column"),
        (
            lambda p: pd.concat([p.assign(id="x"), p.assign(id="y")]),
            {},
            "which of A and B.*--field",
        ),
    ],
)
def test_unusable_input_is_refused_with_a_remedy(change, options, message, prices, save, load):
    with pytest.raises(InputError, match=message):
        load(save(change(prices)), **options)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda p: pd.concat([p, p[-1:] * 1.01]), "1 duplicated date (2020-02-26, rows 41 and 42)"),
        (lambda p: changed(p, slice(9, 22), 1, 52), "B (unchanged for 12 days after 2020-01-15)"),
        (lambda p: changed(p, slice(20), 0, p["A"][:20] * 4), "as they are: A on 2020-01-30"),
        (lambda p: changed(p, 20, 1, 5200), "as they are: B on 2020-01-30"),
        (lambda p: p[::5], "A and B are weekly, not daily"),
        (lambda p: p.drop(p.index[10:25]), "no values between 2020-01-15 and 2020-02-06"),
        (lambda p: p.assign(C=7.5), "a constant value: C"),
        (lambda p: p.assign(C=np.nan), "no values: C"),
        (lambda p: p[:3], "2 assets but 2 days"),
    ],
)
def test_doubtful_data_get_one_warning(change, warning, prices, save, load):
    assert not load(save(prices)).warnings
    (found,) = load(save(change(prices))).warnings
    assert warning in found


def test_gross_returns_are_not_taken_for_prices(load):
    with pytest.raises(InputError, match="gross returns"):
        load(1 + np.random.default_rng(0).normal(0, 0.01, 300))


@pytest.mark.parametrize("limit", ["MAX_ASSETS", "MAX_DAYS", "MAX_PORTFOLIOS"])
def test_limits_on_a_study(limit, three, load, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="more than 2 "):
        load(three, pairs=0.5)
