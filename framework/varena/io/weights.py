"""The portfolios that a study asks for, as weights on named assets."""

from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import PortfolioSettings, ReadSettings
from varena.io.holdings import vocabulary
from varena.io.portfolios.universe import Universe
from varena.io.tables import limits, words
from varena.io.tables.tables import read_table

MAX_GROSS_WEIGHT = 10
"""Weights whose absolute values sum to more are likelier to be quantities or money."""


@dataclass(frozen=True)
class Weighting:
    name: str
    assets: tuple[str, ...]
    weights: Array
    """(assets,), or one row for each of ``dates``. Maturities are included."""
    dates: NDArray[Any] | None
    """The day at whose close each row of weights is set."""
    value: float | None
    bonds: dict[str, float]
    """Each bond's years to maturity."""
    parsed: dict[str, list[Any]] | None = None
    """If the weights came from a file, what was read from it, as a plain table."""


def wanted_portfolios(
    universe: Universe, warnings: list[str]
) -> list[tuple[str, PortfolioSettings]]:
    """Each portfolio's name and settings. The study's own weights or holdings have no name."""
    settings = universe.settings
    each = settings.each or settings.each_only
    plain = not (settings.pairs or settings.portfolios or settings.each_only)
    equal = plain and not settings.weights and not settings.holdings
    assets = _varying(universe, warnings) if equal or each or settings.pairs else []
    count = comb(len(assets), 2) * len(settings.pairs) + len(settings.portfolios)
    limits.check("The study", count, limits.MAX_PORTFOLIOS, "portfolios")
    if settings.pairs and len(assets) < 2:
        raise InputError("--pairs needs two assets or more. Give more columns or files.")

    wanted: list[tuple[str, PortfolioSettings]] = []
    spec = PortfolioSettings.model_construct
    if each:
        risky = [name for name in assets if not _is_cash(universe, name)]
        wanted += [(name, spec(columns=(name,))) for name in risky]
    if settings.holdings:
        wanted.append(("", spec(holdings=settings.holdings)))
    elif settings.weights:
        wanted.append(("", spec(weights=settings.weights)))
    elif plain and not (each and len(assets) == 1):
        wanted.append(("equal-weight" if len(assets) > 1 else assets[0], spec(columns=assets)))
    for share in settings.pairs:
        split = f" {100 * share:g}/{100 * (1 - share):g}"
        wanted += [
            ("+".join(pair) + split, spec(columns=pair, weights=(share, 1 - share)))
            for pair in combinations(assets, 2)
        ]
    wanted += [(name or "portfolio", own) for name, own in settings.portfolios.items()]
    return wanted


def _varying(universe: Universe, warnings: list[str]) -> list[str]:
    """The study's assets; unless the user named them, without those that never move."""
    if universe.settings.columns:
        return universe.columns
    seen = {
        name: universe[name].observed()[1]
        for name in universe.columns
        if universe.never_changes(name)
    }
    for what, empty in (("no values", True), ("a constant value", False)):
        if names := [name for name, values in seen.items() if (not len(values)) == empty]:
            warnings.append(
                f"Left out for having {what}: {listing(names)}. Choose assets with --columns."
            )
    if len(seen) == len(universe.columns):
        raise InputError(
            f"Every column is constant or empty: {listing(seen) or 'there is no asset'}. "
            "Give values that change from day to day, or choose a column with --columns."
        )
    return [name for name in universe.columns if name not in seen]


def _is_cash(universe: Universe, name: str) -> bool:
    """A price that never changes, or a return that is always zero."""
    if not universe.never_changes(name) or len(values := universe[name].observed()[1]) < 5:
        return False
    return values[0] == 0 or (universe[name].kind == "prices" and values[0] >= 1)


def weighting(
    universe: Universe, name: str, portfolio: PortfolioSettings, warnings: list[str]
) -> Weighting:
    settings, given = universe.settings, portfolio.weights
    who = f"Portfolio '{name}'" if name else "--weights"
    columns = universe.find_all(portfolio.columns)
    dates, parsed = None, None
    if isinstance(given, tuple) or not given:
        names = columns or universe.columns
        weights = np.array(given) if given else np.full(len(names), 1 / max(len(names), 1))
        if len(weights) != len(names):
            raise InputError(
                f"{who} has {counted(len(weights), 'weight')} for "
                f"{counted(len(names), 'asset')} ({listing(names)}). Give one for "
                "each, choose assets with --columns, or name them as in A=0.25,B=0.75."
            )
    else:
        labels, weights, dates = _named_weights(given, universe)
        parsed = _as_table(labels, weights, dates) if isinstance(given, str) else None
        if "cash" not in universe:  # Cash needs no column.
            held = [n for n, label in enumerate(labels) if words.fold(label) != "cash"]
            labels, weights = [labels[n] for n in held], weights[..., held]
        names = universe.find_all(labels)
        listed = columns or (universe.columns if settings.columns and not name else names)
        if odd := set(listed) ^ set(names):
            raise InputError(
                f"{who} and its columns differ in {listing(sorted(odd))}. Name the same "
                "assets in both, or give the weights alone."
            )
    if not weights.any():
        raise InputError(f"{who} holds nothing: every weight is zero. Give a weight to an asset.")

    assets = _at_risk(universe, names, weights, warnings)
    position = {asset: column for column, asset in enumerate(names)}
    years = bond_years(universe, portfolio)
    shares = settings.returns != "changes" and all(universe[a].kind != "rates" for a in assets)
    gross = np.abs(weights).sum(axis=-1).max()
    percents = dates is None and len(names) > 1 and settings.returns != "changes"
    if percents and np.isclose(weights.sum(), 100) and weights.min() >= 0:
        raise InputError(
            f"{who} sums to 100, which would hold a hundred times the portfolio's value. For "
            "percentages, write 25% or 0.25; for quantities or money, use --holdings."
        )
    if shares and gross > MAX_GROSS_WEIGHT:
        warnings.append(
            f"{who} holds {gross:,.0f} times the portfolio's value, long and short together, and "
            "is used as it is. For quantities or money, give a file with --holdings."
        )
    weights = weights[..., [position[asset] for asset in assets]]
    weights = weights * [-years[asset] if asset in years else 1 for asset in assets]
    if not name and len(names) > 1:
        name = "portfolio"
    elif not name:
        name = f"{assets[0]} position" if settings.each or settings.each_only else assets[0]
    return Weighting(name, assets, weights, dates, portfolio.value or settings.value, years, parsed)


