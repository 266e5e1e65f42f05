"""Decides whether each column holds prices, returns or rates.

A yield of 4% that moves 5 basis points gives a change of 0.05 as a rate and 1.25 as a price, so the
VaR depends on the kind. Values outrank names. Where the two disagree, or a name fits two kinds, the
column is refused with the flags that settle it. Only small positive values with no sign of being a
rate are taken for prices on weak evidence, because a cheap share looks just so.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from varena.core.prose import listing
from varena.io import traits
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.kind_evidence import (
    MAX_RATE,
    TENOR,
    KindEvidence,
    hints_at_a_rate,
    names_a_rate,
)
from varena.io.tables import words

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True)
class Guess:
    kind: str
    doubt: str = ""
    """Why the kind may be wrong. It is empty if the evidence is strong."""


@dataclass(frozen=True)
class Ambiguity:
    """The reason why a column's kind must be stated, and what it may be."""

    reason: str
    choices: tuple[tuple[str, str], ...] = (("rates", "rates or spreads"), ("prices", "prices"))
    """Each possible kind, with the words for what the column then holds."""
    other_remedy: str = ""
    matters_for_changes: bool = False
    """Whether it still matters when prices, like rates, become first differences."""


PRICES, RETURNS, RATES = Guess("prices"), Guess("returns"), Guess("rates")
Decision = Guess | Ambiguity

NOT_HELD = "If they are not held, choose the assets with --columns, or name them in --regressors."
GROSS_RETURNS = Ambiguity(
    "the values jump around 1, as gross returns do",
    (("prices", "prices"),),
    "If they are gross returns, subtract 1 from them.",
    matters_for_changes=True,
)
NEVER_NEGATIVE = Ambiguity(
    "the values are never negative, unlike the returns of a risky asset",
    (("prices", "prices or an index"), ("returns", "returns nevertheless")),
    NOT_HELD,
)
SLOW_AND_SIGNED = Ambiguity(
    "the values are often negative, unlike prices, and change slowly, unlike daily returns",
    (("returns", "returns or P&L"), ("rates", "rates or spreads")),
)
ERRATIC = Ambiguity(
    "the values are never negative, and jump up and down as variances and counts do",
    (("prices", "prices"), ("rates", "rates")),
    NOT_HELD,
)
TOO_HIGH_FOR_RATES = Ambiguity(f"the name suggests rates, but the values are above {MAX_RATE}")
NAME_FITS_BOTH = Ambiguity("the name and the small values fit both a rate and a price")


def guess_kinds(
    assets: Sequence[Asset], given: Mapping[str, str], differenced: bool = False
) -> dict[str, Guess | str]:
    """Return each asset's kind, or the message that refuses to guess it.

    ``given`` holds the kinds that the user stated. With ``differenced``, prices become first
    differences as rates do, so a doubt between the two needs no answer.
    """
    columns = [KindEvidence(asset, given.get(asset.name)) for asset in assets]
    found = {column: _decide_alone(column, differenced) for column in columns}
    for curve in _curves(columns):
        found |= _decide_curve(curve, found)
    rates = [column for column in columns if column.small and found[column] == RATES]
    prices = sum(found[column] == PRICES or column.outgrows_rates for column in columns)

    guesses: dict[str, Guess | str] = {}
    ambiguous = defaultdict(list)
    for column in columns:
        decision = found[column] or _decide_by_neighbours(column, rates, prices)
        if isinstance(decision, Guess):
            guesses[column.asset.name] = Guess(decision.kind) if differenced else decision
        elif differenced and not decision.matters_for_changes:
            guesses[column.asset.name] = PRICES
        else:
            ambiguous[decision].append(column.asset)
    for ambiguity, group in ambiguous.items():
        # --kind returns would not do for values that are never negative: it leaves those out.
        whole = len(group) == len(assets) > 1 and ambiguity != NEVER_NEGATIVE
        guesses |= dict.fromkeys((asset.name for asset in group), refusal(ambiguity, group, whole))
    return guesses


