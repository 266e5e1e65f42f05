"""Prices, returns or rates: decided from a column's name, its values and its neighbours.

A yield of 4% that moves 5 basis points gives a change of 0.05 as a rate and 1.25 as a price, so a
guess on weak evidence comes with its reason, for a warning.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varena.contracts.plugin import Array
from varena.data.portfolios.asset import Asset
from varena.data.reading import words
from varena.data.traits import correlation, crossing_rate, swings_around_zero
from varena.prose import listing

SAMPLE_DAYS = 250
"""The kind is judged on this many oldest values, so that later days cannot change it."""
MAX_RATE = 25
"""Few rates in percent are higher."""
MAX_FX_MOVE = 0.005
"""The median relative daily change of a floating exchange rate is below this."""

_TENOR = re.compile(
    r"(?<![\d.])\d{1,3}(?:[.,]\d+)?[ _-]?(?:y|yrs?|years?|m|mo|mth|months?|w|wk|weeks?|j|jahre?"
    r"|ans?|años?|anos?|mois|meses|monate?|年|个月|개월|년)(?![a-z])"
    r"|(?<![a-z])(?:y|yr|year|m|month)[ _]?\d{1,3}$|^(?:o/n|overnight|\d{1,3} ?d)$"
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_CURRENCY = (
    "usd|eur|jpy|gbp|chf|cad|aud|nzd|cny|cnh|hkd|sgd|sek|nok|dkk|pln|czk|huf|ron|bgn|try|ils|inr"
    "|krw|myr|thb|brl|mxn|zar|rub|dem|btc"
)
_PAIR = re.compile(rf"({_CURRENCY})(per|to)?({_CURRENCY})|^dex[a-z]{{4}}$|exchangerate")
_PRICE_WORDS = {"per", "fx", "price", "prices", "nav", "equity", "etf", "fund", "futures", "adj"}
_RATE_WORDS = {"rate", "rates", "spread", "oas", "swap", "ois", "repo", "taux", "tasa", "taxa"}


@dataclass(frozen=True)
class Guess:
    kind: str
    doubt: str = ""
    """Why it may be wrong; empty if the evidence is strong."""


class _Evidence:
    """What one column's name and oldest values say."""

    def __init__(self, asset: Asset, given: str | None) -> None:
        self.asset, self.given = asset, given
        rows = np.flatnonzero(~np.isnan(asset.values))
        rows = rows[np.argmax(asset.values[rows] != 0) if len(rows) else 0 :][:SAMPLE_DAYS]
        self.dates, self.values = asset.dates[rows], asset.values[rows]
        self.median = float(np.median(self.values)) if len(rows) else np.inf
        self.small = abs(self.median) < MAX_RATE
        self.name = asset.name.casefold()
        self.tokens = words.tokens(f"{asset.name} {asset.header}")
        self.named_rate = any(map(words.names_a_rate, (asset.name, asset.header, *self.tokens)))
        self.named_pair = bool(_PAIR.search(words.fold(asset.name)))
        self.has_tenor = bool(_TENOR.search(self.name))

    @cached_property
    def named_price(self) -> bool:
        currency = any(re.fullmatch(_CURRENCY, token) for token in self.tokens)
        said = words.tokens(self.asset.name) & _PRICE_WORDS
        return self.named_pair or bool(said) or (currency and not self.has_tenor)

    @cached_property
    def persistent(self) -> bool:
        return len(self.values) >= 30 and crossing_rate(self.values - self.median) < 0.2

    @cached_property
    def swings(self) -> bool:
        return swings_around_zero(self.values)

    @cached_property
    def move(self) -> float:
        """The mean absolute change."""
        return float(np.abs(np.diff(self.values)).mean()) if len(self.values) > 1 else 0.0

    @cached_property
    def decimals(self) -> int:
        """Up to 6; the noise of single precision does not count."""
        rounds = (np.allclose(self.values.round(n), self.values, 2e-7, 0) for n in range(6))
        return next((n for n, exact in enumerate(rounds) if exact), 6)

    @cached_property
    def outgrows_rates(self) -> bool:
        """This looks at later days, so it may only spare a warning."""
        return bool((self.asset.values > 2 * MAX_RATE).any())

    @property
    def steps_like_policy_rate(self) -> bool:
        steps = np.diff(self.values).round(6)
        moves = steps[steps != 0]
        return 3 <= len(moves) < 0.7 * len(steps) and not (moves % 0.25).any()

    @property
    def quoted_like_fx(self) -> bool:
        """Money-market rates have many decimals too, but rest for days or drift one way."""
        steps = np.diff(self.values)
        if (
            self.decimals < 4
            or not len(steps)
            or np.median(np.abs(steps)) > MAX_FX_MOVE * self.median
        ):
            return False
        drifts = correlation(np.sign(steps[1:]), np.sign(steps[:-1])) > 3 / np.sqrt(len(steps))
        return bool(np.mean(steps == 0) < 0.15 and not drifts)


