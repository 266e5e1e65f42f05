"""The morning's sheet of a book: its figures, its desks, what changed, and its holdings."""

from collections.abc import Iterable, Iterator
from math import nan
from typing import Any

import pandas as pd

from varena.core.days import format_day
from varena.core.forecast_table import ENTRANT, entrant_label
from varena.core.prose import listing, percent
from varena.core.tournament.stress import STRESS_DAYS
from varena.report.sheet import Cell, Column, Sheet

MOST_ASSETS = 12
_STRESSED = "Stressed figures apply today's positions to the returns of"
_SIGN_OF_CHANGES = "VaR is negative, so a negative change means more risk."
_MEASURE = ["horizon", "level"]
_DATES = ("stressed_from", "stressed_to", "stressed_es_from", "stressed_es_to")


def currency_name(row: pd.Series) -> str:
    """The code of the row's currency, or 'money' if nothing states it."""
    return str(row["currency"]) if isinstance(row.get("currency"), str) else "money"


def money_format(rows: pd.DataFrame) -> str:
    return ",.0f" if rows["var_money"].abs().min() >= 1000 else ",.2f"


def day_text(stamp: Any) -> str:
    """An observation's number may have become a float, in a column that has gaps."""
    return format_day(int(stamp) if isinstance(stamp, float) else stamp)


def stress_spans(row: pd.Series) -> tuple[str, str]:
    """The days that the stressed VaR and the stressed ES come from."""
    var_from, var_to, es_from, es_to = (day_text(row[name]) for name in _DATES)
    return f"{var_from} to {var_to}", f"{es_from} to {es_to}"


