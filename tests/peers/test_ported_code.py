"""Against their authors' own code, ported to numpy and run on EWMA forecasts of the dollar at 2.5%.

The figures are those of ``reference/ports.json`` in the shared folder, which names each source.
"""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import varena
from backtest_cases import row, rows
from varena_models.correlation._target import normalise, shrink_eigenvalues

LEVEL = 0.025


@pytest.fixture(scope="module")
def ports(shared):
    return json.loads((shared / "reference/ports.json").read_text())


@pytest.fixture(scope="module")
def usd(shared):
    table = pd.read_csv(shared / "reference/usd_ewma_0025.csv", index_col="date")
    return {name: values.to_numpy() for name, values in table.items()}


@pytest.mark.parametrize("lags", [0, 5])
def test_the_fluctuation_statistic_is_murphydiagrams(ports, usd, lags):
    excess = usd["return"][:, None] - np.column_stack([usd["var"], usd["var_slow"]])
    losses = varena.Losses((LEVEL - (excess < 0)) * excess, level=LEVEL)
    for case in ports["fluctuation"]:
        spec = f"fluctuation:share={case['mu']}" + (f":lags={lags}" if lags else "")
        found = varena.create("comparison", spec).compare(losses, varena.Draws())
        assert found.statistic[0, 1] == pytest.approx(case[f"lag{lags}"], rel=1e-12)


def test_e_values_are_wang_wang_and_ziegels(ports, usd):
    for case in ports["e-backtest"]:
        suffix = "_slow" if case["columns"].endswith("_slow") else ""
        var, es = (case["scale"] * usd[name + suffix] for name in ("var", "es"))
        series = varena.Series(LEVEL, usd["return"], var, es)
        found = rows(f"e-backtest:window={case['window']}", series)[case["part"]]
        assert found.statistic == pytest.approx(case["largest"], rel=1e-11)
        assert f"is now {case['last']:.3g}" in found.note


def test_es_regressions_are_esregs(ports, usd):
    series = varena.Series(LEVEL, usd["return"], usd["var"], usd["es"])
    for case in ports["es-regression"]:
        found = row(f"es-regression:version={case['version']}", series, varena.Draws(count=9))
        assert found.statistic == pytest.approx(case["statistic"], rel=1e-4)


def test_conformal_tracking_is_angelopoulos_candes_and_tibshiranis(ports, usd):
    case, issued = ports["conformal"], []
    model = varena.create("model", f"conformal:eta={case['eta']}")
    for day, var in enumerate(usd["var"]):
        returns = usd["return"][:day]
        base = varena.Series(LEVEL, returns, usd["var"][:day])
        record = varena.Record(
            past=base,
            issued=varena.Series(LEVEL, returns, np.array(issued)),
            var=var,
            es=None,
            sigma=var / ndtri(LEVEL),
        )
        issued.append(model.adjust(record)[0])
    assert issued[-1] == pytest.approx(case["last_var"], rel=1e-12)
    assert (record.var - issued[-1]) / record.sigma == pytest.approx(case["last_q"], rel=1e-9)


@pytest.mark.parametrize(("case", "days"), [(0, 250), (1, 40), (2, 12)])
def test_nonlinear_shrinkage_is_ledoit_and_wolfs(ports, shared, case, days):
    rates = pd.read_csv(shared / "data/ecb_fx.csv", index_col=0).loc[:"2026-11-23"]
    returns = np.diff(np.log(rates.to_numpy()), axis=0)[-days:]
    standardised = (returns - returns.mean(axis=0)) / returns.std(axis=0)
    found = normalise(shrink_eigenvalues(np.ascontiguousarray(standardised.T)))
    assert found[0] == pytest.approx(ports["qis"][case]["first_row"], abs=1e-9)
