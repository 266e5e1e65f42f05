"""What headers mean, in the languages that vendors write them in."""

# ruff: noqa: RUF001

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from varena.core.errors import InputError, suggest
from varena.core.runtime import shell


@lru_cache(maxsize=2**15)
def fold(text: str) -> str:
    """Keep only letters and digits, without case or accents, so that names can be compared."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def word_set(text: str) -> frozenset[str]:
    """Return the words of a text, folded."""
    return frozenset(map(fold, text.split()))


DATE = word_set(
    "date dates datetime timestamp time day tradedate tradingdate tradingday observationdate "
    "timeperiod period month caldt datadate dlycaldt asof asofdate opentime gmttime localtime "
    "datum tag zeit handelstag fecha data dato datums päivä päivämäärä tarih tanggal jour séance "
    "дата ημερομηνία 日付 年月日 日期 交易日期 时间 날짜 일자 dt dtyyyymmdd yyyymmdd"
)
FORECAST_ORIGIN = word_set("asof asofdate cob cobdate cutoff origin forecastorigin issued issuedat")
"""Dates that may be the day on which a forecast was made, not the day that it is for."""
COUNTER = word_set("obs observation t n no nr index row id unnamed0 rownames")
COUNT = word_set("number num count counts trades transactions observations anzahl nombre")
CALENDAR = word_set("year month day week weekday dayofweek quarter")
ASSET = word_set(
    "ticker symbol permno asset instrument security isin cusip sedol ric tic tscode code name "
    "stock currency pair series seriesid variable secid gvkey id wkn company fund símbolo "
    "symbole activo titre wertpapier тикер 代码 股票代码 銘柄 銘柄コード コード 종목코드"
)
ADJUSTED = word_set(
    "adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice adjcloseprice "
    "adjustedcloseprice adjustedclosingprice adjprc adjschluss bereinigterschlusskurs "
    "cierreajustado clôtureajustée coursdeclôtureajusté chiusuraaggiustata fechamentoajustado "
    "調整後終値 复权收盘价 수정종가"
)
CLOSE = word_set(
    "close closelast closeprice closingprice closing pxlast prc prccd dlyprc settle settlement "
    "schluss schlusskurs zuletzt clôture fermeture dernier cierre último chiusura fechamento slot "
    "slotkoers laatste zamknięcie ostatnio stängning slutkurs senaste kapanış şimdi закрытие "
    "终值 終値 收盘 收盘价 收盤 收盤價 종가"
)
PRICE = word_set(
    "price last lastprice nav value obsvalue mid kurs letzter preis cours prix precio prezzo "
    "preço koers цена 价格 価格 基準価額"
)
RETURN = word_set(
    "ret return returns logreturn logreturns logret dailyreturn dlyret retx rendement"
)
RANGE = word_set(
    "open high low openprice highprice lowprice openingprice adjopen adjhigh adjlow pxopen pxhigh "
    "pxlow erster eröffnung eröffnungskurs hoch tief tageshoch tagestief ouverture ouv plushaut "
    "plusbas haut bas apertura máximo mínimo massimo minimo abertura máxima mínima hoog laag "
    "otwarcie najwyższy najniższy öppning högsta lägsta açılış yüksek düşük открытие откр макс "
    "мин 始値 高値 安値 开盘 开盘价 最高 最高价 最低 最低价 開盤 시가 고가 저가"
)
VOLUME = word_set(
    "volume vol adjvolume pxvolume tickvol tickvolume totalvolume sharestraded turnover volumen "
    "umsatz stücke volumi wolumen volym hacim объем объём 出来高 成交量 成交额 거래량 openint "
    "openinterest dividends stocksplits capitalgains marketcap"
)
CHANGE = word_set("change chg changepct pctchange pctchg var variation veränderung 涨跌幅 前日比")
VALUES = (ADJUSTED, CLOSE, PRICE, RETURN)
"""The fields that can stand for an asset, best first."""
FIELDS = frozenset().union(*VALUES, RANGE, VOLUME)


def tokens(header: str) -> set[str]:
    """Return a header's words in lower case: 'cleanPnL_1d' has clean, pnl and d."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).lower().replace("_", " ")
    return set(re.findall(r"[^\W\d_]+", re.sub(r"\bp ?[&/] ?l\b", "pl", spaced)))


def halves(header: str) -> list[tuple[str, str]]:
    """List the ways to cut a header such as 'AAPL.Adj Close' in two at a mark or a space."""
    joints = re.finditer(r"[ ._:|/-]+", header)
    return [(header[: joint.start()], header[joint.end() :]) for joint in joints]


def header_key(header: str) -> str:
    """Fold a header without its unit or number: 'Close (USD)' and '4. close' give 'close'."""
    return fold(re.sub(r"^\d\.\s|\s*[(\[].*[)\]]\s*$", "", header))


def find(name: str, known: Collection[str], what: str) -> str:
    """Return the known name that is the same, or the only one that differs in case or marks."""
    if name in known:
        return name
    alike = [other for other in known if fold(other) == fold(name)]
    if len(alike) != 1:
        raise InputError(f"There is no {what} '{name}'. {suggest(name, known)}")
    return alike[0]


def printable(text: str) -> str:
    """Return the text as one line, with no character that a terminal would obey."""
    line = " ".join(unicodedata.normalize("NFC", text).split())
    if line.isprintable():
        return line
    return "".join(filter(str.isprintable, re.sub(r"\x1b\[[\d;]*[a-zA-Z]", "", line))).strip()


def shell_argument(text: str) -> str:
    """Quote text for a command line, in double quotes where safe, since Windows needs those."""
    return shell.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


def quoted(text: str) -> str:
    """Quote a user's text for a message, shortened if it is long."""
    line = printable(text[:400])
    return f"'{line[:57]}...'" if len(line) > 60 else f"'{line}'"
