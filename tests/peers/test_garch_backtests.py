"""Backtests, losses and `dm` against R, on GARCH forecasts of the S&P 500 through 2007-2010.

rugarch 1.5-4 fitted each model once, on 1999-2006, and filtered the next 1000 days. The forecasts
are rebuilt here from its estimates, without varena.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from samples import sp500_returns
from varena import Draws, Losses, Series, create

RUGARCH_ESTIMATES = {
    "garch-normal": {
        "mu": 0.0359172462344068,
        "omega": 0.004687135574094782,
        "alpha": 0.05858609032132628,
        "beta": 0.9381292048561652,
    },
    "gjr-t": {
        "mu": 0.00553285996711682,
        "omega": 0.007340939934555331,
        "alpha": 3.670605075126763e-08,
        "beta": 0.9353303787224481,
        "gamma": 0.11781908806234741,
        "nu": 19.92281496105629,
    },
}

# By model and level. A pair is a statistic and its p-value, but for esback, whose pairs are the
# p-values of its simple test and of the one that uses sigma.
#   rugarch 1.5-4: VaRTest, VaRDurTest, BerkowitzTest and ESTest
#   GAS 0.3.4: dq by lags, and the mean losses
#   esback 0.3.1: er_backtest and cc_backtest
R_RESULTS = {
    ("garch-normal", 0.01): {
        "exceptions": 30,
        "kupiec": (26.3235263555, 2.88749797184e-07),
        "christoffersen": (28.1814083599, 7.59425067609e-07),
        "duration": (3.3150638641, 0.0686476534723),
        "berkowitz-tail": (49.2586941335, 2.01192396077e-11),
        "berkowitz": 17.5619131645,
        "ESTest": 0.104569957458,
        "dq": {1: (53.6569908882, 6.20901108306e-11), 4: (82.0533794028, 5.21804821574e-15)},
        "er_backtest": {"two-sided": (0.108, 0.05), "one-sided": (0.04, 0.01)},
        "cc_backtest": {
            "two-sided": (0.00111925329616, 0.169612255544),
            "one-sided": (0.0298450779749, 0.0414514971874),
        },
        "losses": {"tick": 0.0508205619366, "fz0": 1.74542979463, "exception-size": 0.574017778383},
    },
    ("gjr-t", 0.01): {
        "exceptions": 22,
        "kupiec": (10.8381696845, 0.000994289667679),
        "christoffersen": (11.8290415593, 0.00269995336143),
        "duration": (4.21392797989e-07, 0.999482055071),
        "berkowitz-tail": (14.6242366487, 0.000667401780157),
        "berkowitz": 10.8642099897,
        "ESTest": 0.239553854821,
        "dq": {1: (26.5016968781, 2.50651532161e-05), 4: (30.3553470984, 8.17139096468e-05)},
        "er_backtest": {"two-sided": (0.453, 0.355), "one-sided": (0.259, 0.171)},
        "cc_backtest": {
            "two-sided": (0.035084002042, 0.379018968529),
            "one-sided": (0.27561849669, 0.37500115384),
        },
        "losses": {"tick": 0.0475219261491, "fz0": 1.61263960804, "exception-size": 0.552600721633},
    },
    ("garch-normal", 0.05): {
        "exceptions": 70,
        "kupiec": (7.53015201502, 0.00606747876593),
        "christoffersen": (12.6365633234, 0.00180303907693),
        "duration": (2.53796071767, 0.111138244557),
        "berkowitz-tail": (54.7135639582, 1.31550326188e-12),
        "berkowitz": 17.5619131645,
        "ESTest": 0.000109069461734,
        "dq": {1: (15.8405756052, 0.00324072051851), 4: (20.6472485634, 0.00432887471775)},
        "er_backtest": {"two-sided": (0, 0), "one-sided": (0, 0)},
        "cc_backtest": {
            "two-sided": (0.00498968567436, 0.00107666840837),
            "one-sided": (0.00171104129399, 0.00176822277451),
        },
        "losses": {"tick": 0.181485829356, "fz0": 1.26331725413, "exception-size": 0.905931235544},
    },
}
each_series = pytest.mark.parametrize(("model", "level"), R_RESULTS)


@cache
def forecasts(model, level):
    params, returns = RUGARCH_ESTIMATES[model], sp500_returns(end="2010-12-20")
    shocks = returns - params["mu"]
    variances = [np.mean(shocks[:"2006"] ** 2)]
    for shock in shocks.iloc[:-1]:
        weight = params["alpha"] + (params.get("gamma", 0.0) if shock < 0 else 0.0)
        variances.append(params["omega"] + weight * shock**2 + params["beta"] * variances[-1])
    if nu := params.get("nu"):
        dist = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
        quantile = dist.ppf(level)
        shortfall = -dist.pdf(quantile) * (nu - 2 + quantile**2) / (nu - 1) / level
    else:
        dist = stats.norm()
        quantile = dist.ppf(level)
        shortfall = -dist.pdf(quantile) / level
    sigma = np.sqrt(variances)
    columns = {
        "return": returns,
        "var": params["mu"] + sigma * quantile,
        "es": params["mu"] + sigma * shortfall,
        "pit": dist.cdf(shocks / sigma),
        "mean": params["mu"],
        "sigma": sigma,
    }
    return pd.DataFrame(columns).loc["2007":]


def series(model, level):
    return Series(level, *(column.to_numpy() for _, column in forecasts(model, level).items()))


def backtest(spec, model, level, draws=99):
    return create("backtest", spec).test(series(model, level), Draws(count=draws))


@each_series
def test_coverage_duration_and_tail_agree_with_rugarch(model, level):
    known = R_RESULTS[model, level]
    assert series(model, level).hits.sum() == known["exceptions"]
    for spec in ("kupiec", "christoffersen", "duration", "berkowitz-tail"):
        found, (statistic, p_value) = backtest(spec, model, level), known[spec]
        assert found.statistic == pytest.approx(statistic, abs=1e-6), spec
        assert found.p_value == pytest.approx(p_value, rel=1e-6), spec


@each_series
def test_dq_agrees_with_gas(model, level):
    for lags, (statistic, p_value) in R_RESULTS[model, level]["dq"].items():
        found = backtest(f"dq:lags={lags}:regressors=(var,squared-return)", model, level)
        assert found.statistic == pytest.approx(statistic, rel=1e-9)
        assert found.p_value == pytest.approx(p_value, rel=1e-6, abs=1e-15)


@each_series
def test_berkowitz_is_near_the_approximation_of_rugarch(model, level):
    """It fits the AR(1) by least squares and drops the first day; varena's likelihood is exact."""
    expected = R_RESULTS[model, level]["berkowitz"]
    assert backtest("berkowitz", model, level).statistic == pytest.approx(expected, rel=0.01)

    # Its recipe on the same PITs gives its figure, so that is the whole gap.
    z = stats.norm.ppf(series(model, level).pit)
    centred = z - z.mean()
    lagged = np.append(0.0, centred[:-1])
    errors = centred - lagged * (lagged @ centred) / (lagged @ lagged)
    sigma = np.sqrt(errors @ errors / (len(z) - 1))
    gain = stats.norm.logpdf(errors, scale=sigma) - stats.norm.logpdf(z)
    assert 2 * gain[1:].sum() == pytest.approx(expected, abs=1e-6)