def refusal(ambiguity: Ambiguity, assets: Sequence[Asset], whole: bool = False) -> str:
    """Write the message that asks for the kind of these assets, which may be the ``whole`` data."""
    names = [asset.name for asset in assets]
    flags = (f"{_flag(names, kind, whole)} if they are {what}" for kind, what in ambiguity.choices)
    return (
        f"{assets[0].source}, {listing(map(words.quoted, names))}: {ambiguity.reason}. "
        f"Pass {', or '.join(flags)}. {ambiguity.other_remedy}"
    ).strip()


def _flag(names: Sequence[str], kind: str, whole: bool) -> str:
    if whole:
        return f"--kind {kind}"
    # --kinds splits its text at commas, and finds a name without its punctuation.
    entries = (f"{name.replace(',', '')}={kind}" for name in names)
    return f"--kinds {words.shell_argument(','.join(entries))}"


def _decide_alone(column: KindEvidence, differenced: bool) -> Decision | None:
    """Decide from the column itself. Return None for small positive levels that may be either."""
    asset, values = column.asset, column.values
    if kind := column.given or asset.kind:
        return Guess(kind)
    named_rate = column.named_rate or column.has_tenor
    if not len(values) or not traits.varies(values):
        return RATES if named_rate and column.small else PRICES
    if column.swings and not (column.persistent and named_rate):
        return RETURNS
    near_one = len(values) >= 60 and abs(column.median - 1) < 0.005
    if near_one and traits.crossing_rate(values - column.median) > 0.4:
        return GROSS_RETURNS
    if column.named_returns and column.small and not column.named_rate:
        if not column.persistent and (len(values) < traits.MIN_DAYS or values.min() < 0):
            return RETURNS if abs(column.median) < 0.5 else None
        return SLOW_AND_SIGNED if values.min() < 0 else NEVER_NEGATIVE
    if column.often_negative and not (named_rate and column.small):
        # The P&L of overlapping periods changes slowly too, but keeps returning to zero.
        is_level = column.small and traits.crossing_rate(values) < 0.02
        return SLOW_AND_SIGNED if differenced or not is_level else RATES
    if not (named_rate or column.hints_at_rate or asset.traded) and traits.is_erratic(values):
        return ERRATIC
    return RATES if asset.percent else _decide_level(column)


def _decide_level(column: KindEvidence) -> Decision | None:
    """Decide between prices and rates for values that change slowly."""
    is_price = column.named_price or column.asset.traded
    if not column.small:
        suggests_rate = column.named_rate or column.named_basis_points
        return TOO_HIGH_FOR_RATES if suggests_rate and not is_price else PRICES
    if re.fullmatch("3m(co|company)?", words.fold(column.name)):
        return NAME_FITS_BOTH
    if column.named_rate:
        return NAME_FITS_BOTH if is_price else RATES
    if column.named_pair or column.asset.traded:
        return PRICES
    if (column.has_tenor and not column.named_price) or column.steps_like_policy_rate:
        return RATES
    return None


def _curves(columns: list[KindEvidence]) -> list[list[KindEvidence]]:
    """Group the columns whose names differ only in a maturity or another number."""
    groups = defaultdict(list)
    for column in columns:
        stem = _NUMBER.sub("#", TENOR.sub("#", column.name))
        if "#" in stem and len(column.values) and not column.named_pair:
            groups[stem].append(column)
    return [group for group in groups.values() if len(group) > 1]


def _decide_curve(
    curve: list[KindEvidence], found: Mapping[KindEvidence, Decision | None]
) -> dict[KindEvidence, Decision]:
    """Give the points of a yield curve one kind. Return no entry if the columns are no curve."""
    levels = [column for column in curve if found[column] not in (RETURNS, ERRATIC)]
    if 2 * len(levels) < len(curve) or any(column.asset.traded for column in curve):
        return {}
    if all(column.has_tenor for column in curve):
        decision = _kind_of_tenors(curve, levels, found)
        # A rate near zero swings around it, so the rest of a curve outranks its own values.
        levels = curve if decision == RATES else levels
    else:
        decision = _kind_of_numbered(levels, found)
    return {column: decision for column in levels if decision and not column.given}


def _are_small(curve: list[KindEvidence]) -> bool:
    return any(c.small for c in curve) and max(abs(c.median) for c in curve) <= 3 * MAX_RATE


