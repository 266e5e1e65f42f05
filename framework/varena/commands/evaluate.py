"""Backtest and rank forecasts made elsewhere."""

from contextlib import nullcontext
from hashlib import sha256
from typing import Any, Unpack

import pandas as pd

from varena.commands import inputs
from varena.commands.finish import finish
from varena.commands.keyword_types import EvaluateOptions
from varena.commands.result import Result
from varena.commands.scheduled import as_records
from varena.commands.score_log import join_outcomes
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, ENTRANT, entrant_label
from varena.core.progress import Progress
from varena.core.prose import counted, percent
from varena.core.scoring.accuracy import UNTESTED
from varena.core.scoring.judges import find_entrant
from varena.core.scoring.score import Scorer
from varena.core.settings.evaluate import Destination, EvaluateSettings, ExternalSettings
from varena.core.settings.keywords import takes
from varena.core.settings.study import LimitSettings
from varena.io.forecasts.in_memory import as_sources
from varena.io.forecasts.joining import combine
from varena.io.forecasts.reading import read_sources
from varena.io.runs.data import pack_data
from varena.io.runs.folder import claim
from varena.io.runs.log import is_log
from varena.io.study_file import read_study_file

MONITORING_GATE = "e-backtest"


@takes(EvaluateSettings, Destination, LimitSettings)
def evaluate(forecasts: Any, **options: Unpack[EvaluateOptions]) -> Result:
    """Backtest and rank VaR forecasts that were made elsewhere.

    Parameters
    ----------
    forecasts : DataFrame, dict of arrays or path, or a list of them
        A wide table has dates, returns or P&L, and a VaR column for each model, perhaps with ES
        and PIT. A long one has a ``model`` column. A study file may head the list. A log of
        ``forecast`` is followed by later prices.
    **options
        The flags of ``varena evaluate``, with underscores. None stands for the default.
        Plugin classes and objects may stand for names. Nothing is written unless ``out`` is given.

    Returns
    -------
    Result

    Examples
    --------
    >>> import pandas as pd
    >>> import varena
    >>> table = pd.DataFrame({"return": [0.5, -1.0, 1.0, -0.5] * 125, "var": -2.0})
    >>> table.loc[::100, "return"] = -3.0
    >>> varena.evaluate(table, level=0.01, losses="tick").leaderboard["exceptions"].tolist()
    [5]
    """
    return evaluate_files(forecasts, dict(options), inputs.IN_PYTHON)


def evaluate_files(
    forecasts: Any,
    options: dict[str, Any],
    progress: Progress,
    command: str = "",
    monitoring: bool = False,
) -> Result:
    """Evaluate for the command or for Python. With a ``command`` line, a folder is written.

    With ``monitoring``, the default gate is one that stays valid when it is read every day.
    """
    options = {key: value for key, value in options.items() if value is not None}
    sources, options = _with_study_file(as_sources(inputs.listed(forecasts)), options)
    if monitoring:
        options.setdefault("gate", MONITORING_GATE)
    registry = inputs.load_plugins(options, progress)
    settings, where = inputs.parse_settings(options, EvaluateSettings, Destination)
    scorer = Scorer(settings, registry, insist=True)
    if monitoring and not scorer.judges.gate:
        raise InputError(
            "The alarm is raised when an accuracy test fails, so at least one is needed. "
            "Leave out --gate none."
        )
    recorder = _WarningRecorder(progress)
    if not sources:
        raise InputError("There are no forecasts to evaluate. Give a file or a DataFrame.")
    table, record, data = _read(sources, settings, recorder)
    scorer.check_entrants(table[ENTRANT].drop_duplicates().itertuples(index=False, name=None))
    names = inputs.source_names(sources)
    info = {
        "command": command,
        "study": settings.model_dump(mode="json") | {"horizon": int(table["horizon"].iloc[0])},
        "sources": names,
        "data": _describe(table),
        **record,
        "data_hash": sha256(pd.util.hash_pandas_object(table).to_numpy().tobytes()).hexdigest(),
        "plugins": registry.versions(scorer.plugins),
        "warnings": recorder.warnings,
    }
    progress.say(str(info["data"]))
    out = where.out or (command and inputs.usual_folder(names[0], names, settings))
    with claim(out) if out else nullcontext() as folder:
        return finish(table, scorer, info, folder, progress, data=data)


