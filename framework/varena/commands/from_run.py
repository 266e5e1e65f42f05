"""From a finished run to what tomorrow's forecast needs: its options, data and winners."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from varena.commands import inputs
from varena.commands.load import load
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, entrant_label
from varena.core.progress import Progress
from varena.core.prose import listing
from varena.core.registry import Registry
from varena.core.settings.data import HOLDINGS_OPTIONS, DataSettings, without_row_numbers
from varena.core.settings.scoring import ScoringSettings
from varena.core.settings.study import Study, TournamentSettings
from varena.core.tournament.entrants import enter_models
from varena.core.tournament.schedule import FEWEST_DAYS
from varena.io.runs.data import read_data, read_weights
from varena.io.runs.paths import POSITION_KEYS, file_name, position_files

NOT_TAKEN = {*ScoringSettings.model_fields, "external", "covariances", "recommend", "out"} - {
    "seed"
}


def run_folder(item: Any) -> Path | None:
    if isinstance(item, str | os.PathLike):
        path = Path(os.path.expanduser(item))
        if os.path.exists(path / "run.json") or os.path.exists(path / ".varena"):
            return path
    return None


def forecast_inputs_from_run(
    folder: Path,
    sources: Any,
    options: dict[str, Any],
    registry: Registry,
    progress: Progress,
    recommended: bool = False,
) -> tuple[dict[str, Any], Dataset, pd.DataFrame | None]:
    """Return the run's options as the given ones override them, the dataset, and the winners.

    The recommendation has no use for winners, and takes every entrant that is installed.
    """
    result = load(folder)
    if not result.info["study"].get("models"):
        raise InputError(
            f"{folder} holds forecasts made elsewhere, so there is no model to forecast with. "
            "Give data and --models."
        )
    if "simulation" in result.info and not sources:
        raise InputError(
            f"{folder} holds a simulation, so there is no next day to forecast. "
            "Give data and --models."
        )
    stored = own_options(folder, result.info["study"])
    if stored.pop("plugin", None) and "plugin" not in options:  # A folder must not run code.
        progress.warn(
            "The run used plugin files, which are not loaded automatically. To use them, give "
            "--plugin again."
        )
    if {"test_days", "test_start"} & options.keys():
        stored |= {"test_days": None, "test_start": None}
    winners = None
    if recommended:
        for key, kind in (("models", "model"), ("dists", "distribution")):
            stored[key] = _installed_plugins(kind, stored[key], registry, progress)
    elif not {"models", "dists"} & options.keys():
        winners = _winners(result.leaderboard, stored["models"], progress)
        for key in {"levels", "sides"} & options.keys():
            raise InputError(
                f"The run's winners were chosen for its own {key}. To forecast other {key}, name "
                "the models with --models."
            )
        names = set(winners["model"])
        needed = enter_models(tuple(names), registry).values()
        if all(entry.model.kind != "combination" for entry in needed):
            stored["models"] = [name for name in stored["models"] if name in names]
            used = [name for name in stored["dists"] if name in set(winners["dist"])]
            stored["dists"] = used or stored["dists"][:1]
    if sources:
        stored["end"] = None
        with TemporaryDirectory() as scratch:
            _restore_positions(folder, stored, options, Path(scratch), progress)
            given = (stored | options).items()
            reading = {key: value for key, value in given if key in DataSettings.model_fields}
            dataset = inputs.read(sources, DataSettings.read(reading), progress)
        _warn_of_other_assets(folder, dataset, progress)
        if not {"test_days", "test_start"} & options.keys():
            stored |= _test_period_options(stored | options, result.forecasts, dataset, progress)
        return (
            stored | options,
            dataset,
            _winners_for_new_portfolios(winners, result.leaderboard, dataset, progress),
        )
    for key in (DataSettings.model_fields.keys() - {"value"}) & options.keys():
        raise InputError(f"To change '{key}', give the data files after the run's folder.")
    dataset = read_data(folder)
    progress.say(f"Using the data stored in {folder}.  {dataset.summary}")
    return stored | options, _with_position_value(dataset, options.get("value")), winners


def own_options(folder: Path, study: dict[str, Any]) -> dict[str, Any]:
    """Return the study's options alone: a folder from anyone must not choose where to run."""
    own = {key: study[key] for key in Study.model_fields if key in study and key not in NOT_TAKEN}
    try:
        return Study.read(own).model_dump(mode="json", include=set(own))
    except InputError as error:
        raise InputError(f"The study in {folder / 'run.json'} is damaged: {error}") from None


