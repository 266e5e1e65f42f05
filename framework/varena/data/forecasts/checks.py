"""Puts one entrant's numbers on our scale, and looks for the usual slips in them."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.special import ndtri

from varena.contracts.plugin import Array
from varena.data.forecasts import evidence, headers
from varena.data.forecasts.sheet import Column, Sheet
from varena.data.reading import words
from varena.errors import InputError
from varena.forecast_table import BOARD, ENTRANT
from varena.prose import counted, listing, percent

MIN_ES_RATIO = 1.04
"""An ES at 1% is further beyond its VaR than this: 1.15 times if normal, more with heavy tails."""
MIN_PARAMETRIC_ES_RATIO = 1.12
"""The same for a ratio that hardly varies. An ES at 97.5% has 1.005 if normal and 1.11 if t(3)."""

Entrant = tuple[Column, pd.DataFrame, str]
"""A VaR column, one entrant's rows of it, and how a message names them."""


def check_dating(sheet: Sheet, returns: list[Column]) -> None:
    """A VaR dated the day on which it was made would be judged on a return that it has seen.

    Returns that the user wrote beside the VaR are taken to be those that it forecasts.
    """
    table = sheet.table
    paired_by_date = any(column.origin or column.conversion for column in returns)
    if not paired_by_date or words.meaning(table.date_header) not in words.FORECAST_ORIGIN:
        return
    remedy = "date each row by the day forecast, in a column named date"
    if {*BOARD, *ENTRANT} <= set(map(words.fold, table.frame)):
        raise InputError(
            f"{table.name} holds varena's own forecasts, whose '{table.date_header}' is not the "
            f"day forecast. Give the CSV log just as varena forecast --log wrote it, or {remedy}."
        )
    sheet.warn(
        f"each VaR was judged on the return of its '{table.date_header}' day. If that is the day "
        f"on which it was made, this is a day too early: {remedy}. If it is the day forecast, "
        "only rename the column."
    )


def standardise(sheet: Sheet, var: Column, rows: pd.DataFrame, what: str) -> pd.DataFrame:
    """The rows with VaR and ES as returns. ``var.sign`` records how they were written."""
    known = rows[rows["var"].notna()]
    if known.empty:
        return rows
    given = var.option("sign") or sheet.settings.var_sign
    returns, values = known["return"].to_numpy(), known["var"].to_numpy()
    flip = given == "positive" if given else _written_as_loss(sheet, var, values, returns, what)
    var.sign = "positive" if flip else var.sign or "negative"
    turned = {"var": flip, "daily_var": flip}
    for role in ("es", "other_es"):
        if role in rows:
            own = role in var.companions and var.companions[role].option("sign")
            sign = 0 if given else evidence.sign_of(rows[role].to_numpy())
            turned[role] = own == "positive" if own else sign > 0 if sign else flip
    rows = rows.assign(**{name: -rows[name] for name in turned if turned[name] and name in rows})
    if (rows["sigma"] < 0).any():
        sigma = var.companions["sigma"]
        raise InputError(
            f"{sigma.source}: '{sigma.name}' is below zero, so it is no sigma. Mend it, or pass "
            f"{sigma.hint('ignore')}."
        )
    if not given and (odd := int((rows["var"] >= 0).sum())):
        sheet.warn(
            f"{what} has a VaR of zero or the other sign on {odd} days. If those are no forecasts, "
            "leave the cells empty."
        )
    return rows.assign(pit=_pit(sheet, var, rows))


def _written_as_loss(sheet: Sheet, var: Column, values: Array, returns: Array, what: str) -> bool:
    sign = evidence.sign_of(values)
    if sign < 0 or not values.any():
        return False
    # A positive loss lies above most returns; a lower quantile that is positive lies below them.
    exceeded = np.mean(returns < values)
    if sign > 0 and exceeded >= 0.5:
        return True
    raise InputError(
        f"{sheet.table.name}: {what} has a VaR whose sign is in doubt: it is positive on "
        f"{np.mean(values > 0):.0%} of the days and above the return on {exceeded:.0%}. Give "
        "--var-sign positive if a loss is written as a positive number, or --var-sign negative if "
        f"VaR is a quantile of the return. If it is no VaR, pass {var.hint('ignore')}."
    )


