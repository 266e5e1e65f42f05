"""Writes a suite's data, its tasks and a template, for forecasts that are made elsewhere."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varena.commands.suite.definition import Suite
from varena.core.dataset import Panel, Portfolio
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD
from varena.io.runs.files import csv_text
from varena.io.runs.folder import write_whole

INSTRUCTIONS = """\
# {title}

Fill in `var` and `es` in a copy of template.csv, and give it to `varena bench` with the same suite
and horizon, and `--external`. The file's name becomes the entrant's.

- tasks.csv lists the tasks. Each is a portfolio, a side and a level, and names its file in data/.
- A file's `return` is the portfolio's on that day, held long. The short side's is minus that.
  Columns such as `return:A` and `weight:A` are those of its assets, and `regressor:` marks the
  other series that a model may use.
- A row of the template is for {target}.
  It may use only rows of the data, of any series, that are dated before its `date`.
- `var` is the quantile of that return at `level`, in the unit of the data, so it is usually below
  zero. `es` is the mean return beyond it. Without `es` the entrant is ranked on VaR alone.
- Every day of a task needs a `var`. Where a fit fails, use the rule that you would use in practice.
- The suite's own entrants use {window}, {refits}. You need not, but say so.
- Optional columns: `model` and `dist` name the entrants, if the file holds several, and
  `trained_until` is the last day that a model's pretrained weights have seen.

{credits}
"""


def export_tasks(suite: Suite, destination: str) -> pd.DataFrame:
    """Write the files, and return the table of tasks. No file that differs is overwritten."""
    files, names = dict[str, str](), dict[str, str]()
    for panel in suite.dataset.panels:
        for held in panel.portfolios:
            stem = re.sub(r"[^\w-]+", "-", held.name).strip("-")[:60]
            names[held.name] = f"data/{len(names) + 1:02}-{stem}.csv"
            files[names[held.name]] = csv_text(_data(panel, held))
    tasks = _tasks(suite, names)
    files |= {"tasks.csv": csv_text(tasks), "README.md": _instructions(suite)}
    files["template.csv"] = csv_text(template(suite).assign(var=np.nan, es=np.nan))
    folder = Path(os.path.expanduser(destination))
    contents = {folder / name: text.encode() for name, text in files.items()}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists with other content, and is left alone. Give --export-tasks a "
                    "new folder."
                )
        (folder / "data").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder} ({error.strerror}). Give --export-tasks another folder."
        ) from None
    for path, content in contents.items():
        write_whole(path, content)
    return tasks


def template(suite: Suite) -> pd.DataFrame:
    """Return a row for each task and test day, in the order of the tasks."""
    dates = [suite.dates(task) for task in suite.tasks]
    boards = pd.DataFrame([task[: len(BOARD)] for task in suite.tasks], columns=BOARD)
    rows = boards.loc[boards.index.repeat(list(map(len, dates)))].reset_index(drop=True)
    rows.insert(0, "date", np.concatenate(dates))
    return rows


def _data(panel: Panel, held: Portfolio) -> pd.DataFrame:
    days = len(panel.dates)
    columns: dict[str, Any] = {"date": panel.dates, "return": held.realised(panel, 0, days)}
    weights = np.broadcast_to(held.weights_on(slice(days)), panel.returns.shape)
    for place, asset in enumerate(panel.assets):
        if len(panel.assets) > 1:
            columns[f"return:{asset}"] = panel.returns[:, place]
            columns[f"weight:{asset}"] = weights[:, place]
        if panel.levels is not None and not np.isnan(panel.levels[0, place]):
            columns[f"level:{asset}"] = panel.levels[1:, place]
    for name, values in panel.regressors.items():
        suffixes = [""] if values.ndim == 1 else [f":{asset}" for asset in panel.assets]
        for suffix, column in zip(suffixes, values.reshape(days, -1).T, strict=True):
            columns[f"regressor:{name}{suffix}"] = column
    return pd.DataFrame(columns)


def _tasks(suite: Suite, files: dict[str, str]) -> pd.DataFrame:
    rows = []
    for task in suite.tasks:
        dates = suite.dates(task)
        rows.append(
            dict(zip(BOARD, task, strict=False))
            | {"horizon": suite.study.horizon, "group": suite.groups.get(task.portfolio, "")}
            | {"first_day": dates[0], "last_day": dates[-1], "days": len(dates)}
            | {"file": files[task.portfolio]}
        )
    return pd.DataFrame(rows)


def _instructions(suite: Suite) -> str:
    study = suite.study
    target = "the return on its `date`"
    if study.horizon > 1:
        target = f"the sum of the {study.horizon} returns from its `date` on"
    every = study.refit_every
    rolls = study.window and not study.expanding
    return INSTRUCTIONS.format(
        title=suite.title,
        target=target,
        window=f"a rolling window of {study.window} days" if rolls else "all earlier days",
        refits={0: "fitted once", 1: "refitted daily"}.get(every, f"refitted every {every} days"),
        credits="\n\n".join(suite.credits),
    )
