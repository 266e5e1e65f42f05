"""The files in studies/, and the published figures that they must reproduce."""

import importlib
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena
from samples import ECB
from varena.commands import inputs
from varena.core.progress import SILENT
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.plan import make_plan
from varena.io.load import load_dataset

STUDIES = Path(__file__).parents[1] / "studies"
SIMULATION = "santos_nogales_ruiz_simulation"
SIZES = {  # Portfolios, entrants and levels.
    "su_hung": (84, 7, 4),
    "santos_nogales_ruiz": (1, 11, 1),
    "santos_nogales_ruiz_stocks": (1, 11, 1),
    "dcc_foreign_exchange": (4, 5, 1),
    "ferreira_lopez": (1, 60, 4),
    "kostika_markellos": (2, 3, 2),
}


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(STUDIES)
    return importlib.import_module("reproduce")


def made_up_prices(name):
    """Random walks from 1979 to 2016, under the names that a study file uses."""
    written = tomllib.loads((STUDIES / f"{name}.toml").read_text())
    columns = list(written.get("columns", ()))
    for held in written.get("portfolios", {}).values():
        columns += held if isinstance(held, list) else held.get("columns", held)
    columns, dates = sorted(set(columns)) or list("ABC"), pd.bdate_range("1979", "2017")
    steps = np.random.default_rng(0).normal(0, 0.01, (len(dates), len(columns)))
    return pd.DataFrame(5 * np.exp(steps.cumsum(axis=0)), dates, columns)


def test_every_file_is_tested_and_reproduced(script):
    files = {file.stem for file in STUDIES.glob("*.toml")}
    assert files == {*SIZES, SIMULATION} == {part.file for part in script.PARTS.values()}


@pytest.mark.parametrize("name", SIZES)
def test_a_study_file_loads_and_plans_every_entrant(name):
    sources, options = inputs.gather([STUDIES / f"{name}.toml", made_up_prices(name)], {})
    registry = inputs.load_plugins(options, SILENT)
    study, where = inputs.parse_settings(options, Study, RunSettings)
    inputs.check_shown(where)
    plan = make_plan(study, load_dataset(sources, study), registry)
    portfolios = sum(len(panel.portfolios) for panel in plan.dataset.panels)
    assert (portfolios, len(plan.entrants), len(study.levels)) == SIZES[name]
    assert not plan.warnings


def test_the_simulation_has_the_variance_that_its_matrices_imply():
    file = STUDIES / f"{SIMULATION}.toml"
    written = tomllib.loads(file.read_text())["params"]
    omega, alpha, beta = (np.concatenate(written[name]) for name in ("omega", "alpha", "beta"))
    first, second = np.tril_indices(10)
    variance = (omega / (1 - alpha - beta)) @ (2 - (first == second)) / 100
    options = {"models": "ewma", "days": 1000, "test_days": 900, "burn_in": 0}
    days = varena.simulate(file, replications=4, **options).forecasts
    assert ((days["true_var"] / 2.32635) ** 2).mean() == pytest.approx(variance, rel=0.05)


def test_a_study_prints_the_tables_that_it_names(tmp_path, capsys):
    file = tmp_path / "study.toml"
    text = 'columns = "USD"\nmodels = "ewma,sma"\ndists = "normal"\ntest-days = 100\ndraws = 99\n'
    shows = '[[show]]\ntables = "grid"\ncolumn = "rate"\n[[show]]\ntables = "gw"\nlevels = 0.05\n'
    file.write_text(text + shows)
    varena.run([file, str(ECB)]).show()
    printed = capsys.readouterr()
    assert printed.out.index("Failure rate by model") < printed.out.index("Verdict")
    assert "no level '5%'" in printed.err
    file.write_text(text + '[[show]]\ntabels = "grid"\n')
    with pytest.raises(varena.InputError, match=r"\[\[show\]\].*tables"):
        varena.run([file, str(ECB)])


def test_the_script_rewrites_only_its_own_places(script, tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text("Text\n| `a` | What | 1 | 2 |\n<!-- a b -->\nold\n<!-- end -->\nMore\n")
    monkeypatch.setattr(script, "PAGE", page)
    script.write_time("a", 30.4, 60)
    script.write_table("a b", pd.DataFrame({"y": ["1 / 2"]}, pd.Index(["r"], name="x")))
    table = "| x | y |\n|---|--:|\n| r | 1 / 2 |"
    assert page.read_text() == (
        f"Text\n| `a` | What | 30 | 60 |\n<!-- a b -->\n\n{table}\n\n<!-- end -->\nMore\n"
    )


@pytest.mark.slow
def test_the_gaussian_industry_estimates_are_within_a_published_standard_error(shared, script):
    data = [STUDIES / "santos_nogales_ruiz.toml", shared / "data" / script.INDUSTRIES]
    found = script.santos.estimates(varena.run(data, dists="normal", draws=99, jobs=1))
    assert len(found) == 15
    assert found["gap"].abs().max() < 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*dropped")
def test_su_and_hungs_two_step_models_are_reproduced(shared, script):
    data = [STUDIES / "su_hung.toml", shared / "data" / "indices.csv"]
    options = {"pairs": 0.5, "models": "ccc,dcc", "levels": 0.05, "losses": "tick", "jobs": 1}
    result = varena.run(data, columns="NASDAQ,DAX,SMI", **options)
    both = script.su_hung.side_by_side(result, shared)
    assert len(both) == 6
    assert both["var_gap"].abs().max() <= 0.03
    assert both["rate_gap"].max() <= 0.012
