import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from samples import ecb_returns
from varena import InputError
from varena.commands.cli.data import register
from varena.commands.describe import describe
from varena.io.statistics import describe_series


def run(*arguments):
    app = typer.Typer()
    register(app)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("lags", [1, 10])
@pytest.mark.parametrize("drift", [0, 0.002, 0.05])
def test_statistics_match_scipy_and_statsmodels(lags, drift):
    from scipy import stats
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.tsa.stattools import adfuller

    x = ecb_returns(["USD"]).to_numpy()[:600, 0]
    x = np.cumsum(x + drift) if drift else x  # Unit roots reach both branches of the p-value.
    found = describe_series(x, lags)
    moments = (x.mean(), x.std(ddof=1), stats.skew(x), stats.kurtosis(x, fisher=False))
    assert (found.mean, found.deviation, found.skewness, found.kurtosis) == pytest.approx(moments)
    expected = {
        "Jarque-Bera": stats.jarque_bera(x),
        "Q": acorr_ljungbox(x, [lags]).iloc[0],
        "Q squares": acorr_ljungbox(x**2, [lags]).iloc[0],
        "ARCH-LM": het_arch(x - x.mean(), nlags=lags),
        "ADF": adfuller(x, lags, autolag=None),
    }
    for name, result in expected.items():
        assert found.tests[name] == pytest.approx(tuple(result)[:2], rel=1e-7), name
        assert describe_series(x * 1e-9, lags).tests[name] == pytest.approx(found.tests[name])


def test_tests_that_cannot_be_made_are_left_out():
    assert describe_series(np.zeros(99), 10).tests == {}
    assert list(describe_series(np.arange(9.0), 10).tests) == ["Jarque-Bera"]
    assert list(describe_series(np.tile([1.0, -1], 50), 10).tests) == ["Jarque-Bera", "Q"]


def test_the_command_shows_reading_statistics_and_warnings(prices, save):
    prices = prices.set_axis(["[red]A", "B"], axis=1)
    prices.iloc[4, 1] = np.nan
    shown = run(save(prices[::-1].to_csv(sep=";", decimal=",")), "--weights", "-1,2", "--lags", 2)
    for part in ("semicolons; newest first; decimal comma", "[red]A -1 and B 2", "dropped 1 day"):
        assert part in shown
    held = 100 * np.log(prices.dropna()).diff().dropna() @ [-1, 2]
    row = ["portfolio", "38", f"{held.mean():.4g}", f"{held.std():.4g}"]
    assert row in [line.split()[:4] for line in shown.splitlines()]


def test_out_gets_the_clean_values_with_every_digit(prices, save, tmp_path):
    prices = (prices / 7).set_axis(["=A", "B"], axis=1)
    prices.iloc[4, 1] = np.nan
    path = save(prices[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"))
    describe(path, out=tmp_path / "new" / "clean.csv", start="2020-01-06")
    expected = prices["2020-01-03":].rename(columns={"=A": "'=A"}).to_csv(lineterminator="\n")
    assert (tmp_path / "new" / "clean.csv").read_text() == expected
    with pytest.raises(InputError, match="would overwrite"):
        describe(path, out=path)


def test_assets_that_make_no_portfolio_are_still_described(prices):
    found = describe(prices.assign(C=prices["A"]))
    assert [asset.name for asset in found.assets] == ["A", "B", "C"]
    assert "Duplicated columns" in found.warnings[-1]
    with pytest.raises(InputError, match="a price cannot be"):
        describe(prices - [1000, 0], kind="prices")


def test_a_study_file_is_described_and_flags_override_it(prices, save):
    save(prices)
    study = save('data = "prices.csv"\nmodels = "garch"\nout = "run"\ncolumns = "A"', "s.toml")
    assert [asset.name for asset in describe([study]).assets] == ["A"]
    assert [asset.name for asset in describe([study], columns="B").assets] == ["B"]


DOWNLOADS = """\
yahoo_null_rows.csv 0 383 1987-12-30 1005.190002 1989-07-11 1503.359985
yfinance_multiheader.csv 0 125 2025-09-08 6495.14990234375 2026-03-06 6740.02001953125
fred_dot_missing.csv 0 382 1971-01-04 2.3938 1972-07-14 2.4465
fred_observation_date.csv 0 387 2000-01-03 1.0155 2001-07-13 0.8527
investing_en.csv 0 400 2017-03-01 7382.90 2018-09-28 7510.20
nasdaq_com.csv 0 20 2020-04-27 283.17 2020-05-22 318.89
french_5_industries_daily.csv 1 200 1926-07-01 -0.08 1927-03-03 1.30
french_5_industries_daily.csv 2 200 1926-07-01 0.14 1927-03-03 0.45
french_49_industries_monthly.csv 1 60 1926-07-01 2.37 1931-06-01 8.17
ecb_eurofxref_hist.csv 0 400 2023-10-12 1.0619 2025-05-09 1.1252
datastream.xls 0 454 2010-08-05 168 2012-05-01 115.2
ariva_de_semicolon.csv 0 400 2019-06-03 11792.81 2020-12-30 13718.78
crsp_long_monthly.csv 0 648 1958-01-31 76.0 2011-12-30 54.35
metatrader4_daily.csv 0 400 1971-01-04 0.5369 1972-08-25 0.6123
"""


@pytest.mark.parametrize("case", DOWNLOADS.splitlines(), ids=lambda case: case.split()[0])
def test_vendors_files_are_read_rightly(case, shared):
    name, block, count, start, first, end, last = case.split()
    assets = describe(shared / "downloads" / name, block=int(block) or None).assets
    assert (assets[0].count, *assets[0].first, *assets[0].last) == (
        (int(count), start, float(first), end, float(last))
    )
    assert {asset.kind for asset in assets} == {"returns" if "french" in name else "prices"}


MARKET_DATA = {
    "returns": "caviar_returns dem2gbp ff48_industries_ew",
    "rates": "short_rates rates_fed_h15",
    "prices": "ecb_fx fx_dem_1980_1987 fx_h10 indices sp500_nasdaq us_stocks_100 us_stocks_20",
}


@pytest.mark.parametrize("kind", MARKET_DATA)
def test_market_data_are_read_as_pandas_reads_them(kind, shared):
    for name in MARKET_DATA[kind].split():
        path = shared / "data" / f"{name}.csv"
        expected = pd.read_csv(path, index_col=0)
        expected = expected.drop(columns="monday_or_after_holiday", errors="ignore")
        assets = describe(path, lags=1).assets
        assert {asset.kind for asset in assets} == {kind}
        assert [(asset.count, asset.last[1]) for asset in assets] == [
            (values.count(), pytest.approx(values.dropna().iloc[-1], rel=1e-15))
            for _, values in expected.items()
        ]
