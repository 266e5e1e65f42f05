"""Decides whether a column of outcomes holds returns, or losses written as positive numbers.

The two readings put the exceptions on different days, so a doubt between them is refused.
"""

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.io.forecasts import evidence, headers
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile
from varena.io.traits import MIN_DAYS, known

_MEANINGS = {
    "loss": "losses (a loss is positive)",
    "return": "returns or P&L (a loss is negative)",
}
_OPPOSITE = {"loss": "return", "return": "loss"}


def settle_sign(
    file: ForecastFile, column: ForecastColumn, forecasts: list[ForecastColumn]
) -> None:
    """Give the column its role, return or loss, and make its losses negative."""
    if column.role == "price":
        method = column.option("returns")
        if not method or not (method == "changes" or column.option("scale")):
            flag = column.hint("price", **column.conversion)
            file.warn(
                f"'{column.name}' holds prices, so returns were taken as in {flag}. Pass that to "
                "confirm it, or change it to returns=simple or returns=changes."
            )
        return
    forecasts = [var for var in forecasts if var.side == "long"] or forecasts
    column.role = column.option("role") or _find_role(file, column, forecasts)
    if column.role == "loss":
        column.values = -column.values


def _find_role(file: ForecastFile, column: ForecastColumn, forecasts: list[ForecastColumn]) -> str:
    """Ask the file's marked exceptions, then the values, and last the header."""
    name = column.name
    named = "loss" if headers.holds_losses(name) else "return" if headers.holds_gains(name) else ""
    var_sign = evidence.sign_of(np.concatenate([var.values for var in forecasts]))
    if marked := _role_from_marked_exceptions(file, column.values, forecasts):
        if marked != (named or "return"):
            _report(file, column, marked, "that reading matches the exceptions that the file marks")
        return marked
    if role := _role_from_single_sign(file, column, forecasts, named, var_sign):
        return role
    shown = _role_from_leverage(file, column.values, forecasts)
    if shown and shown != (named or "return"):
        reading = "losses" if named == "loss" else "returns"
        raise _refusal(column, shown, f"read as {reading}, the VaR widens only after gains")
    if named == "loss" and var_sign < 0 and not shown:
        raise _refusal(column, "loss", "its header says losses, but the VaR is written as a return")
    # A file of its own, with a ticker as the header, holds market returns.
    if not named and var_sign > 0 and not shown and not column.origin:
        raise _refusal(column, "loss", "its header does not say, and the VaR is written as a loss")
    if named == "loss":
        _report(file, column, "loss", "as its header says")
    elif not named and not column.stated and not headers.names_returns(name):
        _report(file, column, "return", "its values swing around zero; its header does not say")
    return named or "return"


def _role_from_marked_exceptions(
    file: ForecastFile, values: Array, forecasts: list[ForecastColumn]
) -> str:
    """Return the reading under which a column of zeros and ones marks just the exceptions."""
    found = set()
    for marks in (c.values for c in file.columns if evidence.is_indicator(c.values)):
        for var in forecasts if np.nansum(marks) else ():
            for role, sign in (("return", 1), ("loss", -1)):
                if np.array_equal(marks == 1, sign * values < -np.abs(var.values)):
                    found.add(role)
    return found.pop() if len(found) == 1 else ""


def _role_from_single_sign(
    file: ForecastFile,
    column: ForecastColumn,
    forecasts: list[ForecastColumn],
    named: str,
    var_sign: int,
) -> str:
    """Return the reading under which values that have only one sign hold any loss at all."""
    values = column.values
    sign = evidence.sign_of(values) if len(known(values)) >= MIN_DAYS else 0
    if sign > 0:
        gaps = known(np.concatenate([np.abs(var.values) - values for var in forecasts]))
        below_var = len(gaps) > 0 and np.mean(gaps > 0) >= 0.5
        if below_var and (var_sign > 0 or named == "loss"):
            _report(file, column, "loss", "it is hardly ever negative, and mostly below the VaR")
            return "loss"
        if var_sign < 0 and named != "loss":
            raise InputError(
                f"{column.source}: '{column.name}' is hardly ever negative, so as a return it "
                f"could not fall below the VaR. Pass {column.hint('loss')} if it holds losses, "
                f"{column.hint('price')} for prices, or {column.hint('return')} if it does hold "
                "returns."
            )
    if sign < 0 and named != "return":
        _report(
            file,
            column,
            "return",
            "it is hardly ever positive, so read as losses it would show almost no loss",
        )
        return "return"
    return ""


def _role_from_leverage(file: ForecastFile, values: Array, forecasts: list[ForecastColumn]) -> str:
    """Return the reading under which the VaR widens after losses, and not after gains.

    That is how an asymmetric model of a long position behaves; a short one's does the reverse.
    """
    if "side" in file.keys or forecasts[0].side == "short":
        return ""
    rows = file.one_series
    found = {
        role
        for role, sign in (("loss", 1), ("return", -1))
        for var in forecasts
        if evidence.widens_only_after_gains(var.values[rows], sign * values[rows])
    }
    return found.pop() if len(found) == 1 else ""


def _report(file: ForecastFile, column: ForecastColumn, role: str, reason: str) -> None:
    file.warn(
        f"'{column.name}' was read as {_MEANINGS[role]}: {reason}. If that is wrong, pass "
        f"{column.hint(_OPPOSITE[role])}; {column.hint(role)} confirms it."
    )


def _refusal(column: ForecastColumn, likelier: str, reason: str) -> InputError:
    flags = (
        f"{column.hint(role)} for {_MEANINGS[role]}" for role in (likelier, _OPPOSITE[likelier])
    )
    return InputError(
        f"{column.source}: the sign of '{column.name}' is in doubt: {reason}. "
        f"Pass {', or '.join(flags)}."
    )
