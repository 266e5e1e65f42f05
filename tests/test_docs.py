"""Runs the sh and python samples of each page, in order, in a folder with three sample files."""

import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import varena
from samples import ECB
from varena.commands.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/*/README.md")]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
RUN_ELSEWHERE = ("make ", "pip install ", "pytest")
"""By CI itself, and by the tests of a clean environment."""


def samples(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture(scope="module")
def files():
    prices = pd.read_csv(ECB, usecols=["date", "USD", "GBP", "JPY"])[:1300]
    options = {"columns": "USD", "models": "garch", "dists": "t", "window": 500, "losses": "tick"}
    table = varena.run(prices, **options).forecasts[["date", "return", "var", "es", "pit"]]
    [book] = re.findall(r"```csv\n(.*?)```", (ROOT / "docs/holdings.md").read_text(), re.S)
    return {
        "prices.csv": prices.to_csv(index=False),
        "forecasts.csv": table.to_csv(index=False),
        "book.csv": book,
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [p for p in PAGES if samples(p)], ids=lambda p: p.stem)
def test_every_sample_runs(page, files, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in files.items():
        Path(name).write_text(text)
    scope = {"__name__": "__main__"}
    for language, text in samples(page):
        if saved := re.match(r"# file: (\S+)", text):
            Path(saved[1]).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), scope)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                if words and not line.startswith(RUN_ELSEWHERE):
                    assert words[0] == "varena", f"no test runs: {line}"
                    monkeypatch.setattr(sys, "argv", words)
                    with pytest.raises(SystemExit) as end:
                        main()
                    printed = capsys.readouterr()
                    assert end.value.code == 0, (line, printed.err)
                    assert "gave no forecast" not in printed.err, line


@pytest.mark.parametrize("page", [*PAGES, *TUTORIALS, *ROOT.glob("C*.md")], ids=lambda p: p.stem)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_manuals_first_page_lists_every_other():
    index, pages = (ROOT / "docs/index.md").read_text(), (ROOT / "docs").rglob("*.md")
    names = {page.relative_to(ROOT / "docs").as_posix() for page in pages} - {"index.md"}
    assert [name for name in names if f"]({name})" not in index] == []