def guess_kinds(assets: Sequence[Asset], given: Mapping[str, str]) -> dict[str, Guess | str]:
    """Each asset's kind, or the reason for refusing to guess. ``given`` are the user's."""
    columns = [_Evidence(asset, given.get(asset.name)) for asset in assets]
    guesses = {column.asset.name: _alone(column) for column in columns}
    for curve in _curves(columns):
        if guess := _curve_kind(curve, guesses):
            guesses |= {column.asset.name: guess for column in curve if not column.given}
    rates = [c for c in columns if c.small and _is(guesses[c.asset.name], "rates")]
    prices = sum(guesses[c.asset.name] == Guess("prices") or c.outgrows_rates for c in columns)
    return {
        column.asset.name: guesses[column.asset.name] or _by_neighbours(column, rates, prices)
        for column in columns
    }


def _is(guess: Guess | str | None, kind: str) -> bool:
    return isinstance(guess, Guess) and guess.kind == kind


def _alone(column: _Evidence) -> Guess | str | None:
    """None for small positive levels under a name that does not tell."""
    asset, values = column.asset, column.values
    if kind := column.given or asset.kind:
        return Guess(kind)
    if not len(values):
        return Guess("prices")
    if column.swings and not (column.persistent and (column.named_rate or column.has_tenor)):
        return Guess("returns")
    if (
        len(values) >= 60
        and abs(column.median - 1) < 0.005
        and crossing_rate(values - column.median) > 0.4
    ):
        return (
            f"{asset.source}: '{asset.name}' jumps around 1, as gross returns do. Subtract 1 and "
            "pass --kind returns, or pass --kind prices if they are prices."
        )
    if column.tokens & words.RETURN and not column.named_rate:
        if abs(column.median) < 0.5:
            return Guess("returns")
        if words.meaning(asset.header or asset.name) in words.RETURN:
            return Guess("prices", "named as returns, but of the size of an index")
    if words.fold(asset.name) == "3m" and column.small:
        return (
            f"{asset.source}: '{asset.name}' may be a three-month rate or the company. "
            f"Pass --kinds {asset.name}=rates or --kinds {asset.name}=prices."
        )
    if asset.percent or (column.named_rate and column.small and not column.named_pair):
        return Guess("rates")
    if column.named_rate and not column.named_pair:
        return Guess("prices", f"named like rates, but above {MAX_RATE}")
    if not column.small:
        in_basis_points = column.tokens & {"spread", "oas", "cds", "bp", "bps", "swap"}
        return Guess("prices", "named like spreads" if in_basis_points else "")
    if column.named_pair or asset.traded:
        return Guess("prices")
    if column.has_tenor and not column.named_price:
        return Guess("rates", "small values under the name of a maturity")
    if column.steps_like_policy_rate:
        return Guess("rates", "it moves in quarter points, as a policy rate does")
    if np.mean(values < 0) > 0.05:
        return Guess("rates", "small values, some of them negative")
    return None


def _curves(columns: list[_Evidence]) -> list[list[_Evidence]]:
    """Groups of columns whose names differ only in a maturity."""
    groups = defaultdict(list)
    for column in columns:
        stem = _NUMBER.sub("#", _TENOR.sub("#", column.name))
        if "#" in stem and len(column.values) and not column.named_pair:
            groups[stem].append(column)
    return [group for group in groups.values() if len(group) > 1]


