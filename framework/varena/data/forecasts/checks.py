"""Puts one entrant's numbers on our scale, and looks for the usual slips in them."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from varena.contracts.plugin import Array
from varena.data.forecasts import evidence, headers
from varena.data.forecasts.sheet import Column, Sheet
from varena.errors import InputError
from varena.prose import counted, percent

MIN_ES_RATIO = 1.04
"""An ES at 1% is further beyond its VaR than this: 1.15 times if normal, more with heavy tails."""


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


def check_entrant(sheet: Sheet, var: Column, rows: pd.DataFrame, what: str) -> None:
    rows = rows[rows["var"].notna()]
    if rows.empty:
        return
    returns, values = rows["return"].to_numpy(), rows["var"].to_numpy()
    _check_es(sheet, var, rows)
    if not evidence.plausible(values, returns):
        ratio = evidence.size_ratio(values, returns)
        scale = 10.0 ** -np.round(np.log10(ratio / 2.5)) if 0 < ratio < np.inf else 1
        sheet.warn(
            f"{what} has a VaR {ratio:.2g} times a typical return. Are both in the same unit? "
            f"{var.hint(f'var:scale={scale:g}')} converts it."
        )
    elif problem := _coverage_problem(sheet, var, rows):
        sheet.warn(f"{what} {problem}")
    if evidence.looks_ahead(values, returns):
        sheet.warn(
            f"{what} moves with the return of its own row, so it is no forecast of it. If it is a "
            "VaR dated the day on which it was made, move the column down one row; if it is no "
            f"VaR, pass {var.hint('ignore')}."
        )


def _check_es(sheet: Sheet, var: Column, rows: pd.DataFrame) -> None:
    es = var.companions.get("es")
    if es is None or rows["es"].isna().all():
        return
    milder, ratio = int((rows["es"] > rows["var"]).sum()), (rows["es"] / rows["var"]).median()
    if rows["level"].iloc[0] == 0.01 and not es.level and 0.9 < ratio < MIN_ES_RATIO:
        sheet.warn(
            f"'{es.name}' is about as large as its VaR at 1% ({ratio:.2f} times), as an ES at "
            f"97.5% would be. It was taken to be at 1%; if not, pass {es.hint('es:level=0.025')}."
        )
    elif milder:
        sheet.warn(
            f"'{es.name}' is an ES milder than its VaR on {milder} days. Check both columns."
        )


def _coverage_problem(sheet: Sheet, var: Column, rows: pd.DataFrame) -> str:
    """What else an exception rate far from the level may mean, besides a bad model."""
    returns, values = rows["return"].to_numpy(), rows["var"].to_numpy()
    level, days, count = rows["level"].iloc[0], len(rows), int((returns < values).sum())
    start = f"has {counted(count, 'exception')} in {days} days"
    normal_ratio = -ndtri(level) * np.sqrt(np.pi / 2)
    if not count and days >= 60 and evidence.size_ratio(values, returns) > 2.5 * normal_ratio:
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
    fitting = evidence.fitting_level(count, days)
    stated = "level" in sheet.keys or any(headers.parse(n).level for n in (var.name, sheet.name))
    if (
        fitting
        and not var.option("level")
        and max(fitting / level, level / fitting) > (3 if stated else 1)
    ):
        return (
            f"{start}. Either the model fails, or it is a VaR at {percent(fitting)}, which fits: "
            f"then pass {var.hint(f'var:level={fitting:g}')}."
        )
    if count > max(4 * level, 0.12) * days and not var.given:
        return f"{start}. If it is a volatility or otherwise no VaR, pass {var.hint('ignore')}."
    return ""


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