def _at_risk(
    universe: Universe, names: list[str], weights: Array, warnings: list[str]
) -> tuple[str, ...]:
    """The assets held, without cash, in the study's order."""
    cash = [asset for asset in names if _is_cash(universe, asset)]
    if not weights[..., [asset not in cash for asset in names]].any():
        raise InputError(
            f"There is no risk to forecast in {listing(cash)}, whose values are constant. Hold an "
            "asset that moves too, with --columns or --weights."
        )
    if unnamed := [asset for asset in cash if "cash" not in words.tokens(asset)]:
        warnings.append(
            f"Held as cash, with no risk, because the values never change: {listing(unnamed)}."
        )
    return universe.in_order([asset for asset in names if asset not in cash])


def bond_years(universe: Universe, portfolio: PortfolioSettings) -> dict[str, float]:
    given = (*universe.settings.maturities.items(), *portfolio.maturities.items())
    years = {universe.find(asset): maturity for asset, maturity in given}
    for asset in years:
        if universe[asset].kind != "rates":
            raise InputError(
                f"'{asset}' has a maturity, but was not read as a rate. Remove the maturity, or "
                "correct --kind or --kinds."
            )
    return years


def _named_weights(given: Any, universe: Universe) -> tuple[list[str], Array, NDArray[Any] | None]:
    """Names, weights and their dates, from a dict or from a file by date or by asset."""
    if isinstance(given, dict):
        if not isinstance(next(iter(given.values())), dict):
            return list(given), np.array(list(given.values())), None
        given = pd.DataFrame.from_dict(given, orient="index").rename_axis("date").reset_index()
    if isinstance(given, str):
        universe.paths.append(given)
    settings = universe.settings
    table = read_table(given, ReadSettings.read({"date_format": settings.date_format}))
    frame = table.frame
    texts = [column for column in frame if table.is_text(column)]
    numeric = [column for column in frame if column not in texts]
    scaled = {c: table.numbers(c) / (100 if c in table.percent else 1) for c in numeric}
    weights = pd.DataFrame(scaled, index=frame.index)
    if len(texts) == 1 and len(numeric) == 1:
        dates = frame.index if table.dated else np.zeros(len(frame), int)
        long = weights[numeric[0]].set_axis(pd.MultiIndex.from_arrays([dates, frame[texts[0]]]))
        _refuse(table.name, table.lines, long.index.duplicated(), "repeats an asset. Keep one")
        _refuse(table.name, table.lines, long.isna().to_numpy(), "lacks a weight. Write 0 for none")
        weights = long.unstack(fill_value=0.0)
        is_amount = vocabulary.role_of(numeric[0]) in ("quantity", "value", "notional")
        if is_amount and words.header_key(numeric[0]) != "value" and settings.returns != "changes":
            raise InputError(
                f"{table.name}: '{numeric[0]}' holds quantities or money, and weights are shares "
                "of a portfolio. Give the file with --holdings, or head the column 'weight'."
            )
    else:
        _refuse(table.name, table.lines, frame.index.duplicated(), "repeats a date. Keep one")
        gaps = weights.isna().any(axis=1).to_numpy()
        _refuse(table.name, table.lines, gaps, "lacks a weight. Write 0 for none")
    names, rows = list(weights), weights.to_numpy()
    if not table.dated and len(rows) == 1:
        return names, rows[0], None
    if table.dated != universe.readings[0].table.dated:
        raise InputError(
            f"The weights in {table.name} start at {format_day(weights.index.to_numpy()[0])}, "
            "which the data cannot be matched with. Give dates in both, or number the rows of "
            "both."
        )
    return names, rows, weights.index.to_numpy()


def _as_table(names: list[str], weights: Array, dates: NDArray[Any] | None) -> dict[str, list[Any]]:
    if dates is None:
        return {"asset": names, "weight": weights.tolist()}
    key = "date" if dates.dtype.kind == "M" else "obs"
    days = [format_day(date).removeprefix("observation ") for date in dates]
    return {key: days} | dict(zip(names, weights.T.tolist(), strict=True))


def _refuse(name: str, lines: NDArray[Any], wrong: NDArray[Any], complaint: str) -> None:
    if wrong.any():
        raise InputError(f"{name}, row {lines[wrong][0]}, {complaint}.")
