"""Sources and settings to a dataset."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from varena.data.dataset import Dataset, Panel, Portfolio
from varena.data.portfolios import book, checks
from varena.data.portfolios.align import Aligned, align, scarcest, unit
from varena.data.portfolios.asset import Asset, day
from varena.data.portfolios.calendars import clock_warning
from varena.data.portfolios.holdings import Holding, plan_holdings
from varena.data.portfolios.kinds import kind_warnings
from varena.data.portfolios.regressor_days import first_day, on_days, starting
from varena.data.portfolios.universe import Universe
from varena.data.reading.limits import within_memory
from varena.errors import InputError
from varena.prose import counted, listing
from varena.settings.data import DataSettings


def load_dataset(sources: Any, settings: DataSettings, valued_on: Any = None) -> Dataset:
    """Read a path, DataFrame, Series or array, or a sequence or dict of them, into portfolios.

    ``valued_on`` is the date of holdings that are given in money and without one.
    """
    with within_memory():
        return form_dataset(Universe(sources, settings), valued_on)


def form_dataset(universe: Universe, valued_on: Any = None) -> Dataset:
    warnings = list(universe.warnings)
    groups: dict[tuple[tuple[str, ...], str], list[Holding]] = {}
    for holding in plan_holdings(universe, warnings):
        # A book has its own returns and test days, so it shares no panel.
        groups.setdefault((holding.assets, holding.name if holding.book else ""), []).append(
            holding
        )

    panels, losses = [], []
    clocks: list[str] = []
    spans: dict[str, tuple[Any, Any]] = {}
    for (names, _), holdings in groups.items():
        assets = [universe[name] for name in names]
        starts = [holding.dates[0] for holding in holdings if holding.dates is not None]
        settings, held, statements = universe.settings, assets, holdings[0].book
        if statements:
            settings = book.revaluing(settings)
            held = book.outliving_sales(assets, statements, warnings)
        aligned = align(held, settings, max(starts, default=None))
        label = holdings[0].name
        if starts and len(aligned.dates) < len(align(assets, universe.settings).dates):
            warnings.append(
                f"{label}: returns start on {day(aligned.dates[0])}, the first day whose weights "
                "were known the day before."
            )
        series = universe.regressors(assets, warnings)
        if (start := first_day(series, aligned.dates, warnings)) is not None:
            aligned = align(held, starting(settings, start))
        if statements:
            panel = book.panel(holdings[0], held, aligned, settings, valued_on, warnings)
        else:
            panel = _panel(assets, aligned, holdings, settings)
        early = checks.early_end(held, panel.dates[-1], universe.last_day)
        regressors = on_days(series, panel.dates, warnings)
        panels.append(replace(panel, regressors=regressors, ends_early=early))
        if aligned.dropped:
            losses.append((aligned.dropped, label, assets))
        if len(clocks) < 2 and (text := clock_warning(assets, aligned.dates, aligned.returns)):
            clocks.append(text)
        warnings += _decimal_rates(assets, holdings, universe.settings)
        if len(names) >= len(aligned.dates) > 1:
            warnings.append(
                f"{label} has {len(names)} assets but {len(aligned.dates)} days, too few for a "
                "covariance model. Choose fewer assets with --columns."
            )
        for name in names:
            first, last = spans.get(name, (aligned.eve, aligned.dates[-1]))
            spans[name] = min(first, aligned.eve), max(last, aligned.dates[-1])
    if losses:
        warnings.append(_dropped(losses))
    used = [universe[name] for name in spans]
    warnings += kind_warnings(used) + clocks + checks.value_warnings(used, spans)
    gaps = (checks.gap_warning(panel.portfolios[0].name, panel.dates) for panel in panels)
    warnings += islice(filter(None, gaps), 2)
    return Dataset(
        tuple(panels), _summary(used, panels, universe.settings), tuple(dict.fromkeys(warnings))
    )


def _panel(
    assets: list[Asset], aligned: Aligned, holdings: list[Holding], settings: DataSettings
) -> Panel:
    names = holdings[0].assets
    checks.refuse_degenerate(names, aligned.returns)
    scale = unit(assets, settings)
    rates = {asset.name for asset in assets if asset.kind == "rates"}
    portfolios = []
    for holding in holdings:
        if holding.value and (bare := rates - holding.bonds.keys()):
            raise InputError(
                f"A rate has no value in money. Hold {listing(sorted(bare))} as bonds, "
                f"as in --maturities {min(bare)}=10."
            )
        if holding.value and settings.returns == "changes" and assets[0].kind == "prices":
            raise InputError(
                "Price changes are in money already. Leave out --value, and give the quantities "
                f"held as weights, as in --weights {names[0]}=1000."
            )
        if holding.value and scale is None:
            raise InputError("--value needs the returns' unit. Pass --unit percent or decimal.")
        weights = holding.weights
        if holding.dates is not None:
            eves = np.append(aligned.eve, aligned.dates)
            weights = weights[np.searchsorted(holding.dates, eves, side="right") - 1]
        portfolios.append(Portfolio(holding.name, np.ascontiguousarray(weights), holding.value))
    if all(rates - holding.bonds.keys() for holding in holdings):
        scale = None
    compounding = settings.returns if all(asset.kind == "prices" for asset in assets) else None
    return Panel(
        names, aligned.dates, aligned.returns, tuple(portfolios), aligned.levels, scale, compounding
    )


def _decimal_rates(
    assets: list[Asset], holdings: list[Holding], settings: DataSettings
) -> list[str]:
    """Where their unit matters, rates are taken to be in percent; say so if they look otherwise."""
    rates = [asset for asset in assets if asset.kind == "rates" and not asset.percent]
    matters = len(rates) < len(assets) or any(holding.bonds for holding in holdings)
    if settings.unit or not rates or not matters or max(np.nanmax(a.values) for a in rates) > 0.25:
        return []
    names = listing(asset.name for asset in rates)
    return [
        f"{names}: taken as percent, though never above 0.25. If 0.05 is 5%, pass --unit decimal."
    ]


def _dropped(losses: list[tuple[int, str, list[Asset]]]) -> str:
    count, label, assets = max(losses, key=lambda loss: loss[0])
    others = ""
    if len(losses) > 1:
        others = f" This is the most, of {len(losses)} sets of assets that lose days."
    return (
        f"{label}: dropped {counted(count, 'day')} on which not every asset has a value "
        f"({scarcest(assets)}).{others}"
    )


def _summary(assets: Sequence[Asset], panels: Sequence[Panel], settings: DataSettings) -> str:
    books = [panel for panel in panels if panel.portfolios[0].book]
    if len(books) == len(panels):
        settings = book.revaluing(settings)
    becomes = {
        "prices": f"prices, as {settings.returns} returns in percent",
        "rates": "rates, as first differences",
        "returns": "returns, as they are",
    }
    if settings.returns == "changes":
        becomes["prices"] = "prices, as changes in money"
    kinds = Counter(str(asset.kind) for asset in assets)
    what = "; ".join(
        f"{listing((a.name for a in assets if a.kind == kind), 4)} ({becomes[kind]})"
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
        f"{day(first)} to {day(last)}{f', {count} portfolios' if count > 1 else ''}."
    ) + "".join(f" {book.summary(panel)}" for panel in books[:3])
