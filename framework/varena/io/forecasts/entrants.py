"""Finds a file's VaR columns, and gives each its level, side and companions."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from varena.core.errors import InputError
from varena.core.prose import listing, percent
from varena.io.forecasts import evidence, headers
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile
from varena.io.tables import words
from varena.io.traits import known

COMPANIONS = ("es", "pit", "mean", "sigma")
OTHER_ES = "other_es"
"""The role of an ES at a level that has no VaR."""


def possible_vars(file: ForecastFile, returns: list[ForecastColumn]) -> list[ForecastColumn]:
    """Return the columns that have no stated role, and that nothing rules out as VaR."""
    return [
        column
        for column in file.columns
        if not column.stated
        and column.name not in {c.name for c in returns if c.source == column.source}
        and not column.auxiliary
        and (not headers.names_returns(column.name) or _is_model_despite_name(column, returns))
        and not evidence.is_indicator(column.values)
    ]


def _is_model_despite_name(column: ForecastColumn, returns: list[ForecastColumn]) -> bool:
    """Whether a column with a word for returns in its name is a VaR, as 'Realized GARCH' is."""
    if headers.holds_gains(column.name) or headers.holds_losses(column.name):
        return False
    return evidence.sign_of(column.values) < 0 or any(
        _could_be_var(column, other) and not evidence.looks_ahead(column.values, other.values)
        for other in returns
        if len(other.values) == len(column.values)
    )


def _reclaim_misnamed_vars(file: ForecastFile, returns: list[ForecastColumn]) -> None:
    """Free a 'mean' or 'vol' that is negative and as large as a VaR, such as 'Stoch vol'."""
    for column in file.columns:
        may_be_es = "tail" in words.tokens(column.name)
        if column.stated in ("mean", "sigma") and not (column.given or may_be_es):
            large = [r for r in returns if evidence.size_ratio(column.values, r.values) > 1.2]
            if evidence.sign_of(column.values) < 0 and any(_could_be_var(column, r) for r in large):
                column.stated, column.model = None, column.name
                file.warn(
                    f"'{column.name}' was not read as a mean or sigma, because it has the sign "
                    f"and size of a VaR. If it is not a VaR either, pass {column.hint('ignore')}."
                )


def find_vars(file: ForecastFile, returns: list[ForecastColumn]) -> list[ForecastColumn]:
    """Return the columns that are named as VaR, and those that have a VaR's sign and size."""
    _reclaim_misnamed_vars(file, returns)
    named = [column for column in file.columns if column.stated == "var"]
    free = [] if file.settings.columns else possible_vars(file, returns)
    fitting = [c for c in free if any(_could_be_var(c, r) for r in returns)]
    by_header = [column for column in named if not column.given]
    if by_header:
        signs = {evidence.sign_of(column.values) for column in named}
        fitting = [c for c in fitting if evidence.sign_of(c.values) in signs or c.level]
        fitting = [c for c in fitting if c.level or not _is_a_setting(c, named)]
        if unsure := [column for column in fitting if not column.level]:
            file.warn(
                f"{listing(repr(c.name) for c in unsure)} was entered as a VaR because of its "
                "sign and size, although its header does not say so. If it is not a VaR, pass "
                f"{unsure[0].hint('ignore')}."
            )
    else:
        faulty = [name for name in file.unread if name in file.table.faults]
        if faulty and not named:
            raise InputError(file.table.faults[faulty[0]])
        if not named:
            fitting = fitting or [c for c in free if evidence.sign_of(c.values)] or free
        _warn_of_multiples(file, fitting)
    found = [column for column in file.columns if column in named or column in fitting]
    if not found:
        raise InputError(
            f"{file.table.name} has no VaR column beside {listing(repr(c.name) for c in returns)}."
            " Add one for each model, or name them with --columns."
        )
    for column in found:
        column.role = "var"
    return found


def _is_a_setting(column: ForecastColumn, named: list[ForecastColumn]) -> bool:
    """Whether the column holds a window's length, a row's number or an estimated parameter.

    Those are whole numbers that are few or that count, or values held between refits that are far
    from the size of every named VaR.
    """
    present = known(column.values)
    values = np.unique(present)
    if not (values % 1).any() and (len(values) <= 5 or (np.diff(values) == 1).all()):
        return True
    size = evidence.size(present)
    near = any(size / 2 < evidence.size(var.values) < 2 * size for var in named)
    return not near and len(values) < len(present) / 4


def _could_be_var(column: ForecastColumn, returns: ForecastColumn) -> bool:
    scale = 0.01 if column.percent and not returns.percent else 1
    fits = any(evidence.looks_like_var(s * column.values, returns.values) for s in {1, scale})
    # A PIT or a realised variance knows the day's return.
    return fits and evidence.rank_correlation(column.values, returns.values) < 0.8


