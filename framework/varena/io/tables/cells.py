"""What one cell's text can mean: a number, a date, or no value."""

# ruff: noqa: RUF001

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

from varena.io.tables.words import fold

EXACT = "\f"
"""Ends a number that a workbook held as a number: its point is a decimal point in any locale."""

_MISSING_MARKS = r"""
    . .. ... - -- --- — ? : $- -% na n/a n.a. n.a n/d n.d. nd nc k.a. s/d nan -nan nat null none
    nil missing holiday <na> \n #na #nv #n/d #n/b #value! #div/0! #ref! #num! #null! #name? #wert!
"""
MISSING = frozenset({"", "no data", "no value available", "bank holiday", *_MISSING_MARKS.split()})
_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    **dict.fromkeys((0xA0, 0x2007, 0x2009, 0x202F, 0x3000), " "),
    **dict.fromkeys((0x2212, 0x2010, 0x2011, 0x2013), "-"),
    **dict.fromkeys((0x200B, 0x200E, 0x200F, 0xFEFF), None),
    0x2019: "'",
}
_SIGN = (
    r"[A-Z]{0,2}\$|[£¥€\u20a0-\u20bf\uffe0-\uffe6%円元원฿]|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|руб\.?"
    r"|USD|EUR|GBP|GBp|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW"
)
_NUMBER = re.compile(
    rf"(?P<minus>[-+]?) ?(?P<before>{_SIGN})? ?(?P<inner>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]{0,400}[\d.,])?)(?P<exponent>[eE][-+]?\d{1,4})?"
    rf" ?(?P<after>{_SIGN})?(?P<trailing>-?)"
)
_GROUPED = r"(\d*|[1-9]\d{{0,2}}(?P<g>[{0}' ])(\d{{2,3}}(?P=g))*\d{{3}})(\{1}\d*)?"
_DIGITS = {".": re.compile(_GROUPED.format(",", ".")), ",": re.compile(_GROUPED.format(".", ","))}


def tidy(text: str) -> str:
    """Strip the text, and make typographic digits, spaces and dashes plain."""
    return (text if text.isascii() else text.translate(_ASCII)).strip()


def is_missing(text: str) -> bool:
    text = tidy(text).lower()
    return text in MISSING or text.startswith(("#n/a", "$$er"))


class Number(NamedTuple):
    """The parts of a number as it was written, before its decimal mark is known."""

    digits: str
    exponent: str
    negative: bool
    sign: str
    """A currency or percent sign."""

    def value(self, decimal: str) -> float | None:
        """Return the number, or None if its marks do not fit this decimal mark."""
        if not _DIGITS[decimal].fullmatch(self.digits):
            return None
        plain = re.sub(f"[^\\d{decimal}]", "", self.digits).replace(",", ".")
        return float("-" * self.negative + plain + self.exponent)


def split_number(text: str) -> Number | None:
    """Split text such as '($1,234.5)' into its parts. Return None if it is no number."""
    text = tidy(text).removeprefix("'")
    if text.startswith('="'):
        text = text[2:].removesuffix('"')
    in_brackets = re.fullmatch(r"([^\d(]*)\(([^()]*)\)(%?)", text) if ")" in text else None
    found = _NUMBER.fullmatch("".join(in_brackets.groups()) if in_brackets else text)
    if not found:
        return None
    signs = found["minus"] + found["inner"] + found["trailing"] + "-" * bool(in_brackets)
    if len(signs) > 1:
        return None
    sign = (found["before"] or "") + (found["after"] or "")
    return Number(found["digits"], found["exponent"] or "", signs == "-", sign)


def is_number(text: str) -> bool:
    number = split_number(text)
    return number is not None and any(form.fullmatch(number.digits) for form in _DIGITS.values())


LOCALES = ("en", "de", "de_AT", "fr", "es", "it", "pt", "nl", "pl", "sv", "da", "nb", "tr", "ru")
"""The languages in which the names of months and weekdays are recognised."""
_GRAMMATICAL_CASES = ("format", "stand-alone")
_FILLERS = {"st", "nd", "rd", "th", "er", "de", "of", "г", *"年月日火水木金土년월일"}
_TIME = re.compile(
    r"(?:T|\b)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([AaPp])\.?[Mm]\b\.?)?"
    r" ?(?P<zone>Z|[A-Z]{2,4}\b)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d{0,2}))?"
)
_COMPACT = re.compile(r"(1[89]\d\d|2[01]\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")
_MONTHLY = re.compile(r"(\d{4})[-/Mm年](\d\d?)月?|(?P<month>\d\d?)[-/](?P<year>\d{4})")
ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


