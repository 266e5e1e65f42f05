"""Sources and settings to a dataset."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from varena.core.dataset import Dataset, Panel, Portfolio
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import DataSettings, PortfolioSettings
from varena.io.holdings.prices import Market
from varena.io.portfolios import checks
from varena.io.portfolios.align import Aligned, align, scarcest, unit
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.calendars import clock_warning
from varena.io.portfolios.kinds import kind_warnings
from varena.io.portfolios.regressor_days import first_day, on_days, with_start
from varena.io.portfolios.universe import Universe
from varena.io.tables import words
from varena.io.tables.limits import within_memory
from varena.io.weights import Weighting, bond_years, wanted_portfolios, weighting

# The readers of holdings are imported only for a book, which spares other runs their loading.
if TYPE_CHECKING:
    from varena.io.holdings.reading import HoldingsFile


def load_dataset(sources: Any, settings: DataSettings) -> Dataset:
    """Read a path, DataFrame, Series or array, or a sequence or dict of them, into portfolios."""
    with within_memory():
        return form_dataset(Universe(sources, settings))


def form_dataset(universe: Universe, proposed_trades: Any = None) -> Dataset:
    """With a file or table of ``proposed_trades``, the book is as it would be after them."""
    warnings, market = list(universe.warnings), Market(universe)
    # Portfolios of weights on the same assets share a panel, and each book has its own.
    groups: dict[object, list[Weighting] | Panel] = {}
    reconciliations, parsed = [], {}
    for key, wanted in wanted_portfolios(universe, warnings):
        name = words.printable(key)
        if wanted.holdings:
            from varena.io.holdings.reading import read_holdings, with_proposed_trades

            file = read_holdings(wanted.holdings, market, warnings)
            if proposed_trades:
                file = with_proposed_trades(file, proposed_trades, market, warnings)
            groups |= {id(panel): panel for panel in _books(name, file, wanted, market, warnings)}
            reconciliations.append(file.reconciliation)
            parsed[key] = file.parsed
        else:
            found = weighting(universe, name, wanted, warnings)
            cast(list[Weighting], groups.setdefault(found.assets, [])).append(found)
            parsed |= {key: found.parsed} if found.parsed else {}
    losses: list[tuple[int, str, list[Asset]]] = []
    panels = [
        group if isinstance(group, Panel) else _weighted_panel(universe, group, losses, warnings)
        for group in groups.values()
    ]
    uses = Counter(portfolio.name for panel in panels for portfolio in panel.portfolios)
    if twice := [name for name, count in uses.items() if count > 1]:
        raise InputError(f"Two portfolios are named '{twice[0]}'. Rename one.")
    if losses:
        warnings.append(_dropped(losses))
    names = dict.fromkeys(asset for panel in panels for asset in panel.assets)
    used = [universe[name] for name in names if name not in market.currencies]
    used = [market[a.name].asset for a in used] if all(map(_is_book, panels)) else used
    warnings += _data_warnings(used, panels, universe)
    for name in market.currencies.keys() & names.keys():
        span = min(panel.dates[0] for panel in panels), universe.last_day
        warnings += checks.value_warnings([market[name].asset], {name: span})
    return Dataset(
        tuple(panels),
        _summary(used, panels, universe.settings),
        tuple(dict.fromkeys(warnings)),
        tuple(reconciliations),
        parsed,
    )


def _is_book(panel: Panel) -> bool:
    return panel.portfolios[0].in_money


def _priced(panel: Panel) -> list[str]:
    return [name for name in panel.assets if name not in panel.currencies]


def _books(
    name: str, file: "HoldingsFile", wanted: PortfolioSettings, market: Market, warnings: list[str]
) -> Iterator[Panel]:
    """A panel for each owner or desk in the file, and one for their total."""
    from varena.io.holdings import book

    universe = market.universe
    listed = universe.find_all(wanted.columns or (() if name else universe.settings.columns))
    priced = [asset for asset in file.total.assets if asset not in market.currencies]
    if listed and (odd := set(listed) ^ set(priced)):
        raise InputError(
            f"{file.total.source} and the columns chosen differ in {listing(sorted(odd))}. The "
            "holdings name the assets, so leave out --columns."
        )
    years = bond_years(universe, wanted)
    _check_rates_unit([universe[asset] for asset in priced], bool(years), universe.settings)
    total = name or ("total" if file.owners else "book")
    for owner, own in file.owners.items():
        yield book.book_panel(f"{name} {owner}".strip(), own, years, market, warnings, total)
    yield book.book_panel(total, file.total, years, market, warnings)


def _weighted_panel(
    universe: Universe,
    weightings: list[Weighting],
    losses: list[tuple[int, str, list[Asset]]],
    warnings: list[str],
) -> Panel:
    """The assets on the days that they all have. Days that this loses are added to ``losses``."""
    settings, label = universe.settings, weightings[0].name
    assets = [universe[name] for name in weightings[0].assets]
    _check_rates_unit(assets, any(own.bonds for own in weightings), settings)
    starts = [own.dates[0] for own in weightings if own.dates is not None]
    aligned = align(assets, settings, max(starts, default=None))
    if starts and len(aligned.dates) < len(align(assets, settings).dates):
        warnings.append(
            f"{label}: returns start on {format_day(aligned.dates[0])}, the first day whose "
            "weights were known the day before."
        )
    series = universe.regressors(assets, warnings)
    if (start := first_day(series, aligned.dates, warnings)) is not None:
        aligned = align(assets, with_start(settings, start))
    panel = _panel(assets, aligned, weightings, settings)
    if aligned.dropped:
        losses.append((aligned.dropped, label, assets))
    early = checks.early_end(assets, panel.dates[-1], universe.last_day)
    return replace(panel, regressors=on_days(series, panel.dates, warnings), ends_early=early)


def _data_warnings(used: list[Asset], panels: list[Panel], universe: Universe) -> list[str]:
    """What looks wrong in the values on the days that are used."""
    found, spans = [], dict[str, tuple[Any, Any]]()
    for panel in panels:
        if len(panel.assets) >= len(panel.dates) > 1:
            found.append(
                f"{panel.portfolios[0].name} has {len(panel.assets)} assets but {len(panel.dates)} "
                "days, too few for a covariance model. Choose fewer assets with --columns."
            )
        for name in _priced(panel):
            own = universe[name].dates
            eve = own[max(np.searchsorted(own, panel.dates[0]) - 1, 0)]
            first, last = spans.get(name, (eve, panel.dates[-1]))
            spans[name] = min(first, eve), max(last, panel.dates[-1])
    clocks = (clock_warning([universe[a] for a in _priced(p)], p) for p in panels if _priced(p))
    gaps = (checks.gap_warning(panel.portfolios[0].name, panel.dates) for panel in panels)
    found += [*kind_warnings(used), *islice(filter(None, clocks), 2)]
    return [*found, *checks.value_warnings(used, spans), *islice(filter(None, gaps), 2)]


def _panel(
    assets: list[Asset], aligned: Aligned, weightings: list[Weighting], settings: DataSettings
) -> Panel:
    names = weightings[0].assets
    checks.refuse_degenerate(names, aligned.returns)
    scale = unit(assets, settings)
    rates = {asset.name for asset in assets if asset.kind == "rates"}
    portfolios = []
    for own in weightings:
        if own.value and (bare := rates - own.bonds.keys()):
            raise InputError(
                "A rate has no value in money, so --value cannot apply to it. To hold "
                f"{listing(sorted(bare))} as bonds, give each a maturity in years, as in "
                f"--maturities {min(bare)}=10."
            )
        if own.value and settings.returns == "changes" and assets[0].kind == "prices":
            raise InputError(
                "Price changes are in money already. Leave out --value, and give the quantities "
                f"held as weights, as in --weights {names[0]}=1000."
            )
        if own.value and scale is None:
            raise InputError("--value needs the returns' unit. Pass --unit percent or decimal.")
        weights = own.weights
        if own.dates is not None:
            eves = np.append(aligned.eve, aligned.dates)
            weights = weights[np.searchsorted(own.dates, eves, side="right") - 1]
        portfolios.append(Portfolio(own.name, np.ascontiguousarray(weights), own.value))
    if all(rates - own.bonds.keys() for own in weightings):
        scale = None
    compounding = settings.returns if all(asset.kind == "prices" for asset in assets) else None
    return Panel(
        names, aligned.dates, aligned.returns, tuple(portfolios), aligned.levels, scale, compounding
    )


def _check_rates_unit(assets: list[Asset], has_bonds: bool, settings: DataSettings) -> None:
    """Where their unit matters, rates are taken to be in percent unless they look otherwise."""
    rates = [asset for asset in assets if asset.kind == "rates" and not asset.percent]
    matters = len(rates) < len(assets) or has_bonds
    if rates and matters and not settings.unit and max(np.nanmax(a.values) for a in rates) <= 0.25:
        raise InputError(
            f"{listing(asset.name for asset in rates)}: the rates are never above 0.25, so their "
            "unit is unclear. Pass --unit decimal if 0.05 is 5%, or --unit percent if it is 0.05%."
        )


def _dropped(losses: list[tuple[int, str, list[Asset]]]) -> str:
    count, label, assets = max(losses, key=lambda loss: loss[0])
    others = ""
    if len(losses) > 1:
        others = (
            f" In all, {len(losses)} sets of assets lose days, and none loses more than this one."
        )
    return (
        f"{label}: dropped {counted(count, 'day')} on which not every asset has a value "
        f"({scarcest(assets)}).{others}"
    )


def _summary(assets: Sequence[Asset], panels: Sequence[Panel], settings: DataSettings) -> str:
    books = [panel for panel in panels if _is_book(panel)]
    of_books = ""
    if books:
        from varena.io.holdings import book

        totals = (panel for panel in books[-3:] if not panel.portfolios[0].part_of)
        of_books = "".join(f" {book.summary(panel)}" for panel in totals)
        settings = book.revaluing(settings) if len(books) == len(panels) else settings
    becomes = {
        "prices": f"prices, as {settings.returns} returns in percent",
        "rates": "rates, as first differences",
        "returns": "returns, as they are",
    }
    if settings.returns == "changes":
        becomes["prices"] = "prices, as changes in money"
    kinds = Counter(str(asset.kind) for asset in assets)
    what = "; ".join(
        f"{listing((a.name for a in assets if a.kind == kind), 4, 'assets')} ({becomes[kind]})"
        for kind in kinds
    )
    sources = list(dict.fromkeys(asset.source for asset in assets))
    where = listing(sources) if len(sources) <= 3 else f"{len(sources)} files"
    lengths = sorted(len(panel.dates) for panel in panels)
    fewest = f"{lengths[0]:,} to " if lengths[0] < lengths[-1] else ""
    first, last = min(p.dates[0] for p in panels), max(p.dates[-1] for p in panels)
    count = sum(len(panel.portfolios) for panel in panels)
    if regressors := dict.fromkeys(name for panel in panels for name in panel.regressors):
        role = "regressors" if len(regressors) > 1 else "a regressor"
        what += f", with {listing(regressors)} as {role},"
    return (
        f"Read {what} from {where}: {fewest}{counted(lengths[-1], 'return')}, "
        f"{format_day(first)} to {format_day(last)}{f', {count} portfolios' if count > 1 else ''}."
    ) + of_books
