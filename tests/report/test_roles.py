"""A plugin's place in the report comes from what it declares, never from its name."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import varena
from samples import ecb_returns

NAMES = {"mcs": "xcs", "mrc": "xrc", "gw": "xw", "spa": "xpa", "dm": "xm"}
NAMES["traffic-light"] = "xraffic-light"
KINDS = {"mrc": "loss", "traffic-light": "backtest"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def evaluated(table, folder, plugins):
    return varena.evaluate(
        table,
        losses=["lopez", "tick", plugins["mrc"]],
        comparisons=[plugins[name] for name in ("spa", "gw", "dm", "mcs")],
        tests=[plugins["traffic-light"]],
        benchmark="ewma/normal",
        draws=199,
        out=folder,
    )


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The same forecasts judged by the built-ins, and by copies that are then not installed."""
    options = {"models": "historical,ewma,sma", "dists": "normal,t", "sides": "long,short"}
    returns = ecb_returns(["USD"], end="2013-12-31")
    table = varena.run(
        returns, kind="returns", test_days=600, refit_every=100, comparisons="none", **options
    ).forecasts
    copies = {
        old: type(new, (type(varena.create(KINDS.get(old, "comparison"), old)),), {"name": new})
        for old, new in NAMES.items()
    }
    copies["traffic-light"].__doc__ = copies["traffic-light"].__base__.__doc__
    folders = [tmp_path_factory.mktemp(name) for name in ("built-in", "copies")]
    evaluated(table, folders[0], {name: name for name in NAMES})
    evaluated(table, folders[1], copies)
    return [varena.load(folder) for folder in folders]


def renamed(text):
    for old, new in NAMES.items():
        text = text.replace(new, old).replace(new.upper(), old.upper())
    return text


@pytest.mark.slow
@pytest.mark.parametrize("tables", [(), "leaderboard,summary,winners,capital,backtests"])
def test_copies_get_the_same_columns_tables_and_verdict(runs, tables, capsys):
    printed = []
    for run in runs:
        run.show(tables=tables)
        printed.append(capsys.readouterr().out.replace(str(run.folder), ""))
    assert "XCS p" in printed[1]
    assert "XW W-L" in printed[1]
    assert renamed(printed[1]).split() == printed[0].split()
    assert "cannot tell" in runs[0].verdict
    assert renamed(runs[1].verdict) == runs[0].verdict


def test_copies_get_the_same_exports_and_figures(runs, tmp_path):
    for table in ("capital", "leaderboard", "gw"):
        original, copy = runs[0].table(table), runs[1].table(NAMES.get(table, table))
        copy = copy.rename(columns=renamed).map(lambda v: renamed(v) if isinstance(v, str) else v)
        pd.testing.assert_frame_equal(copy, original)
    assert {"yellow", "red", "xm_p"} <= set(runs[1].table("capital"))
    assert runs[1].plot("xw").get_suptitle().startswith("Giacomini-White test")
    assert len(runs[1].plot("capital").axes[0].lines) == 3
    page = runs[1].export(tmp_path / "page.html")[0].read_text()
    for text in ("XCS p, accurate", "Mean capital", "Basel&#39;s green, yellow or red"):
        assert text in page


def test_the_zones_are_those_that_the_runs_backtest_declares(runs):
    class Strict(type(varena.create("backtest", "traffic-light"))):
        name = "strict"

        def zones(self, level, days):
            return {"fine": 0, "amber": 2}

    def zones(result):
        return [text.get_text() for text in result.plot("zone").axes[0].texts]

    table = runs[0].forecasts
    strict = varena.evaluate(table, tests=[Strict], comparisons="none")
    assert zones(strict) == ["fine", "amber"]
    assert "amber" in strict.table("capital")
    assert zones(varena.evaluate(table, tests="none", comparisons="none")) == zones(runs[1])
    basel = varena.create("backtest", "traffic-light").zones(0.01, 250)
    assert basel == {"green": 0, "yellow": 5, "red": 10}


def test_a_folder_with_no_declarations_takes_the_installed_ones(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parents[1] / "release" / "format-1", tmp_path / "run")
    assert "declarations" not in json.loads((folder / "run.json").read_text())
    varena.load(folder).show()
    assert "MCS p" in capsys.readouterr().out


def test_a_plugin_file_can_offer_a_line_up(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "import varena\n"
        "@varena.hookimpl\n"
        "def varena_lineups():\n"
        "    return {'averages': ['sma:days=50', 'ewma']}\n"
    )
    rows = varena.forecast(ecb_returns(["USD"]), kind="returns", plugin=file, models="averages")
    assert list(rows["model"].unique()) == ["sma:days=50", "ewma"]
    file.write_text(file.read_text().replace("averages", "su-hung"))
    with pytest.raises(varena.InputError, match="that line-up exists"):
        varena.forecast(ecb_returns(["USD"]), kind="returns", plugin=file)
