"""Gives each entrant's forecasts varena's sign, and looks for the usual mistakes in them.

A sign that the file was misread is refused, with the flags that correct and confirm the reading.
A sign that a model is bad is only warned of, since finding that out is the point of a backtest.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.prose import counted, listing, percent
from varena.io.forecasts import evidence, headers
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile, roles_flag
from varena.io.tables import words
from varena.io.traits import MIN_DAYS

MIN_ES_RATIO = 1.04
"""An ES at 1% is further beyond its VaR than this: 1.15 times if normal, more with heavy tails."""
MIN_PARAMETRIC_ES_RATIO = 1.12
"""The same for a ratio that hardly varies. An ES at 97.5% has 1.005 if normal and 1.11 if t(3)."""

MIN_DAYS_FOR_COVERAGE = 60


class Entrant(NamedTuple):
    """One model's forecasts for one portfolio, side and level, on the days that can be judged."""

    var: ForecastColumn
    rows: pd.DataFrame
    """This entrant's rows of the VaR column, which in a long file holds several entrants."""
    label: str
    """How a message names those rows."""

    @property
    def level(self) -> float:
        return float(self.rows["level"].iloc[0])

    @property
    def exceptions(self) -> int:
        return int((self.rows["return"] < self.rows["var"]).sum())

    @property
    def size_ratio(self) -> float:
        return evidence.size_ratio(self.rows["var"].to_numpy(), self.rows["return"].to_numpy())

    @property
    def rejects_level(self) -> bool:
        """Whether its exceptions are far too many or too few for its level."""
        days = len(self.rows)
        p_value = evidence.coverage_p_value(self.exceptions, days, self.level)
        return days >= MIN_DAYS_FOR_COVERAGE and p_value <= evidence.REJECTED

    @property
    def record(self) -> str:
        return f"{self.label} has {counted(self.exceptions, 'exception')} in {len(self.rows)} days"


def _may_be_dated_by_origin(file: ForecastFile, returns: list[ForecastColumn]) -> bool:
    """Whether returns were joined to the VaR on a date such as ``as_of``.

    Returns that the user wrote beside the VaR are taken to be those that it forecasts.
    """
    paired_by_date = any(column.origin or column.conversion for column in returns)
    return paired_by_date and words.header_key(file.table.date_header) in words.FORECAST_ORIGIN


def refuse_altered_log(file: ForecastFile, returns: list[ForecastColumn]) -> None:
    """Refuse varena's own next-day forecasts in any form but the log that it wrote."""
    table = file.table
    has_log_columns = {*BOARD, *ENTRANT} <= set(map(words.fold, table.frame))
    if has_log_columns and _may_be_dated_by_origin(file, returns):
        raise InputError(
            f"{table.name} holds varena's own forecasts, and '{table.date_header}' is not the day "
            "that each is for. Give the CSV log just as varena forecast --log wrote it, or date "
            "each row by the day that it is for, in a column named date."
        )


def check_dating(
    file: ForecastFile, forecasts: list[ForecastColumn], returns: list[ForecastColumn]
) -> None:
    """Refuse dates that may be the forecast origin, whose return the VaR has already seen."""
    unsettled = [var for var in forecasts if var.option("lag") is None]
    if unsettled and _may_be_dated_by_origin(file, returns):
        raise file.refusal(
            f"'{file.table.date_header}' may be the day on which each VaR was made, or the day "
            f"that it is for. {_lag_remedy(unsettled)}"
        )


def _lag_remedy(forecasts: list[ForecastColumn]) -> str:
    made, forecast = (roles_flag(var.entry("var", lag=lag) for var in forecasts) for lag in (1, 0))
    return (
        f"Pass {made} if it is the day on which it was made, or {forecast} if it is the day that "
        "it is for."
    )


