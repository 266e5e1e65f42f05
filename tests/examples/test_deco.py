"""The DECO example, as a user would load it."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import plain_correlation as plain
import varena
from samples import ECB, ecb_returns
from varena.commands.cli import main
from varena.core.registry import Registry
from varena.estimation.inference import infer

FILE = Path(__file__).parents[2] / "examples" / "deco" / "deco.py"
ASSETS = ("USD", "GBP", "JPY")
RETURNS = ecb_returns(ASSETS, "2005", "2010").to_numpy()


@pytest.fixture(scope="module")
def create():
    return Registry.load([FILE]).create


def fit(create, spec, dist, returns, previous=None):
    window = varena.Window(returns, None, ASSETS[: returns.shape[1]])
    return create("model", spec).fit(window, previous, create("distribution", dist))


def test_it_uses_only_the_public_api():
    source = FILE.read_text()
    assert set(re.findall(r"\bvarena\.(\w+)", source)) <= set(varena.__all__)
    assert not re.search(r"varena_|\._[a-z]", source)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["deco", "deco:margins=ewma"])
def test_it_passes_the_conformance_checks(spec, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["varena", "plugins", "check", spec, "--plugin", str(FILE)])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == 0, capsys.readouterr().out


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("options", ["", ":margins=gjr:mean=zero", ":margins=ewma"])
def test_on_two_assets_it_is_dcc(create, options, dist):
    returns, weights = RETURNS[:1200, :2], np.array([1.0, -0.4])
    deco, dcc = (fit(create, name + options, dist, returns) for name in ("deco", "dcc"))
    assert deco.converged
    assert deco.params == pytest.approx(dcc.params, rel=1e-5)
    assert deco.loglik == pytest.approx(dcc.loglik, abs=1e-7)
    assert deco.residuals(weights).variances == pytest.approx(dcc.residuals(weights).variances)
    ours, theirs = deco.estimation(), dcc.estimation()
    assert (len(ours.x), ours.targeted) == (len(theirs.x), theirs.targeted)
    for kind, errors in infer(ours).errors.items():
        assert errors == pytest.approx(infer(theirs).errors[kind], rel=1e-3)
    ten_days = []
    for one in (deco, dcc):
        one.update(RETURNS[1200, :2])
        paths, rng = one.paths(50), np.random.default_rng(0)
        for _ in range(10):
            paths.update(paths.draw(rng))
        ten_days.append(paths.forecast()[1])
    assert deco.forecast()[1] == pytest.approx(dcc.forecast()[1])
    assert ten_days[0] == pytest.approx(ten_days[1], rel=1e-5)


def test_on_three_assets_it_follows_the_plain_equations(create):
    deco = fit(create, "deco", "t", RETURNS[:700])
    shocks, covariances = plain.moments(RETURNS[:701], deco.params, ASSETS, fitted=700)
    sigma = np.sqrt(covariances.diagonal(0, 1, 2))
    scales = sigma[:, :, None] * sigma[:, None, :]
    rho = (covariances / scales)[:, *np.triu_indices(3, 1)].mean(axis=1)
    expected = np.where(np.eye(3), 1, rho[:, None, None]) * scales
    value = plain.loglik(shocks[:700], expected[:700], deco.params["nu"])
    assert deco.loglik == pytest.approx(value, abs=1e-7)
    assert deco.forecast()[1] == pytest.approx(expected[700])


@pytest.mark.slow
def test_its_ten_day_var_in_a_tournament_on_two_assets_is_that_of_dcc(monkeypatch):
    # On its plain paths, dcc makes the same draws.
    monkeypatch.setattr("varena_models.correlation._fit.TwoStepFit.outer_products", lambda _: None)
    prices = pd.read_csv(ECB, usecols=["date", "USD", "GBP"])[1500:2530]
    options = {"dists": "t", "horizon": 10, "window": 1000, "losses": "tick", "levels": 0.05}
    dcc = varena.run(prices, models="dcc", jobs=1, **options).forecasts  # In this process.
    deco = varena.run(prices, plugin=FILE, models="deco", jobs=1, **options).forecasts
    assert len(deco) and set(deco["status"]) == {"ok"}
    assert deco["var"].to_numpy() == pytest.approx(dcc["var"].to_numpy(), rel=0.002)
