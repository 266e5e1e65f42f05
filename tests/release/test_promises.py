"""What a release promises: programs keep working, and stored runs and study files keep opening.

Never edit the stored files to make these pass. A new format gets a new folder beside the old.
A line leaves surface.txt only with an upgrade step in the changelog.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena
from release.surface import API, PINNED, is_kept, signature_line, surface

HERE = Path(__file__).parent
PLACEHOLDERS = {("NAME", ""), ("X", ""), ("testing", "")}


def test_nothing_that_was_public_is_gone_or_changed():
    current = surface()
    assert [line for line in PINNED.read_text().splitlines() if not is_kept(line, current)] == []


def test_whatever_is_public_is_pinned():
    assert sorted(surface() - set(PINNED.read_text().splitlines())) == []


def test_the_reference_lists_every_public_name():
    assert {name.partition(".")[0] for name in API} == set(varena.__all__)


def test_the_manual_uses_only_names_and_members_that_the_reference_lists():
    root, unlisted = HERE.parents[1], []
    pages = [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("examples/*/README.md")]
    for page in set(pages) - {root / "docs/architecture.md", root / "docs/index.md"}:
        found = re.findall(r"(?<![\w./-])varena\.([a-zA-Z]\w*)(?:\.(\w+))?", page.read_text())
        for name, member in found:
            listed = name in API and (not member or member in API[name])
            if not (listed or f"{name}.{member}" in API or (name, member) in PLACEHOLDERS):
                unlisted.append((page.name, name, member))
    assert unlisted == []


@pytest.mark.parametrize(
    ("function", "kept"),
    [
        (lambda a, b=0, *, c=0, **options: None, True),
        (lambda a, b=0, new=0, *, newer=0, c=0, **options: None, True),
        (lambda a, new=0, b=0, *, c=0, **options: None, False),
        (lambda renamed, b=0, *, c=0, **options: None, False),
        (lambda a, b, *, c=0, **options: None, False),
        (lambda a, b=0, *, c=0, new, **options: None, False),
        (lambda a, *, b=0, c=0, **options: None, False),
        (lambda a, b=0, *, c=0: None, False),
    ],
)
def test_a_signature_may_gain_only_optional_arguments(function, kept):
    promise = "varena.f(a, b=, *, c=, **options)"
    assert is_kept(promise, {signature_line("varena.f", function)}) == kept


@pytest.fixture
def stored(tmp_path):
    """Made by: varena run study.toml --out format-1, less its report and tasks."""
    return Path(shutil.copytree(HERE / "format-1", tmp_path / "run"))


def test_a_stored_run_opens_whole(stored):
    result = varena.load(stored)
    for name in ("forecasts", "losses", "parameters", "covariances"):
        written = pd.read_parquet(stored / f"{name}.parquet")
        assert len(written)
        pd.testing.assert_frame_equal(getattr(result, name)[list(written)], written)
    for name in ("backtests", "leaderboard", "comparisons"):
        written = pd.read_csv(stored / f"{name}.csv").select_dtypes("number").dropna(axis=1)
        np.testing.assert_allclose(getattr(result, name)[list(written)].astype(float), written)
    assert "tick" in result.verdict
    assert result.export(stored / "again.html")[0].stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore:.*did not pass")
def test_a_stored_run_can_be_rescored_and_continued(stored):
    assert np.isfinite(varena.forecast(stored)["var_money"]).all()
    before = varena.load(stored).leaderboard
    after = varena.rescore(stored).leaderboard
    np.testing.assert_allclose(after["mean_loss"], before["mean_loss"])


def test_a_stored_study_file_gives_the_stored_forecasts(stored):
    old, new = varena.load(stored).forecasts, varena.run(HERE / "study.toml").forecasts
    np.testing.assert_allclose(
        new[["return", "var", "es"]], old[["return", "var", "es"]], rtol=1e-3
    )
