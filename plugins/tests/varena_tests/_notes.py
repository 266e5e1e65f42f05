"""Wording that the backtests share."""

from varena import Array, NotApplicable, Series

LARGE_SAMPLE = "not simulated: at this length the textbook p-value is the more precise"
OVERDUE = "no exceptions, so the first is taken to come on the next day"
TOO_EARLY = "no exceptions, and too few days to show that the first is overdue"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def require(found: int, least: int, noun: str) -> None:
    if found < least:
        raise NotApplicable(f"needs at least {counted(least, noun)}, and has {found or 'none'}")


def uniform_hits(series: Series) -> str:
    """Says so when the exceptions have no pattern to examine, as there are none or nothing else."""
    if series.hits.all():
        return "every day is an exception"
    return "" if series.hits.any() else "no exceptions"


def given(forecast: Array | None, name: str) -> Array:
    if forecast is None:
        raise NotApplicable(f"needs {name}, which this entrant does not give")
    return forecast


def few_draws(null: Array) -> str:
    if not len(null):
        return "no p_simulated: no draw of a true model has such a statistic"
    return f"p_simulated rests on {counted(len(null), 'draw')}" if len(null) < 999 else ""