class Date(NamedTuple):
    parts: tuple[int, int, int]
    orders: tuple[str, ...]
    """The orders of day, month and year in which the parts may be meant."""
    seconds: int = 0


def seconds(text: str) -> int | None:
    """Return a cell's time of day in seconds, on the clock of the place where it was written."""
    found = _TIME.search(text)
    if not found:
        return None
    hour = int(found[1]) % 12 + 12 * (found[4] in "Pp") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)


def utc_offset(text: str) -> float:
    """Return the seconds by which a cell's clock is ahead of UTC, or NaN if it does not say."""
    found = _TIME.search(text)
    if found and found["sign"]:
        size = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
        return -size if found["sign"] == "-" else size
    return 0 if found and found["zone"] in ("Z", "UTC", "GMT") else float("nan")


@lru_cache(maxsize=2**15)
def split_date(text: str) -> Date | None:
    """Split a date into three numbers and their possible orders. Return None for other text."""
    if len(text) > 80:
        return None
    text = tidy(text).strip("'=\"")
    time = seconds(text) or 0
    text = _TIME.sub(" ", text).strip(" ,")
    if found := _COMPACT.fullmatch(text):
        return Date((int(found[1]), int(found[2]), int(found[3] or 1)), ("ymd",), time)
    if found := _MONTHLY.fullmatch(text):
        year, month = int(found[1] or found["year"]), int(found[2] or found["month"])
        return Date((year, month, 1), ("ymd",)) if year > 1600 else None
    numbers = re.findall(r"\d+", text)
    widths = [len(number) for number in numbers]
    if not numbers or not text[0].isalnum() or set(widths) - {1, 2, 4} or widths.count(4) > 1:
        return None
    tokens = list(_tokens(text))
    months = [token for token in tokens if isinstance(token, int)]
    if 0 in months:
        return None
    orders: tuple[str, ...]
    if not months and len(numbers) == 3 and widths[1] < 4 and not re.search(r"\d,\d", text):
        first, second, third = map(int, numbers)
        orders = ("ymd",) if widths[0] == 4 or "年" in text else ("dmy", "mdy", "ymd")
        return Date((first, second, third), orders[:2] if widths[2] == 4 else orders, time)
    if months and len(numbers) == 2:
        between = isinstance(tokens[-1], str) and isinstance(tokens[-2], int)
        orders = ("dmy", "ymd") if between and max(widths) < 4 else ("dmy",)
        parts = (int(numbers[0]), months[-1], int(numbers[1]))
        return Date(parts, ("ymd",) if widths[0] == 4 else orders, time)
    if months and (widths == [4] or (widths == [2] and isinstance(tokens[0], int))):
        return Date((1, months[-1], int(numbers[0])), ("dmy",))
    return None


def _tokens(text: str) -> Iterator[str | int]:
    """Yield numbers as text, months as 1 to 12, and 0 for a word that has no place in a date."""
    for digits, word in re.findall(r"(\d+)|([^\W\d_]+)", text):
        token = digits or _month(word)
        if token is not None:
            yield token


@lru_cache(maxsize=2**10)
def _month(word: str) -> int | None:
    """Return the month that a word names or abbreviates; None for a weekday or filler; else 0."""
    start = fold(word)
    month_names, weekday_names = _calendar_names()
    months = {month for name, month in month_names if name.startswith(start)}
    if len(start) >= 3 and len(months) == 1:
        return months.pop()
    weekday = len(start) >= 2 and any(name.startswith(start) for name in weekday_names)
    return None if weekday or word.lower() in _FILLERS else 0


@cache
def _calendar_names() -> tuple[set[tuple[str, int]], set[str]]:
    """Return each name of a month with its number, and the names of the weekdays."""
    from babel.dates import get_day_names, get_month_names  # ISO dates do not need this import.

    months = {("mrz", 3)}  # German Windows writes März so.
    for locale, width, context in product(LOCALES, ("wide", "abbreviated"), _GRAMMATICAL_CASES):
        names = get_month_names(width, context, locale)  # type: ignore[arg-type]
        months |= {(fold(name), month) for month, name in names.items()}
    weekdays = {fold(name) for locale in LOCALES for name in get_day_names(locale=locale).values()}
    return months, weekdays


def is_date(text: str) -> bool:
    return bool(ISO.fullmatch(text) or split_date(text))


def is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def is_date_led_by_digit(text: str) -> bool:
    """Test for a date without looking up the words of headers such as 'CAC 40' as months."""
    return text.lstrip(" '=\"")[:1].isdigit() and is_date(text)