def _pit(sheet: Sheet, var: Column, rows: pd.DataFrame) -> pd.Series:
    pit = rows["pit"]
    if not pit.dropna().between(0, 1).all():
        column = var.companions["pit"]
        raise InputError(
            f"{column.source}: '{column.name}' has a PIT outside 0 to 1. Pass "
            f"{column.hint('pit:scale=0.01')} if it is in percent, or {column.hint('ignore')}."
        )
    if pit.any() and evidence.rank_correlation(pit.to_numpy(), rows["return"].to_numpy()) < -0.5:
        sheet.warn(
            f"'{var.companions['pit'].name}' is the PIT of the loss, as it falls when the return "
            "rises. It was read as one less that of the return."
        )
        return 1 - pit
    return pit


def check_entrants(sheet: Sheet, entrants: list[Entrant]) -> None:
    """Doubts that several entrants share get one warning."""
    known = ((var, rows[rows["var"].notna()], what) for var, rows, what in entrants)
    entrants = [(var, rows, what) for var, rows, what in known if len(rows)]
    _check_es(sheet, entrants)
    _check_levels(sheet, [entrant for entrant in entrants if _check_entrant(sheet, *entrant)])


def _check_entrant(sheet: Sheet, var: Column, rows: pd.DataFrame, what: str) -> bool:
    """Whether its unit and exceptions leave only its level to be checked."""
    returns, values = rows["return"].to_numpy(), rows["var"].to_numpy()
    plausible, problem = evidence.plausible(values, returns), ""
    if not plausible:
        ratio = evidence.size_ratio(values, returns)
        scale = 10.0 ** -np.round(np.log10(ratio / 2.5)) if 0 < ratio < np.inf else 1
        of_prices = var.against[0].role == "price" and ratio > 1
        sheet.warn(
            f"{what} has a VaR {ratio:.3g} times a typical return. Are both in the same unit? "
            f"{var.hint(f'var:scale={scale:g}')} converts it."
            f"{' If it is a price, subtract the last close from it.' if of_prices else ''}"
        )
    elif problem := _coverage_problem(sheet, var, rows):
        sheet.warn(f"{what} {problem}")
    if evidence.looks_ahead(values, returns):
        sheet.warn(
            f"{what} moves with the return of its own row, so it is no forecast of it. If it is a "
            "VaR dated the day on which it was made, move the column down one row; if it is no "
            f"VaR, pass {var.hint('ignore')}."
        )
    return plausible and not problem


def _check_es(sheet: Sheet, entrants: list[Entrant]) -> None:
    """One ES that looks to be at 97.5% puts in doubt every ES of the file that has no level."""
    unlabelled, close = [], []
    for var, rows, _ in entrants:
        es = var.companions.get("es")
        if es is None or rows["es"].isna().all():
            continue
        ratios = (rows["es"] / rows["var"])[rows["var"] != 0]
        least = MIN_PARAMETRIC_ES_RATIO if ratios.std() < 0.015 else MIN_ES_RATIO
        if rows["level"].iloc[0] == 0.01 and not es.level:
            unlabelled.append(es.name)
            if 0.9 < ratios.median() < least:
                close.append((ratios.median(), es.name))
                continue
        if milder := int((rows["es"] > rows["var"]).sum()):
            sheet.warn(
                f"'{es.name}' is an ES milder than its VaR on {milder} days. Check both columns."
            )
    if close:
        ratio, name = min(close)
        others = [other for other in dict.fromkeys(unlabelled) if other != name]
        also = f", like {listing(map(repr, others), 12)}" if others else ""
        roles = ",".join(f"{column}=es:level=0.025" for column in (name, *others))
        sheet.warn(
            f"'{name}' is only {ratio:.2f} times its VaR at 1%, as an ES at 97.5% would be. It was "
            f"taken to be at 1%{also}; if not, pass --roles {words.argument(roles)}."
        )


