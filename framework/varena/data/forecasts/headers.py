"""What each column of a file of forecasts holds, going by its header."""

import re
from dataclasses import dataclass

from varena.data.reading import words
from varena.data.reading.table import Table
from varena.errors import InputError
from varena.prose import listing

ROLES = {
    "var": r"var|va r|value.?at.?risk",
    "es": r"es|cvar|tvar|avar|etl|expected.?shortfall",
    "pit": r"pit",
    "mean": r"mean|mu",
    "sigma": r"sigma|vol|volatility",
}
KEYS = {
    "portfolio": ("portfolio", "desk", "book"),
    "side": ("side",),
    "level": ("level", "confidence", "confidencelevel", "alpha"),
    "horizon": ("horizon",),
    "model": ("model", "method"),
    "dist": ("dist", "distribution"),
    "status": ("status",),
    "note": ("note",),
    "tails": ("tails",),
    "scaling": ("scaling",),
    "daily_return": ("dailyreturn",),
    "daily_var": ("dailyvar",),
    "var_money": ("varmoney",),
    "es_money": ("esmoney",),
}
GAINS = words.RETURN | {"r", "y", "pl", "pnl", "pandl", "profit", "realized", "realised", "actual"}
LOSSES = {"loss", "losses"}
_ASIDES = re.compile(
    "hits?|exceptions?|breach(es)?|violations?|limit|usage|notional|exposure|variance|sd|std|stdev"
    "|skew|shape"
)

_CONFIDENCE = r"(?P<confidence>90|95|97[.,_]?5|99[.,_]?[59]|99)"
_PERCENT = r"(?P<percent>\d{1,2}(?:[.,]\d+)?)\s?(?:%|pct)"
_FRACTION = r"(?P<fraction>0[.,](?:00[15]|0[15]|025|10?|9|95|975|99[59]?))"
_LEVEL = re.compile(rf"(?<![\d.,])(?:{_PERCENT}|{_CONFIDENCE}|{_FRACTION})(?![.,]?\d)", re.I)


@dataclass(frozen=True)
class Header:
    column: str
    role: str | None
    """A key of ``ROLES``, if the header says."""
    model: str
    """What is left of the header; empty if nothing is."""
    level: float | None


def parse(column: str, levels: bool = True) -> Header:
    """``VaR 99% (garch)`` is the VaR of garch at 1%."""
    rest, role, level = re.sub(r"(?<=[a-z])(VaR|ES|PIT)(?![a-z])", r" \1", column), None, None
    for name, pattern in ROLES.items():
        if found := re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", rest, re.I):
            role, rest = name, rest[: found.start()] + rest[found.end() :]
            break
    found = _LEVEL.search(rest) if levels else None
    # In a bare name, such as ewma_0.99, a fraction is more likely a parameter.
    if found and (role or not found["fraction"]):
        if digits := re.sub(r"\D", "", found["confidence"] or ""):
            level = float(f"0.{digits}")
        else:
            level = float((found["percent"] or found["fraction"]).replace(",", "."))
            level /= 100 if found["percent"] else 1
        rest = rest[: found.start()] + rest[found.end() :]
        level = round(min(level, 1 - level), 12) or None
    if role is None and level is None:
        return Header(column, None, column, None)
    rest = re.sub(r"[(\[]\W*[)\]]", "", rest).strip(" _-.:,/|%")
    return Header(column, role, re.sub(r"^[(\[]([^()]*)[)\]]$", r"\1", rest), level)


def return_column(table: Table, wanted: str | None) -> str:
    columns = list(table.frame.columns)
    if wanted:
        return words.find(wanted, columns, f"column in {table.name} named")
    plain = [column for column in columns if parse(column).role is None]
    found = [column for column in plain if names_returns(column) and not table.is_text(column)]
    found = [column for column in found if words.fold(column) == "return"] or found
    if len(found) == 1:
        return found[0]
    problem = "several columns may be" if found else "no column is named as"
    raise InputError(
        f"{table.name}: {problem} the returns or P&L ({listing(found or columns)}). "
        "Name one with --return-column."
    )


def names_an_aside(column: str) -> bool:
    """Whether it is one of the things that are kept beside forecasts, such as ``VaR limit``."""
    whole = words.meaning(column) in words.COUNTER | words.CLOSE | words.PRICE | {"nu", "df"}
    return whole or any(map(_ASIDES.fullmatch, _tokens(column)))


def names_returns(column: str) -> bool:
    known = GAINS | LOSSES
    return words.meaning(column) in known or bool(_tokens(column) & known - {"r", "y"})


def holds_losses(column: str) -> bool:
    """Whether the header says that a loss is written as a positive number."""
    tokens = _tokens(column)
    return bool(tokens & LOSSES) and not tokens & {
        "profit",
        "profits",
        "gain",
        "gains",
        "pl",
        "pnl",
    }


def key_columns(table: Table, taken: str) -> dict[str, str]:
    """The columns of the long table that the file has, under its own spelling."""
    folded = {words.fold(column): column for column in table.frame if column != taken}
    found = {key: [folded[n] for n in names if n in folded] for key, names in KEYS.items()}
    if "var" not in folded:  # Then "daily VaR" is the VaR itself, and no companion to it.
        found |= {key: [] for key in ("daily_return", "daily_var", "var_money", "es_money")}
    return {key: columns[0] for key, columns in found.items() if columns}


def _tokens(column: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", column)
    return set(
        re.findall(r"[^\W\d_]+", re.sub(r"\bp ?[&/] ?l\b", "pl", spaced.lower().replace("_", " ")))
    )
