"""Every row and column of a holdings file is accounted for. The files imitate exports."""

import re
import shlex

import pandas as pd
import pytest

from books import PRICES as STOCKS
from books import read
from varena import InputError

PRICES = (STOCKS[["A", "B", "C"]] / STOCKS.iloc[-1, :3] * [120, 40, 98.5]).round(6)
"""They end on Monday 2020-08-10, at 120, 40 and 98.5."""
BOOK = {"A": 12_000, "B": -2_000}


def values(dataset, portfolio=-1):
    panel = dataset.panels[portfolio]
    return {a: v for a, v in zip(panel.assets, panel.portfolios[0].values, strict=True) if v}


SAME_BOOK = {
    "plain": "asset,quantity\nA,100\nB,-50\n",
    "other case": "Name;Ticker;Qty\nAlpha;a;100\nBeta;b;-50\n",
    "sides": "Symbol,L/S,Shares Held\nA,Long,100\nB,SHORT,50\nCash,,1000\n",
    "sides as headings": "asset,quantity\nLong positions,\nA,100\nShort positions,\nB,50\n",
    "multiplier": "asset,quantity,multiplier\nA,2,50\nB,-50,\nZ,0,\nTotal,,\n",
    "dated lots": "asset,qty,trade date\nA,60,2019-02-01\nB,(50),2019-03-01\nA,40,2019-04-01\n",
    "expiry": "asset,quantity,multiplier,expiry,ccy\nA,100,,,USD\nB,-5,10,2031-01-01,usd\n",
    "a value last": "asset,quantity,value\nA,100,\nB,,-2000\n",
    "a value first": "asset,quantity,value\nB,,-2000\nA,100,\n",
    "unknown headers": "Naam;Aantal;Koers;Waarde\nA;100;120,00;12.000,00\nB;-50;40,00;-2.000,00\n",
    "a fund": (
        'Example Fund\nHoldings as of,"Aug 10, 2020"\nShares Outstanding,"1,000.00"\nStock,"-"\n\n'
        "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price\n"
        'A,ALPHA,Energy,Equity,"12,000.00",96,"12,000.00",100,120.00\n'
        'B,INDEX FUTURE,Cash and/or Derivatives,Futures,0.00,0,"-2,000.00",-1,40.00\n'
        "XTSY,HOUSE CSH FND,Cash and/or Derivatives,Money Market,300.00,2.4,300.00,300,1.00\n"
        "USD,USD CASH,Cash and/or Derivatives,Cash,200.00,1.6,200.00,200,100.00\n\n"
        '"Holdings are subject to change, and are no advice."\n'
    ),
    "a money fund": (
        "Account Number,Symbol,Description,Quantity,Last Price,Current Value,Cost Basis,Type\n"
        "X1,MMXX**,HELD IN MONEY MARKET,,,$2500.00,,Cash,\n"
        "X1,A,ALPHA,100,$120.00,$12000.00,$9,Cash,\nX1,B,BETA,-50,$40.00,-$2000.00,$7,Short,\n"
        "X1,Pending Activity,,,,$3.10,,,\n"
    ),
    "an unnamed money fund": (
        "date,fund,company,ticker,shares,market value ($)\n08/10/2020,F,ALPHA,A,100,$12000.00\n"
        '08/10/2020,F,BETA,B,-50,-$2000.00\n08/10/2020,F,HOUSE TRSY OBLIG,,"5,000",$5000.40\n'
    ).replace("08/10/2020", "2020-08-10"),
    "a statement of reports": (
        "Statement,Header,Field,Value\nStatement,Data,Title,Activity\n"
        "Performance,Header,Symbol,Prior Quantity,Current Quantity\nPerformance,Data,A,7,100\n"
        "Open Positions,Header,Kind,Currency,Symbol,Open,Quantity,Mult,Close Price,Value\n"
        "Open Positions,Data,Summary,USD,A,-,100,1,120,12000\n"
        'Open Positions,Data,Lot,USD,A,"2019-03-05, 10:12:00",60,,120,7200\n'
        'Open Positions,Data,Lot,USD,A,"2020-01-14, 11:40:10",40,,120,4800\n'
        "Open Positions,Total,,USD,,,,,,12000\n"
        "Open Positions,Header,Kind,Currency,Symbol,Quantity,Mult,Close Price,Value\n"
        "Open Positions,Data,Summary,USD,B,-5,10,40,-2000\n"
    ),
    "positions above trades": (
        "Account Number,Symbol,Shares,Share Price,Total Value\n1,A,100,120,12000\n"
        "1,B,-50,40,-2000\n\nAccount Number,Trade Date,Transaction Type,Symbol,Shares\n"
        "1,2020-01-02,Buy,A,7\n"
    ),
    "lots under a position": "Symbol,Quantity\nA,100\n2019-02-01,60\n2019-03-01,40\nB,-50\n",
    "a total that shows lots": "asset,value\nA,12000\nA,7000\nA,5000\nB,-2000\nTotal,10000\n",
    "a total that shows none": "asset,value\nA,6000\nA,6000\nB,-2000\nTotal,10000\n",
    "an unnamed total": "asset,value\nA,12000\nB,-2000\n,10000\n",
    "a worthless share": "Symbol,Qty,Price,Value\nGONE,3,0,0\nA,100,120,12000\nB,-50,40,-2000\n",
    "pence": "Symbol,Quantity,Price,Currency\nA,10000,120,GBp\nB,-50,40,GBP\n",
    "percent of par": "symbol,quantity,price,market value\nA,10000,120,12000\nB,-50,40,-2000\n",
    "a contract's size": "symbol,quantity,value\nA,2,12000\nB,-50,-2000\n",
    "valuation dates": "valuation date,asset,qty\n2020-03-02,A,9\n"
    "2020-08-10,A,100\n2020-08-10,B,-50\n",
    "dates as headings": "As of 2020-03-02\nasset,qty\nA,9\n"
    "As of 2020-08-10\nasset,qty\nA,100\nB,-50\n",
    "today under any header": "Stichtag,asset,qty\n2020-08-10,A,100\n2020-08-10,B,-50\n",
    "sides that the signs bear out": "asset,Richtung,quantity\nA,long,100\nB,short,-50\n",
    "short sales": "Date,Ticker,Action,Qty\n2020-01-02,A,Buy,100\n2020-02-03,B,Sell Short,50\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", SAME_BOOK)
