"""Sheets as JSON, with every digit."""

import json
import math
from collections.abc import Sequence
from typing import Any

from varena.report.sheet import COLUMN_WINS, REJECTED, ROW_WINS, Sheet

_MARKS = {REJECTED: "rejected", ROW_WINS: "row wins", COLUMN_WINS: "column wins"}


def render(sheets: Sequence[Sheet]) -> str:
    return json.dumps({"tables": list(map(_table, sheets))}, indent=1, allow_nan=False) + "\n"


def strict(value: Any) -> str:
    """JSON that every parser reads: a number that is not finite becomes null."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None), indent=1)


def _table(sheet: Sheet) -> dict[str, Any]:
    keys = [column.key for column in sheet.columns]
    return {
        "name": sheet.name,
        "title": sheet.title,
        **sheet.about,
        **({"first_day": sheet.days.first, "last_day": sheet.days.last} if sheet.days else {}),
        "columns": keys,
        "rows": [[_finite(cell.value) for cell in row] for row in sheet.rows],
        "marks": [
            {"row": number, "column": key, "mark": _MARKS[cell.mark]}
            for number, row in enumerate(sheet.rows)
            for key, cell in zip(keys, row, strict=True)
            if cell.mark
        ],
        "notes": sheet.notes,
    }


def _finite(value: Any) -> Any:
    """JSON has no infinity, so it is given as text."""
    return str(value) if isinstance(value, float) and math.isinf(value) else value