def _kind_of_tenors(
    curve: list[KindEvidence],
    levels: list[KindEvidence],
    found: Mapping[KindEvidence, Decision | None],
) -> Decision | None:
    if any(column.given == "rates" for column in curve):
        return RATES
    if any(column.named_price or column.given for column in curve):
        return None
    if _are_small(levels):
        return RATES
    return None if all(found[column] == RATES for column in levels) else TOO_HIGH_FOR_RATES


def _kind_of_numbered(
    curve: list[KindEvidence], found: Mapping[KindEvidence, Decision | None]
) -> Decision | None:
    """Decide for names such as 3, 12 and 60, or X1, X2 and X3, whose numbers may be maturities."""
    if not _are_small(curve):
        return None
    comovement = max((one.comovement(other) for one, other in pairwise(curve)), default=0)
    if comovement > 0.5 and any(found[column] == RATES for column in curve):
        return RATES
    if any(column.named_price or column.given or column.outgrows_rates for column in curve):
        return None
    numbers = sorted(float(n) for column in curve for n in _NUMBER.findall(column.name)[-1:])
    if len(numbers) < 3 or numbers[-1] > 600 or comovement <= 0.7:
        return None
    bare_maturities = all(_NUMBER.fullmatch(c.name) for c in curve) and max(np.diff(numbers)) > 1
    if bare_maturities or hints_at_a_rate(curve[0].file_name) or names_a_rate(curve[0].file_name):
        return RATES
    return Ambiguity("the small values move together, as those of a yield curve do")


def _decide_by_neighbours(column: KindEvidence, rates: list[KindEvidence], prices: int) -> Decision:
    """Decide for small positive levels, which a rate, a currency and a cheap share all have."""
    among_prices = prices >= 10 or (prices > len(rates) and len(column.name) <= 5)
    if column.named_price or (prices and len(column.values) < 10):
        return PRICES
    if column.named_currency:
        among_currencies = among_prices and not rates
        in_doubt = column.hints_at_rate and not (column.quoted_like_fx or among_currencies)
        return NAME_FITS_BOTH if in_doubt else PRICES
    for rate in rates[:50]:
        moves_along = len(rate.values) > 0 and column.comovement(rate) > 0.6
        if moves_along and column.resembles(rate):
            return RATES
        same_quotes = column.resembles(rate) and column.decimals == rate.decimals
        if (moves_along or (same_quotes and not column.is_ticker)) and not among_prices:
            return Ambiguity(f"the values are much like those of the rate '{rate.asset.name}'")
    if column.hints_at_rate:
        return PRICES if column.moves_like_adjusted_share else NAME_FITS_BOTH
    if names_a_rate(column.file_name):
        return NAME_FITS_BOTH if column.moves_more_than_rates else RATES
    if column.outgrows_rates or column.moves_like_adjusted_share:
        return PRICES
    if column.quoted_like_fx and not (rates or column.named_like_vendors_rate):
        return PRICES
    ruled_out = column.moves_more_than_rates or (among_prices and column.name.isalnum())
    if column.named_like_vendors_rate and not ruled_out:
        return Ambiguity("vendors list rates under such codes, and the values are small")
    if among_prices:
        return PRICES
    if hints_at_a_rate(column.file_name):
        return Ambiguity("the values are small, and the file's name suggests rates")
    if column.moves_less_than_shares and not (column.is_ticker or prices > len(rates)):
        return Ambiguity(
            "the values are small and move less than a share's price, so they may be rates"
        )
    return Guess("prices", "a rate in percent could have such values too")


def kind_warnings(assets: Sequence[Asset]) -> list[str]:
    """Name the assets that were taken for cheap shares, but might be rates."""
    doubted = [asset for asset in assets if asset.doubt]
    if not doubted:
        return []
    names = [asset.name for asset in doubted]
    whole = len(doubted) == len(assets)
    correct, confirm = (_flag(names, kind, whole) for kind in ("rates", "prices"))
    return [
        f"Read as prices, on weak evidence: {listing(names)} ({doubted[0].doubt}). The VaR "
        f"depends on this: pass {correct} to correct it, or {confirm} to confirm it."
    ]
