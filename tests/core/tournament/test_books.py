"""Every kind of model forecasts the book as it stands, in money."""

import numpy as np
import pandas as pd
import pytest

import varena
from books import PRICES, QUANTITIES, dated, holdings, revalued
from toys import QUIET, in_process

DAYS = PRICES.index
SCORING = QUIET | {"kind": "prices", "recommend": False, "jobs": 1}
TRADED = QUANTITIES[:6] * [-30, 5, 0.5, -20, 1, 40]
"""Another book altogether, many times the size."""
TRADES = dated({DAYS[0]: QUANTITIES, DAYS[-8]: TRADED})


def table(data=PRICES, **options):
    models, dists = (options.pop(key, "normal").split(",") for key in ("models", "dists"))
    return in_process(data, models, dists, **({"kind": "prices", "window": 300} | options))


@pytest.mark.parametrize("refit_every", [1, 0])
def test_historical_var_is_a_plain_revaluation(refit_every):
    options = {"models": "historical", "levels": 0.05, "sides": "long,short", "test_days": 12}
    for row in table(holdings=TRADES, refit_every=refit_every, **options).to_dict("records"):
        held = (TRADED if row["date"] > DAYS[-8] else QUANTITIES) * (
            1 - 2 * (row["side"] == "short")
        )
        worst = np.sort(revalued(PRICES[: row["date"]][:-1], held).sum(axis=1)[-300:])[:15]
        made = (PRICES.diff().loc[row["date"]] * held).sum()
        found = [row[key] for key in ("var", "es", "var_money", "es_money", "return")]
        assert found == pytest.approx([worst[-1], worst.mean()] * 2 + [made], rel=1e-10)
        assert (row["status"], row["note"]) == ("ok", "")


def test_after_a_trade_every_model_forecasts_the_new_book():
    options = {
        "models": "ewma,garch,age-weighted,ewma-cov",
        "dists": "normal,nonparametric",
        "test_days": 15,
        "refit_every": 50,
        "levels": 0.05,
    }
    traded, always = (table(holdings=held, **options) for held in (TRADES, holdings(TRADED)))
    after = traded["date"] > DAYS[-8]
    assert set(traded["status"]) == {"ok"}
    # The shapes of the one were fitted to a book that has drifted for some days since.
    np.testing.assert_allclose(traded["var"][after], always["var"][after], rtol=0.03)
    exact = after & (traded["dist"] != "nonparametric") & (traded["model"] != "garch")
    np.testing.assert_allclose(traded["var"][exact], always["var"][exact], rtol=1e-10)


def test_a_variance_and_a_covariance_model_agree_on_a_market_neutral_book():
    values = pd.Series({"A": 1e6, "B": -6e5, "C": -4e5})
    rows = varena.forecast(
        PRICES, holdings=holdings(values, "value"), models="ewma,ewma-cov", dists="normal"
    )
    assert rows["var_money"][0] == pytest.approx(rows["var_money"][1], rel=1e-6)
    assert "var_percent" not in rows
    fit = varena.fit(PRICES, holdings=holdings(values, "value"), model="ewma", dist="normal")
    assert fit.var == pytest.approx(rows["var_money"][0], rel=1e-6)
    assert "figures are in money, for" in " ".join(fit.notes)


def test_a_forecast_is_judged_by_the_moves_of_the_book_that_it_is_for():
    class Constant(varena.QuantileFit):
        def forecast(self):
            return -1e4, None

        def update(self, row):
            pass

    class Deaf(varena.QuantileModel):
        name = "deaf"

        def fit(self, window, previous, level):
            return Constant()

    shrunk = dated({DAYS[0]: QUANTITIES, DAYS[-4]: QUANTITIES / 1000})
    rows = in_process(PRICES, [Deaf], holdings=shrunk, kind="prices", window=300, test_days=6)
    assert list(rows["status"]) == ["ok"] * 3 + ["failed"] * 3


def test_only_days_on_which_the_book_is_known_and_holds_something_have_forecasts():
    held = dated({DAYS[-7]: QUANTITIES, DAYS[-5]: 0 * QUANTITIES, DAYS[-3]: TRADED})
    rows = table(holdings=held, models="historical,ewma,ewma-cov", dists="normal", test_days=50)
    for _, days in rows.groupby("model"):
        assert list(days["date"]) == list(DAYS[-6:])
        assert list(days["status"]) == ["ok", "ok", "failed", "failed", "ok", "ok"]
        assert "holds nothing" in days["note"].iloc[2]


@pytest.mark.filterwarnings("ignore:.*did not pass")
def test_a_runs_folder_serves_its_book_only_with_its_own_prices(tmp_path):
    file, out = tmp_path / "book.csv", tmp_path / "run"
    holdings(QUANTITIES * PRICES.iloc[-11], "value").to_csv(file, index=False)
    options = {"models": "historical", "window": 300, "test_days": 20}
    varena.run(PRICES[:-10], holdings=file, out=out, **options, **SCORING)
    file.unlink()
    third_worst = np.sort(revalued(PRICES[:-10]).sum(axis=1)[-300:])[2]
    assert varena.forecast(out)["var_money"][0] == pytest.approx(third_worst, rel=1e-10)
    with pytest.raises(varena.InputError, match="give today's holdings too: --holdings"):
        varena.forecast([out, PRICES])
    third_worst = np.sort(revalued(PRICES).sum(axis=1)[-300:])[2]
    other = varena.forecast([out, PRICES], holdings=holdings(2 * QUANTITIES))
    assert other["var_money"][0] == pytest.approx(2 * third_worst, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "xlsx", "table", "weights"])
