"""What later versions derive for a stored run of format 1."""

import shutil
from pathlib import Path

import pytest

import varena
from varena.io.runs.data import read_data
from varena.io.runs.upgrade import compounding

STORED = Path(__file__).parent / "format-1"


def test_the_scores_gain_the_later_columns(tmp_path):
    result = varena.load(shutil.copytree(STORED, tmp_path / "run"))
    assert result.comparisons["p_calibrated"].isna().all()
    assert result.leaderboard["relative_loss"].isna().all()
    failed = result.leaderboard["gate"] == "failed"
    assert (result.leaderboard["fails"] != "").tolist() == failed.tolist()


def test_its_prices_are_known_to_have_given_log_returns():
    assert [panel.compounding for panel in read_data(STORED).panels] == ["log"]


@pytest.mark.parametrize(
    ("read", "expected"),
    [
        ("A (prices, as simple returns in percent)", "simple"),
        ("A (returns, as given)", None),
        ("A (prices, as log returns in percent); B (rates, as changes)", None),
    ],
)
def test_only_prices_alone_compound(read, expected):
    assert compounding(f"Read {read} from a.csv: 500 returns.") == expected
