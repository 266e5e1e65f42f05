"""Gives each column of a holdings file its role, and stops at one that matters but has none."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import vocabulary
from varena.io.holdings.prices import Market
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import HoldingsTable, Mask, date_in
from varena.io.tables import words


@dataclass
class Columns:
    """The header of the column that has each role."""

    table: HoldingsTable
    roles: dict[str, str] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)
    """The roles that the user gave."""
    ignored: set[str] = field(default_factory=set)
    currencies: list[str] = field(default_factory=list)
    lot_dates: list[str] = field(default_factory=list)
    """Columns that say when a lot was bought. They do not date the positions."""
    takes_holdings_columns: bool = True
    """Whether --holdings-columns can settle this file. It cannot settle proposed trades."""

    @classmethod
    def declared_by(cls, table: HoldingsTable, given: dict[str, tuple[str, ...]]) -> "Columns":
        columns = cls(table)
        for role, names in given.items():
            found = [_find(table, name) for name in names]
            if role == "ignore":
                columns.ignored |= set(found)
            elif role == "currency":
                columns.currencies += found
            else:
                columns.roles[role.removeprefix("base-")] = found[0]
        columns.declared = set(given)
        return columns

    @property
    def unused(self) -> list[str]:
        taken = {*self.roles.values(), *self.ignored, *self.currencies, *self.lot_dates}
        return [header for header in self.table.headers if header not in taken]

    def ask(self, cause: str, *choices: tuple[str, str, str]) -> NoReturn:
        """Stop. Each choice is a role, a column, and the case in which they are right."""
        remedies = (f"{self.flag((role, column))} {case}" for role, column, case in choices)
        raise InputError(f"{self.table.name}: {cause} Pass {'; or '.join(remedies)}.")

    def flag(self, *pairs: tuple[str, str]) -> str:
        """A header that holds a comma is given by its number."""
        headers = self.table.headers
        if not self.takes_holdings_columns:
            changes = (
                f"{words.quoted(column)} " + ("deleted" if role == "ignore" else f"renamed {role}")
                for role, column in pairs
            )
            return f"the file with {listing(changes)}"
        text = ",".join(f"{r}={headers.index(c) + 1 if ',' in c else c}" for r, c in pairs)
        plain = text.replace("=", "").replace("-", "").replace("_", "").replace(",", "").isalnum()
        return f"--holdings-columns {text if plain else words.shell_argument(text)}"


def _find(table: HoldingsTable, name: str) -> str:
    if name not in table.headers and name.isdecimal() and 0 < int(name) <= len(table.headers):
        return table.headers[int(name) - 1]
    return words.find(name, table.headers, f"column of {table.name} named")


def find_asset_column(columns: Columns, market: Market) -> None:
    """A column of tickers that names a priced asset; else the column that names the most."""
    if "asset" in columns.roles:
        return
    table = columns.table

    def merit(header: str) -> tuple[bool, bool, int, int]:
        matches = len({market.match(text) for text in pd.unique(table.texts(header))} - {None})
        rank, is_currency = vocabulary.asset_rank(header), vocabulary.role_of(header) == "currency"
        return rank == 2 and matches > 0, matches > 0 and not is_currency, matches, rank

    others = [h for h in columns.unused if vocabulary.role_of(h) in (None, "currency")]
    best = max((header for header in others if header != HEADING), key=merit, default=None)
    if best is None or not any(merit(best)):
        if len(table.lines) <= 1 and len(set(table.headers) - {HEADING}) == 1:
            raise InputError(
                f"{table.name} has no table of positions. Give a header, such as asset,quantity, "
                "and below it a row for each position."
            )
        shown = listing(words.quoted(header) for header in table.headers if header != HEADING)
        raise InputError(
            f"{table.name} has the columns {shown}, and none of them names an asset of the data, "
            f"such as {listing(market.universe.columns, 3)}. Use the same names in both files."
        )
    assets = table.map(best, market.match)
    for rival in (h for h in others if h != HEADING and merit(h) == merit(best)):
        theirs = table.map(rival, market.match)
        if (pd.notna(assets) & pd.notna(theirs) & (assets != theirs)).any():
            columns.ask(
                f"{words.quoted(best)} and {words.quoted(rival)} both name assets of the data.",
                *(("asset", header, "if that is the right column") for header in (best, rival)),
            )
    columns.roles["asset"] = best


def find_currency_columns(columns: Columns, held: Mask) -> None:
    table = columns.table
    for header in columns.unused if "currency" not in columns.declared else ():
        if _repeats_the_asset(columns, header, held):
            continue
        texts = set(table.texts(header)[held]) - {""}
        is_headed = vocabulary.role_of(header) == "currency"
        if is_headed or (texts and all(map(vocabulary.currency_of, texts))):
            columns.currencies.append(header)


def find_side_column(columns: Columns, held: Mask) -> None:
    table, found = columns.table, {}
    for header in columns.unused if "side" not in columns.roles else ():
        sides = sides_in(table, header)[held]
        is_headed = vocabulary.names_a_side(header) or header == HEADING
        is_headed |= {"long", "short"} <= words.tokens(header)
        is_side = pd.notna(sides)
        if not is_side.any() or _repeats_the_asset(columns, header, held):
            continue
        if vocabulary.names_an_owner(header) and not is_side.all():
            continue  # Of the accounts A and B, the second is no purchase.
        is_negative = np.isin(sides, [vocabulary.SHORT, vocabulary.SELL])
        matters = is_negative.any() or vocabulary.BUY in set(sides)
        if is_headed or (is_side.all() and _signs_agree(table, is_negative, held)):
            found[header] = is_negative
        elif matters and is_side.mean() >= (1 if vocabulary.is_descriptive(header) else 0.5):
            columns.ask(
                f"{words.quoted(header)} may say which rows are short or sold.",
                ("side", header, "if it does"),
                ("portfolio", header, "if it names owners or desks"),
                ("ignore", header, "if it does neither"),
            )
    if found:
        first, *others = found
        if rivals := [h for h in others if (found[h] != found[first]).any()]:
            columns.ask(
                f"{words.quoted(first)} and {words.quoted(rivals[0])} disagree on which rows are "
                "short or sold.",
                *(("side", header, "if that is the right column") for header in (first, rivals[0])),
            )
        columns.roles["side"] = first
        columns.ignored |= set(others)


def _signs_agree(table: HoldingsTable, is_negative: Mask, held: Mask) -> bool:
    """Whether some rows are short or sold, and the amounts are negative on just those rows."""
    amounts = (h for h in table.headers if vocabulary.role_of(h) in ("quantity", "value"))
    return bool(is_negative.any()) and any(
        ((table.numbers(header).values[held] < 0) == is_negative).all() for header in amounts
    )


def sides_in(table: HoldingsTable, header: str) -> NDArray[Any]:
    """Each row's side in words, or as 1 and -1 in a column that holds nothing else."""
    if {"-1"} <= set(table.texts(header)) <= {"1", "+1", "-1", ""}:
        signs = {"1": vocabulary.LONG, "+1": vocabulary.LONG, "-1": vocabulary.SHORT}
        return table.map(header, signs.get if not vocabulary.role_of(header) else lambda _: None)
    return table.map(header, vocabulary.side_of if header in table.with_words else lambda _: None)


