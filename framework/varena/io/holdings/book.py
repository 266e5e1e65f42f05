"""From statements of holdings to a panel: each day's positions, which drift with the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.dataset import Book, Panel, are_daily, currency_exposures, of_own_currency
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.core.settings.data import DataSettings
from varena.io.holdings import calendar, coverage
from varena.io.holdings.prices import Market, PriceHistory
from varena.io.holdings.statements import Statements
from varena.io.portfolios.align import unit
from varena.io.portfolios.regressor_days import first_day, on_days, with_start
from varena.io.tables import words


def revaluing(settings: DataSettings) -> DataSettings:
    """A position's P&L is its value times the simple return, so a book has no log returns."""
    if settings.returns != "log":
        return settings
    return settings.model_copy(update={"returns": "simple"})


def book_panel(
    name: str,
    book: Statements,
    years: Mapping[str, float],
    market: Market,
    warnings: list[str],
    part_of: str = "",
) -> Panel:
    """``years`` are the maturities of the rates that are held as bonds."""
    book = _with_currency_columns(book, market)
    rate_columns = find_rate_columns(book.assets, book.currencies, market)
    is_currency = np.isin(book.assets, list(market.currencies))
    histories = [market[asset] for asset in book.assets]
    assets, settings = [history.asset for history in histories], revaluing(market.settings)
    if bare := [a.name for a in assets if a.kind == "rates" and a.name not in years]:
        raise InputError(
            "A rate has no value in money, so it cannot be held as it is. To hold "
            f"{listing(bare)} as bonds, give each a maturity in years, as in --maturities "
            f"{bare[0]}=10; or pass --kind prices if they are prices."
        )
    if rate_columns is not None and settings.returns == "changes":
        raise InputError(
            "Price changes cannot be converted between currencies. Leave out --returns changes, "
            "or keep to the base currency with --leave-out."
        )
    days = _calendar(book, histories, rate_columns, is_currency, settings)
    sizes = np.abs(book.units[-1] * _worth(histories, days[-1:], rate_columns)[0])
    # The share of today's gross value that depends on each price or exchange rate.
    today = (sizes + currency_exposures(sizes, rate_columns)) / (sizes.sum() or 1)

    def returns_from(settings: DataSettings) -> calendar.BookReturns:
        return calendar.book_returns(histories, days, settings, rate_columns)

    found = returns_from(settings)
    coverage.refuse_ended_prices(histories, found, today, market)
    if (start := coverage.first_covered_day(name, book.assets, found, today, warnings)) is not None:
        found = returns_from(settings := with_start(settings, start))
    own_columns = [
        market.universe[a] if a in market.universe.names else market[a].asset for a in book.assets
    ]
    series = market.universe.regressors(own_columns, warnings)
    if (start := first_day(series, found.aligned.dates, warnings)) is not None:
        found = returns_from(settings := with_start(settings, start))
    aligned = found.aligned
    coverage.check(name, histories, found, today, market, warnings)
    if not part_of:  # The total's warning covers its desks.
        coverage.warn_of_carried_prices(name, book.assets, found, warnings)
    if market.settings.returns == "log":  # The user has not said which returns are right.
        contracts = [h for h, units in zip(histories, book.futures.T, strict=True) if units.any()]
        _refuse_back_adjusted(contracts, days[-1])
    complete = ~found.missing.any(axis=0)
    is_flat = complete & (today != 0) & ~aligned.returns.any(axis=0) & (len(aligned.dates) >= 5)
    if flat := np.array(book.assets)[is_flat & is_currency].tolist():
        raise InputError(
            f"The exchange rate of {listing(market.currencies[rate] for rate in flat)} never "
            "changes, so its risk is unknown. Give its daily rates; or, if it is fixed by law, "
            f"give those holdings' prices and cash in {book.currency}."
        )
    if flat := np.array(book.assets)[is_flat].tolist():
        raise InputError(
            f"The price of {listing(flat)} never changes, so its risk is unknown. Give its true "
            "prices; or, if it has no risk, pass --leave-out "
            f"{words.shell_argument(','.join(flat))}."
        )

    eves = np.append(aligned.eve, aligned.dates)
    in_force = _in_force(book.dates, eves)
    # Before its first price a holding has no value, so it adds nothing to a day's P&L or VaR.
    is_listed = np.column_stack([_is_listed(history, eves) for history in histories])
    lacks_rate = of_own_currency(np.where(is_listed, 0.0, 1.0), rate_columns) > 0
    statements, is_valued = np.maximum(in_force, 0), is_listed & ~lacks_rate
    units, worth = book.units[statements] * is_valued, _worth(histories, eves, rate_columns)
    futures, hedges = None if rate_columns is None else book.has_only_futures, None
    if futures is not None:
        # Beside shares of the same asset, a future is held as shares bought with borrowed currency.
        notionals = book.futures[statements] * is_valued * worth * ~futures
        borrowed, hedges = currency_exposures(notionals, rate_columns), notionals[-1]
        units = units - np.divide(borrowed, worth, out=np.zeros_like(worth), where=borrowed != 0)
    values = units * worth
    scale = unit(assets, settings)
    if settings.returns == "changes" and assets[0].kind == "prices":
        weights = units * np.column_stack([_adjusted_shares(h, eves) for h in histories])
        percent_moves = np.array([abs(history.levels[0]) or 1 for history in histories]) / 100
    else:
        durations = np.array([-years.get(asset.name, -1) for asset in assets], float)
        exposures = values + currency_exposures(values, rate_columns, futures)
        weights = exposures * durations / (scale or np.nan)
        percent_moves = (scale or np.nan) / 100 / np.abs(durations)
    shares = [h.shares_on(eves[-1]) if h.has_prices else np.nan for h in histories]
    since = int(np.count_nonzero(in_force < 0)) if len(book.dates) > 1 else 0
    held = Book(
        name,
        np.ascontiguousarray(weights),
        since=since,
        quantities=units[-1] * shares,
        values=values[-1].copy(),
        currency=book.currency,
        futures=futures,
        hedges=hedges,
        part_of=part_of,
    )
    note, out_of_date = coverage.last_prices(book, histories, today, aligned.dates[-1], market)
    panel = Panel(
        book.assets,
        aligned.dates,
        aligned.returns,
        (held,),
        aligned.levels,
        scale,
        settings.returns if all(asset.kind == "prices" for asset in assets) else None,
        note,
        on_days(series, aligned.dates, warnings),
        out_of_date=out_of_date,
        rate_columns=rate_columns,
        currencies={a: market.currencies[a] for a in book.assets if a in market.currencies},
    )
    return (
        panel
        if complete.all()
        else replace(panel, missing=found.missing, percent_moves=percent_moves)
    )