def test_a_folder_stores_the_positions_and_nothing_else_of_the_file(tmp_path, form):
    held = holdings().assign(client="Ms Secret", secret_note="a secret")
    options = {"holdings": held if form == "table" else tmp_path / f"book.{form}"}
    if form == "weights":
        options = {"weights": tmp_path / "weights.csv"}
        options["weights"].write_text("A secret plan\nasset,weight\nA,0.5\nB,0.25\n")
    elif form != "table":
        getattr(held, {"csv": "to_csv", "xlsx": "to_excel"}[form])(options["holdings"], index=False)
    PRICES.to_csv(prices := tmp_path / "prices.csv")
    options |= {"models": "historical", "window": 300, "test_days": 5} | SCORING
    result = varena.run(prices, out=(out := tmp_path / "run"), **options)
    with np.load(out / "data.npz") as stored:
        contents = [stored[name].tobytes() for name in stored]
    assert not any(content.startswith(b"PK") for content in contents)
    contents += [file.read_bytes() for file in out.rglob("*") if file.is_file()]
    assert not any(b"secret" in content.lower() for content in contents)
    pd.testing.assert_frame_equal(varena.run(out / "study.toml").forecasts, result.forecasts)


def test_resuming_notices_other_holdings(tmp_path):
    options = {"models": "historical", "window": 300, "test_days": 10, "out": tmp_path} | SCORING
    once, twice = (varena.run(PRICES, holdings=holdings(n * QUANTITIES), **options) for n in (1, 2))
    np.testing.assert_allclose(twice.forecasts["var"], 2 * once.forecasts["var"])


def test_a_long_horizon_is_scored_against_the_quantities_held_throughout():
    options = {"models": "historical", "horizon": 10, "scaling": "sqrt", "test_days": 20}
    rows = table(holdings=TRADES, **options)
    made = (PRICES.shift(-9) - PRICES.shift()).loc[rows["date"]] @ QUANTITIES
    np.testing.assert_allclose(rows["return"], made)


def test_the_recommendation_uses_its_ordinary_members_in_money():
    options = {"models": "historical", "window": 300, "test_days": 15, "recommended": True}
    small, large = (
        varena.forecast(PRICES, holdings=held, **options).iloc[0]
        for held in (TRADES, TRADES.assign(quantity=1000 * TRADES["quantity"]))
    )
    members = pd.DataFrame(small["members"]).set_index("model")
    assert set(members.index) == {"global-net", "gjr", "historical"}
    third_worst = np.sort(revalued(PRICES, TRADED).sum(axis=1)[-300:])[2]
    assert members["var"]["historical"] == pytest.approx(third_worst)
    assert members["var"].between(2 * third_worst, third_worst / 2).all()
    assert small["var_money"] == pytest.approx(members["var"] @ members["weight"])
    assert large["var_money"] == pytest.approx(1000 * small["var_money"], rel=1e-3)
    assert sum(small["es_contributions"].values()) == pytest.approx(small["es_money"])


@pytest.mark.parametrize("model", ["sma", "sma-cov"])
def test_a_simulated_horizon_compounds_as_the_positions_drift(model):
    """Without dynamics the days are independent normals, whose product is simulated here."""
    prices = PRICES[["A", "B"]] ** 3  # So volatile that compounding shows.
    values = pd.Series({"A": 1e6, "B": 1.0})
    options = {"models": f"{model}:days=400", "dists": "normal", "horizon": 10, "paths": 40_000}
    rows = varena.forecast(
        prices, holdings=holdings(values, "value"), levels=0.05, sides="long,short", **options
    )
    sigma = np.sqrt((prices["A"].pct_change()[-400:] ** 2).mean())
    days = sigma * np.random.default_rng(0).standard_normal((200_000, 10))
    made = 1e6 * ((1 + days).prod(axis=1) - 1)
    expected = [np.quantile(made, 0.05), np.quantile(-made, 0.05)]
    assert expected[1] < 1.1 * expected[0]
    np.testing.assert_allclose(rows["var_money"], expected, rtol=0.025)


def test_the_recommendations_mean_var_is_kept_in_money(capsys):
    book = {"holdings": {"asset": ["A"], "value": [1e6]}}
    portfolios = {"book": book, "share": {"columns": ["A"], "value": 1e6}}
    options = {"models": "historical", "window": 250, "test_days": 30, "losses": "tick"}
    result = varena.run(PRICES, portfolios=portfolios, **options)
    daily = result.recommended.set_index("portfolio")["var"]
    expected = [daily["book"].mean(), (1e6 * np.expm1(daily["share"] / 100)).mean()]
    np.testing.assert_allclose(result.table("recommended")["mean_var_money"], expected)
    result.show(tables="recommended")
    assert f"{result.table('recommended')['tick'][1]:.5g}" in capsys.readouterr().out
