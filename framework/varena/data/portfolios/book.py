"""From statements of holdings to each day's positions, which drift with the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from varena.contracts.plugin import Array
from varena.data.dataset import Book, Panel, Portfolio
from varena.data.portfolios.align import Aligned, own_unit, period, unit
from varena.data.portfolios.asset import Asset, day
from varena.data.portfolios.checks import refuse_degenerate
from varena.data.portfolios.holdings import Holding
from varena.data.portfolios.statements import Statements
from varena.errors import InputError
from varena.prose import listing
from varena.settings.data import DataSettings

MAX_VALUE_GAP = 0.2
"""A stated value that is further than this share from quantity times price gets a warning."""


def revaluing(settings: DataSettings) -> DataSettings:
    """A position's P&L is its value times the simple return, so a book has no log returns."""
    return (
        settings.model_copy(update={"returns": "simple"}) if settings.returns == "log" else settings
    )


def outliving_sales(assets: list[Asset], book: Statements, warnings: list[str]) -> list[Asset]:
    """An asset that was sold, and whose data then end, stands still, so that the book goes on."""
    if book.start is None or not all(len(asset.observed()[0]) for asset in assets):
        return assets
    ends = [asset.observed()[0][-1] for asset in assets]
    calendar = assets[int(np.argmax(ends))].observed()[0]
    found, carried = list(assets), []
    for column, (asset, end) in enumerate(zip(assets, ends, strict=True)):
        if end < calendar[-1] and _is_sold(book, column, end):
            kept, later = asset.dates <= end, calendar[calendar > end]
            still = 0.0 if asset.kind == "returns" else asset.values[kept][-1]
            found[column] = replace(
                asset,
                dates=np.append(asset.dates[kept], later),
                values=np.append(asset.values[kept], np.full(len(later), still)),
                lines=np.append(asset.lines[kept], np.full(len(later), asset.lines[kept][-1])),
            )
            carried.append(f"{asset.name} ({day(end)})")
    if carried:
        warnings.append(
            f"Sold, and without values since: {listing(carried)}. They stand still from then on, "
            "which a covariance model may be unable to fit."
        )
    return found


def _is_sold(book: Statements, column: int, date: Any) -> bool:
    assert book.dates is not None
    row = max(int(np.searchsorted(book.dates, date, side="right")) - 1, 0)
    return not (book.quantities[row:, column].any() or book.values[row:, column].any())


def panel(
    holding: Holding,
    assets: Sequence[Asset],
    aligned: Aligned,
    settings: DataSettings,
    valued_on: Any,
    warnings: list[str],
) -> Panel:
    """The book on each day. Values without a date are those of ``valued_on``, or the last close."""
    book, years, scale = holding.book, holding.bonds, unit(assets, settings)
    assert book is not None
    _check_kinds(book, assets, years, settings)
    refuse_degenerate(holding.assets, aligned.returns)
    eves = np.append(aligned.eve, aligned.dates)
    undated = np.array([eves[-1] if valued_on is None else valued_on])
    dates = undated if book.dates is None else book.dates
    closes, priced = (
        np.column_stack([_price(asset, days, settings) for asset in assets])
        for days in (eves, dates)
    )
    if (worthless := (book.values != 0) & (priced <= 0)).any():
        row, column = np.argwhere(worthless)[0]
        raise InputError(
            f"{book.source} gives a value for {assets[column].name}, whose price on "
            f"{day(dates[row])} is not positive. Give its quantity."
        )
    quantities = book.quantities + book.values / np.where(book.values == 0, 1, priced)
    in_force = np.searchsorted(dates, eves, side="right") - 1
    since = 0 if book.start is None else int(np.count_nonzero(in_force < 0))
    if since == len(eves):
        raise InputError(
            f"The holdings in {book.source} start after the last day, {day(eves[-1])}. Give "
            "earlier holdings or later prices, or only the rows of one date."
        )
    last = max(in_force[-1], 0)
    warnings += _doubts(book, assets, dates, last, priced[last], eves[-1], settings)
    held = quantities[np.maximum(in_force, 0)]
    values = held * closes
    if settings.returns == "changes" and assets[0].kind == "prices":
        weights = held
    else:
        durations = [-years[asset.name] if asset.name in years else 1 for asset in assets]
        weights = values * durations / (scale or np.nan)
    has_prices = [asset.kind == "prices" for asset in assets]
    today = Book(np.where(has_prices, held[-1], np.nan), values[-1].copy(), since)
    portfolios = (Portfolio(holding.name, np.ascontiguousarray(weights), book=today),)
    compounding = settings.returns if all(has_prices) else None
    return Panel(
        holding.assets,
        aligned.dates,
        aligned.returns,
        portfolios,
        aligned.levels,
        scale,
        compounding,
    )


