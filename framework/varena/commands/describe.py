"""How the data were read, and their descriptive statistics."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from varena.commands.inputs import gather
from varena.core.dataset import Dataset
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.runtime.atomic import explaining_write_errors, write_atomically
from varena.core.settings.data import DataSettings, DescribeSettings
from varena.core.settings.study import RunSettings, Study
from varena.io.description import AssetFacts, Description, PortfolioFacts
from varena.io.load import form_dataset
from varena.io.portfolios.align import align, period
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.checks import value_warnings
from varena.io.portfolios.kinds import kind_warnings
from varena.io.portfolios.universe import Universe
from varena.io.statistics import Statistics, describe_series
from varena.io.tables.limits import within_memory


def describe(data: Any, **options: Any) -> Description:
    """``data`` may start with a study file, of which the keys on data and portfolios are used."""
    others = {*Study.model_fields, *RunSettings.model_fields} - set(DataSettings.model_fields)
    data, given = gather(data, options, unused=others)
    settings = DescribeSettings.read(given)
    with within_memory():
        return _describe(Universe(data, settings), settings)


def _describe(universe: Universe, settings: DescribeSettings) -> Description:
    dataset, refusal = None, None
    try:
        dataset = form_dataset(universe)
    except InputError as error:
        # Assets that make no default portfolio can still be described.
        if (
            settings.weights
            or settings.holdings
            or settings.pairs
            or settings.portfolios
            or settings.value
        ):
            raise
        refusal = error
    held = [
        name
        for panel in (dataset.panels if dataset else ())
        for name in panel.assets
        if name not in panel.currencies
    ]
    facts, statistics, values, spans = [], [], {}, {}
    for name in universe.in_order(held or universe.columns):
        asset = universe[name]
        if not _has_returns(asset, settings):
            continue
        aligned = align([asset], settings)
        spans[name] = (
            aligned.dates[0] if asset.kind == "returns" else aligned.eve,
            aligned.dates[-1],
        )
        dates, seen = asset.observed(*spans[name])
        ends = [(format_day(dates[row]), float(seen[row])) for row in (0, -1)]
        facts.append(AssetFacts(name, str(asset.kind), len(seen), *ends))
        statistics.append((name, describe_series(aligned.returns[:, 0], settings.lags)))
        if settings.out:
            values[name] = pd.Series(seen, dates)
    if refusal and not facts:
        raise refusal
    if dataset:
        warnings = list(dataset.warnings)
    else:
        shown = [universe[name] for name in spans]
        warnings = [*universe.warnings, *kind_warnings(shown), *value_warnings(shown, spans)]
        warnings.append(f"These assets cannot form a portfolio as they are. {refusal}")
    if settings.out:
        _write(values, Path(os.path.expanduser(settings.out)), universe.paths)
    portfolios, mixed = _portfolios(dataset, settings.lags) if dataset else ([], [])
    return Description(
        dataset.summary if dataset else "",
        [(reading.table.name, reading.notes) for reading in universe.readings],
        facts,
        portfolios,
        statistics + mixed,
        settings.lags,
        warnings,
        settings.out,
        dataset.reconciliations if dataset else (),
    )


def _has_returns(asset: Asset, settings: DataSettings) -> bool:
    first, last = period(settings, asset.dates.dtype.kind == "M")
    dates = asset.observed(None, last)[0][int(asset.kind != "returns") :]
    return bool(len(dates)) and (first is None or dates[-1] >= first)


def _portfolios(
    dataset: Dataset, lags: int
) -> tuple[list[PortfolioFacts], list[tuple[str, Statistics]]]:
    """Those that are more than one asset held once."""
    facts, statistics = [], []
    for panel in dataset.panels:
        for portfolio in panel.portfolios:
            weights, changing = portfolio.weights, portfolio.weights.ndim == 2
            if weights.tolist() == [1] and not portfolio.value:
                continue
            positions = portfolio.positions(panel)
            held = positions.values if portfolio.in_money else positions.weights
            latest = dict(zip(panel.assets, held.tolist(), strict=True))
            name, days = portfolio.name, len(panel.dates)
            facts.append(
                PortfolioFacts(
                    name,
                    days,
                    latest,
                    changing,
                    portfolio.value,
                    portfolio.in_money,
                    portfolio.currency,
                )
            )
            returns = portfolio.realised(panel, 0, days)
            if name in panel.assets:
                name += " position"
            if portfolio.in_money:
                name += " P&L"
            statistics.append((name, describe_series(returns, lags)))
    return facts, statistics


def _write(values: dict[str, pd.Series], path: Path, sources: list[str]) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(f"--out writes CSV, so it cannot be {path}. End the name with .csv.")
    if path.exists() and any(os.path.exists(s) and path.samefile(s) for s in sources):
        raise InputError(f"--out would overwrite {path}, which is being read. Choose another name.")
    frame = pd.concat(values, axis=1, sort=True).rename_axis("date")
    # A leading apostrophe keeps a spreadsheet from running a name as a formula.
    frame.columns = [f"'{name}" if name.startswith(tuple("=+-@")) else name for name in values]
    with explaining_write_errors(path):
        write_atomically(path, frame.to_csv(lineterminator="\n").encode())