def _installed_plugins(
    kind: str, specs: list[str], registry: Registry, progress: Progress
) -> list[str]:
    found = []
    for spec in specs:
        try:
            registry.create(kind, spec)
            found.append(spec)
        except InputError as error:
            progress.warn(
                f"{spec} is left out, so the recommendation's weights differ from the run's. "
                f"{error}"
            )
    return found


def _restore_positions(
    folder: Path, stored: dict[str, Any], options: dict[str, Any], scratch: Path, progress: Progress
) -> None:
    """Put the weights that the folder holds in place of each file that its study names.

    No such file is opened. Holdings change from day to day, so they have to be given again.
    """
    if options.keys() & set(POSITION_KEYS):
        stored |= {key: None for key in POSITION_KEYS if key in stored}
    if "holdings" in options:
        stored |= {"value": None, "leave_out": without_row_numbers(stored.get("leave_out") or ())}
    elif "weights" in options:
        stored |= dict.fromkeys(HOLDINGS_OPTIONS)
    if "portfolios" in options:
        stored["portfolios"] = {}
    for name, holder in [("", stored), *stored.get("portfolios", {}).items()]:
        if holder.get("holdings"):
            remedy = (
                "the study file that names them, before the data" if name else "--holdings FILE"
            )
            raise InputError(
                f"The run in {folder} was of a book, which may have changed since. With new "
                f"prices, give today's holdings too: {remedy}."
            )
    if stored.get("fx") and "fx" not in options:
        raise InputError(
            f"The run in {folder} converted its book to {stored['base_currency']}. With new "
            "prices, give the new exchange rates too: --fx FILE."
        )
    for number, (portfolio, holder, key) in enumerate(list(position_files(stored))):
        name = file_name(holder[key])
        if (content := read_weights(folder, portfolio)) is None:
            holder[key] = _constant_weights_from_data(folder, stored, portfolio, name)
        else:
            plain = re.sub(r"[^\w .-]", "_", name)[-80:]
            copy = scratch / str(number) / (plain if plain.strip(". ") else "positions.csv")
            copy.parent.mkdir()
            copy.write_bytes(content)
            holder[key] = str(copy)
        progress.say(
            f"The weights are those of {name} as the run read it; give --weights for others."
        )


def _constant_weights_from_data(
    folder: Path, study: dict[str, Any], portfolio: str | None, file: str
) -> dict[str, float]:
    """Recover constant weights from the data of a folder that has no copy of their file."""
    years = study["maturities"] | (
        study["portfolios"][portfolio]["maturities"] if portfolio else {}
    )
    years = {asset.casefold(): maturity for asset, maturity in years.items()}
    with suppress(InputError):
        panels = read_data(folder).panels
        matched = years.keys() <= {asset.casefold() for panel in panels for asset in panel.assets}
        for panel, held in ((each, held) for each in panels for held in each.portfolios):
            usual = f"{panel.assets[0]} position" if study["each"] else panel.assets[0]
            name = portfolio or ("portfolio" if len(panel.assets) > 1 else usual)
            if held.name == name and held.weights.ndim == 1 and matched:
                # A bond's weight was multiplied by minus its maturity.
                factors = [-years.get(asset.casefold(), -1) for asset in panel.assets]
                return dict(zip(panel.assets, (held.weights / factors).tolist(), strict=True))
    raise InputError(
        f"The run's weights came from {file}, of which {folder} holds no copy. Give "
        + ("its study file before the data." if portfolio else "that file with --weights.")
    )


