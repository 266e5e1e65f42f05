"""A known book, written in a random layout, gives its own VaR or stops. It never gives another."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from books import CURRENCIES, PRICES, QUANTITIES, RATES, read, revalued, scenarios
from varena import InputError

pytestmark = pytest.mark.slow

HEADERS = {
    "asset": ["asset", "Symbol", "Ticker", "Fonds", "Titel", ""],
    "quantity": ["quantity", "Qty", "Shares Held", "Aantal", "Bestand"],
    "change": ["quantity", "Qty", "Shares", "Aantal", "Bestand"],
    "price": ["Price", "Last Price", "Koers"],
    "value": ["value", "Market Value", "Current Value", "Waarde"],
    "cost": ["Cost Basis", "Einstand"],
    "side": ["side", "L/S", "Type", "Richtung"],
    "date": ["date", "Date", "As of", "Valuation Date", "Stichtag"],
    "traded": ["date", "Date", "Effective Date", "Trade Date", "Handelstag"],
    "kind": ["Kind", "Art"],
    "currency": ["Currency", "Währung", ""],
    "sector": ["Sector", "Branche"],
}
ROLES = {"change": "quantity", "traded": "trade-date"} | dict.fromkeys(
    ("cost", "kind", "sector"), "ignore"
)
TODAY = PRICES.iloc[-1]


def position(asset, quantity, day=-1, **more):
    price = PRICES[asset].iloc[day]
    amounts = {"quantity": quantity, "price": price, "value": quantity * price}
    others = {"cost": 0.8 * quantity * PRICES[asset].iloc[0], "currency": "USD"}
    return {"asset": asset, "sector": "xyz"[ord(asset) % 3], **amounts, **others, **more}


def traded_amounts(rng, book):
    """(dates, assets): trades that add up to the book, each with the row of its date."""
    count, style = rng.integers(2, 6), rng.choice(["corrections", "additions", "savings", "any"])
    days = np.sort(rng.choice(400, (count, 1), replace=False), axis=0).repeat(len(book), axis=1)
    if style != "savings" and rng.random() < 0.5:  # Each asset is traded on days of its own.
        days = np.sort(rng.integers(0, 400, days.shape), axis=0)
    shares = {
        "corrections": np.r_[[book.abs()], rng.uniform(-15, 15, days[1:].shape)],
        "additions": rng.uniform(0.1, 1, days.shape),
        "savings": 1 / PRICES[book.index].to_numpy()[days[:, 0]],
        "any": np.diff(rng.uniform(0.2, 2, days.shape), axis=0, prepend=0),
    }[style]
    positions = np.round(shares.cumsum(axis=0) / shares.sum(axis=0) * book.to_numpy(), 2)
    return np.diff(positions, axis=0, prepend=0), days


def trades(rng, book):
    rows, (amounts, days) = [], traded_amounts(rng, book)
    for (turn, place), traded in np.ndenumerate(amounts):
        asset, day = book.index[place], days[turn, place]
        side = "Buy" if traded > 0 else "Sell" if book[asset] > 0 else "Sell Short"
        more = {"side": side, "change": traded, "traded": PRICES.index[day].date()}
        rows.append(position(asset, traded, day, **more))
    amounts = [["change"], ["value"], ["change", "price"], ["change", "price", "value"]]
    return rows, ["traded", *amounts[rng.integers(4)], *pick(rng, ["side"], 0.5)]


def earlier_statements(rng, book):
    """The book on some earlier days. It was larger, or partly traded since, or rebalanced."""
    rows, style = [], rng.choice(["larger", "traded", "traded", "rebalanced"])
    for day in range(399, 399 - 21 * rng.integers(1, 7), -21):
        factors = rng.uniform(0.5, 1.5, len(book))
        if style == "traded":
            factors = np.where(rng.random(len(book)) < 0.25, factors, 1)
        elif style == "rebalanced":
            values = book.abs() * PRICES[book.index].iloc[min(day + 21, 419)]
            factors *= values.sum() / (values @ factors)
        book = book * (3 if style == "larger" else factors)
        rows += [position(a, q, day, date=PRICES.index[day].date()) for a, q in book.items()]
    return rows


def statement(rng, book):
    style, rows = rng.choice(["plain", "plain", "lots", "summary and lots"]), []
    for asset, quantity in book.items():
        part = round(quantity * rng.uniform(0.2, 0.45))
        if style != "lots":
            rows.append(position(asset, quantity, kind="Summary"))
        if style != "plain":
            rows += [position(asset, lot, kind="Lot") for lot in (part, quantity - part)]
    amounts = [["quantity"], ["value"], ["quantity", "value"], ["quantity", "price", "value"]]
    columns = [*amounts[rng.integers(4)], *pick(rng, ["side", "date", "kind"], 0.35)]
    if "price" not in columns and {"quantity", "value"} <= set(columns) and style == "plain":
        rows[rng.integers(len(rows))].pop(str(rng.choice(["quantity", "value"])))
    cash = rng.choice([0, 750.0])
    if cash:
        name = rng.choice(["Cash", "USD Cash", "Cash & Cash Investments"])
        rows.insert(rng.choice([0, len(rows)]), {"asset": name, "value": cash, "quantity": cash})
    if rng.random() < 0.4:
        total = (book * TODAY).sum() + cash
        rows.append({"asset": rng.choice(["Total", "Account Total", ""]), "value": total})
    rows = [row | {"date": PRICES.index[-1].date()} for row in rows]
    if "date" in columns and rng.random() < 0.6:
        rows += earlier_statements(rng, book)
    sides = ("Long", "Short") if rng.random() < 0.8 else ("B", "S")
    for row in rows:
        if row["asset"] in book:
            row["side"] = sides[int(book[row["asset"]] < 0)]
    return rows, columns


def pick(rng, names, chance):
    return [name for name in names if rng.random() < chance]


def written(rng, book):
    """The file's text, and the --holdings-columns that states the role of every column."""
    rows, columns = (trades if rng.random() < 0.25 else statement)(rng, book)
    columns = list(
        rng.permutation(["asset", *columns, *pick(rng, ["cost", "currency", "sector"], 0.3)])
    )
    separator, unsigned = rng.choice([",", ";", "\t"]), "side" in columns and rng.random() < 0.7

    def cell(value):
        if not isinstance(value, float):
            return value
        text = f"{abs(value) if unsigned else value:,.4f}"
        return text.translate(str.maketrans(",.", ".,")) if separator == ";" else text

    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerows(pick(rng, [["My positions"], []], 0.4))
    writer.writerow(rng.choice(HEADERS[column]) for column in columns)
    writer.writerows([cell(row.get(column, "")) for column in columns] for row in rows)
    writer.writerows(pick(rng, [[], ["Prices are delayed."]], 0.4))
    roles = (f"{ROLES.get(column, column)}={n}" for n, column in enumerate(columns, 1))
    return text.getvalue(), ",".join(roles)


