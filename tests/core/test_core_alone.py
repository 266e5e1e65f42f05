"""The core runs and scores a tournament with no reader, report or command."""

import json
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import json, sys
import numpy as np
from varena.core.dataset import Dataset, Panel, Portfolio
from varena.core.progress import SILENT
from varena.core.registry import Registry
from varena.core.scoring.score import Scorer
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.assemble import assemble
from varena.core.tournament.execute import execute
from varena.core.tournament.plan import make_plan

returns = np.random.default_rng(0).standard_normal((600, 1))
panel = Panel(("A",), np.arange(1, 601), returns, (Portfolio("A", np.ones(1)),))
study = Study.read({"models": "historical,garch", "dists": "t", "window": 300, "losses": "tick"})
registry = Registry.load()
plan = make_plan(study, Dataset((panel,)), registry)
forecasts = assemble(plan, execute(plan, RunSettings.read({"jobs": 1}), SILENT)).forecasts
board = Scorer(study, registry).score(forecasts).leaderboard
folders = {name.split(".")[1] for name in sys.modules if name.startswith("varena.")}
print(json.dumps([sorted(folders), dict(zip(board["model"], board["mean_loss"]))]))
"""


@pytest.mark.slow
def test_a_tournament_on_an_array_imports_only_the_core_and_the_models_toolkit():
    folders, losses = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT]))
    assert folders == ["core", "estimation", "version"]
    returns = np.random.default_rng(0).standard_normal(600)
    var = np.array([np.sort(returns[day - 300 : day])[2] for day in range(300, 600)])
    tick = (0.01 - (returns[300:] < var)) * (returns[300:] - var)
    assert set(losses) == {"historical", "garch"}
    assert losses["historical"] == pytest.approx(tick.mean())
