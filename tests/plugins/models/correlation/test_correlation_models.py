"""CCC, DCC, ADCC and corrected DCC as whole models."""

from dataclasses import replace

import cloudpickle
import numpy as np
import pytest

import plain_correlation as plain
import varena
from samples import central_difference, ecb_returns
from varena.core.registry import Registry
from varena.estimation.inference import infer
from varena_distributions.t import StudentT

NORMAL, T = varena.Gaussian(), StudentT()
REGISTRY = Registry.load()
ASSETS = ("USD", "GBP", "JPY")
FX = ecb_returns(ASSETS, "2005", "2012").to_numpy()
NAMES = ["ccc", "dcc", "adcc", "cdcc"]
SPECS = [*NAMES, *(f"{name}:steps=1" for name in NAMES)]


def model(spec):
    return REGISTRY.create("model", spec)


def window(returns, levels=None):
    returns = returns.copy()
    returns.setflags(write=False)
    return varena.Window(
        returns, levels, ASSETS[: returns.shape[1]] if returns.shape[1] < 4 else ()
    )


def fit(spec, returns, dist=NORMAL, previous=None):
    return model(spec).fit(window(returns), previous, dist)


@pytest.mark.parametrize("dist", [NORMAL, T], ids=["normal", "t"])
@pytest.mark.parametrize("spec", [*SPECS, "adcc:margins=gjr:mean=zero", "dcc:steps=1:margins=gjr"])
def test_likelihood_residuals_updates_and_paths_follow_the_plain_equations(spec, dist):
    returns, weights = FX[600:1205], np.array([0.5, -0.2, 0.7])
    fitted = cloudpickle.loads(cloudpickle.dumps(fit(spec, returns[:600], dist)))
    params = fitted.params
    shocks, expected = plain.moments(returns, params, ASSETS, spec.startswith("cdcc"), 600)
    assert fitted.converged
    assert fitted.loglik == pytest.approx(
        plain.loglik(shocks[:600], expected[:600], params.get("nu"))
    )
    residuals = fitted.residuals(weights)
    assert residuals.shocks == pytest.approx(shocks[:600] @ weights)
    assert residuals.variances == pytest.approx(expected[:600] @ weights @ weights)
    assert fitted.residuals(np.array([0, -2.0, 0])).variances == pytest.approx(
        4 * expected[:600, 1, 1]
    )
    paths = fitted.paths(2)
    for day in range(600, 605):
        mean, covariance = fitted.forecast()
        assert mean == pytest.approx(returns[day] - shocks[day])
        assert covariance == pytest.approx(expected[day])
        assert paths.forecast()[1][1] == pytest.approx(expected[day])
        paths.update(np.array([-returns[day], returns[day]]))
        fitted.update(returns[day])


@pytest.mark.parametrize("name", NAMES)
def test_one_step_gradient_equals_finite_differences(name):
    estimation = fit(f"{name}:steps=1:mean=ar1", FX[:300], T).estimation()
    stage, x = estimation.stages[0], estimation.x * 0.97 + 0.002
    expected = central_difference(lambda at: stage.terms(at).sum(), x)[stage.own]
    assert stage.gradient(x) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "truth"),
    [
        ("dcc", {"a": 0.05, "b": 0.9}),
        ("dcc:steps=1", {"a": 0.05, "b": 0.9, "nu": 7}),
        ("adcc", {"a": 0.02, "b": 0.9, "g": 0.06}),
        ("cdcc", {"a": 0.12, "b": 0.85}),
        ("dcc:likelihood=composite", {"a": 0.05, "b": 0.9, "nu": 7}),
    ],
)
def test_simulated_parameters_are_recovered(spec, truth):
    returns = plain.simulate(8000, 3, **truth, corrected=spec == "cdcc")
    fitted = fit(spec, returns, T if "nu" in truth else NORMAL)
    errors = infer(fitted.estimation()).errors["robust"]
    for name, value in (truth | {"alpha[GBP]": 0.08, "beta[GBP]": 0.87}).items():
        assert abs(fitted.params[name] - value) < 3 * errors[name] < 0.75 * value


