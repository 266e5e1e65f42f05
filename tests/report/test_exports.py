import html
import json
import re

import openpyxl
import pytest
from markdown_it import MarkdownIt

import varena
from report_runs import AWKWARD, LONG, awkward, forecasts, result_of, several, troubled
from typesetting import compiled, needs_latex, pdf_text
from varena.report.formats import latex
from varena.report.options import TABLES
from varena.report.sheet import Column, Sheet

ABSENT = "rivals desks true-var wins recommended members exceptions pooled periods period-backtests"
OF_A_RUN = [name for name in TABLES if name not in ABSENT.split()]


def test_json_has_every_table_and_every_digit(tmp_path):
    (file,) = troubled().export(tmp_path / "all.json")
    tables = json.loads(file.read_text(), parse_constant=pytest.fail)["tables"]
    assert {table["name"] for table in tables} == {*OF_A_RUN, "exceptions"}
    first, board = tables[0], troubled().leaderboard.query("loss == 'tick'")
    losses = [row[first["columns"].index("mean_loss")] for row in first["rows"]]
    assert losses == [*board["mean_loss"].dropna(), None, None]


def test_a_workbook_holds_numbers_as_numbers_and_names_as_text(tmp_path):
    (file,) = awkward().export(tmp_path / "all.xlsx")
    book = openpyxl.load_workbook(file)
    cells = [cell for tab in book for row in tab.iter_rows() for cell in row]
    assert book.sheetnames == OF_A_RUN and {cell.data_type for cell in cells} == {"s", "n"}
    assert set(AWKWARD) <= {cell.value for cell in cells}
    header, best = ([cell.value for cell in book["leaderboard"][row]] for row in (2, 3))
    expected = awkward().leaderboard["mean_loss"][0]
    assert best[header.index("Mean loss")] == pytest.approx(expected, rel=1e-14)


def test_markdown_renders_to_tables_with_the_names_as_text(tmp_path):
    (file,) = awkward().export(tmp_path / "all.md", tables="backtests")
    page = MarkdownIt().enable("table").render(file.read_text())
    cells = re.findall("<td[^>]*>([^<]*)</td>", page)
    assert len(cells) == 5 * 6 and set(AWKWARD) <= set(map(html.unescape, cells))


@needs_latex
def test_latex_compiles_alone_and_fits_the_page(tmp_path):
    (file,) = troubled().export(tmp_path / "all.tex")
    assert "Overfull" not in compiled(file)
    text = pdf_text(file.with_suffix(".pdf"))
    assert f"{troubled().leaderboard['mean_loss'][0]:.6f}" in text
    assert re.search(r"\d±\d", text) and "U+" not in text


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("inside_a_paper", [False, True])
def test_every_kind_of_table_fits_the_width_of_any_page(tmp_path, inside_a_paper):
    """With wide letters, names that have no spaces, many rows and many columns."""
    names = ["W" * 70, LONG * 3, *(f"MODEL-{number}" for number in range(48))]
    crowded = forecasts(names, portfolios=("MM" * 40,), days=260)
    results = [
        result_of(crowded, losses="tick", comparisons="dm,mcs", tests="frtb", draws=99),
        result_of(several().forecasts, losses="tick", periods="first=2010-01:2010-09"),
    ]
    for number, result in enumerate(results):
        result.export(tmp_path / f"tables{number}.tex")
    files = sorted(tmp_path.glob("tables*.tex"))
    if inside_a_paper:
        files = [tmp_path / "paper.tex"]
        files[0].write_text(
            r"\documentclass{article}\usepackage{booktabs,longtable,graphicx}"
            r"\begin{document}\input{tables0}\input{tables1}\end{document}"
        )
    for file in files:
        assert "Overfull" not in compiled(file)


@needs_latex
def test_mathematical_signs_and_greek_letters_are_typeset(tmp_path):
    sheet = Sheet("signs", "Signs", [Column("name", "name"), Column("n", "n", "count")])
    sheet.add("χ² ≤ 2 \N{MULTIPLICATION SIGN} λ ≥ Δ… β", "-2.0±3.1")
    (file := tmp_path / "signs.tex").write_text(latex.render([sheet]), "utf-8")
    compiled(file)
    text = pdf_text(file.with_suffix(".pdf"))
    assert "U+" not in text and "\N{MINUS SIGN}2.0±3.1" in text and set("χ≤λ≥β") <= set(text)


@needs_latex
def test_latex_can_be_input_and_keeps_names_as_text(tmp_path):
    awkward().export(tmp_path / "tables.tex")
    odd = Sheet("odd", "odd", [Column("name", "[name]"), Column("n", "n", "count")])
    for name in ("*", "[1pt]", r"\relax{a}^^41~|#", 'a--b"', "Zürich ß €", "日本 ą \x1b\n"):
        odd.add(name, 1)
    (tmp_path / "odd.tex").write_text(latex.render([odd]), "utf-8")
    (paper := tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{tables}\input{odd}The end.\end{document}"
    )
    compiled(paper)
    text = pdf_text(paper.with_suffix(".pdf"))
    for name in ("<b>x</b>", "[red]", "$a$", "=1+1", "[1pt]", r"\relax{a}", "a--b", "U+65E5"):
        assert name in text
    assert re.search("S&P.500 %", text) and "The end." in text  # TeX draws "_" as a rule.


@pytest.mark.slow
def test_figures_go_to_one_pdf_with_the_names_as_text(tmp_path):
    (file,) = awkward().export(tmp_path / "figures.pdf", losses="mrc")
    pages = pdf_text(file).split("\f")[:-1]
    assert len(pages) == 11
    assert all(page.count(name) >= 1 for page in pages for name in AWKWARD)
    assert all(pages[1].count(name) == 2 for name in AWKWARD)  # In the title, and on an axis.


def test_several_pictures_get_numbered_names(tmp_path):
    options = {"levels": 0.05, "portfolios": "p"}
    assert several().export(tmp_path / "a.png", figures="var", **options) == [tmp_path / "a.png"]
    files = several().export(tmp_path / "b.png", figures="zone,gw", **options)
    assert [file.name for file in files] == ["b-01-zone.png", "b-02-gw.png"]
    assert all(file.read_bytes().startswith(b"\x89PNG") for file in files)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.docx", {}, "End it in .tex"),
        ("run.json", {}, "left alone"),
        ("run.json/a.md", {}, "Cannot write"),
        ("a.md", {"figures": "var"}, "takes no --figures"),
        ("a.pdf", {"tables": "gw"}, "takes no --tables"),
        ("a.png", {"figures": "vaar"}, "Did you mean 'var'"),
        ("a.png", {"figures": "parameters"}, "has no estimates"),
    ],
)
def test_a_refused_export_writes_nothing(tmp_path, name, options, message):
    (tmp_path / "run.json").write_text("kept")
    with pytest.raises(varena.InputError, match=message):
        several().export(tmp_path / name, **options)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("run.json", "kept")]