def find_date_column(columns: Columns, held: Mask) -> None:
    """It dates statements (the role ``date``) or trades (``trade-date``), or only lots."""
    table, roles = columns.table, columns.roles
    meanings = {h: date_meaning(table, h) for h in columns.unused if _has_dates(table, h, held)}
    sides = sides_in(table, roles["side"])[held] if "side" in roles else np.array([], object)
    are_trades = has_buys_or_sells(columns, held)
    are_trades |= words.fold(table.headers[0]) == "trades" and "date" not in columns.declared
    if not roles.keys() & {"date", "trade-date"}:
        _choose_date(columns, meanings, held, are_trades)
    if are_trades and (header := roles.get("date")) and date_meaning(table, header) != "statement":
        assets = table.texts(roles["asset"])[held][: len(sides)]
        keeps_side = pd.Series(sides).groupby(assets).nunique().max() == 1
        recur = _assets_recur(columns, header, held)
        if "date" in columns.declared:  # Only a list that cannot be statements overrules the user.
            are_trades = not recur and len(set(table.texts(header)[held])) > 1
        elif keeps_side and recur:
            ask_what_dates(columns, header, "The same assets are bought on each date")
        if are_trades:
            roles["trade-date"] = roles.pop("date")
    for header in (header for header in meanings if header in columns.unused):
        texts = table.texts(header)[held]
        terms = pd.Series(texts[texts != ""]).groupby(
            table.texts(roles["asset"])[held][texts != ""]
        )
        if meanings[header] == "term" and "expir" in header.lower() and terms.nunique().max() > 1:
            columns.ask(
                f"one asset has several values of {words.quoted(header)}, but one series of "
                "prices.",
                (
                    "ignore",
                    header,
                    "to add those rows up; otherwise give each contract its own name and prices",
                ),
            )
        if meanings[header] != "term":
            columns.lot_dates.append(header)
        else:
            columns.ignored.add(header)


