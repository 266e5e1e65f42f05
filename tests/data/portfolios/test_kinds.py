"""Prices, returns or rates: right where the evidence is strong, and warned of where it is weak."""

import numpy as np
import pandas as pd
import pytest

from varena.workflows.describe import describe

DATES = pd.bdate_range("2021-01-04", periods=120, name="date")


def walk(level, step, decimals, seed=0, common=0.0):
    own, shared = (np.random.default_rng(s).standard_normal(len(DATES)) for s in (seed, 99))
    steps = step * (np.sqrt(1 - common) * own + np.sqrt(common) * shared)
    return np.round(level + steps.cumsum(), decimals)


def curve(*names, levels=(2, 2.5, 3), common=0.8):
    return {n: walk(levels[i], 0.02, 3, i, common) for i, n in enumerate(names)}


def read(columns, /, **options):
    """The kinds' initials, and the warnings about kinds."""
    found = describe(pd.DataFrame(columns, DATES), lags=1, **options)
    doubts = " ".join(warning for warning in found.warnings if "weak evidence" in warning)
    return " ".join(asset.kind for asset in found.assets), doubts


@pytest.mark.parametrize(
    "columns",
    [
        curve("CMT_6M", "CMT_1Y", "CMT_2Y", common=0),
        curve("1M", "3M", "6M"),
        curve("O/N", "30D", "90D"),
        curve("y2", "y5", "y10"),
        curve("OAT 2 ans", "OAT 5 ans", "OAT 10 ans"),
        curve("1年", "2年", "10年", levels=(-0.2, 0, 0.4)),
        curve("TR 2Y", "TR 5Y", "TR 10Y", levels=(31, 27, 23)),
        curve("Overnight index average (SONIA) rate XYZ"),
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_curve_is_all_rates(columns):
    assert read(columns) == (" ".join(["rates"] * len(columns)), "")
    assert read(columns, columns=[next(iter(columns))]) == ("rates", "")


@pytest.mark.parametrize(
    "columns",
    [
        {"EURUSD 1M": walk(1.1, 0.005, 4), "EURUSD 3M": walk(1.11, 0.005, 4, 1)},
        {"cable": walk(1.3, 0.005, 4)},
        {"Close": walk(8, 0.1, 2), "Volume": walk(1e6, 1e4, 0)},
        {"F": walk(9, 0.1, 2), "IBM": walk(140, 1, 2, 1)},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_small_prices_pass_quietly(columns):
    kinds, doubts = read(columns)
    assert (set(kinds.split()), doubts) == ({"prices"}, "")


def test_an_exchange_rate_beside_interest_rates_stays_a_price():
    columns = curve("DTB3") | {"DM_per_USD": walk(1.8, 0.02, 3, 5)}
    assert read(columns) == ("rates prices", "")


@pytest.mark.parametrize(
    ("columns", "kinds", "doubted"),
    [
        (curve("XQ10YR", "XQ2YR", "SWP5 Curncy", common=0), "rates rates rates", "SWP5 Curncy"),
        (curve("3", "12", "60"), "rates rates rates", "3"),
        (curve("NG1", "NG2", "NG3"), "prices prices prices", "NG1"),
        (curve("ABCDEFG"), "prices", "ABCDEFG"),
        ({"XQZWVU": np.repeat(walk(5, 0.01, 5)[:40], 3)}, "prices", "XQZWVU"),
        (curve("policy rate"), "rates", "policy rate"),
        ({"gap": walk(-0.6, 0.02, 2)}, "rates", "gap"),
        ({"yield": walk(250, 4, 0)}, "prices", "yield"),
        ({"return": walk(1000, 9, 2)}, "prices", "value"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_weak_evidence_names_a_flag_that_ends_the_doubt(columns, kinds, doubted):
    found, doubts = read(columns)
    assert found == kinds and "--kind" in doubts and (doubted in doubts or "return" in doubts)
    assert read(columns, kind=kinds.split()[0]) == (kinds, "")


def test_a_rate_among_prices_does_not_pass_quietly():
    shares = {"IBM": walk(140, 1, 2, 1), "KO": walk(60, 1, 2, 2)}
    policy = np.repeat([6.4, 5.9, 5.4, 5.15, 5.15, 5.9], 20)
    kinds, doubts = read(shares | {"CDI": policy, "^TNX": walk(4, 0.05, 3)})
    assert kinds.split()[:3] == ["prices", "prices", "rates"]
    assert "CDI" in doubts and "^TNX" in doubts


def test_one_maturity_makes_its_whole_curve_rates():
    assert read(curve("X1", "X2", "X3"), maturities="X2=2")[0] == "rates rates rates"


def test_a_long_file_says_the_kind_in_its_header():
    long = pd.DataFrame(curve("DE", "FR"), DATES).melt(None, None, "Country", "Yield", None, False)
    assert {asset.kind for asset in describe(long).assets} == {"rates"}


def test_a_long_curve_is_keyed_by_its_maturities():
    wide = pd.DataFrame(curve(0.25, 0.5, 10.0), DATES)
    long = wide.melt(var_name="tenor", value_name="yield", ignore_index=False)
    found = [(asset.name, asset.kind, asset.count) for asset in describe(long).assets]
    assert found == [(name, "rates", len(DATES)) for name in ("0.25", "0.5", "10")]


def test_a_curve_with_no_header_gets_one_guess(save):
    wide = pd.DataFrame(curve("a", "b", "c")).assign(a=lambda frame: frame["a"] + 1e-5)
    for name, kind in (("rates.csv", "rates"), ("sample.csv", "prices")):
        found = describe(save(wide.to_csv(header=False, index=False), name))
        assert {asset.kind for asset in found.assets} == {kind}
        assert "column 1, column 2 and column 3" in found.warnings[0]


def test_returns_that_are_never_negative_are_returns():
    fund = 0.02 + 0.002 * np.random.default_rng(0).standard_normal(len(DATES))
    assert read({"return": fund}) == read({"fund_return": fund}) == ("returns", "")
