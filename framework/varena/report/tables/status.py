"""How each entrant was estimated, and on how many days that went wrong."""

import numpy as np

from varena.core.forecast_table import FAILED, REPAIRED, STALE, entrant_label
from varena.report.sheet import Column, Sheet
from varena.report.tables.leaderboard import COLUMNS, ENTRANT, grouped_notes
from varena.report.view import View

_COLUMNS = [
    ENTRANT,
    COLUMNS["tails"],
    Column("scaling", "Horizon by", "text", "Simulation, or the square root of time (sqrt)."),
    Column("days", "Days", "count"),
    Column(
        REPAIRED,
        "Repaired",
        "count",
        "The covariance matrix had to be adjusted to be positive definite.",
    ),
    Column(STALE, "Stale", "count", "The refit failed, so the last good estimates were used."),
    Column(FAILED, "Failed", "count", "There was no forecast, or an invalid or implausible one."),
    Column("noted", "Noted", "count", "There was a forecast, but it may be unreliable."),
]
_MOST_CAUSES = 3


def status(view: View) -> Sheet:
    forecasts, table = view.forecasts, view.result.forecasts
    rows = np.concatenate([forecasts.groups[position] for position in view.daily_positions])
    kinds = {name: (table["status"] == name).to_numpy() for name in (REPAIRED, STALE, FAILED)}
    kinds[FAILED] = kinds[FAILED] | np.isnan(forecasts.column("var"))
    notes = table["note"].astype("string").fillna("") if "note" in table else None
    noted = np.zeros(len(table), bool) if notes is None else (notes != "").to_numpy()
    kinds["noted"] = noted & ~kinds[STALE] & ~kinds[FAILED]
    counts = {
        name: np.bincount(
            forecasts.entrant_codes[found], minlength=len(forecasts.entrants)
        ).tolist()
        for name, found in {"days": rows, **{n: rows[k[rows]] for n, k in kinds.items()}}.items()
    }
    longer = any(view.horizon(position) > 1 for position in view.positions)
    columns = [column for column in _COLUMNS if longer or column.key != "scaling"]
    sheet = Sheet(
        "status", "Estimation and bad days", columns, days=view.days(*view.daily_positions)
    )
    for entrant in sorted(
        {e for position in view.daily_positions for e in view.entrants(position)}
    ):
        code = forecasts.entrants.index(entrant)
        values = {name: count[code] for name, count in counts.items()} | {
            "entrant": entrant_label(*entrant),
            "tails": view.tails.get(entrant),
            "scaling": view.scaling.get(entrant),
        }
        sheet.add(*(values[column.key] for column in columns))
    if len(view.daily_positions) < len(view.positions):
        sheet.notes.append("Days are summed over the replications whose days were kept.")
    elif len(view.positions) > 1:
        sheet.notes.append("Days are summed over portfolios, sides and levels.")
    if notes is not None:
        causes = table.iloc[rows[noted[rows]]][["model", "dist", "note"]].drop_duplicates()
        causes = causes.groupby(["model", "dist"], observed=True).head(_MOST_CAUSES)
        sheet.notes += grouped_notes(
            (entrant_label(model, dist), note)
            for model, dist, note in causes.itertuples(index=False)
            if (model, dist) in view.chosen
        )
    return sheet
