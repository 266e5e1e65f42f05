"""Columns that explain and are not held: where they are found, and which day gets which value."""

import math

import numpy as np
import pandas as pd
import pytest

from varena import InputError


@pytest.fixture
def rv(prices):
    values = np.random.default_rng(2).gamma(2, size=prices.shape).round(3) + 0.001
    return pd.DataFrame(values, prices.index, prices.columns)


def bars(close, seed=0):
    noise = np.random.default_rng(seed).uniform(0.001, 0.01, (3, len(close)))
    opening = close.shift().fillna(close.iloc[0]) * (0.995 + noise[0])
    high, low = (
        np.maximum(opening, close) * (1 + noise[1]),
        np.minimum(opening, close) * (1 - noise[2]),
    )
    return pd.DataFrame({"Open": opening, "High": high, "Low": low, "Close": close}).round(4)


def garman_klass_with_night(frame):
    u, d, c = (np.log(frame[name] / frame["Open"]) for name in ("High", "Low", "Close"))
    night = np.log(frame["Open"] / frame["Close"].shift())
    return 1e4 * (night**2 + (u - d) ** 2 / 2 - (2 * math.log(2) - 1) * c**2).to_numpy()[1:]


def long(**fields):
    stacked = {name: frame.rename_axis(columns="ticker").stack() for name, frame in fields.items()}
    return pd.DataFrame(stacked).reset_index("ticker")


def test_every_layout_gives_each_asset_its_own_regressor(prices, rv, save, load):
    layouts = {
        "suffix": save(prices.join(rv.add_suffix(".rv")), "suffix.csv"),
        "prefix": save(prices.join(rv.add_prefix("RV_")), "prefix.csv"),
        "long": save(long(close=prices, rv=rv)[::-1], "long.csv"),
        "own file": [save(prices), save(rv[["B", "A"]], "rv.csv")],
        "long file": [save(prices), save(long(rv=rv), "measures.csv")],
        "a file each": [
            save(pd.DataFrame({"close": prices[a], "rv": rv[a]}), f"{a}.csv") for a in "AB"
        ],
        "two header rows": pd.concat({"Close": prices, "rv": rv}, axis=1),
        "frames": {"prices": prices, "rv": rv},
    }
    plain = load(prices).panels[0]
    for layout, sources in layouts.items():
        dataset = load(sources, regressors="rv")
        [panel] = dataset.panels
        order = [panel.assets.index(asset) for asset in "AB"]
        assert len(panel.assets) == 2 and not dataset.warnings, layout
        np.testing.assert_array_equal(panel.returns[:, order], plain.returns, layout)
        np.testing.assert_array_equal(panel.regressors["rv"][:, order], rv[1:], layout)


def test_one_series_is_common_to_the_assets(prices, rv, save, load):
    vix = 15 + rv["A"]
    for sources in (
        prices.assign(VIX=vix),
        [prices, save(bars(vix), "vix.csv")],
        [prices, save(vix.rename("vix"), "macro.csv")],
        long(close=prices.assign(VIX=vix)),
        long(close=prices, vix=pd.DataFrame({"A": vix, "B": vix})),
    ):
        [panel] = load(sources, regressors="vix").panels
        assert panel.assets == ("A", "B")
        np.testing.assert_allclose(panel.regressors["vix"], vix[1:], rtol=1e-12)


def test_a_day_takes_the_latest_value_up_to_its_date_and_says_so(prices, load):
    days = pd.date_range(prices.index[0], prices.index[-1])
    x = pd.Series(np.arange(1.0, len(days) + 1), days).drop(prices.index[[6, 7, 39]])
    dataset = load({"prices": prices, "x": x}, regressors="x")
    np.testing.assert_array_equal(dataset.panels[0].regressors["x"], x.asof(prices.index[1:]))
    assert "no value on 3 days (first 2020-01-10, and the last day)" in dataset.warnings[0]

    weekly = load({"prices": prices, "x": x[::7]}, regressors="x")
    assert "published" in weekly.warnings[0]