def has_buys_or_sells(columns: Columns, held: Mask) -> bool:
    if "side" not in columns.roles:
        return False
    sides = sides_in(columns.table, columns.roles["side"])[held]
    return bool(np.isin(sides, [vocabulary.BUY, vocabulary.SELL]).any())


def _choose_date(
    columns: Columns, meanings: dict[str, str | None], held: Mask, are_trades: bool
) -> None:
    table = columns.table

    def headed(*wanted: str | None) -> list[str]:
        return [header for meaning in wanted for header in meanings if meanings[header] == meaning]

    if dating := headed("statement", "plain"):
        columns.roles["date"] = dating[0]
    elif are_trades and (dating := headed("lot")):
        columns.roles["trade-date"] = min(dating, key=lambda header: "settle" in header.lower())
    elif len(meanings) == 1 and headed(None) and _may_date_rows(columns, headed(None)[0], held):
        columns.roles["date"] = headed(None)[0]  # The amounts have yet to bear this out.
    else:
        for header in headed(None):
            ask_what_dates(columns, header, "The header does not say what they are dates of")
        for header in headed("lot"):
            if (table.texts(header)[held] != "").all() and _assets_recur(columns, header, held):
                ask_what_dates(columns, header, "The same assets recur on each date")


def _may_date_rows(columns: Columns, header: str, held: Mask) -> bool:
    dates = set(columns.table.texts(header)[held])
    return "" not in dates and (
        len(dates) == 1 or has_buys_or_sells(columns, held) or _assets_recur(columns, header, held)
    )


def ask_what_dates(columns: Columns, header: str, reason: str) -> NoReturn:
    columns.ask(
        f"{words.quoted(header)} holds dates, and their meaning is unclear. {reason}.",
        ("date", header, "if each date lists the whole book"),
        ("trade-date", header, "if the rows are trades"),
        ("ignore", header, "if the rows are all held today"),
    )


def _assets_recur(columns: Columns, header: str, held: Mask) -> bool:
    table = columns.table
    dates, assets = table.texts(header)[held], table.texts(columns.roles["asset"])[held]
    present = pd.crosstab(pd.factorize(dates)[0], assets).to_numpy() > 0
    both, either = present[1:] & present[:-1], present[1:] | present[:-1]
    return bool(2 * both.sum() > either.sum())


def date_meaning(table: HoldingsTable, header: str) -> str | None:
    if header == HEADING:
        headings = filter(date_in, set(table.texts(header)))
        return "statement" if all(map(vocabulary.titles_a_statement, headings)) else "plain"
    return "plain" if header in ("1", "index") else vocabulary.date_meaning(header)


def date_columns(table: HoldingsTable) -> set[str]:
    return {h for h in table.headers if _has_dates(table, h, np.ones(len(table.lines), bool))}


