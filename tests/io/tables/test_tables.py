"""Cells are read exactly, and what is ambiguous or faulty is named with its remedy."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from varena import InputError
from varena.core.settings.data import ReadSettings
from varena.io.tables import limits
from varena.io.tables.tables import read_table
from varena.io.tables.text import TextFile


@pytest.fixture
def read(save):
    return lambda content, **options: read_table(save(content), ReadSettings.read(options))


def column(*cells, sep=";"):
    return f"date{sep}x\n" + "".join(f"2020-01-{n:02}{sep}{c}\n" for n, c in enumerate(cells, 1))


def dated(*dates):
    return "date,x\n" + "".join(f"{date},{n}.5\n" for n, date in enumerate(dates))


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_no_digit_is_lost(options, read):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(500) * 10.0 ** rng.integers(-30, 30, 500)
    frame = pd.DataFrame({"x": values}, pd.date_range("2000", periods=500))
    np.testing.assert_array_equal(read(frame.to_csv(**options)).numbers("x"), values)


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize(("start", "step"), [("1700", "400D"), ("1969-12-01", "D"), ("2020", "h")])
def test_a_frames_dates_are_read_as_they_are(start, step, unit):
    dates = pd.date_range(start, periods=200, freq=step, unit=unit)
    table = read_table(pd.DataFrame({"x": np.arange(200) + 0.5}, dates))
    np.testing.assert_array_equal(table.frame.index, dates)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["(1.5)", "\u22122.5", "3.5-", "+.5"], [-1.5, -2.5, -3.5, 0.5]),
        (["-$1.5", "$-2.5", "($3.5)", "$ (4.5)"], [-1.5, -2.5, -3.5, -4.5]),
        (["1,23,456.5", "1,234"], [123456.5, 1234]),
        (["1.234", "1.234,5", "12"], [1234, 1234.5, 12]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1,5E-3", "2"], [0.0015, 2]),
        (['="1.5"', "'2.5"], [1.5, 2.5]),
        (["-99.99", "1.5", "-3.5"], [np.nan, 1.5, -3.5]),
        (["-999", "-1200.5", "800"], [-999, -1200.5, 800]),
    ],
)
def test_numbers_as_people_write_them(cells, values, read):
    np.testing.assert_array_equal(read(column(*cells)).numbers("x"), values)


def test_percent_keeps_the_number_as_written(read):
    table = read(column("1.5%", "-0.25 %", "0"))
    assert table.numbers("x").tolist() == [1.5, -0.25, 0]
    assert table.percent == {"x"}


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("about 3.5", "is not a number"),
        ("1.2.3", "is not a number|does not fit"),
        ("3.5\N{SUPERSCRIPT TWO}", "is not a number"),
        ("1_000", "is not a number"),
        ("inf", "is not a number"),
        ("1e999", "is not a number"),
        ("3,5", "does not fit the decimal mark"),
        ("3.5%", "another unit"),
    ],
)
def test_a_faulty_cell_is_named_by_row_and_column(cell, reason, read):
    table = read(column("1.5", "2.5", cell, "4.5"))
    with pytest.raises(InputError, match=f"prices.csv, row 4, column 'x': .*({reason})"):
        table.numbers("x")


def test_a_column_of_unreadable_numbers_is_not_passed_off_as_text(read):
    assert "'1.5 pts' is not a number" in read(column("1.5 pts", "2.5 pts")).faults["x"]


def test_text_stays_text_and_repeated_dates_stay(read):
    table = read("date,model,x\n2020-01-02,NA,1\n2020-01-02,garch 1,2\n2020-01-01,\x1b[2Jb,3\n")
    assert table.frame["model"].tolist() == ["b", "garch 1", "NA"]
    assert table.lines.tolist() == [4, 3, 2]


@pytest.mark.parametrize("separator", ",;\t|")
def test_the_separator_is_found_among_titles_and_ragged_rows(separator):
    rows = [["Positions 2025"], ["Account 1"], ["A INC", "1"], ["Account 2"], ["B", "2", "x"]]
    rows += [["C", "3", "y", "z"], ["D", "4"]]
    content = "\n".join(map(separator.join, rows)).encode()
    found = TextFile("book.csv", io.BytesIO(content), ReadSettings.read({}))
    assert [row for _, row in found.rows] == rows


def test_named_marks_count_as_missing(read):
    table = read(column("1.5", "Closed", "0.00"), missing="closed,0")
    np.testing.assert_array_equal(table.numbers("x"), [1.5, np.nan, np.nan])


def test_a_mark_of_either_kind_needs_the_flag(read):
    for text in (column("1,234", "1,250"), column("998", "1.002"), column("1.234", "1.250")):
        with pytest.raises(InputError, match="--decimal"):
            read(text).numbers("x")
    assert read(column("1,234"), decimal=",").numbers("x")[0] == 1.234
    assert read(column("1,234"), decimal=".").numbers("x")[0] == 1234
    assert read(column("1.234", "1.250", sep=",")).numbers("x").tolist() == [1.234, 1.25]
    assert read(column("998", '"1,002"', sep=",")).numbers("x").tolist() == [998, 1002]


def test_day_or_month_first_needs_the_flag(read):
    text = dated("01/02/2020", "01/03/2020", "01/04/2020")
    with pytest.raises(InputError, match="--date-format dmy or --date-format mdy"):
        read(text)
    assert read(text, date_format="dmy").frame.index[0] == pd.Timestamp("2020-02-01")
    assert read(text, date_format="mdy").frame.index[0] == pd.Timestamp("2020-01-02")
    assert read(dated("010220", "020220"), date_format="%d%m%y").frame.index[1].day == 2


def test_two_digit_years_cross_the_century(read):
    assert read(dated("12/30/99", "12/31/99", "01/03/00")).frame.index.year.tolist()[1:] == [
        1999,
        2000,
    ]


def test_the_day_of_a_download_is_not_the_date(read):
    text = "updated,fixing,x\n2021-05-05,2020-01-02,1\n2021-05-05,2020-01-03,2\n"
    assert read(text).frame.index.day.tolist() == [2, 3]


def test_serial_dates_are_known_by_their_weekends_under_any_header(read):
    days = pd.bdate_range("2021-01-04", periods=15)
    rows = "".join(f"{serial},1.5\n" for serial in (days - pd.Timestamp("1899-12-30")).days)
    assert read(f"Holding_End,x\n{rows}").frame.index.tolist() == days.tolist()


def test_times_are_kept_only_within_days(read):
    text = dated(*(f"2020-01-02 {hour}:30 PM" for hour in (12, 1, 2)))
    assert read(text).frame.index.hour.tolist() == [12, 13, 14]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,A,B\n", "no rows of data"),
        ("<!DOCTYPE html><p>Error 404</p>", "web page"),
        (b"\x89PNG\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (gzip.compress(b"date,x\n" * 99)[:-12], "damaged or cut off"),
        (b"PAR1 and nothing more", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0 and nothing more", "cannot be read as a workbook"),
        (dated("2020-01-01", "2020-02-30", "2020-03-01"), "row 3, column 'date': '2020-02-30'"),
        (dated("2020-01-01", "2O20-01-02", "2020-01-03"), "row 3: '2O20-01-02' .* not a date"),
        (dated("2O20-01-01", "2020-01-02", "2020-01-03"), "row 2: '2O20-01-01' .* not a date"),
        (dated("2020-01-01", "", "2020-01-03"), "row 3: '' in column 1 is not a date"),
        (dated("13/01/2020", "14/01/2020", "01/15/2020"), "row 4.*'01/15/2020' is not a date"),
        (dated("first", "second", "third"), "'first' is not a date.*--date-format"),
        (dated("991230", "991231", "000103"), "not a date.*--date-format"),
        (dated("2020-11-01", "2020-12-01", "13/01/2020", "14/01/2020"), "swapped days and months"),
        (column("1,5", "2,5", sep=","), "row 2, has 3 cells where the header has 2"),
        ("A,B\n1.5,2.5,3.5,2020-01-02,4\n", "row 2, has 5 cells"),
        (column("1.5", "1,002.5", sep=","), "row 3, has 3 cells"),
        (column("1.5", '"2.5', "3.5", '4.5"', sep=","), "row 3: a quote is never closed"),
        ("x\n1.5\n2.5\noops\n3.5\n", "row 4: 'oops' is not a row of numbers"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_with_its_cause(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("date,A,B\n2020-01-01,1.5,2.5\n2020-01-02,1.6", "too few cells in row 3"),
        (dated("2020-01-01", "2020-01-02", "2020-01-O3"), "left out row 4"),
        (dated("2020-01-01", "2002-01-02", "2020-01-03", "2020-01-04"), "out of order at row 3"),
        ("date,A,A\n2020-01-01,1,2\n", "several columns are named A"),
        ("date,Zürich\n2020-01-01,1\n".encode("cp1252"), "read as cp1252"),
    ],
)
def test_a_doubtful_reading_is_warned_of(text, warning, read):
    assert warning in " ".join(read(text).warnings)


def test_a_cell_in_which_the_file_may_be_cut_off_is_not_used(read):
    table = read("date,A,B\n2020-01-01,16.5,2.5\n2020-01-02,16.75,2.6\n2020-01-03,1")
    np.testing.assert_array_equal(table.numbers("A"), [16.5, 16.75, np.nan])


@pytest.mark.parametrize("year", [2002, 2200])
def test_a_mistyped_year_is_not_sorted_to_an_end(year, read):
    days = [f"{year if day == 9 else 2020}-01-{day:02}" for day in range(1, 21)]
    with pytest.raises(InputError, match="row 10: the date is out of order, and far"):
        read(dated(*days))


def test_a_missing_file_gets_a_suggestion(save, tmp_path):
    save("x")
    with pytest.raises(InputError, match=r"Did you mean 'prices\.csv'"):
        read_table(tmp_path / "price.csv")


def test_several_blocks_need_the_flag_and_share_the_remarks(read):
    text = "Missing data are -99.99\n\nFirst\n,x\n202001,1\n202002,2\n\nSecond\n,x\n202001,-70\n"
    text += "202002,-99.99\n\nAnnual\n,x\n2020,5\n2021,6\n"
    with pytest.raises(InputError, match=r"--block 1 \(rows 5 to 6, 'First'\), --block 2"):
        read(text)
    np.testing.assert_array_equal(read(text, block=2).numbers("x"), [-70, np.nan])
    assert read(text, block=3).numbers("x").tolist() == [5, 6]


def workbook(sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for place, value in cells.items():
                sheet.write(place, value)
    return buffer.getvalue()


def test_several_sheets_need_the_flag(read):
    content = workbook({"One": {"A1": "x", "A2": 1.5}, "Two": {"B3": "x", "B4": 1.234}})
    with pytest.raises(InputError, match=r"'One' and 'Two'\. Choose one with --sheet"):
        read(content)
    table = read(content, sheet=2, decimal=",")
    assert (table.numbers("x")[0], table.lines[0]) == (1.234, 4)


def test_a_cell_in_the_far_corner_is_refused(read):
    with pytest.raises(InputError, match="spans more than"):
        read(workbook({"One": {"A1": 1, "XFD1048576": 2}}))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_DAYS", "MAX_CELLS"])
def test_limits_hold_after_decompression(limit, read, monkeypatch):
    text = b"1.5\n" * 3000
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("a.csv", text)
    monkeypatch.setattr(limits, limit, 2000)
    for content in (gzip.compress(text), archive.getvalue()):
        with pytest.raises(InputError, match="more than 2,000"):
            read(content)


def test_endless_lines_and_rows_of_cells_are_refused(read):
    with pytest.raises(InputError, match="bytes in a line"):
        read(gzip.compress(b"1" * 3 * limits.MAX_LINE_BYTES, 1))
    with pytest.raises(InputError, match="20,000 columns"):
        read("1.5," * 30_000)


def test_the_limits_allow_2000_assets_by_25000_days_at_full_precision():
    assert len(",1234.5678901234567") * 2001 * 25_000 < limits.MAX_BYTES
    limits.check_shape("wide", 25_000, 2001)
    limits.check_shape("long", 25_000 * 2000, 3)
