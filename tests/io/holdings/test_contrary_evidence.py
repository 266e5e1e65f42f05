"""A column, a heading or a title that speaks against the reading stops the run."""

import pytest

from books import PRICES as STOCKS
from books import read
from varena import InputError

PRICES = STOCKS[["A", "B", "C"]] / STOCKS.iloc[-1, :3] * [120, 40, 98.5]
CONTRARY = {
    "a heading of short sales": (
        "Symbol,Quantity,Price\nCommon Stocks,,\nA,100,120\nSecurities Sold Short,,\nB,50,40\n",
        "marked 'Securities Sold Short'",
    ),
    "a type that says short": ("Symbol,Class,Quantity\nA,Equity,100\nB,Equity Short,50\n", "minus"),
    "a flag": ("Symbol,Quantity,Short\nA,100,N\nB,50,Y\n", "what 'Y' means"),
    "unknown sides": ("Symbol,Side,Quantity\nA,Kauf,100\nB,Verkauf,50\n", "does not know what"),
    "a signed exposure": (
        "Symbol,Quantity,Value,Delta\nA,100,12000,12000\nB,50,2000,-2000\n",
        "Delta",
    ),
    "a negative weight": ("Symbol,Quantity,Weight (%)\nA,100,120\nB,50,-20\n", "is negative"),
    "a partial fill": ("Symbol,Quantity,Filled Qty\nA,107,107\nB,53,21\n", "may each hold"),
    "an open order": ("Symbol,Quantity,Status\nA,100,Filled\nB,50,Open\n", "row 3, is an order"),
    "thousands": ("Symbol,Shares (000),Price,Value ($000)\nA,100,120,12000\n", "in thousands"),
    "thousands in the title": ("Holdings (USD thousands)\nSymbol,Value\nA,120\nB,7\n", "its title"),
    "a consolidated account": (
        "Account,Symbol,Quantity\nX1,A,100\nX2,B,50\nAll Accounts,A,100\nAll Accounts,B,50\n",
        "would count them twice",
    ),
    "a benchmark that holds more assets": (
        "Symbol,Pos (Port),Pos (Bmrk),Val (Port),Val (Bmrk)\nA,100,70,12000,8400\n"
        "B,50,90,2000,3600\nC,,10,,985\n",
        "may each hold",
    ),
    "a price that lags": (
        "Symbol,Quantity,As Of\nA,100,2020-08-10\nB,50,2020-08-07\n",
        "dates of their last prices",
    ),
}
HARMLESS = {
    "a short-term holding": "Symbol,Quantity,Term\nA,100,Short Term\nB,50,Long Term\n",
    "an inverse fund": "Symbol,Name,Quantity\nA,Apple,100\nB,ProShares Short QQQ,50\n",
    "a loss or an underweight": "Symbol,Quantity,Gain,Active Weight\nA,100,-70,-1.5\nB,50,31,1.5\n",
    "open positions": "Symbol,Quantity,Status\nA,100,Open\nB,50,Open\n",
    "a flag that is never set": "Symbol,Quantity,Short\nA,100,N\nB,50,N\n",
    "an index in the title": "Russell 2000 holdings\nSymbol,Value\nA,12000\nB,2000\n",
    "accounts A and B": "Account,Symbol,Quantity\nA,A,100\nB,B,50\n",
}


@pytest.mark.parametrize("name", CONTRARY)
def test_contrary_evidence_stops_the_run(name, file):
    text, cause = CONTRARY[name]
    with pytest.raises(InputError, match=cause):
        read(file(text), PRICES)


@pytest.mark.parametrize("name", HARMLESS)
def test_similar_words_in_another_sense_do_not(name, file):
    book = read(file(HARMLESS[name]), PRICES).panels[-1].portfolios[0]
    assert book.values == pytest.approx([12_000, 2_000])
