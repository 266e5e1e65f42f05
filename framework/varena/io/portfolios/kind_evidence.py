"""What a column's name and its values each say about whether it holds prices, returns or rates."""

import re
from functools import cached_property

import numpy as np

from varena.io import traits
from varena.io.portfolios.asset import Asset
from varena.io.tables import words

SAMPLE_DAYS = 250
"""The kind is judged on this many of the oldest values, so that later days cannot change it."""
MAX_RATE = 25
"""Few rates in percent are higher than this."""
MAX_RATE_MOVE = 0.15
"""Few rates in percent change by more than this on an average day."""
MIN_SHARE_MOVE = 0.005
"""Few shares change by less than this fraction of their price on an average day."""
MAX_FX_MOVE = 0.005
"""The median relative daily change of a floating exchange rate is below this."""

TENOR = re.compile(
    r"(?<![\d.])\d{1,3}(?:[.,]\d+)?[ _-]?(?:y|yrs?|years?|m|mo|mth|months?|w|wk|weeks?|j|jahre?"
    r"|ans?|años?|anos?|mois|meses|monate?|年|个月|개월|년)(?![a-z]|\d+(?![\dym]))"
    r"|(?<![a-z\d])(?:y|yr|year|m|month)[ _]?\d{1,3}$|^(?:o/n|overnight|\d{1,3} ?d)$"
)
_RATE_NAME = re.compile(
    r"^(dtb|dgs|ded|dfii|dswp|gs|tb)\d+(ms|mo|wk|yr)?$|^t\d+y\d+[ym]$|^rif[ls]"  # FRED
    r"|^((us|eu|bp|jy|sf|cd|ad)(sw|sa|so|osfr)[a-z]{0,2}|usgg|gdbr|gukg)\d"  # Bloomberg
    r"|^(dff|effr|estr|sonia|saron|corra|tonar|aonia|selic|tiie|swaps?|ois|oas|ytm)$|^sofr|eonia"
    r"|libor|euribor|[thsnwbjr]ibor|fedfunds|jgb\d|tbill|zinssatz|(interest|short|swap)rate"
    r"|bondyield|^[a-z]{0,3}\d\d?(y|yr|years?|mo|months?|wk)$|^\d\d?m$"
)
_RATE_WORDS = words.word_set("rate rates yield yields spread repo taux tasa taxa rendite")
_RATE_QUALIFIERS = words.word_set(
    "bond bonds treasury govt government gilt bund bill note corporate aaa baa credit par zero "
    "maturity curve policy interest repo deposit lending mortgage overnight funds bank discount "
    "cash call free"
)
_BASIS_POINT_WORDS = words.word_set("spread cds bp bps")
_PRICE_WORDS = words.word_set("per fx price prices nav equity etf fund futures adj inc plc corp")
_CURRENCY = (
    "usd|eur|jpy|gbp|chf|cad|aud|nzd|cny|cnh|hkd|sgd|sek|nok|dkk|pln|czk|huf|ron|bgn|try|ils|inr"
    "|krw|myr|thb|brl|mxn|zar|rub|dem|btc"
)
_CURRENCY_PAIR = re.compile(rf"({_CURRENCY})(per|to)?({_CURRENCY})|^dex[a-z]{{4}}$|exchangerate")
_SECURITY_CODE = re.compile(
    r"\b([A-Z]{2}(?=[A-Z]{0,4}\d)[A-Z\d]{9}\d|\d{3}[A-Z\d]{5}\d|[B\d][B-DF-HJ-NP-TV-Z\d]{5}\d)\b"
)
"""An ISIN, a CUSIP or a SEDOL, whose letters and digits mean nothing."""
_VENDOR_CODE = re.compile(r"^\^|=$|(?i: (index|govt|curncy))$")
_CODE_WITH_MATURITY = re.compile(r"[A-Z][A-Z._]{2,}(2|5|7|10|15|20|30)")


def _words_of(name: str) -> set[str]:
    return words.tokens(re.sub(r"(?i)(high|dividend)[ _-]?yield", " ", name))


def names_a_rate(name: str) -> bool:
    """Whether a name can only be that of a rate, as DGS10, 'Bund yield' and 'Rate (%)' are."""
    tokens = _words_of(name)
    if any(_RATE_NAME.search(words.fold(text)) for text in (name, *tokens)):
        return True
    qualified = "%" in name or bool(tokens & _RATE_QUALIFIERS)
    return tokens in ({"yield"}, {"yields"}) or (qualified and bool(tokens & _RATE_WORDS))


def hints_at_a_rate(name: str) -> bool:
    """Whether a name has a word for rates, as the share 'Atlantica Yield' and 'fx rate' do too."""
    return bool(_words_of(name) & _RATE_WORDS) or "%" in name