def _has_dates(table: HoldingsTable, header: str, held: Mask) -> bool:
    texts = [text for text in pd.unique(table.texts(header)[held])[:200] if text]
    if header == HEADING:
        return len(set(map(date_in, texts)) - {""}) > 1
    if texts and all(text.isdecimal() for text in texts):  # Observations' or spreadsheets' numbers.
        is_compact = all(len(text) == 8 and table.is_date(text) for text in texts)
        is_headed = bool(words.tokens(header) & {"date", "datum", "fecha", "obs"})
        return is_headed or (is_compact and not vocabulary.role_of(header))
    return 2 * sum(map(table.is_date, texts)) >= len(texts) > 0


def find_portfolio_column(columns: Columns, held: Mask, cash: Mask) -> None:
    """A column of owners or desks. One that may be such a column stops the run.

    ``cash`` marks the rows that may be foreign cash, which can be all that a desk holds.
    """
    table = columns.table
    assets = table.texts(columns.roles["asset"])[held]
    labels = {header: table.texts(header)[held] for header in columns.unused}
    labels = {header: texts for header, texts in labels.items() if len(set(texts)) > 1}
    named = {h: table.texts(h)[held | cash] for h in columns.unused if vocabulary.names_an_owner(h)}
    owners = [h for h, texts in named.items() if h in labels or len(set(texts) - {""}) > 1]
    headings = set(labels.pop(HEADING, ()))
    if "portfolio" in columns.roles:
        return
    if rivals := [h for h in owners[1:] if not _group_alike(named[h], named[owners[0]])]:
        columns.ask(
            f"{listing(map(words.quoted, [owners[0], *rivals]))} could each name the portfolios, "
            "but they group the rows differently.",
            *(("portfolio", h, "for a portfolio of each") for h in (owners[0], *rivals)),
        )
    if owners:
        columns.roles["portfolio"] = max(owners, key=lambda header: "name" in header.lower())
    elif any(not words.tokens(heading) & vocabulary.ASSET_CLASSES for heading in headings):
        columns.roles["portfolio"] = HEADING
    elif doubtful := [h for h in labels if _may_be_owners(table, h, labels[h], assets, held)]:
        raise InputError(
            f"{table.name}: {listing(map(words.quoted, doubtful))} may name owners or desks. Pass "
            f"{columns.flag(('portfolio', doubtful[0]))} for a portfolio of each, or "
            f"{columns.flag(*(('ignore', header) for header in doubtful))} for one book."
        )


def _may_be_owners(
    table: HoldingsTable, header: str, texts: NDArray[Any], assets: NDArray[Any], held: Mask
) -> bool:
    """A few labels that group the rows, under a header that does not say what they are."""
    distinct = set(texts)
    if any(words.tokens(text) & vocabulary.OWNERS for text in distinct):
        return not vocabulary.is_descriptive(header) or all(
            map(vocabulary.names_an_owner, distinct)
        )
    numbers = table.numbers(header).values[held]
    are_amounts = np.isfinite(numbers).any() and not (np.isin(numbers, np.arange(1, 10**5))).all()
    if (
        are_amounts
        or "" in distinct
        or vocabulary.is_descriptive(header)
        or vocabulary.role_of(header)
    ):
        return False
    if {words.fold(text) for text in distinct} <= vocabulary.NOT_NAMES:
        return False
    splits_an_asset = pd.Series(texts).groupby(assets).nunique().max() > 1
    if len(distinct) == len(texts) or _group_alike(texts, assets):
        return bool(splits_an_asset and len(texts) <= 3 and np.isnan(numbers).all())
    is_grouped = np.count_nonzero(texts[1:] != texts[:-1]) == len(distinct) - 1
    return 3 * len(distinct) <= 2 * len(texts) and (
        splits_an_asset or is_grouped or len(texts) <= 12
    )


def _group_alike(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return bool((pd.factorize(first)[0] == pd.factorize(second)[0]).all())


def _repeats_the_asset(columns: Columns, header: str, held: Mask) -> bool:
    table = columns.table
    return bool((table.texts(header) == table.texts(columns.roles["asset"]))[held].all())
