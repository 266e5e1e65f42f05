"""Dated rows are read as statements only on evidence, since trades can look the same."""

import numpy as np
import pandas as pd
import pytest

from books import PRICES, read
from varena import InputError

DAYS = PRICES.index[-1::-60][:5][::-1]
CLOSES = PRICES.loc[DAYS, ["A", "B", "C"]].to_numpy()
OWN, FOREIGN = "date,asset,quantity", "Date,Ticker,Qty"


def table(header, amounts):
    """A row for each amount that is not 0. The last of the amounts' rows has the last day."""
    dates = DAYS[-len(amounts) :].date
    rows = [
        f"{date},{asset},{amount}"
        for date, listed in zip(dates, amounts, strict=True)
        for asset, amount in zip("ABC", listed, strict=False)
        if amount
    ]
    return "\n".join([header, *rows])


def quantities(path, data=PRICES, **options):
    panel = read(path, data, **options).panels[-1]
    return panel.portfolios[0].quantities


def rebalanced():
    """The book's whole value is spread anew on each date."""
    weights = np.random.default_rng(0).dirichlet([3, 3, 3], len(DAYS))
    growth = (weights[:-1] * CLOSES[1:] / CLOSES[:-1]).sum(axis=1)
    return (1e6 * np.r_[1, growth].cumprod()[:, None] * weights / CLOSES).round()


STATEMENTS = {
    "varena's layout, with one amount kept": (OWN, [[10, 20], [70, 20]]),
    "varena's layout, with one asset": (OWN, [[10], [10], [15]]),
    "most amounts kept": (FOREIGN, [[10, 20, 5], [10, 20, 5], [10, 30, 5]]),
    "a rebalanced book": (FOREIGN, rebalanced()),
    "a header of holdings": ("Date,Ticker,Shares Held", [[10, 20], [4, 7]]),
    "a header of statements": ("as_of,Ticker,Qty", [[10, 20], [4, -7]]),
    "an unknown header": ("Stichtag,Ticker,Qty", [[10, 20, 5], [10, 20, 5]]),
    "the same book either way": (FOREIGN, [[1], [1000]]),
}
MAY_BE_TRADES = {
    "additions": (OWN, [[100, 50], [20, 5]]),
    "additions to one asset": (OWN, [[100], [200]]),
    "a sale": (OWN, [[9], [-2]]),
    "a purchase that covers": (OWN, [[-9], [2]]),
    "a lot bought twice, and a sale": (OWN, [[100, 100], [100, -50]]),
    "a lot bought twice": (FOREIGN, [[100, 200], [100, 50]]),
    "round lots": (FOREIGN, [[100, 50], [20, 50], [100, 100], [100, 100]]),
    "other assets": (OWN, [[100, 0, 0], [100, 20, 30]]),
    "a savings plan": (OWN, np.floor(1500 / CLOSES)),
    "a savings plan in fractions": (FOREIGN, (500 / CLOSES).round(4)),
    "a header that fits both": ("Effective Date,Ticker,Qty", [[100, 50], [20, 5]]),
}


@pytest.mark.parametrize("case", STATEMENTS)
def test_rows_that_repeat_the_book_are_statements(file, case):
    header, amounts = STATEMENTS[case]
    assert quantities(file(table(header, amounts))) == pytest.approx(amounts[-1])


@pytest.mark.parametrize("case", MAY_BE_TRADES)
def test_rows_that_may_be_trades_stop_and_either_flag_settles_them(file, case):
    header, amounts = MAY_BE_TRADES[case]
    path = file(table(header, amounts))
    with pytest.raises(InputError, match=r"date=.* if each date lists the whole.*trade-date="):
        read(path)
    assert quantities(path, holdings_columns="date=1") == pytest.approx(amounts[-1])
    assert quantities(path, holdings_columns="trade-date=1") == pytest.approx(np.sum(amounts, 0))


def test_values_that_drift_with_the_prices_are_statements(file):
    path = file(table("Date,Ticker,Value", (CLOSES * [10, 20, 30]).round(2)))
    assert quantities(path) == pytest.approx([10, 20, 30], rel=1e-4)


def test_a_bare_date_as_a_heading_is_no_evidence_of_statements(file):
    text = "2020-03-02\nasset,qty\nA,9\nB,4\n2020-08-10\nasset,qty\nA,1\nB,2\n"
    with pytest.raises(InputError, match="may be trades"):
        read(file(text))


def test_statements_marked_bought_and_sold_are_not_added_up(file):
    rows = [
        f"{day},A,B,10\n{day},B,S,20\n{day},C,{side},5"
        for day, side in zip(DAYS.date, "BBBBS", strict=True)
    ]
    path = file("\n".join(["Date,Ticker,B/S,Qty", *rows]))
    with pytest.raises(InputError, match="same amounts are listed on each date"):
        read(path)
    assert quantities(path, holdings_columns="date=Date") == pytest.approx([10, -20, -5])


def test_a_position_and_its_lots_marked_bought_are_not_added_up(file):
    rows = [f"2020-08-10,A,B,{amount}" for amount in (100, 60, 40)]
    path = file("\n".join(["Date,Ticker,B/S,Qty", *rows]))
    with pytest.raises(InputError, match="as a position does its lots"):
        read(path)
    with pytest.raises(InputError, match="may be their summary or a further lot"):
        read(path, holdings_columns="date=Date")


def with_split_of_a():
    """A splits in two on the fourth of the days."""
    traded = PRICES["A"] * np.where(PRICES.index < DAYS[3], 2, 1)
    return {"A": pd.DataFrame({"Close": traded, "Adj Close": PRICES["A"]})}


def test_an_amount_that_changes_by_a_split_is_unchanged(file):
    path = file(f"{OWN}\n{DAYS[0].date()},A,10\n{DAYS[4].date()},A,20")
    assert quantities(path, with_split_of_a()) == pytest.approx([20])


@pytest.mark.parametrize(("amount", "as_trade"), [("Qty", 20), ("Value", 10 / CLOSES[0, 0])])
def test_an_amount_that_depends_on_its_trade_date_stops(file, amount, as_trade):
    path = file(f"Trade Date,Ticker,{amount}\n{DAYS[0].date()},A,10")
    with pytest.raises(InputError, match="those of the day in 'Trade Date', or today's"):
        read(path, with_split_of_a())
    found = quantities(path, with_split_of_a(), holdings_columns="trade-date=1")
    assert found == pytest.approx([as_trade])