def test_each_layout_gives_the_same_book(file, layout):
    assert values(read(file(SAME_BOOK[layout]), PRICES)) == pytest.approx(BOOK)


def test_an_old_statement_without_a_date_is_dated_by_its_prices(file):
    then = PRICES.loc[PRICES["A"].idxmin()]
    assert abs(then["A"] / 120 - 1) > 0.1
    rows = "".join(f"{asset},10,{price}\n" for asset, price in then.items())
    dataset = read(file(f"asset,quantity,price\n{rows}"), PRICES)
    assert values(dataset) == pytest.approx({"A": 1200, "B": 400, "C": 985})
    assert f"as of {then.name:%Y-%m-%d}" in dataset.reconciliations[0].title


NEEDS_A_FLAG = {
    "no header": "A,100\nB,-50\n",
    "an unknown amount": "Naam,Aantal\nA,100\nB,-50\n",
    "an unknown date": "Kauf,asset,qty\n2020-03-02,A,100\n2020-03-02,B,-50\n",
    "unknown sides": "asset,Richtung,quantity\nA,long,100\nB,short,50\n",
    "sides as signs": "asset,Vorzeichen,quantity\nA,1,100\nB,-1,50\n",
    "unknown dates": "Stichtag,asset,qty\n2020-03-02,A,9\n2020-08-10,A,100\n2020-08-10,B,-50\n",
    "an unknown multiplier": "asset,quantity,Faktor\nA,2,50\nB,-50,1\n",
    "a share without prices": "asset,quantity\nA,100\nB,-50\nX,7\n",
    "a share in a cash account": "asset,value,Type\nA,12000,Cash\nB,-2000,Cash\nX,7,Cash\n",
    "a share named as cash": "asset,name,value\nA,a,12000\nB,b,-2000\nCCV,Cash Converters,7\n",
    "a share named as a total": "asset,value\nA,12000\nB,-2000\nTotal Energies,700\n",
    "an option": "asset,quantity,putCall\nA,100,\nB,-50,\nA,3,Put\n",
    "an order": "Date,Ticker,Side,Qty,Status\n2020-01-02,A,Buy,100,Filled\n"
    "2020-01-03,B,Sell Short,50,Filled\n2020-01-06,A,Buy,5,Cancelled\n",
    "a sale, no purchase": "Date,Ticker,Type,Qty\n2020-01-02,A,BUY,100\n2020-02-03,B,SELL,50\n",
    "a total that does not add up": "asset,value\nA,12000\nB,-2000\nTotal,70000\n",
    "values in thousands": "ticker,value,prn_amt\nA,7.2,60\nA,4.8,40\nB,-2,-50\n",
    "a price that is a cost": "asset,quantity,price\nA,100,1.7\nB,-50,33\n",
    "two tables": "asset,quantity\nA,100\nB,-50\n\nNaam,Aantal,Waarde\nX,1,2\nY,3,4\n".replace(
        "Naam,Aantal,Waarde", "Symbol,Shares,Value"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", NEEDS_A_FLAG)
def test_what_is_ambiguous_stops_and_the_first_flag_named_settles_it(file, layout):
    with pytest.raises(InputError) as refusal:
        read(file(NEEDS_A_FLAG[layout]), PRICES)
    flag = re.search(
        r"--(holdings-columns|leave-out|block) (\"[^\"]*\"|\S*[^\s.;])", str(refusal.value)
    )
    options = {flag[1].replace("-", "_"): shlex.split(flag[2])[0]}
    assert values(read(file(NEEDS_A_FLAG[layout]), PRICES, **options)) == pytest.approx(BOOK)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("asset,weight\nA,1\nB,2\n", {}, "give the file with --weights"),
        (
            "asset,quantity\nA,1\nX,2\nY,3\n",
            {},
            "holds 'X' and 'Y' .row 3 and 4., for which the data",
        ),
        ("Art,Titel,value\nB,C,100\n", {}, "'Art' and 'Titel' both name assets"),
        ("asset,quantity\nA,1\nB,\n", {}, "row 3, has no quantity or value"),
        ("asset,quantity\nA,1\nXYZ,\n", {}, "holds 'XYZ'"),
        ("asset,quantity\nA,#N/A\nB,2\n", {}, "row 2, has no quantity or value"),
        ("asset,quantity\nA,ten\nB,2\n", {}, "'ten' cannot be read as a number"),
        ("asset;quantity\nA;1.000\nB;2\n", {}, "decimal mark or a thousands separator"),
        ("asset,quantity\nA,1,000\nB,2\n", {}, "row 2, has 3 cells"),
        ("asset,quantity\nA,1\nA,-1\n", {}, "holds nothing"),
        ("asset,quantity\nA,100\nA,60\nA,40\n", {}, "may be their summary or a further lot"),
        ("k,asset,quantity\nSummary,A,100\nLot,A,60\n", {}, "do not add up to its summary"),
        ("asset,value\nA,60%\nB,40%\n", {}, "in percent. Use --weights"),
        ("asset,quantity,CRNCY\nA,1,USD\nB,1,EUR\n", {}, "EUR .B. and USD .A., whose P&L cannot"),
        ("asset,quantity,\nA,1,USD\nB,1,JPY\n", {}, "JPY .B. and USD .A."),
        ("asset,value\nA,$100\nB,€100\n", {}, "whose P&L cannot be added"),
        ("asset,value,ccy\nA,1,EUR\ncash,20,USD\n", {}, "EUR .A. and USD .cash."),
        ("asset,value,ccy\nA,1,EUR\nCash (USD),20,\n", {}, "EUR .A. and USD"),
        ("asset,quantity,price,value\nA,100,120,10236\n", {}, "quantity times price is 12,000"),
        ("asset,quantity,value\nA,100,10236\n", {}, "its quantity is worth 12,000"),
        ("t,POSITION,price,value\nA,1,120,168\nB,2,40,112\nC,3,98.5,413.7\n", {}, "No multiplier"),
        ("asset,quantity,price\nA,1,12000\n", {}, "has a price of 12,000"),
        ("asset,quantity,type\nA,1,Stock\nC,30000,Bond\n", {}, "states no value or multiplier"),
        ("asset,quantity,value\nA,1,-120\n", {}, "positive quantity and a negative value"),
        ("asset,quantity,side\nA,-1,long\n", {}, "but its amount is negative"),
        ("asset,quantity,expiry\nA,1,2021-03-19\nA,-2,2021-06-18\n", {}, "one series of prices"),
        ("date,asset,quantity\n2019-02-01,A,1\n2019-03-01,B,2\n", {}, "trade-date=date if"),
        ("date,asset,quantity,fee\n2019-02-01,A,9,1\n2019-03-01,A,8,1\n", {}, "have fees"),
        (
            "date,asset,side,qty\n2019-02-01,A,Buy,9\n2019-03-01,A,Buy,9\n",
            {},
            "bought on each date",
        ),
        ("trade date,asset,qty\n2019-02-01,A,9\n2019-03-01,A,8\n", {}, "same assets recur"),
        ("Kunde,asset,quantity\nAnna,A,1\nAnna,B,1\nBen,C,1\n", {}, "portfolio=Kunde"),
        ("Nr,asset,quantity\n7,A,1\n7,B,1\n8,C,1\n", {}, "portfolio=Nr"),
        ("desk,trader,asset,qty\nx,p,A,1\nx,q,B,1\ny,q,C,1\n", {}, "group the rows differently"),
        ("as of,desk,asset,qty\n2020-01-02,x,A,1\n2020-02-03,y,B,1\n", {}, "no rows on the last"),
        (
            "as of,asset,qty\n2020-01-02,A,1\n2020-02-03,A,2\n",
            {"end": "2019"},
            "start after the last",
        ),
        ("asset,quantity\nA,1\n", {"holdings_columns": "size=quantity"}, "no role 'size'"),
        ("asset,quantity\nA,1\n", {"holdings_columns": "value=worth"}, "no column .* 'worth'"),
        ("asset,value\nA,1\n", {"kind": "rates"}, "A rate has no value in money"),
        ("asset,quantity\nA,1\n", {"value": 5}, "leave out --value"),
        ("asset,quantity\nA,1\n", {"weights": "A=1"}, "leave out --weights"),
    ],
)
def test_what_cannot_be_explained_is_refused(file, text, options, message):
    with pytest.raises(InputError, match=message):
        read(file(text), PRICES, **options)