GIVEN = {"mu": 0.0, "omega": 0.05, "alpha": 0.08, "beta": 0.87, "rho": 0.5, "a": 0.1, "b": 0.8}


@pytest.mark.parametrize(("name", "more"), [("dcc", {}), ("adcc", {"g": 0.05}), ("cdcc", {})])
def test_a_process_at_given_parameters_makes_the_plain_simulation(name, more):
    paths, rng = (
        model(name).process(GIVEN | more, ASSETS, NORMAL).paths(1),
        np.random.default_rng(0),
    )
    rows = []
    for _ in range(500):
        rows.append(paths.draw(rng))
        paths.update(rows[-1])
    expected = plain.simulate(500, 3, 0.1, 0.8, **more, corrected=name == "cdcc")
    assert np.vstack(rows)[400:] == pytest.approx(expected[400:])  # The first variances differ.


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": 0.95}, "smaller a, b"),
        ({"rho": -0.7}, "positive definite"),
        ({"rho[GBP,USD]": 1.0}, r"rho\[USD,GBP\]"),
        ({"a": -0.1}, "parameter a needs"),
        ({"alpha[CHF]": 0.1}, "no parameter alpha"),
        ({"omega[GBP]": -1.0}, "margin of GBP"),
    ],
)
def test_given_parameters_that_make_no_process_are_refused(change, message):
    with pytest.raises(varena.InputError, match=message):
        model("dcc").process(GIVEN | change, ASSETS, NORMAL)


def test_a_simulated_path_gives_back_the_fit_that_made_it():
    source = fit("dcc:steps=1", plain.simulate(1500, 2, 0.06, 0.9, nu=8), T)
    before, paths, rng, rows = source.forecast()[1], source.paths(1), np.random.default_rng(0), []
    for _ in range(4000):
        rows.append(paths.draw(rng))
        paths.update(rows[-1])
    again = fit("dcc:steps=1", np.vstack(rows), T)
    errors = infer(again.estimation()).errors["robust"]
    for name, value in source.params.items():
        assert abs(again.params[name] - value) < 3.5 * errors[name]
    assert (source.forecast()[1] == before).all()
    assert np.cov(source.paths(40_000).draw(rng).T) == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize("first", range(0, 1500, 150))
def test_no_model_ends_below_one_that_it_nests(first):
    dist = T if first % 300 else NORMAL
    found = {spec: fit(spec, FX[first : first + 500, :2], dist).loglik for spec in SPECS}
    for spec, value in found.items():
        smaller = [spec.removesuffix(":steps=1"), (model(spec).nested() or model(spec)).spec]
        assert all(value > found[other] - 1e-4 for other in smaller), spec


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["ccc:steps=1", "dcc", "cdcc", "adcc:steps=1"])
def test_daily_refits_through_2008_converge_to_the_cold_fit(spec):
    warm = None
    for first in range(260):
        returns = FX[first + 15 : first + 765, :2]
        previous, before = warm, warm and warm.forecast()[1]
        warm = fit(spec, returns, previous=previous)
        assert warm.converged
        assert previous is None or (previous.forecast()[1] == before).all()
        if first % 40 == 19:
            cold = fit(spec, returns)
            value, best = warm.loglik, cold.loglik
            if "steps=1" not in spec:  # The second step is judged on the warm fit's own margins.
                value = warm.step.loglik
                best = warm.step.process.terms(cold.step.x, NORMAL).sum()
            assert value > best - 1e-4


