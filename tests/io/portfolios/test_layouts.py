"""Vendors' layouts, clocks, cash and negative prices, against pandas on the clean values."""

import io
import re
import struct

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from varena import InputError
from varena.commands.describe import describe


def log_returns(prices):
    return 100 * np.log(prices).diff().iloc[1:]


def walks(index, seed=0):
    """Two prices whose returns have correlation 0.9."""
    steps = np.random.default_rng(seed).multivariate_normal(
        [0, 0], [[1, 0.9], [0.9, 1]], len(index)
    )
    return pd.DataFrame(100 * np.exp(0.01 * steps.cumsum(axis=0)), index, ["A", "B"])


@pytest.mark.parametrize("lengths", [(25, 40), (40, 25), (6, 40)])
@pytest.mark.parametrize("step", [1, -1])
def test_date_and_value_pairs_keep_their_own_lengths(lengths, step, prices, save):
    series = [prices[name][-length:] for name, length in zip("AB", lengths, strict=True)]
    pairs = pd.concat([s[::step].reset_index() for s in series], axis=1)
    found = describe(save(pairs.to_csv(index=False)))
    assert [(a.count, a.first[1], a.last[1]) for a in found.assets] == [
        (len(s), s.iloc[0], s.iloc[-1]) for s in series
    ]


@pytest.mark.parametrize("key", [{}, {"ticker": "A"}])
@pytest.mark.parametrize("unit", [1, 100])
def test_adjusted_returns_are_preferred_to_a_raw_price(key, unit, prices, load):
    returns = unit * prices["A"].pct_change()
    table = pd.DataFrame({"close": prices["A"], "return": returns, **key})
    assert_allclose(load(table).panels[0].returns[:, 0], log_returns(prices["A"]))
    table.loc[: table.index[19], "close"] *= 4
    (panel,) = load(table, value=1).panels
    assert (panel.returns[:, 0].tolist(), panel.unit) == (returns[1:].tolist(), unit)
    assert load(table, field="close").panels[0].returns.min() < -100
    unrelated = table.assign(**{"return": unit * prices["B"].pct_change()})
    assert load(unrelated).panels[0].returns.min() < -100


def test_crsp_letters_are_missing_returns(prices, load):
    returns = prices["A"].pct_change().astype(object).fillna("C")
    (panel,) = load(pd.DataFrame({"PERMNO": 11, "PRC": prices["A"], "RET": returns})).panels
    assert_allclose(panel.returns[:, 0], returns[1:].astype(float))


def test_codes_keep_their_zeros_and_the_close_is_found_by_the_next_open(prices, save, load):
    def bars(code, close):
        first = close.shift().bfill()
        high, low = np.maximum(first, close) * 1.001, np.minimum(first, close) * 0.999
        return pd.DataFrame({"kood": code, "a": first, "b": high, "c": low, "d": close, "board": 1})

    table = pd.concat([bars("600456", prices["A"]), bars("000123", prices["B"])])
    (panel,) = load(save(table), columns="600456,000123").panels
    assert_allclose(panel.returns, log_returns(prices))


def test_a_renamed_ticker_is_one_asset(prices, load):
    table = prices[["A"]].set_axis(["Close"], axis=1).assign(Symbol=["OLD"] * 15 + ["NEW"] * 25)
    dataset = load(table)
    assert dataset.panels[0].assets == ("NEW",) and "--asset-column" in dataset.warnings[0]
    assert_allclose(dataset.panels[0].returns, log_returns(prices[["A"]]))
    assert len(load(table, asset_column="none").panels[0].dates) == 39
    assert len(describe(table, asset_column="Symbol").assets) == 2
    table.loc[table["Symbol"] == "NEW", "Close"] *= 2
    assert len(describe(table).assets) == 2


def test_a_close_that_a_join_doubled_is_one_close(prices, load):
    close = prices["A"]
    table = pd.DataFrame({"ts_code": "9.SZ", "open": close + 1, "close_x": close, "close_y": close})
    assert_allclose(load(table).panels[0].returns, log_returns(prices[["A"]]))


@pytest.mark.parametrize(
    ("first", "second"), [("close_x", "close_y"), ("Close (USD)", "Close (EUR)")]
)
def test_two_closes_that_differ_are_named_with_the_flag(first, second, prices, save, load):
    close = prices["A"]
    table = pd.DataFrame({"ts_code": "000999.SZ", "open": close + 1, first: close, second: close})
    table.loc[table.index[7], second] += 1
    with pytest.raises(InputError, match=re.escape(f'--field "{first}" or --field "{second}"')):
        load(save(table))
    (panel,) = load(save(table), field=first).panels
    assert panel.assets == ("000999.SZ",)
    assert_allclose(panel.returns, log_returns(prices[["A"]]))


def test_the_closes_of_two_merged_assets_stay_two_assets(prices, load):
    (panel,) = load(prices.set_axis(["close_x", "close_y"], axis=1)).panels
    assert_allclose(panel.returns, log_returns(prices))