def test_returns_can_be_held_by_value_alone():
    returns = {"data": 100 * PRICES.pct_change()[1:], "kind": "returns"}
    with pytest.raises(InputError, match="hold no prices"):
        read({"asset": ["A"], "quantity": [1]}, unit="percent", **returns)
    with pytest.raises(InputError, match="needs the returns' unit"):
        read({"asset": ["A"], "value": [1]}, **returns)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("investor_id,ticker,quantity\nx,A,100\ny,B,-50\nx,C,2\ny,C,4\n", {}),
        (
            "Kunde,ticker,quantity\nx,A,100\ny,B,-50\nx,C,2\ny,C,4\n",
            {"holdings_columns": "portfolio=1"},
        ),
        ("Positions\nx\nSymbol,Qty\nA,100\nC,2\n\ny\nSymbol,Qty\nB,-50\nC,4\n", {}),
    ],
)
def test_owners_become_portfolios_with_a_total(file, text, options):
    dataset = read(file(text), PRICES, **options)
    assert [panel.portfolios[0].name for panel in dataset.panels] == ["x", "y", "total"]
    assert values(dataset, 0) == pytest.approx({"A": 12_000, "C": 197})
    assert values(dataset, 1) == pytest.approx({"B": -2_000, "C": 394})
    assert values(dataset) == pytest.approx(BOOK | {"C": 591})


