"""The tables of a validation."""

import numpy as np
import pandas as pd

from varena.core.forecast_table import BOARD, ENTRANT, OK, entrant_label
from varena.core.prose import listing, percent
from varena.core.scoring.pivot import EntrantName
from varena.core.scoring.roles import YEAR
from varena.core.tournament.attribution import find_portfolio, positions_today
from varena.core.tournament.task import SIGN
from varena.report import next_steps
from varena.report.labels import backtest_p_values, position_noun
from varena.report.sheet import REJECTED, Cell, Column, Sheet
from varena.report.validation.amounts import Amounts
from varena.report.validation.conclusion import Conclusion
from varena.report.validation.record import TrackRecord
from varena.report.view import Position, View

MOST_DRIVERS = 3
_IN_UNIT = {"%": ", in percent", "money": ", in money", "": ""}


def exceptions(
    view: View,
    position: Position,
    entrant: EntrantName,
    most: int | None = None,
    standalone_page: bool = False,
) -> Sheet:
    """List the exceptions by date. With ``most``, keep only those furthest beyond the VaR."""
    record = TrackRecord.of(view, position, entrant)
    amounts = Amounts(view, position, record)
    days = np.sort(record.hits[np.argsort(-record.excesses, kind="stable")[:most]])
    shares = amounts.by_asset(days)
    several = len(shares.columns) > 1
    columns = [
        Column("date", "Date"),
        Column("loss", "Loss", "number"),
        Column("var", "VaR", "number"),
        Column("excess", "Excess", "number"),
        Column("ratio", "Loss/VaR", "average"),
    ]
    if several:
        columns.append(Column("assets", "Largest shares of the loss"))
    label = entrant_label(*entrant)
    unit = "" if view.money.is_pnl(position) else _IN_UNIT[amounts.unit]  # Or the title has it.
    title = f"{view.title(position)}: exceptions of {label}{unit}"
    about = position._asdict() | dict(zip(ENTRANT, entrant, strict=True))
    sheet = Sheet(
        "exceptions", title, columns, about=about, shared_decimals=True, days=view.days(position)
    )
    for place, day in enumerate(days):
        loss, var = float(amounts.losses[day]), float(amounts.var[day])
        drivers = [_drivers(shares.iloc[place])] if several else []
        date = Cell(record.dates[day], strong=day == record.worst_day)
        sheet.add(date, loss, var, loss - var, loss / var if var > 0 else None, *drivers)
    if len(days) < len(record.hits):
        sheet.notes.append(
            f"Of the {len(record.hits):,} exceptions, these are the {len(days)} with the largest "
            "excess of the loss over the VaR. To list them all, run "
            f"`{next_steps.tables(view, 'exceptions', standalone_page)}`."
        )
    return sheet


def _drivers(shares: pd.Series) -> str:
    largest = shares[shares >= 0.005].nlargest(MOST_DRIVERS)
    return ", ".join(f"{asset} {share:.0%}" for asset, share in largest.items())


def backtests(conclusion: Conclusion) -> Sheet:
    """Each test with its result in words. A zone is no test of size 5%, and has no p-value here."""
    view = conclusion.view
    columns = [
        Column("test", "Test"),
        Column("p_value", "p-value", "p"),
        Column("result", "Result"),
        Column("question", "What it asks, and its note"),
    ]
    sheet = Sheet("tests", f"Backtests of {conclusion.label}", columns)
    sheet.days = view.days(conclusion.position)
    for test in conclusion.tests:
        for part in test.parts:
            sheet.start_group("Accuracy tests" if test.gated else "Other backtests")
            p_value, words = view.p_value(part), f"{test.question} {_sentence(part['note'])}"
            if view.judges_desks(test.spec) and conclusion.requirements:
                verdict = conclusion.requirements[0]["verdict"]
                sheet.add(part["test"], None, f"desk {verdict}", words.strip())
                continue
            if test.role == "zone" and p_value is not None:
                gated = "rejects" if test.rejects else "passes"
                sheet.add(part["test"], None, gated if test.gated else "a zone", words.strip())
                continue
            rejects = test.rejects and view.rejects(p_value)
            result = "none" if p_value is None else "rejects" if rejects else "passes"
            sheet.add(
                part["test"], Cell(p_value, REJECTED if rejects else ""), result, words.strip()
            )
    has_parts = any(len(test.parts) > 1 for test in conclusion.tests)
    shared = ", shared among its parts" if has_parts else ""
    kinds = backtest_p_values(view, [conclusion.position], view.test_names)
    sheet.notes.append(
        f"A test rejects at {percent(view.significance)}{shared}. "
        f"The model fails if any accuracy test rejects it. {kinds}".strip()
    )
    return sheet