def standardise(
    file: ForecastFile, var: ForecastColumn, rows: pd.DataFrame, what: str
) -> pd.DataFrame:
    """Return the rows with VaR and ES signed as returns, and record their sign in ``var``."""
    given = var.option("sign") or file.settings.var_sign
    placeholders = (rows["var"] == 0) & (rows["return"] != 0)
    if not given and placeholders.any() and rows["var"].any():
        rows = rows.assign(var=rows["var"].mask(placeholders))
        file.warn(
            f"{what} has a VaR of zero on {counted(placeholders.sum(), 'day')}, which count as "
            "days with no forecast. If zero really is the forecast, pass --var-sign positive or "
            "--var-sign negative, as the other days are written."
        )
    known = rows[rows["var"].notna()]
    if known.empty:
        return rows
    returns, values = known["return"].to_numpy(), known["var"].to_numpy()
    flip = given == "positive" if given else _written_as_loss(file, var, values, returns, what)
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
            f"{sigma.source}: '{sigma.name}' has negative values, so it cannot be a standard "
            f"deviation. Correct it, or pass {sigma.hint('ignore')}."
        )
    if not given and (odd := int((rows["var"] > 0).sum())):
        file.warn(
            f"{what} has a VaR that is a gain, not a loss, on {counted(odd, 'day')}. If those "
            "values stand for missing forecasts, leave the cells empty."
        )
    return rows.assign(pit=_pit(file, var, rows))


def _written_as_loss(
    file: ForecastFile, var: ForecastColumn, values: Array, returns: Array, what: str
) -> bool:
    sign = evidence.sign_of(values)
    if sign < 0 or not values.any():
        return False
    # A positive loss lies above most returns; a lower quantile that is positive lies below them.
    exceeded = np.mean((returns < values)[np.isfinite(returns)])
    if sign > 0 and exceeded >= 0.5:
        return True
    raise InputError(
        f"{file.table.name}: {what} has a VaR whose sign is in doubt: it is positive on "
        f"{np.mean(values > 0):.0%} of the days and above the return on {exceeded:.0%}. Give "
        "--var-sign positive if a loss is written as a positive number, or --var-sign negative "
        f"if VaR is a quantile of the return. If it is not a VaR, pass {var.hint('ignore')}."
    )


def _pit(file: ForecastFile, var: ForecastColumn, rows: pd.DataFrame) -> pd.Series:
    """Return the PIT of the return, turning one that is the PIT of the loss."""
    pit = rows["pit"]
    if not pit.dropna().between(0, 1).all():
        column = var.companions["pit"]
        raise InputError(
            f"{column.source}: '{column.name}' has a PIT outside 0 to 1. Pass "
            f"{column.hint('pit', scale=0.01)} if it is in percent, or {column.hint('ignore')}."
        )
    if pit.any() and evidence.rank_correlation(pit.to_numpy(), rows["return"].to_numpy()) < -0.5:
        file.warn(
            f"'{var.companions['pit'].name}' was read as the PIT of the loss, because it falls "
            "when the return rises. The PIT of the return was taken to be 1 minus this column."
        )
        return 1 - pit
    return pit


def check_entrants(
    file: ForecastFile, found: list[tuple[ForecastColumn, pd.DataFrame, str]]
) -> None:
    """Check units, dates, ES and exceptions. A doubt that entrants share gets one message."""
    entrants = [Entrant(var, rows[rows["var"].notna()], label) for var, rows, label in found]
    entrants = [entrant for entrant in entrants if len(entrant.rows)]
    _check_look_ahead(file, entrants)
    entrants = _check_units(file, entrants)
    _check_es(file, entrants)
    unexplained = []
    for entrant in entrants:
        _check_horizon(file, entrant)
        if warning := _coverage_warning(file, entrant):
            file.warn(warning)
        else:
            unexplained.append(entrant)
    _check_levels(file, unexplained)


def _check_look_ahead(file: ForecastFile, entrants: list[Entrant]) -> None:
    """Refuse a VaR that reacts to the return which it is meant to forecast."""
    suspects = [
        entrant
        for entrant in entrants
        if entrant.var.option("lag") != 0
        and evidence.looks_ahead(entrant.rows["var"].to_numpy(), entrant.rows["return"].to_numpy())
    ]
    if not suspects:
        return
    first = suspects[0]
    problem = (
        f"{first.label} reacts to the return in its own row, so it looks ahead and cannot be a "
        "forecast of that return."
    )
    ignore = f"If it is not a VaR, pass {first.var.hint('ignore')}."
    if first.var.option("lag"):
        raise file.refusal(
            f"{problem} Date each VaR by the day that it is for, and leave out lag. {ignore}"
        )
    if not first.var.stated:
        raise file.refusal(f"{problem} {ignore} {_lag_remedy([first.var])}")
    named = [entrant.var for entrant in suspects if entrant.var.stated]
    raise file.refusal(f"{problem} {_lag_remedy(named)} {ignore}")