def test_beside_times_of_day_a_daily_value_waits_for_the_next_day(prices, load):
    hours = pd.DatetimeIndex(
        [d + pd.Timedelta(hours=h) for d in prices.index[:20] for h in (9, 15)]
    )
    x = pd.Series(np.arange(1.0, 21), prices.index[:20])
    [panel] = load({"prices": prices.set_axis(hours), "x": x}, regressors="x").panels
    np.testing.assert_array_equal(panel.regressors["x"], np.repeat(np.arange(1.0, 20), 2))


def test_a_late_start_cuts_the_returns_and_a_long_gap_is_refused(prices, rv, load):
    dataset = load({"prices": prices, "rv": rv[10:]}, regressors="rv")
    assert dataset.panels[0].dates[0] == prices.index[10]
    assert "loses the 9 returns before it" in dataset.warnings[0]
    for kept, remedy in (
        (rv.drop(rv.index[5:20]), "--start 2020-01-30"),
        (rv[:25], "--end 2020-02-05"),
    ):
        with pytest.raises(InputError, match=f"no value for 15 days.*{remedy}"):
            load({"prices": prices, "rv": kept}, regressors="rv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"regressors": "vixx"}, "Did you mean 'vix'"),
        ({"regressors": "data/vix2.csv"}, "--regressors vix2"),
        ({"regressors": "vix", "columns": "A,vix"}, "cannot be held"),
        ({"regressors": "A,B,vix,flat,note"}, "holds text"),
        ({"regressors": "flat,vix"}, "never changes"),
    ],
)
def test_a_wrong_regressor_is_refused_with_a_remedy(prices, rv, load, options, words):
    with pytest.raises(InputError, match=words):
        load(prices.assign(vix=rv["A"], flat=2.0, note="text"), **options)


def test_the_range_is_garman_and_klass_with_the_night_in_any_layout(prices, load):
    both = {asset: bars(prices[asset], seed) for seed, asset in enumerate("AB")}
    wanted = np.column_stack([garman_klass_with_night(frame) for frame in both.values()])
    german = {"Open": "Eröffnung", "High": "Hoch", "Low": "Tief", "Close": "Schluss"}
    for sources in (
        both,
        {a: frame.rename(columns=german).iloc[:, ::-1] for a, frame in both.items()},
        pd.concat(both, axis=1).swaplevel(axis=1),
        pd.concat(both, names=["ticker"]).reset_index("ticker"),
    ):
        found = load(sources, regressors="range").panels[0].regressors["range"]
        np.testing.assert_allclose(found, wanted, rtol=1e-8)


def test_a_split_does_not_enter_the_range_and_a_broken_bar_is_a_gap(prices, load):
    frame = bars(prices["A"])
    split = frame.mul(np.where(np.arange(40) < 20, 4, 1), axis=0)
    split["Adj Close"] = frame["Close"]
    split.loc[split.index[30], "Low"] = 0
    dataset, wanted = load(split, regressors="range"), garman_klass_with_night(frame)
    wanted[29] = wanted[28]
    np.testing.assert_allclose(dataset.panels[0].regressors["range"], wanted, rtol=1e-8)
    assert "no value on 1 day (first 2020-02-13)" in dataset.warnings[0]
    assert "no open, high and low" in load(prices, regressors="range").warnings[0]


def test_a_month_dated_by_its_first_day_is_known_once_it_is_over(load):
    days = pd.bdate_range("2020-01-01", "2020-06-30")
    returns = pd.Series(np.random.default_rng(0).standard_normal(len(days)), days, name="A")
    months = pd.date_range("2019-12-01", "2020-06-01", freq="MS")
    cpi = pd.Series(months.month.astype(float), months, name="cpi")
    (panel,) = load([returns, cpi], regressors="cpi").panels
    assert panel.regressors["cpi"].tolist() == [(day.month - 2) % 12 + 1 for day in days]