def _sentence(note: str | None) -> str:
    return f"({note})" if note else ""


def positions(conclusions: list[Conclusion]) -> Sheet:
    """A row for each portfolio, side and level."""
    columns = [
        Column("position", "Portfolio"),
        Column("outcome", "Conclusion"),
        Column("exceptions", "Exceptions", "count"),
        Column("expected", "Expected", "average"),
        Column("zone", "Zone now", help=f"By the exceptions of the last {YEAR} days."),
        Column("worst_zone", "Worst zone"),
    ]
    view = conclusions[0].view
    subjects = {view.subject(one.position) for one in conclusions}
    noun, _ = position_noun([one.position for one in conclusions])
    title = f"{conclusions[0].label}, for each {noun}"
    if len(subjects) == 1:  # Then a desk's name is enough, and its row fits on one line.
        title += f" ({min(subjects)})"
    sheet = Sheet("positions", title, columns)
    sheet.days = view.days(*(one.position for one in conclusions))
    rules = {view.roles.zone_rules(one.position.level) for one in conclusions} - {""}
    if rules:
        sheet.notes.append(f"The zones are the traffic lights of {listing(sorted(rules))}.")
    else:
        sheet.columns = [column for column in columns if "zone" not in column.key]
    if conclusions[0].horizon > 1:
        sheet.notes.append("Exceptions are counted only in the periods that do not overlap.")
    for one in conclusions:
        recent = one.record.recent
        graded = len(recent) >= YEAR
        counts = (recent[-1], recent.max()) if rules else ()
        zones = ((graded and one.zone_name(count)) or None for count in counts)
        name = one.position.portfolio if len(subjects) == 1 else view.title(one.position)
        sheet.add(name, one.outcome, one.exceptions, one.expected, *zones)
    return sheet


def _latest(conclusion: Conclusion) -> dict | None:
    key = (*conclusion.position, *conclusion.entrant)
    rows = conclusion.view.result.info.get("tomorrow", ())
    return next((row for row in rows if tuple(row[k] for k in (*BOARD, *ENTRANT)) == key), None)


def tomorrow(conclusion: Conclusion) -> str:
    """Describe the entrant's forecast for the next day; empty if the run has none."""
    if (row := _latest(conclusion)) is None:
        return ""
    period = "the day" if conclusion.horizon == 1 else f"the {conclusion.horizon} days"
    amounts = conclusion.amounts
    suffix = "_money" if amounts.unit == "money" else ""
    figures = [
        f"{name} of {amounts.text(0.0 - row[key + suffix])}"
        for name, key in (("a VaR", "var"), ("an ES", "es"))
        if row.get(key + suffix) is not None
    ]
    remark = "; ".join(filter(None, [row["status"] != OK and row["status"], row["note"]]))
    said = f"{conclusion.label} gives {listing(figures) or 'no forecast'}"
    return f"For {period} after {row['as_of']}, {said}{f' ({remark})' if remark else ''}."


def holdings(conclusion: Conclusion, most: int) -> Sheet | None:
    """Today's largest positions; None for a single asset, or if the run does not know them."""
    view, (portfolio, side, _) = conclusion.view, conclusion.position
    try:
        held = SIGN[side] * positions_today(view.dataset, portfolio)
    except KeyError:
        return None
    row = _latest(conclusion) or {}
    if row.get("contributions") and row["var"]:
        held["share"] = pd.Series(row["contributions"]) / row["var"]
    held = held.dropna(axis=1, how="all")
    if len(held) < 2 and list(held) in (["weight"], ["weight", "share"]):
        return None
    known = {
        "quantity": Column("quantity", "Quantity", "number"),
        "value": Column(
            "value",
            f"Value in {view.money.currency(portfolio)}".removesuffix(" in money"),
            "number",
        ),
        "weight": Column("weight", "Weight", "share"),
        "share": Column("share", "VaR share", "share"),
    }
    title = f"{portfolio}, {side}: holdings after the last close"
    sheet = Sheet("holdings", title, [Column("asset", "Asset"), *(known[key] for key in held)])
    for asset, *values in held[:most].itertuples():
        sheet.add(asset, *values)
    if "share" in held:
        sheet.notes.append(f"The shares are of the VaR that {conclusion.label} gives for tomorrow.")
    if find_portfolio(view.dataset, portfolio)[1].in_money:
        sheet.notes.append(
            "A weight is a share of the gross value: the long plus the short holdings."
        )
    if find_portfolio(view.dataset, portfolio)[0].currencies:
        sheet.notes.append(
            "A currency's value is only the cash held in it. Its VaR share is the exchange-rate "
            "risk of everything that is held in that currency."
        )
    if len(held) > most:
        sheet.notes.append(f"These are the {most} largest of the {len(held):,} holdings.")
    return sheet
