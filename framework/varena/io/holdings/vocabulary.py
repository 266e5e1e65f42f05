"""What the words in a file of holdings suggest. The numbers have to bear them out.

A header suggests a role if it holds one of the role's nouns, and every other word in it only says
that the figure is the current one. So 'Shares Held' and 'Current Value' are known, while 'Cost
Price' and 'Prior Quantity' are not.
"""

import re
from functools import cache, lru_cache

from varena.io.tables import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CURRENT = _set(
    "current cur latest last close closing end ending market mkt mark total net held holding "
    "holdings position pos of in no number local base security per"
)
_NOUNS = {
    "quantity": _set("quantity qty shares units contracts"),
    "notional": _set("notional"),
    "value": _set("value val exposure mv marketvalue mktvalue positionvalue"),
    "price": _set("price px ltp"),
    "multiplier": _set("multiplier mult contractsize pointvalue"),
    "currency": _set("currency ccy crncy"),
}
_ALSO = {
    "quantity": _set("par share"),
    "notional": _set("value exposure amount"),
    "price": _set("share unit trade"),
    "multiplier": _set("contract"),
    "currency": _set("code"),
}
_SYMBOLS = ("asset", "ticker", "symbol", "permno")
_STATEMENT_DATE = _set(
    "as of at asof asofdate valuation report reporting statement position positions holdings "
    "portfolio cob snapshot positiondate reportdate"
)
_ANY_DATE = _set("business effective period")
_HELD = _set("held holding holdings position positions balance")
_PLAIN_DATE = _set("date datum fecha obs day time datetime timestamp")
_TRADE_DATE = _set(
    "trade trades traded tradedate transaction transactions execution executed order orders run "
    "activity settlement settle"
)
_LOT_DATE = _TRADE_DATE | _set(
    "purchase purchased acquired acquisition open opened buy bought entry"
)
_TERM_DATE = _set(
    "exp expiry expiration expires maturity ex dividend div pay earnings accrual issue coupon"
)
_TYPE = _set("type class category kind sectype assetclass")
_SIDE = _set("side direction action type transaction longshort buysell ls bs position trans")
OWNERS = _set(
    "account acct portfolio desk owner client customer investor fund book trader strategy entity "
    "manager sleeve user holder subaccount"
)
_DESCRIPTION = _set(
    "name description desc sector industry type class category country location exchange region "
    "rating ratings status code isin cusip sedol figi identifier ticker symbol term style notes "
    "note comment comments company issuer product market coupon weight duration"
)
_LONG, _SHORT = _set("long l"), _set("short s")
_BUY = _set("buy b bto btc bought bot purchase cover reinvest reinvestment")
_SELL = _set("sell stc sto sold sld sale")
_AROUND_SIDE = _set("you to open close market limit stop position positions shares")
_CASH = _set("cash csh liquidity deposit deposits sweep dollar dollars euro pending")
_AROUND_CASH = _set(
    "and or us balance balances investment investments equivalents equivalent fund funds account "
    "activity other net ftx bank settled unsettled available usd"
)
_TOTAL = _set("total totals subtotal grandtotal summe gesamt totaal totale totalt")
_MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "₹": "INR"}

WITH_MINOR_UNITS = frozenset(_MINOR_UNITS.values())
ASSET_CLASSES = _set(
    "equity equities stock stocks etf etfs funds bond bonds fixed income futures options cash "
    "commodities securities"
)
FUTURES = _set("future futures fut")
UNFUNDED = FUTURES | _set("forward forwards fwd cfd cfds difference swap swaps trs")
BONDS = _set("bond bonds bill bills gilt gilts debenture debentures fixed")
BOND_TYPES = BONDS | _set("note notes treasury treasuries govt government corporate sovereign")
"""The added words mean a bond only in a column of types. Elsewhere they may name a desk."""
FUNDS = _set("etf etfs fund funds")
PAID_IN_FULL = BOND_TYPES | FUNDS | _set("stock stocks stk share shares equity equities")
OPTIONS = _set("put puts call calls option options opt warrant warrants")
NOT_FILLED = _set("cancelled canceled rejected expired failed")
INSTRUMENT_WORDS = (UNFUNDED | PAID_IN_FULL | OPTIONS | NOT_FILLED) | _set(
    "and or on for index commodity currency fx interest rate corp municipal convertible income "
    "contract contracts long short order listed"
)
"""The words of which a cell consists that says what kind of instrument or order its row is."""
DEBT = _set(
    "loan loans overdraft debit dr payable payables pay borrowed borrowing borrowings liability "
    "liabilities owed"
)
CONSOLIDATED = _TOTAL | _set("all consolidated combined aggregate aggregated")
CHARGES = _set("fee fees commission commissions comm proceeds brokerage")
NOT_NAMES = _set("yes no y n true false lot summary")
LONG, SHORT, BUY, SELL = "long", "short", "buy", "sell"


