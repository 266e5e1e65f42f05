"""What a result gives in Python: its verdict, tables as data frames, figures and a display."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from varena.core.forecast_table import RECOMMENDED
from varena.io.runs.run import Run
from varena.report import verdicts
from varena.report.formats import html
from varena.report.tables import across, catalogue, simulation
from varena.report.tables.leaderboard import leaderboard
from varena.report.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEADERS = 10
_STYLE = (
    "<style>.varena caption{caption-side:top;text-align:left;font-weight:bold}"
    ".varena td{text-align:right}.varena .text,.varena .group th{text-align:left}</style>"
)


def verdict(result: Run) -> str:
    found = verdicts.of_run(View(result))
    return "\n".join(f"{about}: {text}" for about, text in found)


def table(result: Run, name: str, **options: Any) -> pd.DataFrame:
    frames, sheets = [], catalogue.sheets(View(result, **options | {"tables": name}), [name])
    for sheet in sheets:
        keys = [column.key for column in sheet.columns]
        frame = pd.DataFrame([[cell.value for cell in row] for row in sheet.rows], columns=keys)
        about = {key: value for key, value in sheet.about.items() if key not in keys}
        frames.append(pd.concat([pd.DataFrame(about, index=frame.index), frame], axis=1))
    joined = pd.concat(frames, ignore_index=True)
    joined.attrs["captions"] = [sheet.caption for sheet in sheets]
    notes = (note for sheet in sheets for note in (*sheet.notes, *sheet.legend()))
    joined.attrs["notes"] = list(dict.fromkeys(notes))
    return joined


def plot(result: Run, name: str, **options: Any) -> "Figure":
    from varena.report import figures

    view = View(result, **options)
    return next(figures.drawn(view, figures.planned(view, [name]), needed=True))[1]


def display(result: Run) -> str:
    view = View(result, top=LEADERS)
    if view.simulated:
        sheets = simulation.overview(view)
    elif verdicts.many(view) and len(view.all_entrants) > 1:
        sheets = [across.summary(view, boards) for boards in view.main_boards.values()]
    else:
        sheets = [
            leaderboard(view, board) for boards in view.main_boards.values() for board in boards
        ]
    parts = [
        f"<p><b>{html.escape(about)}:</b> {html.escape(text)}</p>"
        for about, text in verdicts.of_run(view)
    ]
    parts += map(html.table, [*sheets, *catalogue.available(view, [RECOMMENDED, "desks"])])
    if len(view.all_entrants) > LEADERS or len(view.main_boards) < len(view.by_loss()):
        parts.append("<p>These are the leaders. All rows are in <code>.leaderboard</code>.</p>")
    return f'<div class="varena tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'