def var_or_refusal(path, **options):
    try:
        panel = read(path, **options).panels[-1]
    except InputError as error:
        assert "book.csv" in str(error)
        return str(error)
    return np.sort(panel.portfolios[0].history(panel, 0, len(panel.dates)))[4]


@pytest.mark.parametrize("seed", range(3))
def test_the_var_is_the_books_own_or_the_run_stops(file, seed, count=60):
    rng, stopped = np.random.default_rng(seed), 0
    for _ in range(count):
        book = QUANTITIES.sample(rng.integers(1, 8), random_state=rng)
        text, roles = written(rng, book)
        found = var_or_refusal(file(text))
        stopped += isinstance(found, str)
        if "--holdings-columns" in str(found):
            found = var_or_refusal(file(text), holdings_columns=roles)
            assert "--holdings-columns" not in str(found), text
        if not isinstance(found, str):
            own = np.sort(revalued(PRICES, book).sum(axis=1))[4]
            assert found == pytest.approx(own, rel=1e-5), text
    assert stopped < 0.6 * count  # Many have a header, a lot or dates that no rule can know.


def written_in_currencies(rng, book, account):
    """Prices and values are each in the rows' own currencies, or all in the account's."""
    per_euro = RATES.assign(EUR=1.0).iloc[-1]
    rates, local = per_euro[account] / per_euro[book["currency"]].to_numpy(), np.ones(len(book))
    prices = book["asset"].map(TODAY)
    values = book["quantity"] * prices.fillna(1)
    price_rates, value_rates = (rates if rng.random() < p else local for p in (0.2, 0.5))
    is_cash = book["asset"] == "Cash"
    cash_names = rng.choice(["Cash", "{} Cash", "{}"]).format
    table = book.assign(
        asset=book["asset"].where(~is_cash, book["currency"].map(cash_names)),
        quantity=book["quantity"].where(~is_cash | (rng.random() < 0.5)),
        price=prices * price_rates,
        value=values * value_rates,
    )
    amounts = [["quantity"], ["value"], ["quantity", "value"], ["quantity", "price", "value"]]
    columns = ["asset", "currency", *amounts[rng.integers(4)]]
    if "value" not in columns:
        table["quantity"] = book["quantity"]
    elif rng.random() < 0.3:
        table.loc[len(table), ["asset", "value"]] = "Total", (values * rates).sum()
    headers = {column: rng.choice(HEADERS[column]) for column in columns}
    marked = (
        [f"Value ({account})", f"Waarde in {account}"]
        if value_rates is rates
        else ["Local Value", "value"]
    )
    headers["value"] = rng.choice(["Market Value", "Waarde", *marked])
    headers["currency"] = rng.choice(["currency", "Ccy", "Währung"])
    return table[rng.permutation(columns)].rename(columns=headers).to_csv(index=False)


def rates_in_any_direction(rng):
    pairs = {}
    for code in RATES:
        name, power = [(f"EUR{code}", 1), (f"{code}EUR=X", -1), (code, 1), (f"{code}/EUR", 1)][
            rng.integers(4)
        ]
        pairs[name] = RATES[code] ** power
    return pd.DataFrame(pairs)


@pytest.mark.parametrize("seed", range(2))
def test_the_var_of_a_book_in_several_currencies_is_its_own_or_the_run_stops(file, seed, count=50):
    rng, stopped = np.random.default_rng(seed), 0
    for _ in range(count):
        shares = QUANTITIES.sample(rng.integers(1, 8), random_state=rng)
        rows = [(asset, quantity, CURRENCIES[asset]) for asset, quantity in shares.items()]
        rows += [("Cash", rng.uniform(-9e4, 9e4), code) for code in pick(rng, ["EUR", *RATES], 0.3)]
        book = pd.DataFrame(rows, columns=["asset", "quantity", "currency"])
        base = str(rng.choice(["EUR", "USD", "GBP"]))
        text = written_in_currencies(rng, book, rng.choice([base, base, "USD", "SEK"]))
        options = {"base_currency": base, "fx": rates_in_any_direction(rng), "fx_per": "EUR"}
        if isinstance(found := var_or_refusal(file(text), **options), str):
            stopped += 1
        else:
            assert found == pytest.approx(np.sort(scenarios(book, base))[4], rel=1e-6), (base, text)
    assert stopped < 0.75 * count  # About half have a header that no rule can know.
