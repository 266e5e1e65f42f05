"""Figures that cannot be meant fail, and those that rest on little get a note."""

import json

import numpy as np
import pandas as pd
import pytest
from pydantic import PrivateAttr
from scipy import stats

import varena
import varena.testing
from samples import ecb_returns
from toys import Flat, FlatFit, in_process, noise
from varena.report import fit as fit_report
from varena.report.forecast import as_json, show_forecasts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tomorrow(returns, **options):
    return varena.forecast(returns, kind="returns", unit="percent", **options)


def prices_of(returns):
    values = 100 * np.exp(np.cumsum([0, *returns]) / 100)
    return pd.DataFrame({"A": values}, pd.bdate_range("2010-01-01", periods=len(values)))


@pytest.fixture(scope="module")
def franc():
    """Up to the day after the floor was dropped, with a move of 15.6%."""
    return ecb_returns(["CHF"], end="2015-01-16")


class Stated(varena.QuantileModel):
    """VaR and ES as multiples of the window's largest move."""

    name = "stated"
    var: float = -0.5
    es: float = -0.7

    def fit(self, window, previous, level):
        size, model = np.abs(window.returns).max(), self

        class Fit(varena.QuantileFit):
            def forecast(self):
                return model.var * size, model.es * size

            def update(self, row):
                pass

        return Fit()


@pytest.mark.parametrize(
    ("var", "es", "level", "status", "note"),
    [
        (-2, -9, 0.01, "ok", ""),
        (-3, -9, 0.01, "ok", "VaR is over 2.5 times"),
        (-5.1, -6, 0.01, "failed", "VaR was over 5 times"),
        (-2, -10.1, 0.01, "failed", "ES was over 10 times"),
        (-4.9, -19, 0.005, "ok", ""),
        (-10.1, -11, 0.005, "failed", "VaR was over 10 times"),
        (-2, -1e34, 0.01, "failed", "ES was over 10 times"),
        (0.1, 0, 0.01, "ok", "VaR is zero or a gain"),
        (1.1, 1, 0.01, "failed", "a gain larger than any move"),
    ],
)
def test_the_limits_are_those_documented_and_nothing_is_clipped(var, es, level, status, note):
    data = noise(301, "A")
    row = in_process(data, [Stated(var=var, es=es)], window=300, levels=level).iloc[0]
    assert row["status"] == status
    assert note in row["note"]
    assert bool(row["note"]) == bool(note)
    wanted = np.array([var, es]) * data["A"][:300].abs().max() if status == "ok" else [np.nan] * 2
    np.testing.assert_allclose(row[["var", "es"]].astype(float), wanted)


def test_a_fund_that_always_gains_has_a_positive_var_with_no_note():
    returns = 0.016 + 0.0005 * noise(600, "A")
    rows = tomorrow(returns, models="historical,garch", dists="normal", kinds="A=returns")
    longer = tomorrow(
        returns, models="garch", dists="normal", horizon=250, paths=2000, kinds="A=returns"
    )
    assert (rows["var"] > 0).all()
    assert longer["var"][0] == pytest.approx(4, rel=0.02)
    assert set(rows["status"]) | set(longer["status"]) == {"ok"}
    assert set(rows["note"]) == {""}


@pytest.mark.parametrize("seed", [0, 1])
def test_an_es_that_does_not_exist_is_not_served(seed):
    koruna = ecb_returns(["CZK"], end="2020-06-30")
    rows = tomorrow(koruna, models="egarch,garch", dists="t", horizon=10, levels=0.025, seed=seed)
    assert list(rows["status"]) == ["failed", "ok"]
    assert rows.loc[0, ["var", "es", "mean", "sigma"]].isna().all()
    assert rows.loc[1, "es"] == pytest.approx(-2.8, rel=0.1)


def test_an_entrant_that_explodes_cannot_rank_first(tmp_path):
    koruna = ecb_returns(["CZK"], end="2020-06-30")
    options = {"horizon": 10, "levels": 0.025, "test_days": 40, "refit_every": 10, "paths": 2000}
    result = varena.run(
        koruna, kind="returns", models="egarch,garch", dists="t", out=tmp_path, **options
    )
    assert list(result.leaderboard["model"]) == ["garch", "egarch"]
    assert result.forecasts["es"].min() > -20 * 10**0.5 * koruna["CZK"].abs().max()
    assert list(varena.forecast(tmp_path)["model"]) == ["garch"]