def test_block_chooses_among_the_holdings_if_the_prices_have_one_table(file, tmp_path):
    PRICES.to_csv(prices := tmp_path / "prices.csv")
    book = file("x\nSymbol,Qty\nC,2\ny\nSymbol,Qty\nA,100\nB,-50\n")
    assert values(read(book, prices, block=2)) == pytest.approx(BOOK)


def test_the_holdings_may_be_a_sheet_of_the_prices_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "both.xlsx") as writer:
        PRICES.to_excel(writer, sheet_name="prices")
        pd.Series({"A": 100, "B": -50}, name="quantity").to_excel(writer, sheet_name="book")
    assert values(read(path, path, sheet="prices")) == pytest.approx(BOOK)


def test_the_reconciliation_of_bare_quantities_names_the_cash_and_has_no_empty_column(file):
    [table] = read(file("asset,quantity\nA,100\nCash,500\n"), PRICES).reconciliations
    assert table.header[-1] == "Net value"
    assert table.rows == [("Assets", "1", "12,000", "12,000"), ("Cash", "1", "500", "500")]
    assert "Taken as cash, which has no risk: row 3 ('Cash')." in table.notes


def test_the_reconciliation_counts_every_row(file):
    text = (
        "kind,asset,quantity,value\nSummary,A,100,12000\nLot,A,100,12000\n,B,-50,-2000\n,X,1,300\n"
        ",C,0,0\n,Cash,,500\n,Total,,10800\nPrices are indicative.\n"
    )
    [table] = read(file(text), PRICES, leave_out="X").reconciliations
    assert table.rows == [
        ("Assets", "2", "14,000", "10,000", "10,000"),
        ("Cash", "1", "500", "500", "500"),
        ("Left out", "1", "", "", "300"),
        ("Lots, already counted", "1", "", "", ""),
        ("Totals", "1", "", "", "10,800"),
        ("Zero positions", "1", "", "", ""),
        ("Text", "1", "", "", ""),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("asset,quantity\n", "has no table of positions"),
        ("Desk,Symbol,Quantity\nEquities,,100\nBonds,,50\n", "its column 'Symbol' is empty"),
        ("Code word,Quantity\nZZZ,4\n", "none of them names an asset"),
    ],
)
def test_a_file_that_names_no_asset_says_why(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read(file(text), PRICES)


def test_the_remedy_for_a_holding_without_prices_leaves_out_its_lots_once(file):
    book = file(
        "Symbol,Quantity,Price,Value\nA,100,120,12000\n10/05/2018,100,120,12000\n"
        "XYZ,10,100,1000\n01/07/2019,10,100,1000\nTOTAL,,,13000\n"
    )
    with pytest.raises(InputError, match='--leave-out "XYZ"'):
        read(book, PRICES)
    assert values(read(book, PRICES, leave_out="XYZ")) == {"A": 12_000}
