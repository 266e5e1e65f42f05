import numpy as np
import pytest
from scipy.stats import binom

from report_runs import awkward, forecasts, result_of, several, troubled
from varena.core.scoring.verdict import verdict
from varena.report.daily import pit_histogram, pit_quantiles


def test_the_repr_is_one_short_line():
    assert repr(several()) == "<varena.Result entrants=3, days=300, boards=9, folder=None>"


def test_the_verdict_is_said_once_and_names_the_leaders_by_other_losses():
    first, ruled_out, others, basis = troubled(None).verdict.splitlines()
    tick, mrc = (board for _, board in troubled(None).leaderboard.groupby("loss", sort=False))
    assert first == f"By tick loss: {verdict(tick, 0.05, calibrated=True)}"
    assert ruled_out == "Ruled out: ewma / t failed the accuracy tests."
    leader = f"{mrc['model'].iloc[0]} / {mrc['dist'].iloc[0]}"
    assert others == f"Other losses: {leader} ranks first by mrc (the Basel 1996 capital charge)."
    assert basis.startswith("Basis: the test days from 2010-01-04 to 2011-02-25. MCS uses p-values")


def test_a_notebook_gets_the_verdict_and_tables_with_names_as_text():
    page = awkward()._repr_html_()
    assert page.index("By tick loss") < page.index("<table")
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>x</b>" not in page and "<script" not in page
    assert "Summary of 6 leaderboards" in several()._repr_html_()


def test_the_var_figure_draws_the_chosen_entrant_and_its_exceptions():
    figure = troubled().plot("var", models="ewma", dists="t")
    own = troubled().forecasts.query("model == 'ewma' and dist == 't'")
    var, _, hits = figure.axes[0].lines
    np.testing.assert_array_equal(var.get_ydata(), own["var"])
    np.testing.assert_array_equal(hits.get_ydata(), own["return"][own["return"] < own["var"]])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_cumulative_loss_ends_at_the_difference_of_the_means():
    means = troubled().leaderboard["mean_loss"]
    second = troubled().plot("loss", losses="tick").axes[0].lines[1]
    assert second.get_ydata()[-1] == pytest.approx(300 * (means[1] - means[0]))


def test_observation_numbers_serve_as_dates():
    table = forecasts(["a"], days=50).assign(date=np.arange(1, 51))
    line = result_of(table).plot().axes[0].lines[0]
    assert list(line.get_xdata()) == list(range(1, 51))


def test_a_uniform_pit_is_flat_and_on_the_line():
    pit = (np.arange(1000) + 0.5) / 1000
    assert pit_histogram(pit) == ([50] * 20, binom.ppf([0.025, 0.975], 1000, 0.05).tolist())
    np.testing.assert_allclose(*pit_quantiles(pit[::-1], 50), atol=1e-12)