@pytest.mark.parametrize("spec", ["ccc", "adcc", "cdcc:steps=1"])
def test_each_asset_may_have_any_unit(spec):
    units = np.array([1e-2, 1, 1e4])
    base, scaled = fit(spec, FX[500:1200], T), fit(spec, FX[500:1200] * units, T)
    assert scaled.forecast()[1] / np.outer(units, units) == pytest.approx(
        base.forecast()[1], rel=1e-5
    )
    assert scaled.loglik == pytest.approx(base.loglik - 700 * np.log(units).sum(), abs=1e-4)


def test_constant_correlation_has_the_textbook_error():
    fitted = fit("ccc", plain.simulate(4000, 3, 0.0, 0.0, rho=0.7))
    rho, estimation = fitted.params["rho[USD,JPY]"], fitted.estimation()
    assert len(estimation.x) + estimation.targeted == 3 * 4 + 3
    for errors in infer(estimation).errors.values():
        assert errors["rho[USD,JPY]"] == pytest.approx((1 - rho**2) / 4000**0.5, rel=0.1)


@pytest.mark.slow
def test_two_step_errors_are_the_stacked_sandwich():
    returns = plain.simulate(400, 2, 0.1, 0.8, rho=0.8, seed=7)
    fitted = fit("dcc:mean=zero", returns)
    names, x = list(fitted.params), np.array([*fitted.params.values()])

    def terms(at):
        shocks, h = plain.moments(returns, dict(zip(names, at, strict=True)), ASSETS[:2])
        variances = h.diagonal(0, 1, 2)
        squares = np.einsum("ti,tij,tj->t", shocks, np.linalg.inv(h), shocks)
        first = np.sum(np.log(variances) + shocks**2 / variances, axis=1)
        return np.array([first, np.linalg.slogdet(h)[1] + squares]) / -2

    def scores(at):
        slopes = central_difference(terms, at, 1e-5)
        return np.vstack([slopes[:6, 0], slopes[6:, 1]])

    influence = np.linalg.solve(
        central_difference(lambda at: scores(at).sum(1), x, 1e-5).T, scores(x)
    )
    errors = infer(fitted.estimation()).errors["robust"]
    assert [*errors.values()] == pytest.approx(np.linalg.norm(influence, axis=1), rel=1e-3)


@pytest.mark.parametrize("spec", ["ccc", "dcc", "adcc", "cdcc:margins=gjr"])
def test_the_exact_effect_of_the_margins_gives_the_same_errors_as_differences(spec):
    estimation = fit(spec, FX[500:1200], T).estimation()
    assert any(stage.given_gradient for stage in estimation.stages)
    stages = [replace(stage, given_gradient=None) for stage in estimation.stages]
    expected = infer(replace(estimation, stages=stages)).errors
    for kind, errors in infer(estimation).errors.items():
        found, wanted = (np.array([*each.values()], float) for each in (errors, expected[kind]))
        assert found == pytest.approx(wanted, rel=1e-4, nan_ok=True)  # None is on a bound.


def test_composite_estimates_have_robust_errors_only():
    errors = infer(fit("dcc:likelihood=composite", FX[500:1200]).estimation()).errors
    assert errors["robust"]["a"] > 0 < errors["hessian"]["alpha[USD]"]
    assert errors["hessian"]["a"] is errors["opg"]["a"] is None


def test_margins_that_estimate_nothing_serve_in_two_steps():
    fitted = fit("dcc:margins=ewma", FX[:700])
    alone = model("ewma").fit(window(FX[:700]).asset(1), None, NORMAL)
    assert fitted.forecast()[1][1, 1] == pytest.approx(alone.forecast()[1])
    assert infer(fitted.estimation()).errors["robust"]["a"] > 0


@pytest.mark.parametrize("spec", SPECS)
def test_one_asset_is_its_margin(spec):
    alone = model("garch").fit(window(FX[:500]).asset(0), None, NORMAL)
    assert fit(spec, FX[:500, :1]).forecast()[1][0, 0] == pytest.approx(alone.forecast()[1])