@lru_cache(maxsize=2**12)
def role_of(header: str) -> str | None:
    """The role that a header suggests for a column of amounts or currencies, if any."""
    if "%" in header or "000" in header:
        return None
    if words.header_key(header) in _NOUNS["multiplier"]:
        return "multiplier"
    said = {word for word in words.tokens(header) if not _is_code(word.upper())}
    for role, nouns in _NOUNS.items():
        if said & nouns and said <= nouns | _CURRENT | _ALSO.get(role, frozenset()):
            return role
    return "price" if said in ({"last"}, {"close"}, {"mark"}) else None


def asset_rank(header: str) -> int:
    """2 for a header such as 'Ticker', 1 for one such as 'Name' or 'ISIN', and 0 for any other."""
    said = words.tokens(header)
    if words.header_key(header) in _SYMBOLS or (
        said & set(_SYMBOLS[1:]) and "underlying" not in said
    ):
        return 2
    return int(
        words.header_key(header) in (words.ASSET | {"description", "holding"}) - {"currency"}
    )


def date_meaning(header: str) -> str | None:
    """``statement``, ``plain``, ``lot`` (a purchase or trade), ``term`` (an expiry), or None."""
    said = words.tokens(header)
    if said <= _PLAIN_DATE | _ANY_DATE:
        return "plain"
    if said <= _PLAIN_DATE | _ANY_DATE | _STATEMENT_DATE:
        return "statement"
    return "term" if said & _TERM_DATE else "lot" if said & _LOT_DATE else None


def titles_a_statement(heading: str) -> bool:
    """As in 'Positions as of 30 June 2025', but not 'Trades as of' or a bare date."""
    said = words.tokens(heading)
    return bool(said & (_STATEMENT_DATE - {"of", "at"})) and not mentions_trades(heading)


def mentions_trades(text: str) -> bool:
    return bool(words.tokens(text) & _TRADE_DATE)


def says_held(header: str) -> bool:
    """As in 'Shares Held' or 'Position', but not 'Position Change'."""
    said = words.tokens(header)
    return bool(said & _HELD) and (said <= _HELD or role_of(header) is not None)


def is_header_word(text: str) -> bool:
    return bool(role_of(text) or asset_rank(text) or words.header_key(text) in _PLAIN_DATE)


def names_a_side(header: str) -> bool:
    return bool(words.tokens(header) & _SIDE) or words.fold(header) in _SIDE


def names_an_owner(text: str) -> bool:
    said = words.tokens(text)
    return bool(said & OWNERS) and said <= OWNERS | _set("name number no nr id code alias sub")


def names_a_type(header: str) -> bool:
    """As in 'Security Type' or 'Asset Class', but not 'Account Type'."""
    said = words.tokens(header)
    return bool(said & _TYPE) and not said & OWNERS


def describes_a_contract(text: str) -> bool:
    """As in 'EMINI FUT MAR23' or 'Crude Future Jun 23', but not 'Future plc' or 'Futures Fund'."""
    said = words.tokens(text)
    is_dated = bool(said & {"future", "forward"} and re.search(r"\d", text))
    return (is_dated or bool(said & _set("futures fut fwd cfd"))) and not said & FUNDS


def describes_an_option(text: str) -> bool:
    """As in 'PUT APPLE INC $120 EXP 01/20/23', but not 'Covered Call ETF' or 'Option Care Inc'."""
    said = words.tokens(text)
    return bool(said & {"put", "call"} and re.search(r"\d", text)) and not said & (FUNDS | BONDS)


def mentions_short(text: str) -> bool:
    """As in 'Securities Sold Short' or 'Shorts', but not 'Short-Term' or 'Long/Short Equity'."""
    said = words.tokens(text)
    other_senses = FUNDS | _set("term duration maturity dated long bond bonds government interest")
    if "sold" in said:
        return bool(said & {"short", "purchased"})
    return bool(said & _set("short shorts liability liabilities")) and not said & other_senses