@each_series
def test_mcneil_frey_agrees_with_rugarch_and_esback(model, level):
    known = R_RESULTS[model, level]
    raw = backtest("mcneil-frey:standardise=false", model, level)
    assert raw.p_value == pytest.approx(known["ESTest"], rel=1e-6)
    for sides, p_values in known["er_backtest"].items():
        for standardise, expected in zip((False, True), p_values, strict=True):
            options = f"two-sided={sides == 'two-sided'}:standardise={standardise}"
            found = backtest(f"mcneil-frey:bootstrap=true:{options}", model, level, draws=9999)
            error = (found.p_simulated * (1 - found.p_simulated) / 1000) ** 0.5  # esback's draws
            assert found.p_simulated == pytest.approx(expected, abs=3 * error + 0.001)


@each_series
def test_nolde_ziegel_agrees_with_esback(model, level):
    for sides, expected in R_RESULTS[model, level]["cc_backtest"].items():
        found = backtest(f"nolde-ziegel:two-sided={sides == 'two-sided'}", model, level)
        assert [part.p_value for part in found] == pytest.approx(expected, rel=1e-8)


@each_series
def test_losses_agree_with_gas(model, level):
    for spec, expected in R_RESULTS[model, level]["losses"].items():
        loss = create("loss", spec)
        assert loss.summarise(loss.loss(series(model, level))) == pytest.approx(expected, rel=1e-9)


# forecast 8.20: dm.test of the tick losses at 1%, with h = 1, and h = 5 under Bartlett's weights.
DM = {
    "dm": (2.026682997947472, 0.04296006950337473),
    "dm:lags=4": (1.902416929984297, 0.0574040145544262),
}


@pytest.mark.parametrize("spec", DM)
def test_dm_agrees_with_forecast(spec):
    statistic, p_value = DM[spec]
    ticks = [create("loss", "tick").loss(series(model, 0.01)) for model in RUGARCH_ESTIMATES]
    found = create("comparison", spec).compare(Losses(np.column_stack(ticks)), Draws())
    assert found.statistic == pytest.approx(np.array([[0, statistic], [-statistic, 0]]), rel=1e-9)
    assert found.p_value[0, 1] == pytest.approx(p_value, rel=1e-9)


def test_evaluating_a_file_for_each_model_gives_the_results_of_r(tmp_path):
    paths = [tmp_path / f"{model}.csv" for model in RUGARCH_ESTIMATES]
    for path in paths:
        forecasts(path.stem, 0.01).to_csv(path)
    options = {"comparisons": "dm", "ranking_p": "textbook", "tests": "none", "gate": "kupiec"}
    result = varena.evaluate(paths, level=0.01, losses="tick", draws=199, **options)
    expected = [R_RESULTS[model, 0.01]["kupiec"][0] for model in RUGARCH_ESTIMATES]
    assert list(result.backtests["statistic"]) == pytest.approx(expected)
    assert result.comparisons["statistic"][0] == pytest.approx(DM["dm"][0])
    assert result.comparisons["winner"][0] == "gjr-t"