class KindEvidence:
    """The evidence on one column. ``given`` is the kind that the user stated, if any."""

    def __init__(self, asset: Asset, given: str | None) -> None:
        self.asset, self.given = asset, given
        rows = np.flatnonzero(~np.isnan(asset.values))
        rows = rows[np.argmax(asset.values[rows] != 0) if len(rows) else 0 :][:SAMPLE_DAYS]
        self.dates, self.values = asset.dates[rows], asset.values[rows]
        self.median = float(np.median(self.values)) if len(rows) else np.inf
        self.small = abs(self.median) < MAX_RATE
        plain = _SECURITY_CODE.sub("", asset.name)
        self.name = plain.casefold()
        self.is_ticker = plain != asset.name or re.fullmatch("[A-Z]{1,5}", plain) is not None
        self.file_name = asset.source.rpartition(".")[0]

        names = (plain, _SECURITY_CODE.sub("", asset.header))
        tokens = words.tokens(" ".join(names))
        self.named_pair = bool(_CURRENCY_PAIR.search(words.fold(plain)))
        self.named_rate = any(map(names_a_rate, names)) and not self.named_pair
        self.hints_at_rate = any(map(hints_at_a_rate, names))
        self.named_returns = bool(tokens & words.RETURN)
        self.named_basis_points = bool(tokens & _BASIS_POINT_WORDS)
        self.has_tenor = bool(TENOR.search(self.name))
        self.named_currency = any(re.fullmatch(_CURRENCY, token) for token in tokens)
        self.named_price = self.named_pair or bool(words.tokens(asset.name) & _PRICE_WORDS)

    @cached_property
    def named_like_vendors_rate(self) -> bool:
        """Whether it is a code such as ^TNX or XYZ10, with a rate's decimals in the latter case."""
        ends_in_maturity = _CODE_WITH_MATURITY.fullmatch(self.asset.name) and 3 <= self.decimals < 6
        return bool(ends_in_maturity or _VENDOR_CODE.search(self.asset.name))

    @cached_property
    def persistent(self) -> bool:
        """Whether it stays on one side of its median for many days, as a level does."""
        return len(self.values) >= 30 and traits.crossing_rate(self.values - self.median) < 0.2

    @cached_property
    def swings(self) -> bool:
        return traits.swings_around_zero(self.values)

    @cached_property
    def often_negative(self) -> bool:
        return bool(np.mean(self.values < 0) > 0.05)

    @cached_property
    def mean_change(self) -> float:
        """The mean absolute change from one value to the next."""
        return float(np.abs(np.diff(self.values)).mean()) if len(self.values) > 1 else 0.0

    @cached_property
    def decimals(self) -> int:
        """The decimals in use, up to 6. The noise of single precision does not count."""
        exact = (np.allclose(self.values.round(n), self.values, 2e-7, 0) for n in range(6))
        return next((n for n, is_exact in enumerate(exact) if is_exact), 6)

    @cached_property
    def outgrows_rates(self) -> bool:
        """This looks at later days, so it may spare a warning or a refusal, but change no kind."""
        return bool((self.asset.values > 2 * MAX_RATE).any())

    @property
    def steps_like_policy_rate(self) -> bool:
        steps = np.diff(self.values).round(6)
        moves = steps[steps != 0]
        return 3 <= len(moves) < 0.7 * len(steps) and not (moves % 0.25).any()

    @property
    def moves_more_than_rates(self) -> bool:
        return self.mean_change > MAX_RATE_MOVE

    @property
    def moves_like_adjusted_share(self) -> bool:
        """The few rates that move so much are not quoted to as many decimals as adjusted prices."""
        return self.moves_more_than_rates and self.decimals > 3

    @property
    def moves_less_than_shares(self) -> bool:
        return len(self.values) >= 60 and self.mean_change < MIN_SHARE_MOVE * self.median

    @cached_property
    def quoted_like_fx(self) -> bool:
        """Money-market rates have many decimals too, but rest for days or drift one way."""
        steps = np.diff(self.values)
        if self.decimals < 4 or not len(steps):
            return False
        if np.median(np.abs(steps)) > MAX_FX_MOVE * self.median:
            return False
        drifts = traits.autocorrelation(np.sign(steps)) > 3 / np.sqrt(len(steps))
        return bool(np.mean(steps == 0) < 0.15 and not drifts)

    def comovement(self, other: "KindEvidence") -> float:
        """Return the correlation of the two columns' changes on their first days in common."""
        start = max(self.dates[0], other.dates[0])
        (own_dates, own), (their_dates, theirs) = (c.asset.observed(start) for c in (self, other))
        _, i, j = np.intersect1d(own_dates[:SAMPLE_DAYS], their_dates[:SAMPLE_DAYS], True, True)
        return traits.correlation(np.diff(own[i]), np.diff(theirs[j])) if len(i) > 10 else 0.0

    def resembles(self, rate: "KindEvidence") -> bool:
        """Whether its level and the size of its moves are about those of a rate."""
        moves_alike = rate.mean_change / 3 <= self.mean_change <= 3 * rate.mean_change
        return moves_alike and abs(self.median - rate.median) < 5