def _curve_kind(curve: list[_Evidence], guesses: Mapping[str, Guess | str | None]) -> Guess | None:
    """The kind of a whole yield curve; None if the columns are none."""
    levels = [c for c in curve if not _is(guesses[c.asset.name], "returns")]
    if 2 * len(levels) < len(curve) or any(column.asset.traded for column in curve):
        return None
    tenors = all(column.has_tenor for column in curve)
    highest = max(abs(column.median) for column in curve)
    if not any(column.small for column in levels) or highest > 3 * MAX_RATE:
        if tenors and any(column.given == "rates" for column in curve):
            return Guess("rates")
        if tenors and len(levels) == len(curve):
            return Guess("prices", f"named like a yield curve, but above {MAX_RATE}")
        return None
    if any(guesses[column.asset.name] == Guess("rates") for column in curve):
        return Guess("rates") if tenors or _move_together(levels) else None
    if any(column.named_price or column.given for column in curve):
        return None
    if tenors:
        return Guess("rates")
    numbers = sorted(float(n) for column in curve for n in _NUMBER.findall(column.name)[-1:])
    counted = np.array_equal(np.diff(numbers), np.ones(len(numbers) - 1))
    if len(curve) < 3 or max(numbers) > 600 or not _move_together(levels):
        return None
    if not counted or _file_names_rates(curve[0].asset, _RATE_WORDS):
        return Guess("rates", "numbered like the maturities of a yield curve")
    if any(column.outgrows_rates for column in curve):
        return None
    return Guess("prices", "small values that move together, as those of a yield curve do")


def _file_names_rates(asset: Asset, hints: Set[str] = frozenset()) -> bool:
    stem = asset.source.rpartition(".")[0]
    return words.names_a_rate(stem) or bool(words.tokens(stem) & hints)


def _move_together(curve: list[_Evidence]) -> bool:
    return any(_comovement(curve[n], curve[n + 1]) > 0.5 for n in range(len(curve) - 1))


def _comovement(first: _Evidence, second: _Evidence) -> float:
    """The correlation of their changes."""
    _, one, other = np.intersect1d(first.dates, second.dates, True, True)
    changes: list[Array] = [np.diff(first.values[one]), np.diff(second.values[other])]
    return correlation(*changes) if len(one) > 10 else 0.0


def _by_neighbours(column: _Evidence, rates: list[_Evidence], prices: int) -> Guess:
    """For small positive levels, which a rate, a currency and a cheap share all have."""
    asset = column.asset
    hinted = bool(column.tokens & _RATE_WORDS) or "%" in column.name
    if column.named_price:
        return Guess("prices", "named like both a rate and a price" if hinted and rates else "")
    for rate in rates[:50]:
        alike = column.decimals == rate.decimals and rate.move / 3 <= column.move <= 3 * rate.move
        if _comovement(column, rate) > 0.6 or (alike and abs(column.median - rate.median) < 5):
            return Guess("rates", f"values like those of the rate '{rate.asset.name}'")
    if _file_names_rates(asset):
        return Guess("rates", "small values in a file that is named for rates")
    if hinted:
        kind = "prices" if column.quoted_like_fx else "rates"
        return Guess(kind, "the name fits an interest rate and an exchange rate alike")
    among_prices = prices >= 10 or (prices > len(rates) and len(asset.name) <= 5)
    if asset.name.startswith("^") or column.name.endswith((" index", " govt")):
        among_prices = False  # Vendors list yields so, and an index of prices is seldom this low.
    if among_prices or column.outgrows_rates or (column.quoted_like_fx and not rates):
        return Guess("prices")
    return Guess("prices", "values that a rate in percent could have too")


def kind_warnings(assets: Sequence[Asset]) -> list[str]:
    groups = defaultdict(list)
    for asset in assets:
        if asset.doubt:
            groups[asset.kind, asset.doubt].append(asset.name)
    messages = []
    for (kind, doubt), names in groups.items():
        other = "returns" if "as returns" in doubt else "rates" if kind == "prices" else "prices"
        correct, confirm = (
            f"--kind {choice}"
            if len(names) == len(assets)
            else f"--kinds {words.argument(','.join(f'{name}={choice}' for name in names[:6]))}"
            for choice in (other, kind)
        )
        messages.append(
            f"Taken for {kind} on weak evidence: {listing(names)} ({doubt}). The VaR depends on "
            f"this: pass {correct} to correct it, or {confirm} to confirm it."
        )
    return messages