def _price(asset: Asset, dates: Any, settings: DataSettings) -> Array:
    """The last price on or before each date. Returns compound to an index; a bond stays at par."""
    if asset.kind == "rates":
        return np.ones(len(dates))
    days, values = asset.observed()
    levels: Any = values
    if asset.kind == "prices":
        before = values[0]
    else:
        before, levels = 1.0, np.cumprod(1 + values / (own_unit(asset, settings) or np.nan))
    return np.append(before, levels)[np.searchsorted(days, dates, side="right")]


def _check_kinds(
    book: Statements, assets: Sequence[Asset], years: Mapping[str, float], settings: DataSettings
) -> None:
    if bare := [a.name for a in assets if a.kind == "rates" and a.name not in years]:
        raise InputError(
            f"A rate has no value in money. Hold {listing(bare)} as bonds, as in --maturities "
            f"{bare[0]}=10; or pass --kind prices if they are prices."
        )
    counted = np.count_nonzero(book.quantities, axis=0)
    if unpriced := [
        a.name for a, q in zip(assets, counted, strict=True) if q and a.kind != "prices"
    ]:
        raise InputError(
            f"{book.source} gives quantities of {listing(unpriced)}, for which the data hold no "
            "prices. Give prices (see --kind and --field), or the holdings' values alone."
        )
    if any(a.kind == "returns" and own_unit(a, settings) is None for a in assets):
        raise InputError("--holdings needs the returns' unit. Pass --unit percent or decimal.")


def _doubts(
    book: Statements,
    assets: Sequence[Asset],
    dates: Any,
    last: int,
    prices: Array,
    today: Any,
    settings: DataSettings,
) -> list[str]:
    """``last`` is the statement that is in force today, and ``prices`` are those of its date."""
    found = []
    if last < len(dates) - 1 and period(settings, dates.dtype.kind == "M")[1] is None:
        found.append(
            f"{book.source}: the holdings of {day(dates[-1])} are not used, as the prices end on "
            f"{day(today)}. The book is that of {day(dates[last])}."
        )
    stated, worth = book.stated_values[last], book.quantities[last] * prices
    apart = np.flatnonzero((stated != 0) & (np.abs(worth - stated) > MAX_VALUE_GAP * abs(stated)))
    if len(apart):
        gaps = (f"{assets[i].name} ({worth[i]:,.0f}, not {stated[i]:,.0f})" for i in apart.tolist())
        found.append(
            f"{book.source}: quantity times price is not the value given for {listing(gaps, 3)}. "
            "The quantities are used: check their signs, multipliers and currency, or remove them."
        )
    early = [
        asset.name
        for asset, value in zip(assets, book.values[last], strict=True)
        if value and asset.kind == "prices" and dates[last] < asset.observed()[0][0]
    ]
    if early:
        found.append(
            f"{book.source}: there is no price of {listing(early)} by {day(dates[last])}, so the "
            "values are taken to be those at the first price."
        )
    return found


def summary(panel: Panel) -> str:
    portfolio, today = panel.portfolios[0], panel.dates[-1]
    assert portfolio.book is not None
    values = portfolio.book.values
    long, short = values[values > 0].sum(), abs(values[values < 0].sum())
    form = ",.0f" if max(long, short) >= 1000 else ",.2f"
    return (
        f"On {day(today)}, {portfolio.name} is {long:{form}} long and {short:{form}} short; its "
        "P&L, VaR and ES are in that money."
    )