def is_only_a_side(header: str) -> bool:
    """A header such as 'Side', 'L/S' or 'Is Short', which can hardly mean anything else."""
    sides = _set("side direction action longshort buysell ls bs short isshort shortflag transcode")
    return words.fold(header) in sides or {"long", "short"} <= words.tokens(header)


def names_weights(header: str) -> bool:
    """As in 'Weight (%)' or '% of NAV', but not 'Active Weight'."""
    said, nouns = words.tokens(header), _set("weight wgt nav")
    return bool(said & nouns) and said <= nouns | _CURRENT | _set("portfolio fund pct percent")


def names_traded_quantities(header: str) -> bool:
    said, traded = words.tokens(header), _set("filled fill executed exec trade traded target new")
    return bool(said & traded and said & _NOUNS["quantity"])


def names_short_amounts(header: str) -> bool:
    """As in 'Short Qty' or 'Sold', but not 'Short-Term Gain' or 'Long/Short Quantity'."""
    said, short = words.tokens(header), _set("short shorts sold sell sells")
    amounts = _NOUNS["quantity"] | _NOUNS["value"] | _CURRENT | _set("amount notional")
    return bool(said & short) and said <= short | amounts


def says_pence(header: str) -> bool:
    """As in 'Price (GBX)', 'Price (p)' or 'Price in pence'."""
    return bool(re.search(r"\b(GB[Xxp]|[Pp]ence)\b|\(p\)", header.replace("_", " ")))


def is_descriptive(header: str) -> bool:
    return bool(words.tokens(header) & _DESCRIPTION)


def side_of(text: str) -> str | None:
    """``LONG``, ``SHORT``, ``BUY`` or ``SELL``, if the cell says one of them and little else."""
    said = words.tokens(text)
    if text.lower().startswith(("you bought", "you sold")):
        said &= {"bought", "sold"}
    elif re.search(r"\d", text):
        return None
    if not said <= _LONG | _SHORT | _BUY | _SELL | _AROUND_SIDE:
        return None
    sides = ((BUY, _BUY), (SELL, _SELL), (LONG, _LONG), (SHORT, _SHORT))
    return next((side for side, names in sides if said & names), None)


def mentions_cash(text: str) -> bool:
    return bool(words.tokens(text) & _CASH) or "moneymarket" in words.fold(text)


def means_cash(text: str) -> bool:
    """Whether the cell says cash and nothing else, unlike 'Cash Converters Ltd'."""
    said = {word for word in words.tokens(text) if not _is_code(word.upper())}
    return "moneymarket" in words.fold(text) or bool(said & _CASH and said <= _CASH | _AROUND_CASH)


def means_total(text: str) -> bool:
    """As in 'Total', 'Account Total' or 'Total equities', but not 'Vanguard Total Market'."""
    said = re.findall(r"[^\W\d_]+", text.lower())
    return bool(said) and bool({said[0], said[-1], words.fold(text)} & _TOTAL)


def is_only_total(text: str) -> bool:
    """A total's label that no share's name would be, as 'Total' and 'Total equities' are."""
    said = words.tokens(text)
    return bool(said & _TOTAL) and said <= _TOTAL | ASSET_CLASSES | OWNERS | _CURRENT | _set(
        "grand sub"
    )


def currency_of(text: str) -> str | None:
    """The ISO code of a cell that names a currency, or a hundredth of one such as GBp."""
    code = _MINOR_UNITS.get(text) or _SIGNS.get(text) or text.upper()
    return code if _is_code(code) and text != "KWd" else None  # That is a thousandth.


def is_minor_unit(text: str) -> bool:
    """Bloomberg marks a price in hundredths by a small last letter, as in ZAr or USd."""
    is_marked = bool(re.fullmatch("[A-Z]{2}[a-z]", text)) and currency_of(text) is not None
    return is_marked or text in _MINOR_UNITS


def _is_code(text: str) -> bool:
    return len(text) == 3 and text in _currency_codes()


@cache
def _currency_codes() -> frozenset[str]:
    """Those in use since 1999, with the offshore yuan."""
    from babel.core import get_global

    histories = get_global("territory_currencies").values()
    used = (
        code for history in histories for code, _, end, _ in history if not end or end > (1999,)
    )
    return frozenset({*used, "CNH"}) - {"ALL", "TOP", "XXX"}
