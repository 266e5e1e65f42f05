"""What each column of a file of forecasts holds, going by its header."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from varena.io.tables import words

ROLES = {
    "var": r"var|va r|value.?at.?risk",
    "es": r"es|cvar|tvar|avar|etl|expected.?shortfall",
    "pit": r"pit",
    "mean": r"mean|mu",
    "sigma": r"sigma|vol|volatility",
}
KEYS = {
    "portfolio": ("portfolio", "desk", "book"),
    "desk": ("desk",),
    "pnl_kind": ("pnlkind",),
    "side": ("side",),
    "level": ("level", "confidence", "confidencelevel", "alpha"),
    "horizon": ("horizon",),
    "model": ("model", "method"),
    "dist": ("dist", "distribution"),
    "status": ("status",),
    "note": ("note",),
    "tails": ("tails",),
    "scaling": ("scaling",),
    "in_sample": ("insample",),
    "currency": ("currency",),
    "daily_return": ("dailyreturn",),
    "daily_var": ("dailyvar",),
    "var_money": ("varmoney",),
    "es_money": ("esmoney",),
    "other_es": ("otheres",),
    "other_es_level": ("othereslevel",),
}
GAINS = words.RETURN | words.word_set(
    "pl pnl pandl profit profits gain gains hpl apl gewinn gewinne guv ergebnis rendite résultat "
    "ganancia ganancias resultado retorno rendimiento rendimento risultato profitti lucro winst "
    "zysk vinst прибыль доходность 损益 損益 盈亏 收益 收益率 손익"
)
LOSSES = words.word_set(
    "loss losses verlust verluste perte pertes pérdida pérdidas perdita perdite perda perdas "
    "prejuízo verlies strata straty förlust zarar убыток убытки 损失 損失 亏损 손실"
)
MEASURES = GAINS | LOSSES | {"realized", "realised"}
"""The words of a header that say what it measures, and not of which portfolio."""
HYPOTHETICAL = {"hypothetical", "hypo", "hyp", "clean", "theoretical", "hpl", "rtpl"}
PNL_KINDS = HYPOTHETICAL | {"actual", "dirty", "apl"}
_UNSIGNED = {"realized", "realised", "actual"}
_EXCEPTIONS = re.compile(
    "hits?|exce(ption|ed|edance|edence)s?|breach(e[sd])?|violations?|failures?"
)
_LIMIT_WORDS = {"limit", "usage", "notional", "exposure", "variance"}
_PARAMETER_WORDS = {"sd", "std", "stdev", "skew", "shape"}
_TAILS = {
    "lower": r"lower|left|long|down(side)?",
    "upper": r"upper|right|short|up(side)?",
}
_SUFFIX = re.compile(r"(?<![\d.])(?<!\d_)(0?1|0?2[._]?5|0?5|10|0?0[15]|0\.[15])$")

_JOINTS = " _-.:,/|%"
_CONFIDENCE = r"(?P<confidence>90|95|97[.,_]?5|99[.,_]?[59]|99)"
_PERCENT = r"(?P<percent>\d{1,2}(?:[.,]\d+)?)\s?(?:%|pct)"
_FRACTION = r"(?P<fraction>0[.,](?:00[15]|0[15]|025|10?|9|95|975|99[59]?))"
_LEVEL = re.compile(rf"(?<![\d.,])(?:{_PERCENT}|{_CONFIDENCE}|{_FRACTION})(?![.,]?\d)", re.I)


@dataclass(frozen=True)
class Header:
    """What a column's header says about it."""

    column: str
    role: str | None
    """A key of ``ROLES``, if the header says."""
    model: str
    """What is left of the header; empty if nothing is."""
    level: float | None
    upper: bool = False
    """Whether the level is written above one half, as a confidence or an upper quantile is."""


def parse(column: str, levels: bool = True) -> Header:
    """Split a header into role, model and level: ``VaR 99% (garch)`` is garch's VaR at 1%."""
    rest, role, level = re.sub(r"(?<=[a-z])(VaR|ES|PIT)(?![a-z])", r" \1", column), None, None
    for name, pattern in ROLES.items():
        if found := re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", rest, re.I):
            role, rest = name, rest[: found.start()] + rest[found.end() :]
            break
    found, upper = _LEVEL.search(rest) if levels else None, False
    # In a bare name, such as ewma_0.99, a fraction is more likely a parameter.
    if found and (role or not found["fraction"]):
        if digits := re.sub(r"\D", "", found["confidence"] or ""):
            level = float(f"0.{digits}")
        else:
            level = float((found["percent"] or found["fraction"]).replace(",", "."))
            level /= 100 if found["percent"] else 1
        rest = rest[: found.start()] + rest[found.end() :]
        upper, level = level > 0.5, round(min(level, 1 - level), 12) or None
    if role is None and level is None:
        return Header(column, None, column, None)
    rest = re.sub(r"[(\[]\W*[)\]]", "", rest).strip(_JOINTS)
    return Header(column, role, re.sub(r"^[(\[]([^()]*)[)\]]$", r"\1", rest), level, upper)