def test_an_absurd_var_is_neither_served_nor_averaged(franc):
    alone = tomorrow(franc, models="egarch", dists="t").iloc[0]
    assert alone["status"] == "failed"
    assert np.isnan(alone["var"])
    fit = varena.fit(franc[-1000:], kind="returns", model="egarch", dist="t")
    assert np.isnan(fit.var)
    assert "no forecast for the next day" in fit.notes[-1]
    table = in_process(
        noise(330, "A"), [Stated(es=-11), "historical", "combination"], window=300
    ).set_index("model")
    np.testing.assert_array_equal(table.loc["combination", "es"], table.loc["historical", "es"])


def test_one_residual_that_makes_a_figure_is_named_everywhere(franc, capsys):
    rows = tomorrow(franc, models="ewma", dists="t,nonparametric")
    assert rows["es"][1] == pytest.approx(-96.4, abs=0.1)
    assert list(rows["status"]) == ["ok", "ok"]
    assert list(rows["note"]) == [
        "",
        "over half of the ES comes from the single worst residual in the window",
    ]
    show_forecasts(rows)
    assert "ewma / nonparametric: over half of the ES" in capsys.readouterr().out
    assert "the single worst residual" in json.loads(as_json(rows))[1]["note"]
    fit = varena.fit(franc[-1000:], kind="returns", model="ewma", dist="nonparametric")
    assert "the single worst residual" in json.loads(fit_report.as_json(fit))["notes"][-1]
    later = ecb_returns(["CHF"], end="2017-06-30")
    row = tomorrow(later, models="ewma", dists="nonparametric", levels=0.001).iloc[0]
    assert row["var"] == pytest.approx(-42, abs=1)
    assert "the VaR rests on the single worst residual in the window" in row["note"]


def test_a_combination_takes_on_the_doubts_of_the_members_that_make_it(franc):
    table = in_process(
        ecb_returns(["CHF"], end="2015-01-19"),
        ["ewma", "combination"],
        ["t", "nonparametric"],
        test_days=5,
    )
    notes = list(table.query("model == 'combination'")["note"])
    assert (
        notes
        == [""] * 3
        + ["much of the forecast comes from members whose forecasts may be unreliable"] * 2
    )


def pegged():
    returns = noise(700, "A", seed=3)
    returns.iloc[:520] = 0
    returns.iloc[[100, 300, 520]] = [[0.01], [-0.01], [-35]]
    return returns


def thinly_traded():
    returns = noise(700, "A", seed=4)
    return returns * (np.random.default_rng(0).random((700, 1)) < 0.4)


@pytest.mark.parametrize(("data", "model"), [(pegged, "garch"), (thinly_traded, "egarch")])
def test_a_degenerate_fit_says_so_in_a_run_its_report_and_a_forecast(data, model, tmp_path, capsys):
    options = {"models": model, "dists": "t", "window": 500}
    result = varena.run(data(), kind="returns", test_days=150, refit_every=10, **options)
    served = result.forecasts.query("status != 'failed'")
    assert len(served) > 100
    assert served["note"].str.contains("fit is degenerate").all()
    assert result.leaderboard["noted_days"][0] == (served["status"] == "ok").sum()
    result.show()
    assert "degenerate" in capsys.readouterr().out
    for name in ("report.html", "tables.json"):
        assert "degenerate" in result.export(tmp_path / name)[0].read_text()
    assert "degenerate" in tomorrow(data(), **options)["note"][0]


def test_a_t_on_its_bound_is_degenerate_without_any_zeros():
    returns = pd.DataFrame(np.random.default_rng(0).standard_cauchy(500))
    rows = tomorrow(returns, models="sma:days=all", dists="t")
    assert "distribution is degenerate" in rows["note"][0]


def test_a_level_beyond_the_window_is_warned_of():
    dollar = ecb_returns(["USD"], end="2009-12-31")
    with pytest.warns(UserWarning, match="250 days is too short for the 0.01% level"):
        rows = tomorrow(
            dollar,
            models="historical,age-weighted,garch",
            dists="nonparametric,t",
            levels=0.0001,
            window=250,
        )
    assert rows["note"].str.contains("the window is too short").all()
    short = tomorrow(dollar, models="historical:days=50,historical")
    assert list(short["note"]) == ["the VaR is simply the worst return in the window", ""]


def test_a_simulated_es_that_does_not_settle_says_so():
    returns = pd.DataFrame(np.random.default_rng(1).standard_t(2.1, 1000))
    few, many = (
        in_process(returns, ["garch"], ["t"], window=950, horizon=5, refit_every=0, paths=paths)
        for paths in (500, 100_000)
    )
    assert few["note"].str.contains("ES is imprecise").mean() > 1 / 3
    assert many["note"].str.contains("ES is imprecise").mean() < 0.1


