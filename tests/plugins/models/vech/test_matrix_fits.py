"""Estimates of BEKK, DVEC and GDC on real data."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import varena
from matrix_samples import MODELS, NORMAL, head, plain, spec, window_of, with_rates
from samples import ecb_returns
from varena.estimation.inference import infer
from varena_distributions.t import StudentT
from varena_models.correlation.ccc import Ccc
from varena_models.univariate.garch import Garch
from varena_models.vech.bekk import Bekk
from varena_models.vech.dvec import Dvec
from varena_models.vech.gdc import Gdc

# R's BEKKs package on returns less their mean, as C0, A and G; then polished by nlminb.


@pytest.mark.slow
@pytest.mark.parametrize("year", range(2004, 2024, 2))
def test_no_model_ends_below_one_that_it_nests(year):
    columns = ("USD", "GBP", "JPY") if year in (2004, 2012) else ("USD", "JPY")
    window = window_of(ecb_returns(columns, end=str(year)).iloc[-1000:])
    scalar, diagonal = Bekk(form="scalar"), Bekk(form="diagonal")
    chains = [
        [Bekk(form="scalar", targeting=True), scalar, diagonal, Bekk(), Gdc()],
        [Bekk(form="scalar", targeting=True), Bekk(form="diagonal", targeting=True)],
        [diagonal, Dvec(), Dvec(asymmetric=True)],
        [Ccc(steps=1), Gdc()],
    ]
    models = {model.spec: model for chain in chains for model in chain}
    fits = {name: model.fit(window, None, NORMAL) for name, model in models.items()}
    assert all(fit.converged for fit in fits.values())
    for small, large in (pair for chain in chains for pair in pairwise(chain)):
        assert fits[large.spec].loglik >= fits[small.spec].loglik - 1e-4, large.spec


@pytest.mark.parametrize("model", [Bekk(mean="level"), Dvec(), Gdc(mean="level")], ids=spec)
def test_levels_raise_the_likelihood_and_find_the_elasticity(model):
    window = with_rates(window_of(ecb_returns(["USD", "GBP"]).iloc[:2500]))
    fit = model.model_copy(update={"levels": True}).fit(window, None, NORMAL)
    assert fit.loglik > model.fit(window, None, NORMAL).loglik
    error = infer(fit.estimation()).errors["robust"]["elasticity[USD]"]
    assert error < 0.2
    assert fit.params["elasticity[USD]"] == pytest.approx(0.7, abs=3 * error)
    assert "elasticity[GBP]" not in fit.params


@pytest.mark.parametrize("model", MODELS, ids=spec)
def test_each_assets_unit_scales_its_results_and_nothing_else(model):
    window, units = window_of(ecb_returns(["USD", "JPY"]).iloc[:1000]), np.array([1e-4, 1e3])
    first = model.fit(window, None, StudentT())
    second = model.fit(varena.Window(window.returns * units, None, window.assets), None, StudentT())
    assert second.loglik == pytest.approx(first.loglik - 1000 * np.log(units).sum(), abs=1e-5)
    assert second.forecast()[1] / np.outer(units, units) == pytest.approx(first.forecast()[1], 1e-4)


@pytest.mark.parametrize("model", MODELS[:-1], ids=spec)
def test_warm_refits_reach_cold_ones_and_leave_the_last_fit_alone(model):
    returns, fit = ecb_returns(["USD", "JPY"], end="2008-11").to_numpy(), None
    for end in range(-40, 0):
        window = varena.Window(returns[end - 2000 : end], None, ("USD", "JPY"))
        last, before = fit, fit and fit.params
        fit = model.fit(window, last, NORMAL)
        assert fit.converged
    assert last.params == before
    assert fit.loglik >= model.fit(window, None, NORMAL).loglik - 1e-4


def test_warm_refits_follow_a_matrix_onto_its_bound_and_off_it():
    returns, fit, singular = ecb_returns(["USD", "JPY"]).to_numpy(), None, []
    for end in range(1500, 2100, 15):
        window = varena.Window(returns[end - 1200 : end], None, ("USD", "JPY"))
        fit = Dvec().fit(window, fit, NORMAL)
        singular.append(fit.x[fit.space.names.index("det(beta)")] == 0)
        if singular[-2:] in ([True, False], [False, True]):
            assert fit.loglik >= Dvec().fit(window, None, NORMAL).loglik - 1e-4
    assert {(True, False), (False, True)} <= set(pairwise(singular))


def test_gdc_is_refitted_daily_where_its_free_likelihood_has_no_maximum():
    returns, fit = ecb_returns(end="2008-01").to_numpy(), None
    for end in range(-20, 0):
        fit = Gdc().fit(varena.Window(returns[end - 1000 : end]), fit, NORMAL)
        assert fit.converged
        assert not fit.repaired


@pytest.mark.parametrize("targeting", [False, True])
def test_many_assets_reach_a_maximum_that_measured_hessian_confirms(targeting):
    columns = ["USD", "GBP", "JPY", "SEK", "NOK", "CAD"]
    window = window_of(ecb_returns(columns, "2006", "2009"))
    fit = Bekk(form="diagonal", targeting=targeting).fit(window, None, StudentT())
    again = varena.maximise(fit.source.loglik, fit.space, None, lambda: [fit.x])
    assert fit.converged
    assert again.value - fit.optimum.value < 1e-4


def test_standard_errors_of_one_asset_are_those_of_garch():
    window = window_of(ecb_returns(["JPY"], "2005", "2009"))
    found = infer(Dvec().fit(window, None, NORMAL).estimation()).errors
    expected = infer(Garch().fit(window.asset(0), None, NORMAL).estimation()).errors
    for kind, errors in expected.items():
        assert list(found[kind].values()) == pytest.approx(list(errors.values()), rel=1e-3)


def test_a_jump_of_200_standard_deviations_is_fitted_exactly():
    window = window_of(ecb_returns(["USD", "JPY"]).iloc[:600])
    window.returns[400, 0] = 200 * window.returns[:, 0].std()
    fit = Dvec().fit(window, None, NORMAL)
    shocks, covariances = plain(Dvec(), fit.params, window, 600)
    days = zip(shocks, covariances, strict=True)
    assert fit.loglik == pytest.approx(sum(multivariate_normal.logpdf(e, cov=h) for e, h in days))


def noise(days, assets):
    returns = np.random.default_rng(0).standard_normal((days, assets))
    return varena.Window(returns, None, tuple(f"S{i}" for i in range(assets)))


def changed(column):
    window = noise(300, 3)
    window.returns[:, 2] = column(window.returns)
    return window


RATES = with_rates(noise(300, 2))
BELOW_ZERO = varena.Window(RATES.returns, RATES.levels - 5, RATES.assets)


@pytest.mark.parametrize(
    ("model", "window", "message"),
    [
        (Bekk(), noise(500, 9), "at most 8 assets.*targeting=true or dcc"),
        (Bekk(form="scalar", targeting=True), noise(500, 51), "at most 50 assets.*Use dcc"),
        (Gdc(), noise(500, 7), "at most 6 assets"),
        (Dvec(), head(noise(500, 10), 8), "at least 175 days.*--window"),
        (Dvec(), changed(lambda r: 2 * r[:, 0]), "S0, S2 are linearly dependent"),
        (Bekk(), changed(lambda r: 0.1), "S2 does not vary"),
        (Bekk(targeting=True), noise(300, 2), "form=diagonal"),
        (Bekk(mean="level"), noise(300, 2), "--kind rates"),
        (Gdc(levels=True), noise(300, 2), "--kind rates"),
        (Dvec(shift=1), RATES, "levels=true"),
        (Dvec(levels=True), BELOW_ZERO, "S0 falls to -.*shift"),
    ],
)
def test_unusable_data_are_refused_with_a_remedy(model, window, message):
    with pytest.raises(varena.InputError, match=message):
        model.check(window)


def test_a_shift_stands_for_higher_rates():
    expected = Dvec(levels=True).fit(RATES, None, NORMAL)
    fit = Dvec(levels=True, shift=5).fit(BELOW_ZERO, None, NORMAL)
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-4)
