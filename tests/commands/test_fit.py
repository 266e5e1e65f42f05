import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import varena
from samples import ecb_returns, index_prices
from varena.report.fit import as_json

FX = ecb_returns(start="2003", end="2008")


def fit(columns=("GBP",), **options):
    return varena.fit(FX[list(columns)], kind="returns", **options)


def test_criteria_and_diagnostics_equal_their_definitions():
    summary = fit(model="gjr", dist="t")
    tests = summary.diagnostics.set_index(["test", "subject"])
    assert summary.aic == pytest.approx(2 * 6 - 2 * summary.loglik)
    assert summary.bic == pytest.approx(np.log(len(FX)) * 6 - 2 * summary.loglik)
    for subject, other in (("garch / t", fit(dist="t")), ("gjr / normal", fit(model="gjr"))):
        row, ratio = (
            tests.loc["likelihood-ratio", f"against {subject}"],
            2 * (summary.loglik - other.loglik),
        )
        assert (row["statistic"], row["p_value"]) == pytest.approx((ratio, stats.chi2.sf(ratio, 1)))
    model, dist = varena.create("model", "gjr"), varena.create("distribution", "t")
    z = model.fit(varena.Window(FX["GBP"].to_numpy()), None, dist).residuals().standardised
    for subject, values in (("GBP residuals", z), ("GBP squares", z * z)):
        expected = acorr_ljungbox(values, [10]).iloc[0].tolist()
        assert tests.loc[
            ("ljung-box", subject), ["statistic", "p_value"]
        ].tolist() == pytest.approx(expected)


def test_a_parameter_on_its_bound_is_named_and_has_no_error():
    summary = varena.fit(index_prices(), columns="SP500", model="gjr")
    assert summary.estimates.index[summary.estimates["on_bound"]].tolist() == ["alpha"]
    assert [name for name, error in summary.std_errors.items() if error is None] == ["alpha"]
    assert "alpha" in summary.notes[0]


def test_margins_are_labelled_by_asset_and_next_is_the_portfolios():
    summary = fit(("USD", "GBP"), model="dcc", weights=[0, 2])
    alone = fit()
    assert summary.params["beta[GBP]"] == pytest.approx(alone.params["beta"], rel=1e-6)
    assert summary.std_errors["beta[GBP]"] == pytest.approx(alone.std_errors["beta"], rel=1e-3)
    assert summary.next == pytest.approx(
        {key: 2 * value for key, value in alone.next.items()}, rel=1e-5
    )
    assert summary.std_errors["a"] > 0


@pytest.mark.parametrize(
    ("model", "dist"), [("ewma", "t"), ("garch", "nonparametric"), ("historical", "normal")]
)
def test_its_var_is_the_forecast_commands(model, dist):
    tomorrow = varena.forecast(
        FX[["GBP"]], kind="returns", models=model, dists=dist, window=len(FX)
    )
    summary = fit(model=model, dist=dist)
    assert (summary.var, summary.es) == pytest.approx((tomorrow["var"][0], tomorrow["es"][0]))


def test_a_study_files_tails_are_used(tmp_path):
    (tmp_path / "s.toml").write_text('tails = "residuals"\nwindow = 500\n')
    found = varena.fit([tmp_path / "s.toml", FX[["GBP"]]], kind="returns", dist="t")
    assert found.params["alpha"] == fit().params["alpha"]


@pytest.mark.parametrize(("model", "against"), [("garch", "ccc"), ("caviar", "historical")])
def test_a_ratio_test_that_cannot_be_made_is_refused(model, against):
    with pytest.raises(varena.InputError, match="cannot be tested against"):
        fit(model=model, against=against)


def test_json_has_null_for_a_number_that_is_not_finite():
    odd = replace(fit(), loglik=-np.inf, params={"omega": np.nan})
    found = json.loads(as_json(odd))
    assert (found["loglik"], found["params"], found["next"]) == (None, {"omega": None}, odd.next)