def test_a_crash_is_not_called_a_split(prices, load):
    crashed = prices["A"].where(prices.index < prices.index[20], prices["A"] * 0.48)
    (warning,) = load(crashed.to_frame("Adj Close").assign(Open=crashed + 1)).warnings
    assert "Very large moves" in warning and "split" not in warning
    assert "If one is a split" in load(crashed).warnings[0]


def test_a_header_may_start_with_a_number_sign(prices, save, load):
    rows = "".join(f",{day:%Y-%m-%d},{price},,\n" for day, price in prices["A"].items())
    dataset = load(save(f"#,Date ,close ,,\n,,,,\n{rows}"), columns="close")
    assert_allclose(dataset.panels[0].returns, log_returns(prices[["A"]]))


def test_an_xls_file_with_an_unsorted_directory_is_read(prices, save, load):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("prices")
    for row, value in enumerate(["A", *prices["A"]]):
        sheet.write(row, 0, value)
    book.save(buffer)
    content = bytearray(buffer.getvalue())
    entry = content.index("Workbook".encode("utf-16-le"))
    name = "A longer name belongs right\0".encode("utf-16-le")
    sibling = name.ljust(64, b"\0") + struct.pack("<HBB3ii", len(name), 2, 1, -1, -1, -1, 0)
    content[entry + 128 : entry + 256] = sibling.ljust(116, b"\0") + struct.pack("<iq", -2, 0)
    content[entry + 68 : entry + 72] = struct.pack("<i", 2)
    dataset = load(save(bytes(content), "old.xls"))
    assert_allclose(dataset.panels[0].returns, log_returns(prices[["A"]]))


@pytest.mark.parametrize("as_files", [False, True])
def test_times_with_offsets_are_joined_as_instants(as_files, save, load):
    """The hours include the one that New York has twice."""
    both = walks(pd.date_range("2022-11-03", periods=200, freq="h", tz="UTC", name="time"))
    sources = [both["A"], both["B"].tz_convert("America/New_York")]
    dataset = load([save(s, f"{s.name}.csv") for s in sources] if as_files else sources)
    assert_allclose(dataset.panels[0].returns, log_returns(both))
    assert not any("offset" in warning or "duplicated" in warning for warning in dataset.warnings)
    with pytest.raises(InputError, match="B have no offset"):
        load([both["A"], both["B"].tz_localize(None)])


def test_daily_series_keep_the_dates_of_their_own_zones(save, load):
    both = walks(pd.bdate_range("2022-01-03", periods=200, name="date"))
    west, east = both["A"].tz_localize("America/New_York"), both["B"].tz_localize("Asia/Hong_Kong")
    hours_apart = pd.concat([both["A"], both["B"].shift(5, "h")], axis=1, sort=True)
    stacked = pd.concat([s.to_frame("close").assign(ticker=s.name) for s in (west, east)])
    for sources in ([west, east], save(hours_apart), save(stacked, "long.csv")):
        dataset = load(sources)
        assert_allclose(dataset.panels[0].returns, log_returns(both))
        assert_array_equal(dataset.panels[0].dates, both.index[1:])
    in_utc = load([west.tz_convert("UTC"), east.tz_convert("UTC")])
    assert "B has Sundays and no Fridays" in " ".join(in_utc.warnings)


def test_series_a_day_apart_are_warned_of(load):
    both = walks(pd.bdate_range("2022-01-03", periods=300))
    assert not load(both).warnings
    assert "B moves with A of the day before" in " ".join(
        load(both.assign(B=both["B"].shift())).warnings
    )


def test_cash_takes_its_share_and_adds_no_risk(prices, load):
    for data, options in (
        (prices.assign(CASH=1.0), {"weights": "0.5,0.3,0.2"}),
        (prices, {"weights": "A=0.5,B=0.3,cash=0.2"}),
        (log_returns(prices).assign(Cash=0.0), {"weights": "0.5,0.3,0.2"}),
    ):
        dataset = load(data, **options)
        (panel,) = dataset.panels
        assert_allclose(
            panel.returns @ panel.portfolios[0].weights, log_returns(prices) @ [0.5, 0.3]
        )
        assert not dataset.warnings
    dataset = load(prices.assign(C=7.5), columns="A,C")
    assert dataset.panels[0].portfolios[0].weights.tolist() == [0.5]
    assert "Held as cash" in dataset.warnings[0]


def test_a_price_below_zero_is_held_as_changes(prices, load):
    prices.iloc[30, 1] = -37.63
    with pytest.raises(InputError, match="--returns changes"):
        load(prices)
    (panel,) = load(prices, returns="changes", weights="2,1000").panels
    assert_allclose(panel.returns @ panel.portfolios[0].weights, prices.diff()[1:] @ [2, 1000])
    assert panel.unit is None
    with pytest.raises(InputError, match="quantities"):
        load(prices, returns="changes", value=1e6)
    with pytest.raises(InputError, match="in money"):
        load(prices.assign(DGS10=prices["A"] / 300), returns="changes")