class MorningSheet:
    """The tables of one book and side. ``rows`` also hold the forecasts of its desks.

    The first table has every entrant. The others have the first that gives contributions.
    """

    def __init__(self, book: pd.DataFrame, rows: pd.DataFrame) -> None:
        self.book, self.rows = book.sort_values("horizon", kind="stable"), rows
        self.leading = [
            max((row for _, row in own.iterrows()), key=lambda row: bool(row["contributions"]))
            for _, own in self.book.groupby(_MEASURE, sort=False)
        ]
        self.first = self.leading[0]
        self.currency, self.form = currency_name(self.first), money_format(book)
        desks = self.first.get("desks")
        self.desks: list[str] = desks if isinstance(desks, list) else []

    def figures(self) -> Sheet:
        first = self.first
        title = (
            f"{first['portfolio']}, {first['side']}: VaR and ES in {self.currency}, after the "
            f"close of {day_text(first['as_of'])}"
        )
        shown = {"VaR": "var", "ES": "es"}
        if has_stress := self.book["stressed_var_money"].notna().any():
            shown |= {"Stressed VaR": "stressed_var_money", "Stressed ES": "stressed_es_money"}
        sheet = self._sheet(title, "Entrant", ["Days", "Level", *shown])
        for _, row in self.book.iterrows():
            amounts = self._amounts(row[column] for column in shown.values())
            sheet.add(_entrant(row), str(row["horizon"]), percent(row["level"]), *amounts)
        if "scaling" in self.book and (self.book["scaling"] == "sqrt").any():
            sheet.notes.append("Longer horizons are scaled by the square root of time.")
        if has_stress:
            sheet.notes.append(self._stress_note())
        return sheet

    def breakdowns(self) -> Iterator[Sheet]:
        if self.desks:
            yield _with_whole_headers(self._desks())
        if pd.notna(self.first.get("previous_var")):
            yield _with_whole_headers(self._change())
        if "var_change" in self.book:
            yield _with_whole_headers(self._what_if())
        if len(self.first["contributions"]) > 1:
            yield self.holdings()

    def _stress_note(self) -> str:
        scaled = (
            " Beyond one day they are scaled by the square root of time."
            if self.book["horizon"].max() > 1
            else ""
        )
        if "stress" in self.book:
            return f"{_STRESSED} {stress_spans(self.first)[0]}.{scaled}"
        figures_of: dict[str, list[str]] = {}
        for _, row in self.book.drop_duplicates("level").iterrows():
            for name, span in zip(("VaR", "ES"), stress_spans(row), strict=True):
                figures_of.setdefault(span, []).append(f"{percent(row['level'])} {name}")
        spans = "; ".join(
            f"{span} ({', '.join(names)})" if len(figures_of) > 1 else span
            for span, names in figures_of.items()
        )
        return f"{_STRESSED} their worst {STRESS_DAYS}-day period: {spans}.{scaled}"

    def _desks(self) -> Sheet:
        headers = ["VaR", "ES", "Part of VaR", "Part of ES"]
        sheet = self._sheet(f"Desks and their total, in {self.currency}", "Desk", headers)
        for total in self.leading:
            sheet.start_group(_measure(total))
            parts = total["desk_contributions"], total["desk_es_contributions"]
            for name, row in self._with_desks(total)[:-1]:
                own_parts = (part.get(name, nan) for part in parts)
                other = "" if _entrant(row) == _entrant(total) else f" ({_entrant(row)})"
                sheet.add(name + other, *self._amounts([row["var"], row["es"], *own_parts]))
            benefits = total["diversification_var"], total["diversification_es"]
            sheet.add("Diversification", *self._amounts(benefits), "", "")
            sums = (sum(part.values()) if part else nan for part in parts)
            sheet.add(total["portfolio"], *self._amounts([total["var"], total["es"], *sums]))
        sheet.notes.append(
            "VaR and ES are for each desk standing alone. A desk's part is its contribution to the "
            "total (component VaR or ES), so the parts add up to the total."
        )
        if without := sorted({_entrant(row) for row in self.leading if not row["contributions"]}):
            sheet.notes.append(
                f"{listing(without)} cannot split the total into parts. The recommended forecast, "
                "historical simulation and the covariance models can."
            )
        return sheet

    def _change(self) -> Sheet:
        since = day_text(self.first["previous_as_of"])
        title = f"The change in VaR since {since}, in {self.currency} ({_measure(self.first)})"
        sheet = self._sheet(title, "Portfolio", ["VaR then", "Market", "Trades", "VaR now"])
        for name, row in self._with_desks(self.first):
            changes = self._amounts([row["var_change_market"], row["var_change_trades"]], "+")
            sheet.add(
                name, *self._amounts([row["previous_var"]]), *changes, *self._amounts([row["var"]])
            )
        sheet.notes.append(
            "Market is the change that the new market data would have made with no trades. Trades "
            f"is the rest of the change. {_SIGN_OF_CHANGES}"
        )
        return sheet

    def _what_if(self) -> Sheet:
        headers = ["VaR after", "Change", "ES after", "Change"]
        sheet = self._sheet(
            f"What if the trades are made, in {self.currency}", "Portfolio", headers
        )
        for total in self.leading:
            sheet.start_group(_measure(total))
            for name, row in self._with_desks(total):
                if row is total or row["var_change"] or row["es_change"]:
                    cells = []
                    for figure in ("var", "es"):
                        change = row[f"{figure}_change"]
                        cells += self._amounts([row[figure] + change]) + self._amounts(
                            [change], "+"
                        )
                    sheet.add(name, *cells)
        sheet.notes.append(_SIGN_OF_CHANGES)
        return sheet

    def holdings(self) -> Sheet:
        """Each holding's part of the first VaR and ES, and then each currency's."""
        row = self.first
        columns = ("exposures", "contributions", "es_contributions", "marginal_var")
        table = pd.DataFrame({name: pd.Series(row[name], dtype=float) for name in columns})
        table = table.dropna(subset="exposures").sort_values(
            "contributions", key=abs, ascending=False
        )
        currencies = row["currencies"] if isinstance(row.get("currencies"), dict) else {}
        rates, held = table[table.index.isin(currencies)], table[~table.index.isin(currencies)]
        title = f"Each holding's part of the risk, in {self.currency} ({_measure(row)})"
        sheet = self._sheet(title, "Asset", ["Value", "Part of VaR", "Part of ES", "Marginal VaR"])

        def add_each(part: pd.DataFrame) -> None:
            for asset, *amounts, marginal in part.itertuples():
                text = "-" if pd.isna(marginal) else f"{marginal:z.2%}"
                sheet.add(currencies.get(asset, asset), *self._amounts(amounts), text)

        def add_sum(name: str, part: pd.DataFrame) -> None:
            sheet.add(name, "", *self._amounts(part[list(columns[1:3])].sum(min_count=1)), "")

        shown = len(held) if len(held) <= MOST_ASSETS + 1 else MOST_ASSETS
        add_each(held[:shown])
        if len(held) > shown:
            add_sum(f"{len(held) - shown} more assets in --json", held[shown:])
        if len(rates):
            sheet.start_group(
                "Exchange rates (the value is that of all holdings and cash in the currency)"
            )
            add_each(rates)
            add_sum("Currency risk", rates)
        add_sum("Total", table)
        with_rate = ", including its exchange-rate risk" if len(rates) else ""
        sheet.notes.append(
            f"Marginal VaR is the change in VaR as a percentage of a small amount that is added to "
            f"the holding{with_rate}."
        )
        return _with_whole_headers(sheet)

    def _with_desks(self, total: pd.Series) -> list[tuple[str, pd.Series]]:
        """Each desk's row for the same measure as this row of the total, and then that row."""
        same = self.rows[(self.rows[["side", *_MEASURE]] == total[["side", *_MEASURE]]).all(axis=1)]
        is_other_entrant = (same[ENTRANT] != total[ENTRANT]).any(axis=1)
        same = pd.concat([same[~is_other_entrant], same[is_other_entrant]])
        by_name = dict(same.drop_duplicates("portfolio").set_index("portfolio").iterrows())
        desks = [(name, by_name[name]) for name in self.desks if name in by_name]
        return [*desks, (total["portfolio"], total)]

    def _amounts(self, values: Iterable[float], sign: str = "") -> list[str]:
        return ["-" if pd.isna(value) else format(value, f"{sign}z{self.form}") for value in values]

    @staticmethod
    def _sheet(title: str, key: str, headers: list[str]) -> Sheet:
        numbers = (Column(str(place), header, "count") for place, header in enumerate(headers))
        return Sheet("morning", title, [Column("name", key), *numbers])


def _with_whole_headers(sheet: Sheet) -> Sheet:
    """Pad the amounts, since the terminal folds a header that is wider than its column."""
    for row in sheet.rows:
        for place, column in enumerate(sheet.columns[1:], 1):
            row[place] = Cell(row[place].value.rjust(len(column.header)))
    return sheet


def _entrant(row: pd.Series) -> str:
    return entrant_label(row["model"], row["dist"])


def _measure(row: pd.Series) -> str:
    return f"{row['horizon']}-day {percent(row['level'])}, {_entrant(row)}"