def _with_currency_columns(book: Statements, market: Market) -> Statements:
    """The assets come in the data's order, and then every foreign currency that it needs."""
    priced = [asset for asset in book.assets if asset not in market.currencies]
    codes = {book.currencies[asset] for asset in priced} - {"", book.currency}
    rates = {*map(market.rate_name, codes), *book.assets} - set(priced)
    return book.of((*market.universe.in_order(priced), *sorted(rates)))


def find_rate_columns(
    assets: Sequence[str], currencies: Mapping[str, str], market: Market
) -> NDArray[np.intp] | None:
    """Return ``Panel.rate_columns``. ``currencies`` has the code of each asset's currency."""
    columns = {market.currencies[a]: c for c, a in enumerate(assets) if a in market.currencies}
    if not columns:
        return None
    return np.array([columns.get(currencies.get(asset, ""), -1) for asset in assets])


def _calendar(
    book: Statements,
    histories: Sequence[PriceHistory],
    rate_columns: NDArray[np.intp] | None,
    is_currency: NDArray[np.bool_],
    settings: DataSettings,
) -> Any:
    def values_on(days: NDArray[Any]) -> Array:
        rows = np.searchsorted(book.dates, days, side="right") - 1
        # The days before the first statement are the history of all that is held later.
        units = np.vstack([book.units, np.abs(book.units).max(axis=0)])[rows]
        return units * _worth(histories, days, rate_columns)

    days = calendar.book_days(histories, is_currency, values_on, settings)
    if len(days) < 2:
        raise InputError(
            f"The assets of {book.source} have prices on {len(days)} days of the period, which "
            "gives no return. Give more days, or change --end."
        )
    return days


def _in_force(dates: NDArray[Any], eves: NDArray[Any]) -> NDArray[Any]:
    """The statement that is held on the day after each close; -1 before the first.

    One that is dated between two trading days, as on a Saturday, is held on the second. Tomorrow's
    book is always the latest.
    """
    rows = np.searchsorted(dates, eves, side="right") - 1
    if are_daily(eves):
        rows[:-1] = np.searchsorted(dates, eves[1:]) - 1
    rows[-1] = len(dates) - 1
    return rows


def _worth(
    histories: Sequence[PriceHistory], dates: NDArray[Any], rate_columns: NDArray[np.intp] | None
) -> Array:
    """(dates, assets): the value of one unit of each asset, in the book's currency."""
    worth = np.column_stack([history.worth_on(dates) for history in histories])
    if rate_columns is None:
        return worth
    return worth * np.where(rate_columns >= 0, worth[:, rate_columns], 1)


def _is_listed(history: PriceHistory, eves: NDArray[Any]) -> NDArray[np.bool_]:
    """A series of returns has a value on the eve of its first."""
    following = np.append(eves[1:], eves[-1])
    return history.row_on(following if history.asset.kind == "returns" else eves) >= 0


def _adjusted_shares(history: PriceHistory, dates: NDArray[Any]) -> Array:
    """What a change of one in the adjusted price is worth to one share of the first day."""
    worth, levels = history.worth_on(dates), history.level_on(dates)
    return np.divide(worth, levels, out=history.shares_on(dates), where=levels != 0)


def _refuse_back_adjusted(contracts: Sequence[PriceHistory], last_day: Any) -> None:
    """Percentage returns mean nothing if past prices were shifted at each roll of a future.

    The sign is that the series was once far lower, and moved by about as many points as now.
    """
    for history in contracts:
        levels = history.levels[history.dates <= last_day]
        low, changes = levels[:-1] < levels[-1:] / 3, np.abs(np.diff(levels))
        if history.asset.kind != "prices" or min(low.sum(), (~low).sum()) < 20:
            continue
        if np.median(changes[low]) > 0.6 * np.median(changes[~low]):
            raise InputError(
                f"{history.asset.name} may have back-adjusted futures prices, whose percentage "
                "returns mean nothing: it is held as a contract, and its daily moves in points "
                f"did not shrink with its price, which was near {np.median(levels[:-1][low]):g} "
                f"at some times and near {np.median(levels[:-1][~low]):g} at others. Pass "
                "--returns changes if the prices are back-adjusted, or --returns simple if they "
                "are as traded."
            )


def summary(panel: Panel) -> str:
    portfolio = panel.portfolios[0]
    values = portfolio.positions(panel).values
    long, short = values[values > 0].sum(), abs(values[values < 0].sum())
    form = ",.0f" if max(long, short) >= 1000 else ",.2f"
    return (
        f"On {format_day(panel.dates[-1])}, the book '{portfolio.name}' is {long:{form}} long and "
        f"{short:{form}} short; its P&L, VaR and ES are in {portfolio.currency or 'that money'}."
    )