def _warn_of_multiples(file: ForecastFile, columns: list[ForecastColumn]) -> None:
    """Warn of a constant multiple of another column, as an ES, a sigma or a second level is."""
    plain = [c for c in columns[:50] if not c.level and not headers.level_suffix(c.model)]
    for n, column in enumerate(plain):
        for other in plain[:n]:
            with np.errstate(all="ignore"):
                ratio = known(np.abs(column.values / other.values))
            steady = len(ratio) >= 20 and ratio.std() < 0.002 * ratio.mean()
            if steady and abs(np.log(ratio.mean())) > 0.05:
                file.warn(
                    f"'{column.name}' is {ratio.mean():.3g} times '{other.name}' on every day, as "
                    "an ES, a sigma or another level would be. Both were entered as VaR; --roles "
                    f"corrects that, as in {column.hint('es', model=other.model)}."
                )
                break


def settle_levels(
    file: ForecastFile, found: list[ForecastColumn], borrowed_companions: list[ForecastColumn]
) -> None:
    """Take bare numbers, as in ``VaR_1`` and ``VaR_5``, for levels if the sizes agree."""
    settings = file.settings
    if "level" in file.keys or (settings.columns and settings.level):
        return
    suffixes = {
        column: suffix
        for column in (*file.columns, *borrowed_companions)
        if column in found or column.stated in COMPANIONS
        if not (column.level or column.option("model"))
        if (suffix := headers.level_suffix(column.model))
    }
    families = defaultdict(list)
    for column in found:
        if column in suffixes:
            model, level = suffixes[column]
            families[model].append((level, evidence.size(column.values)))
    level_series = [sorted(family) for family in families.values() if len(family) > 1]
    steps = [one[1] / other[1] for levels in level_series for one, other in pairwise(levels)]
    confirmed = bool(steps) and all(1.08 < step < 3.5 for step in steps)
    if not confirmed and (settings.level or level_series or not families):
        return
    for column, (model, level) in suffixes.items():
        column.model, column.level, column.level_inferred = model, level, True
        column.level_unconfirmed = not confirmed
    said = listing(f"{percent(c.level or 0)} for '{c.name}'" for c in found if c in suffixes)
    if not confirmed:
        file.warn(f"the level was taken to be {said}. If that is wrong, pass --level.")


def settle_sides(file: ForecastFile, found: list[ForecastColumn]) -> None:
    """Take an upper quantile beside a lower one for the VaR of the short side."""
    tails = {
        column: headers.tail(headers.parse(column.name).model if column.given else column.model)
        for column in found
    }
    lower = [column for column in found if evidence.sign_of(column.values) < 0]
    for column in found:
        model, tail = tails[column]
        others = [c for c in found if tails[c][0] == model and c is not column]
        mirrored = any(c in lower and c.level == column.level for c in others)
        worded = tail == "upper" and any(tails[c][1] == "lower" for c in others)
        opposite = mirrored and evidence.sign_of(column.values) > 0
        if opposite or worded:
            column.side = "short"
        column.side = column.option("side") or column.side
        if worded and not opposite and not column.option("side"):
            file.warn(
                f"'{column.name}' was read as the VaR of a short position. If it is not, pass "
                f"{column.hint('var', side='long')}."
            )
    paired = {tails[column][0] for column in found if column.side == "short"}
    for column in file.columns:
        model, tail = headers.tail(column.model)
        if column.stated in COMPANIONS:
            upper = (
                tail == "upper"
                if tail
                else column.stated == "es" and headers.parse(column.name).upper
            )
            short = upper and model in paired and (tail or evidence.sign_of(column.values) > 0)
            column.side = column.option("side") or ("short" if short else "long")
        if model in paired and not column.option("model"):
            column.model = model


def attach(column: ForecastColumn, found: list[ForecastColumn], level: float | None) -> None:
    """Give an ES, PIT, mean or sigma to the VaR columns of the same model."""
    role = str(column.stated)
    same = [var for var in found if words.fold(var.model) == words.fold(column.model)]
    if not same and not column.model and len({var.model for var in found}) == 1:
        same = found
    if role == "es":
        same = [var for var in same if var.side == column.side]
    if column.level:
        at_level = [var for var in same if (var.level or level) == column.level]
        if role == "es" and not at_level:
            role, at_level = OTHER_ES, sorted(same, key=lambda var: var.level or 0)[:1]
        same = at_level
    if role != "es" or len(same) == 1:  # An ES is of one level only.
        for var in same:
            if var.companions.setdefault(role, column) is column:
                column.role = role
