"""A clean table saved in another way gives the very same returns."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from varena.io.tables import layout
from varena.io.tables import text as text_files


def spelt(prices, sep=",", date="{:%Y-%m-%d}", number="{}", marks=("", ""), header="date A B"):
    day = date if callable(date) else date.format
    table = str.maketrans(*marks)
    rows = [
        [day(stamp), *(number.format(value).translate(table) for value in row)]
        for stamp, row in zip(prices.index, prices.to_numpy().tolist(), strict=True)
    ]
    return "".join(sep.join(row) + "\n" for row in [header.split(), *rows])


def insert(text, line, addition):
    lines = text.splitlines()
    return "\n".join([*lines[:line], addition, *lines[line:]])


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/prices.csv", text)
        archive.writestr("readme.txt", "Prices")
    return buffer.getvalue()


def xlsx(frame, notes=False, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        if notes:
            pd.DataFrame([["Rows", 40, None], ["Made", 1, 2]]).to_excel(writer, sheet_name="About")
        frame.to_excel(writer, sheet_name="Prices", **options)
    return buffer.getvalue()


def xls(prices):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Prices"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for row, values in enumerate([["date", "A", "B"], *prices.reset_index().to_numpy().tolist()]):
        for column, value in enumerate(values):
            sheet.write(row, column, value, dated if row and not column else xlwt.XFStyle())
    book.save(buffer)
    return buffer.getvalue()


def long(prices):
    return prices.melt(ignore_index=False, var_name="ticker", value_name="value")


def bars(prices):
    fields = {"Open": 1.01, "High": 1.02, "Close": 1.005, "Adj Close": 1, "Volume": 1e6}
    scaled = {field: prices * factor for field, factor in fields.items()}
    return pd.concat(scaled, axis=1, names=["Price", "Ticker"])


def flat(frame, form):
    return frame.set_axis([form.format(*column) for column in frame], axis=1)


def month_named(names, form):
    return lambda stamp: form.format(stamp, names.split()[stamp.month - 1])


EPOCH = pd.Timestamp("1899-12-30")
WAYS = {
    **{
        encoding: lambda p, encoding=encoding: ("Zürich €\n" + spelt(p)).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "shift-jis": lambda p: spelt(p, header="日付 A B").encode("cp932"),
    "windows line ends": lambda p: spelt(p).replace("\n", "\r\n") + "\x1a",
    "mac line ends": lambda p: spelt(p).replace("\n", "\r"),
    **{f"separator {sep!r}": lambda p, sep=sep: spelt(p, sep) for sep in (*";\t|", "   ", ", ")},
    "declared separator": lambda p: "sep=~\n" + spelt(p, "~"),
    "lines quoted": lambda p: '"' + spelt(p).replace("\n", '"\n"')[:-1],
    "all quoted": lambda p: p.to_csv(quoting=1),
    "trailing separator": lambda p: spelt(p).replace("\n", ",\n") + ",,,\n,,,\n",
    "trailing separator on rows": lambda p: spelt(p).replace("\n", ",\n").replace(",\n", "\n", 1),
    "decimal comma": lambda p: spelt(p, ";", marks=(".", ",")),
    "quoted decimal comma": lambda p: spelt(p, number='"{}"', marks=(".", ",")),
    "thousands commas": lambda p: spelt(p, number='"{:,}"'),
    "thousands points": lambda p: spelt(p, ";", number="{:,}", marks=(".,", ",.")),
    "thousands spaces": lambda p: spelt(p, ";", number="{:,}", marks=(".,", ",\u202f")),
    "thousands apostrophes": lambda p: spelt(p, ";", number="{:,}", marks=(",", "'")),
    "dollars": lambda p: spelt(p, number='" ${:,.2f} "'),
    "euros": lambda p: spelt(p, "\t", number="{:,.2f}\xa0€", marks=(".,", ",.")),
    "pounds in cp1252": lambda p: spelt(p, number="£{}").encode("cp1252"),
    "euros in cp1252": lambda p: spelt(p, number="{}\xa0€").encode("cp1252"),
    "currency code": lambda p: spelt(p, number="CHF {}"),
    "exponents": lambda p: spelt(p, number="{:.6E}"),
    "full-width digits": lambda p: spelt(p, marks=("12.", "\uff11\uff12\uff0e")),
    **{
        f"dates {form}": lambda p, form=form: spelt(p, date=f'"{{:{form}}}"')
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%y"),
            *("%m/%d/%y", "%y-%m-%d", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %B %d, %Y"),
            *("%Y年%m月%d日", "%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT16:00:00.000Z"),
            *("%m/%d/%Y 4:00:00 PM", "%a %b %d 00:00:00 CET %Y", "%Y-%b-%d"),
        )
    },
    "french months": lambda p: spelt(p, date=month_named("janv. févr.", "{0.day} {1} {0.year}")),
    "spanish months": lambda p: spelt(
        p, date=month_named("enero febrero", "{0.day} de {1} de 2020")
    ),
    "polish months": lambda p: spelt(p, date=month_named("stycznia lutego", "{0.day} {1} 2020")),
    "russian months": lambda p: spelt(p, date=month_named("янв. февр.", "{0.day} {1} 2020")),
    "serial dates": lambda p: spelt(p, date=lambda d: str((d - EPOCH).days)),
    "unix dates": lambda p: spelt(p, date=lambda d: str(d.value // 10**6), header="timestamp A B"),
    "year month day": lambda p: spelt(p, date="{:%Y,%m,%d}", header="Year Month Day A B"),
    "time column": lambda p: spelt(p, date="{:%Y-%m-%d},17:30", header="Date Time A B"),
    "dates last": lambda p: p.assign(when=p.index).to_csv(index=False),
    "unnamed dates": lambda p: p.rename_axis(None).to_csv(),
    "row numbers": lambda p: p.reset_index().to_csv(),
    "r row names": lambda p: p.to_csv(index_label=False),
    "text column": lambda p: p.assign(source="closing, 2nd fix").to_csv(),
    "newest first": lambda p: spelt(p[::-1]),
    "shuffled": lambda p: spelt(p.sample(frac=1, random_state=0)),
    "title and notes": lambda p: f"Prices, daily\nAs of,2020-03-01\n\n{spelt(p)}\nSource: us, 2020",
    "title just above": lambda p: "Prices, daily\n" + spelt(p),
    "comments": lambda p: "# Exported: 2020-03-01\n# " + insert(spelt(p), 9, "# checked, 3 times"),
    "code fence": lambda p: f"```csv\n{spelt(p)}```\n",
    "totals": lambda p: spelt(p) + "Total,40120.5,2080.1\n",
    "blank rows": lambda p: insert(insert(spelt(p), 1, ""), 9, "  "),
    "units row": lambda p: insert(spelt(p), 1, ",USD,EUR"),
    "group row": lambda p: "Details,Values,\n" + spelt(p),
    "repeated header": lambda p: insert(spelt(p), 20, "date,A,B"),
    "line break in header": lambda p: spelt(p).replace("date", '"trade\ndate"'),
    "repeated row": lambda p: spelt(pd.concat([p, p[-1:]])),
    **{
        f"missing {mark}": lambda p, mark=mark: insert(spelt(p), 3, f"2020-01-04,{mark},{mark}")
        for mark in ("", ".", "null", "NaN", "n/a", "#N/A N/A", "#DIV/0!", "-", "ND", "-999")
    },
    "long": lambda p: long(p).to_csv(),
    "long by date": lambda p: long(p).sort_index(ascending=False, kind="stable").to_csv(),
    "long bars": lambda p: bars(p).stack().to_csv(),
    "field over ticker": lambda p: bars(p).to_csv(),
    "ticker over field": lambda p: bars(p).swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "ticker.field": lambda p: flat(bars(p), "{1}.{0}").to_csv(),
    "field_ticker": lambda p: flat(bars(p), "{0}_{1}").to_csv(),
    "dates across": lambda p: p.T.to_csv(),
    "gzip": lambda p: gzip.compress(spelt(p).encode()),
    "bzip2": lambda p: bz2.compress(spelt(p).encode("utf-16")),
    "xz": lambda p: lzma.compress(spelt(p).encode()),
    "zip": lambda p: zipped(spelt(p)),
    "parquet": lambda p: p.to_parquet(),
    "long parquet": lambda p: long(p).reset_index().astype({"ticker": "category"}).to_parquet(),
    "xlsx": lambda p: xlsx(p, notes=True, startrow=3, startcol=2),
    "xlsx with text": lambda p: xlsx(p.assign(B=[str(x).replace(".", ",") for x in p["B"]])),
    "xls": xls,
}
IN_MEMORY = {
    "frame": lambda p: p,
    "date column": lambda p: p.reset_index(),
    "text": lambda p: p.reset_index().astype(str),
    "time zone": lambda p: p.tz_localize("Asia/Tokyo"),
    "periods": lambda p: p.to_period("D"),
    "date objects": lambda p: p.set_axis(p.index.date),
    "whole numbers": lambda p: p.set_axis(p.index.strftime("%Y%m%d").astype(int)),
    "nullable": lambda p: p.astype("Float64"),
    "objects": lambda p: p.astype(object),
    "long": lambda p: long(p).set_index("ticker", append=True),
    "bars": bars,
    "list": lambda p: [p["A"], p[["B"]]],
    "dict": lambda p: {"A": p["A"].rename(None), "B": p["B"].rename("Close").to_frame()},
}


def assert_same(dataset, prices):
    (panel,) = dataset.panels
    assert panel.assets == ("A", "B")
    assert panel.dates.dtype == "datetime64[ns]"
    np.testing.assert_array_equal(panel.dates, prices.index[1:])
    np.testing.assert_array_equal(panel.returns, 100 * np.diff(np.log(prices.to_numpy()), axis=0))


@pytest.mark.parametrize("way", WAYS)
def test_a_resaved_file_gives_the_same_returns(way, prices, save, load):
    assert_same(load(save(WAYS[way](prices))), prices)


@pytest.mark.parametrize("way", ["blank rows", "long", "repeated header", "thousands points"])
def test_rows_beyond_the_first_sample_are_read_alike(way, prices, save, load, monkeypatch):
    monkeypatch.setattr(layout, "SAMPLE_ROWS", 4)
    monkeypatch.setattr(layout, "BATCH_ROWS", 3)
    assert_same(load(save(WAYS[way](prices))), prices)


@pytest.mark.parametrize("way", IN_MEMORY)
def test_a_table_in_memory_gives_the_same_returns(way, prices, load):
    assert_same(load(IN_MEMORY[way](prices)), prices)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Date Open High Low Close Volume", "utf-8"),
        ("Datum Eröffnung Hoch Tief Schlusskurs Umsatz", "cp1252"),
        ("Fecha Apertura Máximo Mínimo Último Vol.", "cp1252"),
        ("Data Otwarcie Najwyższy Najniższy Zamknięcie Wolumen", "cp1250"),
        ("Дата Откр. Макс. Мин. Цена Объём", "cp1251"),
        ("日付 始値 高値 安値 終値 出来高", "cp932"),
        ("日期 开盘 最高 最低 收盘 成交量", "gbk"),
        ("날짜 시가 고가 저가 종가 거래량", "cp949"),
        ("<DATE> <OPEN> <HIGH> <LOW> <CLOSE> <VOL>", "ascii"),
        ("", "ascii"),
    ],
)
def test_one_file_an_asset_gives_the_close(header, encoding, prices, save, load, tmp_path):
    for name, close in prices.items():
        table = pd.concat([close * 1.002, close * 1.01, close * 0.99, close, close * 900], axis=1)
        save(spelt(table, ";", header=header).encode(encoding), f"{name}.csv")
    assert_same(load([tmp_path / "A.csv", tmp_path / "B.csv"]), prices)
    assert_same(load(tmp_path), prices)
    assert_same(load(tmp_path / "*.csv"), prices)


def test_each_column_goes_with_the_dates_on_its_left(prices, save, load):
    late = pd.concat([pd.Series([50.0], [pd.Timestamp("2019-12-31")], name="B"), prices["B"]])
    sides = [late.rename_axis("date").reset_index(), prices["A"].reset_index()]
    text = pd.concat(sides, axis=1).to_csv(index=False)
    assert_same(load(save(text), columns="A,B"), prices)


@pytest.mark.parametrize(
    "way",
    [
        lambda p: p.to_csv(index=False),
        lambda p: p.to_csv(index=False, header=False, sep=" "),
        lambda p: p.reset_index(drop=True).to_csv(),
        lambda p: pd.DataFrame(p.to_numpy()).to_csv(),
        lambda p: p.set_axis(range(1, 41)).rename_axis("obs")[::-1].to_csv(),
        lambda p: "Prices\n\n" + p.to_csv(index=False, sep=";", decimal=",") + "End of file\n",
    ],
)
def test_undated_series_are_numbered(way, prices, save, load):
    for source in (save(way(prices)), prices.to_numpy(), prices.to_numpy().tolist()):
        (panel,) = load(source).panels
        assert panel.dates.dtype == np.int64
        np.testing.assert_array_equal(panel.dates, np.arange(2, 41))
        np.testing.assert_array_equal(panel.returns, load(prices).panels[0].returns)


def test_a_lone_column_with_decimal_commas_is_one_series(prices, save, load):
    text = prices["A"].to_csv(index=False, sep=";", decimal=",")
    expected = load(prices["A"]).panels[0].returns
    np.testing.assert_array_equal(load(save(text)).panels[0].returns, expected)
    bare = save(text.partition("\n")[2])
    with pytest.raises(ValueError, match=r"one number or two\. Pass --decimal"):
        load(bare)
    np.testing.assert_array_equal(load(bare, decimal=",").panels[0].returns, expected)


@pytest.mark.parametrize("way", ["dates %d/%m/%Y", "thousands points", "newest first", "long"])
def test_appending_days_leaves_earlier_returns_alone(way, prices, save, load):
    whole = load(save(WAYS[way](prices))).panels[0]
    for days in (12, 25):
        part = load(save(WAYS[way](prices[:days]))).panels[0]
        np.testing.assert_array_equal(part.dates, whole.dates[: days - 1])
        np.testing.assert_array_equal(part.returns, whole.returns[: days - 1])


def test_spaces_between_decimal_commas_need_the_flag_that_the_refusal_names(prices, save, load):
    path = save(spelt(prices, " ", marks=(".", ",")))
    with pytest.raises(ValueError, match="--separator"):
        load(path)
    assert_same(load(path, separator="space"), prices)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_the_encoding_is_found_wherever_the_sample_ends(encoding, prices, save, load, monkeypatch):
    path = save(spelt(prices, ";", number="{} €").encode(encoding))
    for size in range(400, 440, 4):
        monkeypatch.setattr(text_files, "ENCODING_SAMPLE_BYTES", size)
        assert_same(load(path), prices)


def test_iso_dates_are_read_without_importing_babel(prices, save):
    path = save(spelt(prices, header="date DGS10 CAC-40"))
    program = (
        "import sys; from varena.io.tables.tables import read_table; "
        "read_table(sys.argv[1]); sys.exit('babel' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == 0