def _check_units(file: ForecastFile, entrants: list[Entrant]) -> list[Entrant]:
    """Refuse a VaR that seems to be in another unit. Return the entrants of a plausible size."""
    smallest, largest = evidence.PLAUSIBLE
    plausible = [entrant for entrant in entrants if smallest < entrant.size_ratio < largest]
    odd = [entrant for entrant in entrants if not smallest < entrant.size_ratio < largest]
    unsettled = [
        entrant
        for entrant in odd
        if not evidence.may_share_unit(entrant.size_ratio)
        and not entrant.var.option("scale")
        and len(entrant.rows) >= MIN_DAYS
        and entrant.level <= 0.1
    ]
    for entrant in unsettled[:1] or odd:
        ratio = entrant.size_ratio
        problem = f"{entrant.label} has a VaR {ratio:.3g} times a typical return."
        if not unsettled:
            file.warn(f"{problem} Check that both are in the same unit.")
            continue
        converted = roles_flag(entry for other in unsettled for entry in _rescaled(other))
        confirmed = roles_flag(other.var.entry("var", scale=1) for other in unsettled)
        of_prices = entrant.var.against[0].role == "price" and ratio > 1
        raise file.refusal(
            f"{problem} If it is in another unit, give the factor that converts it, as in "
            f"{converted}. If both are in the same unit, pass {confirmed}."
            f"{' If it is a price, subtract the last close from it.' if of_prices else ''}"
        )
    return plausible


def _rescaled(entrant: Entrant) -> Iterator[str]:
    """Yield the roles that scale a VaR, and what shares its unit, by the likely power of ten."""
    var, ratio = entrant.var, entrant.size_ratio
    scale = float(10.0 ** -np.round(np.log10(ratio / 2.5))) if 0 < ratio < np.inf else 1.0
    yield var.entry("var", scale=scale)
    for column in var.companions.values():
        alike = 0.05 < evidence.size(column.values) / evidence.size(var.values) < 20
        if column.stated == "mean" or (alike and column.stated != "pit"):
            yield column.entry(str(column.stated), scale=scale)


def _check_es(file: ForecastFile, entrants: list[Entrant]) -> None:
    """Warn of an ES milder than its VaR, and refuse one that seems to be at 97.5%.

    One such ES puts in doubt every ES of the file that has no level.
    """
    unlabelled, close = [], []
    for entrant in entrants:
        rows, es = entrant.rows, entrant.var.companions.get("es")
        if es is None or rows["es"].isna().all():
            continue
        ratios = (rows["es"] / rows["var"])[rows["var"] != 0]
        least = MIN_PARAMETRIC_ES_RATIO if ratios.std() < 0.015 else MIN_ES_RATIO
        if entrant.level == 0.01 and not es.level:
            unlabelled.append(es)
            if 0.9 < ratios.median() < least:
                close.append((ratios.median(), es.name))
        if milder := int((rows["es"] > rows["var"]).sum()):
            file.warn(
                f"'{es.name}' is an ES, but is a smaller loss than its VaR on "
                f"{counted(milder, 'day')}. Check both columns."
            )
    if close:
        ratio, name = min(close)
        other, same = (
            roles_flag(es.entry("es", level=level) for es in unlabelled) for level in (0.025, 0.01)
        )
        raise file.refusal(
            f"'{name}' is only {ratio:.2f} times its VaR at 1%, as an ES at 97.5% would be. "
            f"Pass {other} if it is at 97.5%, or {same} if it is at 99%."
        )


def _width(entrant: Entrant) -> float:
    """Return the VaR's size as a multiple of the VaR of normal returns of the same size."""
    return float(entrant.size_ratio / (-ndtri(entrant.level) * np.sqrt(np.pi / 2)))


def _check_horizon(file: ForecastFile, entrant: Entrant) -> None:
    """Refuse a VaR whose name, such as ``VaR_10d``, and size both suggest another horizon.

    The number may be a window's length instead, so the name alone only gets a warning.
    """
    var, judged = entrant.var, int(entrant.rows["horizon"].iloc[0])
    named = headers.horizon(var.name)
    if not named or named == judged or var.given:
        return
    message = (
        f"{entrant.label} has a name that suggests a horizon of {counted(named, 'day')}, but the "
        f"returns are taken to cover {counted(judged, 'day')}. Pass {var.hint('ignore')} to drop "
        f"it, {var.hint('var')} if they cover the same days, or --horizon {named} if they do and "
        "the rows overlap."
    )
    # This is halfway, in logarithms, between the sizes that the two horizons suggest.
    if (_width(entrant) > (named / judged) ** 0.25) == (named > judged):
        raise file.refusal(message)
    file.warn(message)