def _coverage_problem(sheet: Sheet, var: Column, rows: pd.DataFrame) -> str:
    """What else an exception rate far from the level may mean, besides a bad model."""
    returns, values = rows["return"].to_numpy(), rows["var"].to_numpy()
    level, days, count = rows["level"].iloc[0], len(rows), _exceptions(rows)
    start = f"has {counted(count, 'exception')} in {days} days"
    normal_ratio = -ndtri(level) * np.sqrt(np.pi / 2)
    horizon = headers.horizon(var.name)
    if horizon and horizon != rows["horizon"].iloc[0] and not var.given:
        return (
            f"is named for {counted(horizon, 'day')}, but was judged on returns over "
            f"{counted(rows['horizon'].iloc[0], 'day')}. Pass {var.hint('ignore')} to drop it, "
            f"{var.hint('var')} if that is right, or --horizon {horizon} if the rows overlap."
        )
    wide = evidence.size_ratio(values, returns) > 2.5 * normal_ratio
    if wide and days >= 60 and count < level * days / 2:
        return (
            f"{start}, and is over 2.5 times the VaR that these returns suggest. If it is for a "
            f"longer horizon or other returns, pass {var.hint('ignore')}."
        )
    if days < 60 or evidence.coverage_p_value(count, days, level) > evidence.REJECTED:
        return ""
    start += f", far from {percent(level)}"
    taken = {column.name for column in var.against}
    for other in sheet.columns if not var.option("against") else ():
        if other.name not in taken and not other.stated and sheet.swings(other):
            theirs = other.values[rows["row"]]
            hits = int((theirs < values).sum())
            if hits and evidence.coverage_p_value(hits, days, level) > evidence.FITS:
                return (
                    f"{start}, but {hits} against '{other.name}'. If those are its returns, pass "
                    f"{var.hint(f'var:against={other.name}')}."
                )
    if count > max(4 * level, 0.12) * days and not (var.given or _other_level(sheet, var, rows)):
        return f"{start}. If it is a volatility or otherwise no VaR, pass {var.hint('ignore')}."
    return ""


def _other_level(sheet: Sheet, var: Column, rows: pd.DataFrame) -> float | None:
    """The level that the exceptions fit, if they reject the entrant's own."""
    level, days, count = rows["level"].iloc[0], len(rows), _exceptions(rows)
    if days < 60 or evidence.coverage_p_value(count, days, level) > evidence.REJECTED:
        return None
    fitting = evidence.fitting_level(count, days)
    if not fitting or var.option("level"):
        return None
    stated = "level" in sheet.keys or any(headers.parse(n).level for n in (var.name, sheet.name))
    return fitting if max(fitting / level, level / fitting) > (3 if stated else 1) else None


def _check_levels(sheet: Sheet, entrants: list[Entrant]) -> None:
    groups = defaultdict(list)
    for var, rows, what in entrants:
        if fitting := _other_level(sheet, var, rows):
            said = f"{what} has {counted(_exceptions(rows), 'exception')} in {len(rows)} days"
            groups[rows["level"].iloc[0], fitting].append((var, said))
    for (level, fitting), group in groups.items():
        flag = group[0][0].hint(f"var:level={fitting:g}")
        sheet.warn(
            f"{listing((said for _, said in group), 12)}, far from {percent(level)}. Either the "
            f"model fails, or it is a VaR at {percent(fitting)}, which fits: then pass {flag}"
            f"{', and likewise for the others' if len(group) > 1 else ''}."
        )


def _exceptions(rows: pd.DataFrame) -> int:
    return int((rows["return"] < rows["var"]).sum())


def check_marked_exceptions(sheet: Sheet, frame: pd.DataFrame) -> None:
    """A file's own column of exceptions must agree with those of some VaR, as it was read."""
    judged = frame[frame["var"].notna()]
    groups = [rows for _, rows in judged.groupby(["column", "against"], sort=False)]
    for column in sheet.columns:
        if (
            groups
            and headers.names_exceptions(column.name)
            and evidence.is_indicator(column.values)
        ):
            counts = []
            for rows in groups:
                marks, hits = column.values[rows["row"]] == 1, rows["return"] < rows["var"]
                ties = np.isclose(rows["return"], rows["var"])
                counts.append(int(((marks != hits) & ~ties).sum()))
            if min(counts):
                sheet.warn(
                    f"the exceptions marked in '{column.name}' differ from those of every VaR as "
                    f"it was read, on {counted(min(counts), 'day')} or more. Check the returns, "
                    "their sign and their dates."
                )