def test_more_assets_than_days_are_fitted_by_pairs_with_a_shrunk_target():
    returns = plain.simulate(100, 102, 0.02, 0.9)
    model("adcc").check(window(returns))
    assert "likelihood=composite and target=shrunk" in model("adcc").note(window(returns))
    assert not model("adcc").note(window(returns[:, :100]))
    fitted = fit("adcc:margins=ewma", returns)
    assert fitted.params["composite_pairs"] == 101
    assert 0 < fitted.params["shrinkage"] <= 1
    assert np.linalg.eigvalsh(fitted.forecast()[1])[0] > 0


@pytest.mark.parametrize("steps", [1, 2])
def test_level_effect_is_recovered_for_the_rate_and_left_off_the_price(steps):
    shocks, rate = plain.simulate(3000, 2, 0.0, 0.0, seed=4), [5.0]
    for shock in shocks[:, 0]:
        rate.append(rate[-1] + 0.01 - 0.002 * rate[-1] + 0.1 * shock * (rate[-1] / 5) ** 0.8)
    levels = np.column_stack([rate, np.full(3001, np.nan)])
    returns = np.column_stack([np.diff(rate), shocks[:, 1]])
    data, chosen = window(returns, levels), model(f"ccc:steps={steps}:mean=level:levels=true")
    chosen.check(data)
    fitted = chosen.fit(data, chosen.fit(window(returns[:-1], levels[:-1]), None, T), T)
    error = infer(fitted.estimation()).errors["robust"]["elasticity[USD]"]
    assert abs(fitted.params["elasticity[USD]"] - 0.8) < 3 * error < 0.5
    assert "elasticity[GBP]" not in fitted.params
    assert fitted.loglik > chosen.nested().fit(data, None, T).loglik


@pytest.mark.parametrize(
    ("spec", "returns", "message"),
    [
        ("dcc", FX[:300, [0, 1, 0]], "USD, JPY are linearly dependent"),
        ("dcc:target=shrunk", FX[:300, [0, 1, 0]], "USD, JPY are linearly dependent"),
        ("ccc", FX[:300] * [1, 0, 1], "GBP does not vary"),
        ("ccc:target=shrunk", FX[:300] * [1, 0, 1], "GBP does not vary"),
        ("adcc", FX[:300].reshape(18, 50), "adcc:target=shrunk"),
        ("dcc:steps=1", FX[:700].reshape(100, 21), "at most 20 assets.*Use dcc,"),
        ("dcc:likelihood=full", FX[:670].reshape(10, 201), "likelihood=composite"),
        ("dcc:mean=level", FX[:300], "rates"),
        ("ccc:levels=true", FX[:300], "rates"),
        ("dcc:steps=1:margins=ewma", FX[:300], "needs steps=2"),
        ("dcc:steps=1:likelihood=composite", FX[:300], "needs steps=2"),
        ("dcc:mean=ar1:margins=ewma", FX[:300], "no choice of mean"),
        ("dcc:mean=ar1:margins=(garch:mean=zero)", FX[:300], "disagree"),
        ("dcc:margins=historical", FX[:300], "margins"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_remedy(spec, returns, message):
    with pytest.raises(varena.InputError, match=message):
        model(spec).check(window(returns))


@pytest.mark.parametrize("spec", SPECS)
def test_a_singular_window_fails_with_its_cause(spec):
    with pytest.raises(varena.FitError, match="singular"):
        fit(spec, FX[:400, [0, 0]])


@pytest.mark.parametrize("spec", ["dcc", "adcc", "dcc:steps=1"])
def test_warm_refits_find_a_maximum_that_appears_later(spec):
    returns, warm = ecb_returns(("GBP", "JPY"), end="2008").to_numpy()[-750:], None
    for first in range(0, 86, 5):
        warm = fit(spec, returns[first : first + 500], previous=warm)
        assert first or warm.params["b"] > 0.8
    assert warm.params["b"] < 0.2
    assert warm.loglik == pytest.approx(fit(spec, returns[85:585]).loglik, abs=1e-2)