def _coverage_warning(file: ForecastFile, entrant: Entrant) -> str:
    """Say what else an exception rate far from the level may mean, besides a bad model."""
    var, level, days, count = entrant.var, entrant.level, len(entrant.rows), entrant.exceptions
    if entrant.rejects_level:
        _refuse_if_other_returns_fit(file, entrant)
        if var.level_unconfirmed:
            raise file.refusal(
                f"{entrant.record}, far from the {percent(level)} that its name suggests. Give its "
                f"level with --level, or as in {var.hint('var', level=level)}."
            )
    if _width(entrant) > 2.5 and days >= MIN_DAYS_FOR_COVERAGE and count < level * days / 2:
        return (
            f"{entrant.record}, and its VaR is over 2.5 times what these returns suggest. If it "
            f"is for a longer horizon or other returns, pass {var.hint('ignore')}."
        )
    far_too_many = entrant.rejects_level and count > max(4 * level, 0.12) * days
    if far_too_many and not (var.given or _other_level(file, entrant)):
        return (
            f"{entrant.record}, far from {percent(level)}. If it is a volatility or anything else "
            f"but a VaR, pass {var.hint('ignore')}."
        )
    return ""


def _refuse_if_other_returns_fit(file: ForecastFile, entrant: Entrant) -> None:
    var, rows = entrant.var, entrant.rows
    if var.option("against") or any(column.stated for column in var.against):
        return  # The user has said which returns are meant.
    taken = [column.name for column in var.against]
    for other in file.columns:
        if other.name not in taken and not other.stated and file.swings(other):
            hits = int((other.values[rows["row"]] < rows["var"].to_numpy()).sum())
            if hits and evidence.coverage_p_value(hits, len(rows), entrant.level) > evidence.FITS:
                raise file.refusal(
                    f"{entrant.record} against '{taken[0]}', far from {percent(entrant.level)}, "
                    f"but {hits} against '{other.name}'. Name its returns with "
                    f"{var.hint('var', against=other.name)} or {var.hint('var', against=taken[0])}."
                )


def _other_level(file: ForecastFile, entrant: Entrant) -> float | None:
    """Return the level that the exceptions fit, if they reject the entrant's own."""
    var, level = entrant.var, entrant.level
    fitting = entrant.rejects_level and evidence.fitting_level(
        entrant.exceptions, len(entrant.rows)
    )
    if not fitting or var.option("level"):
        return None
    stated = "level" in file.keys or any(headers.parse(n).level for n in (var.name, file.name))
    return fitting if max(fitting / level, level / fitting) > (3 if stated else 1) else None


def _check_levels(file: ForecastFile, entrants: list[Entrant]) -> None:
    groups = defaultdict(list)
    for entrant in entrants:
        if fitting := _other_level(file, entrant):
            groups[entrant.level, fitting].append(entrant)
    for (level, fitting), group in groups.items():
        flag = group[0].var.hint("var", level=fitting)
        file.warn(
            f"{listing((entrant.record for entrant in group), 12)}, far from {percent(level)}. "
            f"Either the model is inaccurate, or the VaR is at the {percent(fitting)} level, "
            "which fits that count. In that case pass "
            f"{flag}{', and likewise for the others' if len(group) > 1 else ''}."
        )


def check_marked_exceptions(file: ForecastFile, frame: pd.DataFrame) -> None:
    """Compare a file's own column of exceptions with those of each VaR as it was read."""
    judged = frame[frame["var"].notna()]
    groups = [rows for _, rows in judged.groupby(["column", "against"], sort=False)]
    for column in file.columns if groups else ():
        if not (headers.names_exceptions(column.name) and evidence.is_indicator(column.values)):
            continue
        comparisons = []
        for rows in groups:
            marks, hits = column.values[rows["row"]] == 1, rows["return"] < rows["var"]
            ties = np.isclose(rows["return"], rows["var"])
            comparisons.append((int(((marks != hits) & ~ties).sum()), int((marks & hits).sum())))
        differing, shared = min(comparisons)
        problem = (
            f"the exceptions marked in '{column.name}' do not match those that varena finds: for "
            f"every VaR, they differ on at least {counted(differing, 'day')}. Check the returns, "
            "their sign and their dates."
        )
        # Marks of another level share some days with the exceptions; misread returns share none.
        if differing > 2 and not shared and np.nansum(column.values):
            raise file.refusal(f"{problem} If they are right, pass {column.hint('ignore')}.")
        if differing:
            file.warn(problem)