def level_suffix(model: str) -> tuple[str, float] | None:
    """Split ``GARCH_5`` into GARCH and 0.05. Only the numbers can tell whether that is meant."""
    found = _SUFFIX.search(model)
    if not found:
        return None
    digits = found[1].replace("_", ".")
    if "." in digits or digits[0] != "0":
        level = float("2.5" if digits == "25" else digits) / 100
    else:
        level = float(f"0.{digits.replace('001', '01').replace('005', '05')}")
    return model[: found.start()].strip(_JOINTS), level


def horizon(column: str) -> int | None:
    """Return the 10 of ``VaR_10d``. A number above 30 is more likely the length of a window."""
    found = re.search(r"(?<![\d.])(\d\d?)[ _-]?d(ays?)?(?![a-z])", column, re.I)
    return int(found[1]) if found and int(found[1]) <= 30 else None


def tail(model: str) -> tuple[str, str | None]:
    """Split ``garch_upper`` into garch and upper."""
    for name, pattern in _TAILS.items():
        if found := re.search(rf"(?<![^\W_])({pattern})(?![^\W_])", model, re.I):
            return (model[: found.start()] + model[found.end() :]).strip(_JOINTS), name
    return model, None


def parts(header: str) -> list[str]:
    """Return a header's words and numbers, as they are written."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2}|VaR|PnL)", " ", header)
    return re.findall(r"[^\W_]+", re.sub(r"(?i)(?<![a-z])p ?[&/] ?l(?![a-z])", "PL", spaced))


def without(model: str, portfolio: str) -> str:
    """Remove from a model's name the words that name its portfolio."""
    for part in parts(portfolio):
        model = re.sub(rf"(?i)(?<![^\W_]){re.escape(part)}(?![^\W_])[ _]?", "", model, count=1)
    return model.strip(_JOINTS)


def names_exceptions(column: str) -> bool:
    return any(map(_EXCEPTIONS.fullmatch, words.tokens(column)))


def names_limit_or_marker(column: str) -> bool:
    """Whether the header names what is never a forecast, such as ``VaR limit`` or ``breach``."""
    tokens = words.tokens(re.sub(r"(?i)variance.?covariance", "", column))
    return names_exceptions(column) or bool(tokens & _LIMIT_WORDS)


def names_price_or_parameter(column: str) -> bool:
    whole_names = words.CLOSE | words.PRICE | words.ADJUSTED | {"nu", "df"}
    return words.header_key(column) in whole_names or bool(words.tokens(column) & _PARAMETER_WORDS)


def _folded_words(column: str) -> set[str]:
    return set(map(words.fold, words.tokens(column)))


def names_returns(column: str) -> bool:
    known = GAINS | LOSSES | _UNSIGNED | HYPOTHETICAL
    return words.header_key(column) in known | {"r", "y"} or bool(_folded_words(column) & known)


def pnl_kind(column: str) -> str:
    """Which of a desk's series of P&L a header names. One that does not say is the actual P&L."""
    found = words.tokens(column) & HYPOTHETICAL
    if found & {"theoretical", "rtpl"}:
        return "risk-theoretical"
    return "hypothetical" if found else "actual"


def holds_gains(column: str) -> bool:
    """Whether the header says that a gain is written as a positive number."""
    return words.header_key(column) in GAINS | {"r"} or bool(_folded_words(column) & GAINS)


def holds_losses(column: str) -> bool:
    """Whether the header says that a loss is written as a positive number."""
    tokens = _folded_words(column)
    return bool(tokens & LOSSES) and not tokens & GAINS - words.RETURN


def named_keys(columns: Iterable[str]) -> dict[str, str]:
    """Find the forecast table's label columns among these, under the file's own spelling."""
    folded = {words.fold(column): column for column in columns}
    found = {key: [folded[n] for n in names if n in folded] for key, names in KEYS.items()}
    if "var" not in folded:  # Then "daily VaR" is the VaR itself, and no companion to it.
        found |= {key: [] for key in ("daily_return", "daily_var", "var_money", "es_money")}
    if not {"portfolio", "desk", "pnlkind"} <= folded.keys():  # Then a desk is a portfolio.
        found |= {"desk": [], "pnl_kind": []}
    if not {"model", "status"} <= folded.keys():  # Only a forecast table has varena's own marks.
        found |= {"in_sample": [], "currency": []}
    if "return" not in folded:
        found["daily_return"] = []
    return {key: columns[0] for key, columns in found.items() if columns}
