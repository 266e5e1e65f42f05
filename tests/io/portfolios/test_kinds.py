"""Prices, returns or rates: right where the evidence is strong, and refused where it conflicts."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from varena import InputError
from varena.commands.describe import describe
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.kinds import Guess, guess_kinds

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
        curve("3", "12", "60"),
        curve("policy rate", "Bund yield", "Rate (%)", common=0),
        curve("USSW10 Curncy", "EUSA5", "CORRA", common=0),
        {"gap": walk(-0.6, 0.02, 2)},
        {"CDI": np.repeat([6.4, 5.9, 5.4, 5.15, 5.15, 5.9], 20)},
        curve("Overnight index average (SONIA) rate XYZ"),
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_rates_are_read_with_no_flag(columns):
    assert read(columns) == (" ".join(["rates"] * len(columns)), "")
    assert read(columns, columns=[next(iter(columns))]) == ("rates", "")


@pytest.mark.parametrize(
    "columns",
    [
        {"EURUSD 1M": walk(1.1, 0.005, 4), "EURUSD 3M": walk(1.11, 0.005, 4, 1)},
        {"cable": walk(1.3, 0.005, 4)},
        {"Close": walk(8, 0.1, 2), "Volume": walk(1e6, 1e4, 0)},
        {"Atlantica Yield": walk(17, 0.3, 4)},
        {"Atlantica Yield": walk(40, 0.6, 2)},
        {"Atlantica Yield Close": walk(5, 0.08, 2), "Atlantica Yield Volume": walk(1e6, 1e4, 0)},
        {"High Yield Bond ETF": walk(9, 0.03, 2)},
        {"Ford": walk(14, 0.3, 4)},
        {"return": walk(1000, 9, 2)},
        {"NEW Yield": np.r_[[np.nan] * 117, 9.5, 9.7, 9.6], "IBM": walk(140, 1, 2, 1)},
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


def named_flag(refusal, kind):
    """The flag that a refusal names for this kind, as keywords."""
    flag, value = re.search(rf'--(kinds?) ("[^"]*={kind}"|{kind})', str(refusal.value)).groups()
    return {flag: shlex.split(value)[0]}


def noise(seed, size=120):
    return np.random.default_rng(seed).standard_normal(size)


def variance(seed):
    return 1e-4 * np.exp(0.5 * noise(seed))


def overlapping_pnl(seed):
    return 1e5 * np.convolve(noise(seed, len(DATES) + 19), np.ones(20), "valid")


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        ({"Atlantica Yield": walk(5, 0.08, 4)}, "prices"),
        ({"Turkey yield": walk(17, 0.3, 2)}, "rates"),
        ({"Yield, Germany": walk(2, 0.04, 3)}, "rates"),
        ({"rate": walk(1.3, 0.005, 4)}, "prices"),
        ({"EUR rate": walk(3, 0.04, 3)}, "rates"),
        ({"yield": walk(250, 4, 0)}, "rates"),
        ({"CDS spread": walk(120, 3, 1)}, "rates"),
        ({"XQW10": walk(3, 0.04, 4)}, "rates"),
        ({"NKSW Curncy": walk(3, 0.04, 2)}, "rates"),
        ({"XQZWVU": np.repeat(walk(5, 0.01, 5)[:40], 3)}, "rates"),
        ({"^TNX": walk(4, 0.05, 3), "IBM": walk(140, 1, 2, 1), "KO": walk(60, 1, 2, 2)}, "rates"),
        (curve("Quote 7", "XQ10YR", "XQ2YR", common=0), "rates"),
        (curve("NG1", "NG2", "NG3"), "prices"),
        ({"PLAmount": overlapping_pnl(0)}, "returns"),
        ({"ten days": overlapping_pnl(0) / 1e5}, "returns"),
        ({"spread": walk(-80, 4, 1)}, "rates"),
        ({"cumulative return": walk(0.3, 0.01, 4)}, "prices"),
        ({"return": 0.02 + 0.002 * noise(0)}, "returns"),
        ({"rv": variance(0), "IBM": walk(140, 1, 2)}, "prices"),
        ({"dealers": np.round(14 + 2 * noise(0)), "DGS10": walk(3, 0.04, 2)}, "rates"),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
def test_conflicting_evidence_is_refused_with_a_flag_that_settles_it(columns, kind):
    with pytest.raises(InputError, match=re.escape(next(iter(columns)))) as refusal:
        read(columns)
    kinds, doubts = read(columns, **named_flag(refusal, kind))
    assert (kinds.split()[0], doubts) == (kind, "")


def test_a_doubt_between_prices_and_rates_does_not_matter_for_changes():
    asset = Asset("Germany yield", "a.csv", DATES.to_numpy(), walk(2, 0.04, 3), np.arange(120))
    assert "--kinds" in guess_kinds([asset], {})[asset.name]
    assert guess_kinds([asset], {}, differenced=True) == {asset.name: Guess("prices")}


@pytest.mark.parametrize("name", ["ABCDEFG", "SIRI", "PETR4", "000001.SZ", "Banco Santander"])
@pytest.mark.parametrize("decimals", [2, 4, 6])
def test_a_cheap_share_needs_no_flag(name, decimals):
    share = {name: walk(3, 0.05, decimals)}
    kinds, doubts = read(share)
    assert kinds == "prices" and "--kind rates" in doubts
    assert read(share, kind="prices") == ("prices", "")


def test_no_security_code_is_taken_for_a_maturity():
    rng, dates, lines = np.random.default_rng(0), DATES.to_numpy(), np.arange(len(DATES))
    codes = {"IE00B1W57M07", "IE00BMX0B524", "B1Y2M10"}
    for _ in range(300):
        body = "".join(rng.choice(list("0123456789" * 2 + "BDJMWY"), 7))
        codes |= {f"IE00{body}{rng.integers(10)}", f"037{body[:5]}{rng.integers(10)}"}
    for code in codes:
        asset = Asset(code, "prices.csv", dates, walk(5, 0.02, 3), lines, header=code)
        assert getattr(guess_kinds([asset], {})[code], "kind", None) == "prices"


def test_a_calm_cheap_fund_beside_dear_shares_is_a_price():
    assert (
        read({"Euro Aggregate": walk(5, 0.01, 3), "IBM": walk(140, 1, 2, 1)})[0] == "prices prices"
    )


def test_a_cheap_share_beside_a_rate_is_a_price():
    assert read({"F": walk(5, 0.07, 2, 1), "DGS10": walk(4, 0.05, 2)})[0] == "prices rates"


def test_a_rate_is_known_by_a_younger_rate_beside_it_and_a_count_is_no_asset():
    rate = walk(3.2, 0.03, 4)
    late = np.where(np.arange(len(DATES)) < 80, np.nan, 1)
    columns = {"AVG.X": rate, "NUMBER_OF_BANKS": late * np.round(14 + noise(1))}
    assert read(columns | {"repo rate": late * rate.round(2)}) == ("rates rates", "")


@pytest.mark.parametrize("options", [{}, {"kind": "returns"}])
@pytest.mark.parametrize("layout", ["wide", "long", "no header"])
def test_what_is_never_negative_is_not_held_beside_returns(options, layout, save, load):
    table = pd.DataFrame({"a": 0.01 * noise(0), "rv": variance(1), "bv": variance(2)}, DATES)
    if layout == "long":
        table = table.melt(ignore_index=False)
    dataset = load(save(table.to_csv(header=layout != "no header")), **options)
    assert_allclose(dataset.panels[0].returns, 0.01 * noise(0)[:, None])
    assert "left out" in dataset.warnings[0]


def test_a_declared_kind_does_not_make_assets_of_measures(load):
    levels = pd.DataFrame({"SPX": walk(3000, 30, 2), "rv": variance(1)}, DATES)
    assert load(levels, kind="prices").panels[0].assets == ("SPX",)
    returns = pd.DataFrame({"a": noise(0), "vix": walk(20, 0.5, 2)}, DATES)
    assert load(returns, kind="returns").panels[0].assets == ("a",)
    assert load(returns, kind="returns", kinds="vix=returns").panels[0].assets == ("a", "vix")
    with pytest.raises(InputError, match="never negative") as refusal:
        load(levels[["SPX"]], kind="returns")
    (panel,) = load(levels[["SPX"]], kind="returns", **named_flag(refusal, "prices")).panels
    assert_allclose(panel.returns[:, 0], 100 * np.diff(np.log(levels["SPX"])))


@pytest.mark.parametrize("long", [False, True])
def test_a_total_is_held_without_its_parts(long, load):
    parts = pd.DataFrame({"Rates": overlapping_pnl(0), "FX": overlapping_pnl(1)}, DATES)
    total = parts.sum(axis=1) + 1e3 * noise(2)
    table = parts.assign(All=total)
    source = table.melt(var_name="RiskClass", ignore_index=False) if long else table
    (panel,) = load(source, kind="returns").panels
    assert_allclose(panel.returns @ panel.portfolios[0].weights, total)
    assert load(source, kind="returns", columns="Rates,FX").panels[0].assets == ("Rates", "FX")


def test_a_sum_under_another_name_is_refused_and_a_share_named_total_is_held(load):
    table = pd.DataFrame({"a": noise(0), "b": noise(1)}, DATES)
    with pytest.raises(InputError, match=r"'Desk' is the sum of a and b.*--columns \"Desk\""):
        load(table.assign(Desk=table.sum(axis=1)))
    assert len(load(table.assign(TOTAL=table["a"] + noise(2))).panels[0].assets) == 3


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
    text = wide.to_csv(header=False, index=False)
    assert {asset.kind for asset in describe(save(text, "rates.csv")).assets} == {"rates"}
    with pytest.raises(InputError, match=r"'column 3'.*--kind rates"):
        describe(save(text, "sample.csv"))