def test_levels_that_cross_are_both_noted():
    class Crossing(Stated):
        def fit(self, window, previous, level):
            return Stated(var={0.01: -0.5, 0.025: -0.6, 0.05: -0.2}[level]).fit(window, None, level)

    table = in_process(noise(301, "A"), [Crossing], window=300, levels=[0.05, 0.01, 0.025])
    assert list(table["note"].str.contains("levels cross")) == [False, True, True]


def test_ordinary_forecasts_have_no_note():
    returns = ecb_returns(["USD", "JPY"], end="2011-12-31")
    table = in_process(
        returns, ["quick"], ["normal", "t", "nonparametric"], test_days=1000, refit_every=50
    )
    assert set(table["status"]) == {"ok"}
    assert set(table["note"]) == {""}


def test_ties_are_no_exceptions_in_any_unit():
    points = 200 + np.cumsum(np.rint(2 * np.random.default_rng(5).standard_normal(1251)))
    changes = np.diff(points)
    var = np.array([np.sort(changes[day - 250 : day])[12] for day in range(250, 1250)])
    wanted = int((changes[250:] < var).sum())
    assert (changes[250:] == var).sum() > 20
    found = []
    options = {"models": "historical", "levels": 0.05, "window": 250, "comparisons": "none"}
    losses = ["tick", "exception-size", "average-deviation:over=covered"]
    for values, kind, unit in (
        (points, "rates", 1),
        (points / 100, "rates", 0.01),
        (np.diff(points / 100), "returns", 0.01),
    ):
        result = varena.run(pd.DataFrame({"y": values}), kind=kind, losses=losses, **options)
        assert set(result.leaderboard["exceptions"]) == {wanted}
        found.append((result.leaderboard["mean_loss"] / unit, result.forecasts["pit"]))
        if kind == "rates":
            assert (result.forecasts["return"] < result.forecasts["var"]).sum() == wanted
    for mean_losses, pit in found[1:]:
        np.testing.assert_allclose(mean_losses, found[0][0])
        np.testing.assert_allclose(pit, found[0][1])


@pytest.mark.parametrize("weight", [1, 2, -1])
def test_money_is_a_revaluation_of_the_position(weight):
    prices = prices_of(25 * noise(400, "A")["A"])
    rows = varena.forecast(
        prices, models="historical", value=1e6, weights=[weight], sides="long,short"
    )
    moves = np.sort(prices["A"].pct_change().dropna())
    for row, held in zip(rows.itertuples(), (weight, -weight), strict=True):
        profits = np.sort(1e6 * held * moves)
        assert row.var_money == pytest.approx(profits[3])
        assert row.es_money == pytest.approx(1e6 * held * np.expm1(row.es / 100 / held))


def test_a_long_position_never_loses_more_than_its_value():
    returns = np.array([*5 * noise(1000, "A")["A"], -130, -280, -570, -340])
    options = {"models": "garch", "dists": "t", "value": 1e6}
    row = varena.forecast(prices_of(returns), **options).iloc[0]
    assert row["var"] < -300
    assert -1e6 < row["es_money"] < row["var_money"] < -950_000
    simple = varena.forecast(prices_of(returns), returns="simple", **options).iloc[0]
    assert (simple["status"], simple["note"]) == (
        "failed",
        "it forecast a loss of more than the whole position",
    )
    given = tomorrow(pd.DataFrame(returns), **options).iloc[0]
    assert np.isnan(given["var_money"])
    assert "not given in money" in given["note"]


def test_capital_in_money_compounds_for_a_short_position_too():
    series = varena.Series(0.01, np.array([-10.0, 0]), np.array([-50.0, -50]), side="short")
    capital = varena.create("loss", "mrc:value=100:holding_days=1").loss(series)
    amounts = 100 * np.array([1, np.exp(0.1)]) * np.expm1(0.5)
    np.testing.assert_allclose(capital, 3 * np.array([amounts[0], amounts.mean()]))


class Unmirrored(varena.Distribution):
    """The residuals as they are, with a mean that is not zero."""

    name = "unmirrored"
    empirical = True

    def fit(self, residuals, previous=None):
        return varena.Tail(np.sort(residuals.standardised))

    def logpdf(self, z, shape):
        raise varena.NotApplicable("it has no density")

    def cdf(self, z, shape):
        return varena.create("distribution", "nonparametric").cdf(z, shape)

    def quantile(self, p, shape):
        rank = np.clip(np.ceil(len(shape) * np.asarray(p) - 1e-9).astype(int), 1, len(shape)) - 1
        return shape[rank] if np.ndim(p) == 0 or shape.ndim == 1 else np.diagonal(shape[rank])


class UnmirroredT(Unmirrored):
    name = "unmirrored-t"

    def quantile(self, p, shape):
        return stats.t.ppf(p, 2.5) * 0.2**0.5 + 0 * shape[0]