def _winners(leaderboard: pd.DataFrame, models: list[str], progress: Progress) -> pd.DataFrame:
    """Find each position's best entrant by the first loss, among those that varena can run."""
    ours = leaderboard[leaderboard["model"].isin(models) & leaderboard["mean_loss"].notna()]
    if ours.empty:
        raise InputError("The run has no winner. Name the models to forecast with in --models.")
    winners = ours.groupby(BOARD, sort=False).head(1)
    for row in winners.head(10).itertuples():
        name = f"{entrant_label(row.model, row.dist)} ({row.portfolio}, {row.side}, {row.level:g})"
        if row.rank > 1:
            progress.warn(f"{name} is the best of varena's models, but an external forecast won.")
        if pd.isna(row.accurate) or not row.accurate:
            progress.warn(f"{name} leads, but did not pass the accuracy tests.")
    return winners


def _warn_of_other_assets(folder: Path, dataset: Dataset, progress: Progress) -> None:
    with suppress(InputError):  # The new data are enough, even if the folder has lost its own.
        old, new = (
            {asset for panel in data.panels for asset in panel.assets}
            for data in (read_data(folder), dataset)
        )
        for odd, text in ((old - new, "lack"), (new - old, "also hold")):
            if odd:
                progress.warn(f"Unlike the run's data, these data {text} {listing(sorted(odd))}.")


def _test_period_options(
    study: dict[str, Any], forecasts: pd.DataFrame, dataset: Dataset, progress: Progress
) -> dict[str, Any]:
    """Keep the run's first test day, and with it the refit days, if the new data reach it."""
    starts = forecasts.groupby("portfolio")["date"].min()
    if not (study["test_start"] or (study["test_days"] and starts.nunique() == 1)):
        return {}
    start = starts.to_numpy().min()
    needed = TournamentSettings.read({"window": study["window"]}).window or FEWEST_DAYS
    if all(
        panel.dates.dtype.kind == start.dtype.kind and np.searchsorted(panel.dates, start) >= needed
        for panel in dataset.panels
    ):
        text = str(starts.min()).removesuffix(" 00:00:00")
        return {"test_days": None, "test_start": study["test_start"] or text}
    progress.say(
        "These data do not include the run's first window, so the models are fitted afresh and "
        "not on the run's refit schedule."
    )
    return {"test_days": None, "test_start": None}


def _winners_for_new_portfolios(
    winners: pd.DataFrame | None, leaderboard: pd.DataFrame, dataset: Dataset, progress: Progress
) -> pd.DataFrame | None:
    """Match the winners to the new portfolios. Those of a run of one portfolio serve for any."""
    old = list(leaderboard["portfolio"].unique())
    names = [held.name for panel in dataset.panels for held in panel.portfolios]
    new = sorted(set(names) - set(old))
    if winners is None or not new:
        return winners
    if len(old) > 1:
        raise InputError(
            f"The run has no winner for {listing(new)}, only for {listing(old)}. Add --models."
        )
    progress.warn(f"The winners were found for {old[0]}, and are used for {listing(new)}.")
    return pd.concat([winners.assign(portfolio=name) for name in names])


def _with_position_value(dataset: Dataset, value: Any) -> Dataset:
    if value is None:
        return dataset
    amount = DataSettings.read({"value": value}).value
    if any(panel.portfolios[0].in_money for panel in dataset.panels):
        raise InputError("The run's holdings say how much is held, so leave out --value.")
    if any(panel.unit is None for panel in dataset.panels):
        raise InputError("--value needs the returns' unit. Give the data files, with --unit.")
    panels = (
        replace(panel, portfolios=tuple(replace(held, value=amount) for held in panel.portfolios))
        for panel in dataset.panels
    )
    return replace(dataset, panels=tuple(panels))
