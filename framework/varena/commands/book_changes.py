"""How a book's risk changes: with trades that are being considered, and since the last morning.

Each change is the difference between two whole forecasts, made in the same way from today's prices.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from varena.commands.scheduled import refuse_old_prices
from varena.core.dataset import Dataset, Panel
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.progress import Progress
from varena.core.settings.data import DataSettings
from varena.io.holdings.book import book_panel
from varena.io.holdings.prices import Market
from varena.io.holdings.statements import Statements
from varena.io.load import form_dataset
from varena.io.portfolios.universe import Universe
from varena.io.runs.log import Position, Row

Forecaster = Callable[[Dataset], pd.DataFrame]
SMALLEST_SPLIT = 1.2
"""Today's data are taken to be adjusted for a split if they revalue a logged holding this much."""
_KEY = [*BOARD, "horizon", *ENTRANT]


def read_what_if(
    trades: Any, sources: Any, settings: DataSettings, before: Dataset, progress: Progress
) -> Dataset:
    """Return the books as they would be after the trades, and say how those were read."""
    files = [settings.holdings, *(own.holdings for own in settings.portfolios.values())]
    if sum(map(bool, files)) != 1:
        raise InputError("--what-if adds trades to one book, so give one file with --holdings.")
    after = form_dataset(Universe(sources, settings), trades)
    refuse_old_prices(after)
    for table in after.reconciliations:
        progress.table(f"What if: {table.title}", table.header, table.rows)
        for note in table.notes:
            progress.say(note)
    for warning in after.warnings:
        if warning not in before.warnings:
            progress.warn(f"What if: {warning}")
    return after


def with_what_if(rows: pd.DataFrame, after: Dataset, forecast: Forecaster) -> pd.DataFrame:
    """Add ``var_change`` and ``es_change``, which are negative if the trades add risk."""
    traded = rows[_KEY].merge(forecast(after), "left", _KEY).set_axis(rows.index)
    closed = [p.portfolios[0].name for p in after.panels if not p.portfolios[0].weights[-1].any()]
    traded.loc[rows["portfolio"].isin(closed), ["var", "es"]] = 0.0
    return rows.assign(var_change=traded["var"] - rows["var"], es_change=traded["es"] - rows["es"])


def with_change_since_last_logged(
    rows: pd.DataFrame,
    logged: list[Row],
    dataset: Dataset,
    read_market: Callable[[], Market],
    forecast: Forecaster,
    progress: Progress,
) -> pd.DataFrame:
    """Split each book's change in VaR since the log's last earlier morning.

    The market's part is the change that the earlier quantities would have had with no trades.
    The trades' part is the rest.
    """
    earlier: list[Row] = []
    untraded_panels, unknown = [], []
    for panel in dataset.panels:
        name = panel.portfolios[0].name
        if not (morning := _last_morning(logged, panel)):
            continue
        earlier += morning
        try:
            untraded = _at_todays_prices(morning[0], read_market())
        except InputError as error:
            progress.warn(
                f"{name}: the change since the last morning cannot be split into its causes. "
                f"{error}"
            )
            unknown.append(name)
            continue
        if not _hold_the_same(untraded, panel):
            untraded_panels.append(untraded)
    if not earlier:
        return rows
    previous = rows[_KEY].merge(pd.DataFrame(earlier), "left", _KEY).set_axis(rows.index)
    untraded_var = rows["var"].where(~rows["portfolio"].isin(unknown))
    if untraded_panels:
        found = rows[_KEY].merge(forecast(Dataset(tuple(untraded_panels))), "left", _KEY)
        has_traded = rows["portfolio"].isin([p.portfolios[0].name for p in untraded_panels])
        untraded_var = untraded_var.where(~has_traded, found["var"].to_numpy())
    return rows.assign(
        previous_as_of=previous["as_of"],
        previous_var=previous["var"],
        var_change_trades=(rows["var"] - untraded_var).where(previous["var"].notna()),
        var_change_market=untraded_var - previous["var"],
    )


def _last_morning(logged: list[Row], panel: Panel) -> list[Row]:
    """The book's logged forecasts of the last day before today's; none if it is no book."""
    book, today = panel.portfolios[0], pd.Index(panel.dates)[-1]
    own = [
        row
        for row in logged
        if row["portfolio"] == book.name
        and isinstance(row["as_of"], pd.Timestamp) == isinstance(today, pd.Timestamp)
        and row["as_of"] < today
        and row["position"].values
        and book.in_money
    ]
    last = max((row["as_of"] for row in own), default=None)
    return [row for row in own if row["as_of"] == last]


def _at_todays_prices(row: Row, market: Market) -> Panel:
    """The book that the row logged, with its quantities held until today."""
    position: Position = row["position"]
    universe, day = market.universe, pd.Index([row["as_of"]]).to_numpy()
    if position.rates and position.currency != market.settings.base_currency:
        raise InputError(
            f"That morning's book was logged in another base currency, {position.currency}."
        )
    assets = position.names_in(market)
    currencies = position.currencies_of(assets)
    units, futures, borrowed = [], [], defaultdict[str, float](float)
    for asset, quantity, value in zip(
        assets, position.quantities or (), position.values or (), strict=True
    ):
        history, code = market[asset], currencies[asset]
        rate = market[market.rate_name(code)].close_on(day)[0] if code else 1.0
        by_value = value / (rate * history.worth_on(day)[0])
        by_quantity = (quantity or 0) / history.shares_on(day)[0]
        is_same_share = (
            abs(by_value) / SMALLEST_SPLIT < abs(by_quantity) < abs(by_value) * SMALLEST_SPLIT
        )
        units.append(by_quantity if is_same_share else by_value)
        futures.append(units[-1] if asset in position.futures else 0.0)
        if notional := position.hedges.get(asset):
            futures[-1] = notional / (rate * history.worth_on(day)[0])
            borrowed[market.rate_name(code)] += notional / rate
    # The log counts a hedge's notional as borrowed cash, which was never a holding of its own.
    held = np.array(units) + [borrowed[asset] for asset in assets]
    book = Statements(
        "the log",
        tuple(assets),
        day,
        held[None],
        np.array([futures]),
        position.currency,
        currencies,
    )
    settings = market.settings
    maturities = (settings.maturities, *(own.maturities for own in settings.portfolios.values()))
    years = {universe.find(name): term for given in maturities for name, term in given.items()}
    panel = book_panel(row["portfolio"], book, years, market, [])
    refuse_old_prices(Dataset((panel,)))
    return panel


def _hold_the_same(first: Panel, second: Panel) -> bool:
    """The weights are compared, since shares and futures of equal value differ in currency risk."""
    weights = [pd.Series(p.portfolios[0].weights[-1], list(p.assets)) for p in (first, second)]
    before, after = weights[0].align(weights[1], fill_value=0)
    return bool(np.allclose(before, after, rtol=1e-9, atol=0))
