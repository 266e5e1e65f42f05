"""The conditional-correlation models against rmgarch and published estimates."""

import json

import numpy as np
import pandas as pd
import pytest

import varena
from samples import log_returns
from varena_distributions.t import StudentT
from varena_models.correlation import _process, adcc
from varena_models.correlation.adcc import Adcc
from varena_models.correlation.dcc import Dcc

pytestmark = pytest.mark.slow

DISTS = {"mvnorm": varena.Gaussian(), "mvt": StudentT()}


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("name", ["DCC", "aDCC"])
@pytest.mark.parametrize("data", ["stocks5", "stocks20"])
def test_fits_agree_with_rmgarch(shared, data, name, dist, monkeypatch):
    if name == "aDCC":  # rmgarch centres the targets, which the papers do not; for N it matters.
        for module in (_process, adcc):
            monkeypatch.setattr(module, "moments", np.cov)
    cases = json.loads((shared / "reference" / "r_fits.json").read_text())["cases"]
    case = cases[f"{data}_{name}_{dist}"]
    file, columns, first, last = (
        case["data"][key] for key in ("file", "columns", "first_return_date", "last_return_date")
    )
    returns = log_returns(shared / "data" / file, columns, first, last).to_numpy()
    fit = (Dcc() if name == "DCC" else Adcc()).fit(varena.Window(returns), None, DISTS[dist])
    assert fit.forecast()[1].mean() ** 0.5 == pytest.approx(case["next_equal_weight_sigma"], 5e-3)
    theirs = np.array([*case["params"].values()])
    if name == "aDCC":
        theirs[2] *= fit.step.process.lambda_max
    assert fit.step.loglik >= fit.step.process.terms(theirs, DISTS[dist]).sum()


@pytest.mark.parametrize(
    ("model", "dist", "published"),
    [  # Santos, Nogales and Ruiz (2009), Table 4: each estimate with its standard error.
        (Dcc, "mvnorm", {"a": (0.0046, 0.0007), "b": (0.9482, 0.0112)}),
        (Adcc, "mvnorm", {"a": (0.0032, 0.0005), "b": (0.9510, 0.0093), "g": (0.0045, 0.0017)}),
    ],
)
def test_industry_portfolios_give_the_published_estimates(shared, model, dist, published):
    table = pd.read_csv(shared / "data" / "ff48_industries_ew.csv", index_col=0)
    returns = table.loc["2000-03-01":].to_numpy()[:1617]
    params = model(mean="zero").fit(varena.Window(returns), None, DISTS[dist]).params
    for name, (value, error) in published.items():
        assert params[name] == pytest.approx(value, abs=error / 2)
