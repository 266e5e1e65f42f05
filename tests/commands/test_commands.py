import json
import subprocess
import sys

import pandas as pd
import pytest

from samples import ECB
from varena.commands.cli import main
from varena.commands.cli.app import COMMANDS

DATA = [str(ECB), "--columns", "USD,GBP", "--start", "2005", "--end", "2008"]


@pytest.fixture
def varena(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["varena", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return call


@pytest.mark.slow
def test_the_demo_shows_a_leaderboard_and_writes_the_fixed_columns(varena, tmp_path):
    status, out, _ = varena("demo", "--out", "demo")
    assert status == 0 and max(map(len, out.splitlines())) <= 80
    board = pd.read_csv(tmp_path / "demo/leaderboard.csv").query("loss == 'tick'")
    assert len(board) >= 15 and set(board["days"]) == {1000} and set(board["failed_days"]) == {0}
    assert f"{board['model'][0]}" in out
    fixed = {
        "forecasts.parquet": "date portfolio side level horizon model dist return var es pit mean "
        "sigma status",
        "backtests.csv": "portfolio side level model dist test statistic p_value p_simulated note",
        "leaderboard.csv": "portfolio side level loss rank model dist days exceptions failed_days "
        "mean_var mean_loss accurate spa_p gw_wins gw_losses mcs_p",
    }
    for name, columns in fixed.items():
        table = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / "demo" / name)
        assert list(table)[: len(columns.split())] == columns.split()
    info = json.loads((tmp_path / "demo/run.json").read_text())
    assert info["study"]["refit_every"] == 1 and info["plugins"]["dcc"].startswith("varena ")


def test_flags_override_a_study_file_and_data_may_follow_it(varena, tmp_path):
    (tmp_path / "s.toml").write_text(
        'models = ["ewma"]\ndists = ["t"]\nwindow = 200\ntest-start = 2008-01-01\n'
    )
    status, _, err = varena("run", "s.toml", *DATA, "--test-days", "30", "--dists", "normal")
    [folder] = (tmp_path / "varena-runs").iterdir()
    study = json.loads((folder / "run.json").read_text())["study"]
    assert status == 0 and "window of 200 days" in err
    assert (study["models"], study["dists"], study["test_days"]) == (["ewma"], ["normal"], 30)


def test_json_is_all_that_is_printed(varena):
    fit = json.loads(varena("fit", *DATA, "--model", "dcc", "--dist", "t", "--json")[1])
    assert list(fit) == ["params", "std_errors", "loglik", "converged", "next", "notes"]
    options = "--models", "dcc", "--dists", "t", "--expanding", "--value", "100", "--json"
    [row] = json.loads(varena("forecast", *DATA, *options)[1])
    assert (row["as_of"], row["sigma"]) == ("2008-12-31", pytest.approx(fit["next"]["sigma"]))
    assert sum(row["contributions"].values()) == pytest.approx(row["var"])


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_names_stay_text_within_80_columns(varena, tmp_path, command):
    pd.read_csv(ECB)[:600].rename(columns={"USD": "[red]", "GBP": "<b>x</b>"}).to_csv(
        "x.csv", index=False
    )
    model = "--model" if command == "fit" else "--models"
    status, out, _ = varena(command, "x.csv", "--columns", "[red],<b>x</b>", model, "ccc")
    assert status == 0 and "[red]" in out and "<b>x</b>" in out
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.csv"], "absent.csv"),
        (["run", *DATA, "--window", "many"], "--window cannot be 'many'"),
        (["run", *DATA, "--plugin", "absent.py"], "absent.py"),
        (["fit", *DATA, "--model", "gjrr"], "Did you mean 'gjr'"),
        (["fit", *DATA, "--each"], "one portfolio"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(varena, arguments, message):
    status, out, err = varena(*arguments)
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(varena, command):
    assert f"varena {command}" in varena(command, "--help")[1].partition("Example")[2]


def test_the_command_line_starts_without_the_numerical_libraries():
    heavy = {"numpy", "pandas", "scipy", "numba"}
    code = f"import sys, varena.commands.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"set()"


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt, 130, "Interrupted"), (MemoryError, 2, "The memory ran out")],
)
def test_an_interrupt_or_a_full_memory_ends_in_words(varena, monkeypatch, error, status, message):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("varena.commands.tournament.make_plan", fail)
    found, _, err = varena("run", *DATA)
    assert found == status and message in err


@pytest.mark.parametrize("command", [("fit", "--model"), ("forecast", "--models")])
def test_what_a_plugin_prints_stays_out_of_the_json(varena, tmp_path, command):
    (tmp_path / "loud.py").write_text(
        "from toys import Flat\nprint('hello')\nclass Loud(Flat):\n    name = 'loud'\n"
    )
    _, out, err = varena(*command, "ewma", *DATA, "--plugin", "loud.py", "--json")
    assert json.loads(out) and "hello" in err


def test_a_flag_turns_off_a_study_files_switch(varena, tmp_path):
    (tmp_path / "s.toml").write_text('models = ["ewma"]\nwindow = 200\nexpanding = true\n')
    assert "on a window of 200" in varena("run", "s.toml", *DATA, "--no-expanding")[2]


def test_a_forecast_with_no_number_exits_with_1(varena, tmp_path):
    prices = pd.read_csv(ECB, usecols=["date", "USD"])[:600]
    prices.loc[400:, "USD"] = 1.0
    prices.to_csv("pegged.csv", index=False)
    status, out, _ = varena("forecast", "pegged.csv", "--models", "garch", "--window", "100")
    assert status == 1 and "do not vary" in " ".join(out.split())