def alarms(result: Result) -> list[str]:
    """List why a scheduled job should fail: the benchmark, or any entrant, has not passed."""
    rows = result.leaderboard.drop_duplicates([*BOARD, *ENTRANT])
    stopped = [entry for entry in result.info.get("stopped", ()) if not entry["replaced"]]
    if (benchmark := result.info["study"]["benchmark"]) not in (None, "none"):
        model, dist = find_entrant(benchmark, zip(rows["model"], rows["dist"], strict=True))
        rows = rows[(rows["model"] == model) & (rows["dist"] == dist)]
        entries = result.info.get("stopped", ())
        stopped = [entry for entry in entries if (entry["model"], entry["dist"]) == (model, dist)]
    unmonitored = [
        f"The log has no forecast of {entrant_label(entry['model'], entry['dist'])} for "
        f"{entry['portfolio']} after the one as of {entry['as_of']}, so later days are not "
        "monitored. Restart the job that logs it; to judge an old log, pass --end."
        for entry in stopped
    ]
    return unmonitored + [
        f"{entrant_label(row.model, row.dist)} "
        f"{f'fails {row.fails}' if row.fails else 'could not be tested'} "
        f"for {row.portfolio}, {row.side}, at {percent(row.level)}."
        for row in rows.itertuples()
        if row.fails or row.gate == UNTESTED or not row.days
    ]


def _read(
    sources: list[Any], settings: ExternalSettings, progress: Progress
) -> tuple[pd.DataFrame, dict[str, Any], bytes]:
    """Return the forecast table, the record of how it was read, and the data to be stored."""
    logs = [source for source in sources if is_log(source)]
    if logs:
        prices = [source for source in sources if all(source is not log for log in logs)]
        found = join_outcomes(logs, prices, settings, progress)
        record = {"roles": [], "tomorrow": as_records(found.latest), "stopped": found.stopped}
        return found.table, record, pack_data(found.dataset, {}) if found.dataset.panels else b""
    read = read_sources(sources, settings, progress)
    return combine(read.tables), {"roles": read.roles}, b""


def _with_study_file(
    sources: list[Any], options: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """If a study file comes first, merge it with the flags and files, which override it."""
    if any(map(inputs.is_study_file, sources[1:])):
        raise InputError("Give one study file, and put it before the forecasts.")
    if not sources or not inputs.is_study_file(sources[0]):
        return sources, options
    keys = [*EvaluateSettings.model_fields, *Destination.model_fields]
    written = read_study_file(sources[0], keys)
    data = written.pop("data", [])
    if "roles" in written and "roles" in options:
        own, flags = (
            ExternalSettings.read({"roles": o["roles"]}).roles for o in (written, options)
        )
        options = options | {"roles": own | flags}
    return sources[1:] or list(data.values() if isinstance(data, dict) else data), written | options


def _describe(table: pd.DataFrame) -> str:
    models, boards = (len(table[key].drop_duplicates()) for key in (ENTRANT, BOARD))
    days, first, last = table["date"].nunique(), table["date"].min(), table["date"].max()
    text = (
        f"Read the forecasts of {counted(models, 'model')} for {counted(days, 'day')}, "
        f"{format_day(first)} to {format_day(last)}"
    )
    if boards > 1:
        text += f", in {boards} combinations of portfolio, side and level"
    return f"{text}."


class _WarningRecorder(Progress):
    """Passes messages on, and keeps the warnings for the run's folder."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.warnings: list[str] = []

    def say(self, message: str) -> None:
        self.progress.say(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.progress.warn(message)