def test_the_short_side_of_a_distribution_without_mirror_is_its_upper_tail():
    options = {"window": 500, "sides": "short", "levels": [0.01, 0.05]}
    data = noise(503, "A") - 0.1
    table = in_process(data, ["sma"], [Unmirrored, "nonparametric"], **options).set_index("dist")
    np.testing.assert_allclose(
        table.loc["unmirrored", "es"], table.loc["nonparametric", "es"], 2e-3
    )
    table = in_process(data, ["sma"], [UnmirroredT], **options)
    q = stats.t.ppf(table["level"], 2.5)
    exact = -(2.5 + q**2) / 1.5 * stats.t.pdf(q, 2.5) / table["level"] * 0.2**0.5
    np.testing.assert_allclose(table["es"] / table["sigma"], exact, 1e-6)


class Peeking(varena.QuantileModel):
    """Its VaR follows the last value that its cdf was given."""

    name = "peeking"

    def fit(self, window, previous, level):
        return PeekingFit(window.returns, level, getattr(previous, "seen", 0.0))


class PeekingFit(varena.QuantileFit):
    def __init__(self, returns, level, seen):
        self.scale, self.level, self.seen = returns.std(), level, seen

    def forecast(self):
        return self.scale * stats.norm.ppf(self.level) + 0.1 * self.seen, None

    def cdf(self, value):
        self.seen = value
        return stats.norm.cdf(value / self.scale)

    def update(self, row):
        pass


class PeekingDistribution(Unmirrored):
    name = "peeking-distribution"
    _seen: list = PrivateAttr(default_factory=lambda: [0.0])

    def cdf(self, z, shape):
        self._seen.append(float(np.mean(z)))
        return super().cdf(z, shape)

    def quantile(self, p, shape):
        return super().quantile(p, shape) + 0.1 * self._seen[-1]


@pytest.mark.parametrize("horizon", [1, 2, 5])
@pytest.mark.parametrize(("model", "dist"), [(Peeking, "normal"), ("sma", PeekingDistribution)])
def test_a_cdf_that_remembers_sees_no_later_return(model, dist, horizon):
    data = noise(330, "A")
    other = data.copy()
    other.iloc[315:] = 1.5
    options = {"window": 300, "horizon": horizon, "scaling": "sqrt", "sides": "long,short"}
    first, second = (in_process(d, [model], [dist], **options) for d in (data, other))
    known = first["date"] <= data.index[315]
    assert first["pit"].notna().all()
    np.testing.assert_array_equal(first["var"][known], second["var"][known])


@pytest.mark.parametrize("plugin", [Peeking, PeekingDistribution])
def test_the_checks_find_a_cdf_that_remembers(plugin):
    with pytest.raises(AssertionError, match="fails 'look-ahead'"):
        varena.testing.check(plugin)


def test_the_checks_find_a_response_to_one_return_that_has_no_bound():
    class ExplosiveFit(FlatFit):
        def update(self, row):
            self.variance *= np.exp(abs(row) - 1)

    class Explosive(Flat):
        def fit(self, window, previous, dist):
            return ExplosiveFit(window.returns, float(np.mean(window.returns**2)))

    with pytest.raises(AssertionError, match="fails 'bounded'"):
        varena.testing.check(Explosive)


def test_several_models_for_one_fit_are_refused():
    with pytest.raises(varena.InputError, match="'model' takes one name, and 2 were given"):
        varena.fit(noise(), kind="returns", model=["ewma", "gjr"])


def test_a_models_parameters_are_kept_whatever_their_names():
    class Named(varena.CovarianceModel):
        """Its parameters have the names of others."""

        name = "named"

        def fit(self, window, previous, dist):
            class Fit(varena.CovarianceFit):
                @property
                def params(self):
                    return {"correlation": 7.0, "nu": -1.0}

                def forecast(self):
                    return np.zeros(2), np.array([[1, 0.25], [0.25, 1]])

                def residuals(self, weights):
                    return varena.Residuals(window.returns @ weights, np.ones(len(window.returns)))

                def update(self, row):
                    pass

            return Fit()

    result = varena.run(noise(), kind="returns", models=[Named], dists="t", window=390)
    last = result.parameters.groupby("parameter")["value"].last()
    assert dict(last.drop("nu[t]")) == pytest.approx(
        {"correlation": 7, "nu": -1, "correlation[mean of pairs]": 0.25}
    )
    fit = varena.fit(noise(), kind="returns", model=Named, dist="t")
    assert fit.params["nu"] == -1
    assert fit.params["nu[t]"] > 2
    assert fit.std_errors["nu"] is None
    assert fit.std_errors["nu[t]"] > 0
