"""What each column is taken for: the right reading, or a message that names what is in doubt."""

import re
import shlex
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.stats import norm

from varena import InputError
from varena.core.progress import Progress
from varena.core.settings.evaluate import ExternalSettings
from varena.io.forecasts.joining import combine
from varena.io.forecasts.reading import read_sources

DAYS = 500
DATES = pd.bdate_range("2019-01-02", periods=DAYS, name="date")


def market(seed):
    """Returns in percent, and their true sigma."""
    rng = np.random.default_rng(seed)
    sigma = np.exp(lfilter([0.04], [1, -0.98], rng.standard_normal(DAYS)))
    return sigma * rng.standard_normal(DAYS), sigma


R, SIGMA = market(1)
OTHER, OTHER_SIGMA = (3 * values for values in market(2))
VAR, VAR5 = norm.ppf(0.01) * SIGMA, norm.ppf(0.05) * SIGMA
ES, ES975 = (-SIGMA * norm.pdf(norm.ppf(level)) / level for level in (0.01, 0.025))
SLOW = np.repeat(VAR[::20], 20)


class Heard(Progress):
    def __init__(self):
        self.said, self.warned = "", ""

    def say(self, message):
        self.said += message

    def warn(self, message):
        self.warned += f"{message}\n"


def read(*sources, **options):
    heard = Heard()
    sources = [pd.DataFrame(s, DATES) if isinstance(s, dict) else s for s in sources]
    settings = ExternalSettings.read({"level": 0.01} | options)
    return combine(read_sources(sources, settings, heard).tables), heard


def series(table, *keys, column="var"):
    groups = table.groupby(list(keys), observed=True)
    return {k if len(k) > 1 else k[0]: rows[column].tolist() for k, rows in groups}


def hint(message, word):
    """The value of the first --roles in a message that has this word."""
    found = (shlex.split(text)[0] for text in re.findall(r'--roles ("[^"]*")', str(message)))
    return next(text for text in found if word in text)


def refused(*sources, **options):
    """The message with which the sources are refused."""
    with pytest.raises(InputError) as refusal:
        read(*sources, **options)
    return str(refusal.value)


def follow(word, *sources, **options):
    """Read again with the flag of the refusal that has this word."""
    return read(*sources, roles=hint(refused(*sources, **options), word), **options)


@pytest.mark.parametrize("name", ["Pérdida real", "Perte du jour", "Verlust", "損失"])
@pytest.mark.parametrize("named", [False, True])
def test_losses_are_known_in_other_languages(name, named):
    table, _ = read({"VaR": -VAR, name: -R}, return_column=name if named else None)
    assert_array_equal(table["return"], R)


@pytest.mark.parametrize("name", ["Pérdidas y ganancias", "Gewinn/Verlust", "Résultat"])
def test_profit_and_loss_is_known_in_other_languages(name):
    assert_array_equal(read({"VaR": -VAR, name: R})[0]["return"], R)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"VaR": -VAR, "Tappio": -R}, {}),
        ({"VaR": -VAR, "Tappio": -R}, {"return_column": "Tappio"}),
        ({"VaR": -VAR, "actual": -R}, {}),
        ({"VaR": VAR, "loss": -R}, {}),
    ],
)
def test_a_sign_that_nothing_settles_is_refused_with_both_flags(columns, options):
    assert_array_equal(follow("=loss", columns, **options)[0]["return"], R)
    assert_array_equal(follow("=return", columns, **options)[0]["return"], -R)


@pytest.mark.parametrize(
    "name", ["N", "t", "Value", "GARCH-std", "skew-t", "Realized GARCH", "Stoch vol", "Mean"]
)
def test_a_var_is_not_left_out_for_its_name(name):
    for sources in (
        [{"return": R, name: VAR, "HS": SLOW}],
        [{name: VAR, "HS": SLOW}, {"ACME": R}],
    ):
        assert series(read(*sources)[0], "model") == {name: list(VAR), "HS": list(SLOW)}


def test_counters_and_parameters_under_such_names_are_left_out():
    others = {"N": np.arange(DAYS) % 3 + 2.0, "std": SIGMA, "skew": -0.4 * SIGMA}
    table, _ = read({"return": R, "t": -VAR, "VaR_std": -SLOW} | others)
    assert set(table["model"]) == {"t", "std"}
    assert series(table, "model")["std"] == list(SLOW)


def test_a_var_in_another_unit_is_refused_with_a_flag_that_converts_its_es_too():
    columns = {"return": R, "g_var": VAR / 100, "g_es": ES / 100, "hs_var": SLOW / 100}
    table, _ = follow("scale=100", columns)
    assert_allclose(series(table, "model", column="es")["g"], ES)
    assert_allclose(series(table, "model")["hs"], SLOW)
    assert_array_equal(series(follow("scale=1,", columns)[0], "model")["g"], VAR / 100)


def test_a_flag_keeps_the_options_of_the_flag_before_it():
    columns, roles = {"return": R, "q": VAR5 / 100}, ["q=var:level=0.05"]
    flag = hint(refused(columns, roles=roles, level=None), "scale=100")
    table, _ = read(columns, roles=[*roles, flag], level=None)
    assert set(table["level"]) == {0.05}
    assert_allclose(table["var"], VAR5)


def test_a_flag_names_the_file_if_another_has_the_same_column(save):
    files = [
        save(pd.DataFrame({"return": R, "var": var}, DATES), f"{name}.csv")
        for name, var in (("a", VAR), ("b", SLOW / 100))
    ]
    assert_allclose(list(series(follow("scale=100", *files)[0], "model").values()), [VAR, SLOW])


@pytest.mark.parametrize("long", [False, True])
def test_a_var_dated_the_day_it_was_made_is_moved_by_the_flag_that_is_named(long):
    made = -2.3 * np.sqrt(lfilter([0.06], [1, -0.94], R**2) + 0.1)
    frame = pd.DataFrame({"return": R, "var": made, "es": 1.2 * made}, DATES)
    if long:
        frame = pd.concat([frame.assign(model="a"), frame.assign(model="b")])
    table, _ = follow("lag=1", frame)
    for _, rows in table.groupby("model", observed=True):
        assert_array_equal(rows["date"], DATES[1:])
        assert_array_equal(rows[["return", "var", "es"]].T, [R[1:], made[:-1], 1.2 * made[:-1]])
    assert set(follow("lag=0", frame)[0]["var"]) == set(made)


def test_a_lone_number_is_a_level_only_if_the_exceptions_allow_it():
    assert set(read({"return": R, "VaR_5": VAR5}, level=None)[0]["level"]) == {0.05}
    assert "--level" in refused({"return": R, "VaR_10": VAR}, level=None)


@pytest.mark.parametrize("options", [{}, {"return_column": "Perdida real"}])
def test_a_return_that_is_never_negative_is_a_loss(options):
    table, heard = read({"VaR": -VAR, "Perdida real": np.maximum(-R, 0)}, **options)
    assert_array_equal(table["return"] < table["var"], R < VAR)
    assert hint(heard.warned, "=return") == "Perdida real=return"


def test_absolute_returns_are_refused_with_a_flag_that_works():
    columns = {"return": np.abs(R), "var": VAR}
    with pytest.raises(InputError, match="hardly ever negative") as refusal:
        read(columns)
    assert_array_equal(read(columns, roles=hint(refusal.value, "loss"))[0]["return"], -np.abs(R))


def test_a_money_market_funds_returns_are_no_prices():
    fund = 0.02 * SIGMA + 1e-4 * R
    table, _ = read({"return": fund, "var": 0.02 * SIGMA + 1e-4 * VAR}, var_sign="negative")
    assert_array_equal(table["return"], fund)


def test_marked_exceptions_settle_the_sign_and_check_the_reading():
    table, _ = read({"Ergebnis": -R, "VaR": -VAR, "Ausnahme": R < VAR})
    assert_array_equal(table["return"], R)
    late = {"pnl": R, "var": VAR, "breach": np.roll(R < VAR, 1)}
    assert "marked in 'breach' do not match" in refused(late)
    assert follow("ignore", late)[1].warned == ""
    assert "marked in 'breach' do not match" in read(late | {"breach": R < VAR5})[1].warned
    assert read(late | {"breach": R < VAR})[1].warned == ""


def test_a_var_that_widens_after_gains_only_is_refused():
    gjr = -2.3 * np.sqrt(lfilter([0, 0.15], [1, -0.85], np.minimum(R, 0) ** 2) + 0.5)
    assert read({"return": R, "var": gjr})[1].warned == ""
    assert_array_equal(follow("=loss", {"return": -R, "var": gjr})[0]["return"], R)
    assert_array_equal(follow("=return", {"loss": R, "var": -gjr})[0]["return"], R)
    assert_array_equal(read({"Tulos": R, "var": -gjr})[0]["return"], R)


@pytest.mark.parametrize("options", [{}, {"return_column": "A_ret"}])
def test_each_portfolio_is_judged_on_its_own_returns(options):
    columns = {"B_garch_VaR": -2.3 * OTHER_SIGMA, "A_garch_VaR": VAR, "A_ret": R, "B_ret": OTHER}
    table, _ = read(columns, **options)
    assert series(table, "portfolio", "model", column="return") == {
        ("A", "garch"): R.tolist(),
        ("B", "garch"): OTHER.tolist(),
    }


def test_a_var_that_fits_other_returns_names_them():
    columns = {"return": OTHER, "hedged": R, "var": VAR}
    table, _ = read(columns, roles="hedged=return")
    assert_array_equal(table["return"], R)
    assert_array_equal(follow("against", columns)[0]["return"], R)


def test_a_var_that_fits_another_level_names_it():
    columns = {"return": R, "var": VAR5}
    table, heard = read(columns, roles=hint(read(columns)[1].warned, "level"))
    assert (set(table["level"]), heard.warned) == ({0.05}, "")


def test_models_that_fit_another_level_share_one_warning():
    warned = read({"return": R, "var_a": VAR5, "var_b": 0.7 * SLOW, "var_c": VAR})[1].warned
    assert warned.count("\n") == 1 and re.findall(r"'(var_.)'", warned) == ["var_a", "var_b"]


def test_a_var_for_ten_days_is_named_even_after_an_exception():
    crash = np.r_[R[:-1], -20]
    assert "longer horizon" in read({"return": crash, "var": VAR * 10**0.5})[1].warned
    columns = {"return": R, "VaR_1d": VAR, "VaR_10d": 1.2 * VAR, "hs_250d": SLOW}
    warned = read(columns)[1].warned
    assert re.findall(r"'(\w+)' has a name that suggests", warned) == ["VaR_10d"]
    table, _ = follow("10d=ignore", columns | {"VaR_10d": 10**0.5 * VAR})
    assert set(table["model"]) == {"1d", "hs_250d"}


def test_losses_that_are_never_positive_keep_their_sign():
    table, heard = read({"loss": np.minimum(R, 0), "var": VAR})
    assert_array_equal(table["return"], np.minimum(R, 0))
    assert hint(heard.warned, "=loss") == "loss=loss"


def test_a_refitted_parameter_is_no_var():
    alpha = np.repeat(np.linspace(7, 9, DAYS // 20), 20)
    table, heard = read({"return": R, "VaR_99": -VAR, "garch_alpha": alpha}, level=None)
    assert table["model"].nunique() == 1 and "did not use 'garch_alpha'" in heard.warned
    unnamed = {"return": R, "VaR_99": -VAR, "held": -SLOW}
    assert "held" in set(read(unnamed)[0]["model"])
    with pytest.raises(InputError, match="held=ignore"):
        read(unnamed, level=None)


def test_bare_numbers_are_levels_if_the_sizes_agree():
    columns = {"Return": R, "VaR_G_1": VAR, "ES_G_1": ES, "VaR_G_5": VAR5, "RV": SIGMA**2}
    table, heard = read(columns)
    assert series(table, "model", "level") == {("G", 0.01): list(VAR), ("G", 0.05): list(VAR5)}
    assert series(table, "level", column="es")[0.01] == list(ES) and "'RV'" in heard.warned
    table, _ = read({"Return": R, "VaR_1": VAR, "VaR_5": SLOW})
    assert set(series(table, "model", "level")) == {("1", 0.01), ("5", 0.01)}


def test_what_is_no_forecast_is_left_out_or_named():
    columns = {"return": R, "a": -VAR, "range": 2 * np.abs(R) + 1, "u": norm.cdf(R / SIGMA)}
    table, heard = follow("range=ignore", columns | {"trades": np.arange(1000.0, 1000 + DAYS)})
    assert "u" not in set(table["model"]) and "did not use 'u' and 'trades'" in heard.warned
    table, _ = read({"pnl": 100 * R, "var": -100 * VAR, "window": 250.0})
    assert table["model"].nunique() == 1
    assert "longer horizon" in read({"return": R, "var": VAR * 10**0.5})[1].warned


def test_returns_and_es_may_be_in_other_files():
    longer = pd.Series(R, DATES, name="XYZ").reindex(DATES.union(DATES - pd.Timedelta(days=70)))
    table, _ = read(longer.fillna(0.1)[::-1], {"HS": SLOW, "G": VAR}, {"G_es": ES})
    assert series(table, "model") == {"HS": list(SLOW), "G": list(VAR)}
    assert series(table, "model", column="es")["G"] == list(ES)
    assert series(table, "model", column="return")["G"] == list(R)
    with pytest.raises(InputError, match=r"'about 1\.5' is not a number"):
        read({"G": VAR}, {"XYZ": ["about 1.5", *R[1:]]})
    with pytest.raises(InputError, match="neither has dates"):
        read(pd.DataFrame({"return": R}), pd.DataFrame({"var": VAR[1:]}))


@pytest.mark.parametrize("name", ["Close", "XYZ"])
@pytest.mark.parametrize("unit", [1, 0.01])
def test_prices_become_returns_in_the_unit_of_the_var(name, unit):
    prices = 2000 * np.exp(R.cumsum() / 100)
    for sources in ([{"var": -unit * VAR}, {name: prices}], [{"var": unit * VAR, name: prices}]):
        table, heard = read(*sources)
        assert_allclose(table["return"], unit * R[1:], atol=1e-10)
        flag = hint(heard.warned, "price").replace("log", "simple")
        assert_allclose(read(*sources, roles=flag)[0]["return"], 100 * unit * np.expm1(R[1:] / 100))


@pytest.mark.parametrize("header", ["as_of", "As Of Date", "cutoff"])
def test_dates_that_may_be_the_forecast_origin_need_the_lag(header):
    frame = pd.DataFrame({"var": SLOW}, DATES.rename(header))
    table, _ = follow("lag=1", frame, {"return": R})
    assert_array_equal(table[["return", "var"]].T, [R[1:], SLOW[:-1]])
    assert_array_equal(follow("lag=0", frame, {"return": R})[0]["var"], SLOW)
    assert "lag=1" in refused(frame.assign(close=100 * np.exp(R.cumsum() / 100)))
    assert "lacks days" in refused(frame[::5], {"return": R}, roles="var=var:lag=1")
    assert_array_equal(read(frame.assign(pnl=R))[0]["var"], SLOW)


def test_long_forecasts_find_their_returns_in_a_long_file():
    def stack(name, first, second):
        columns = {"A": first, "B": second}
        frames = (pd.DataFrame({"ticker": t, name: v}, DATES) for t, v in columns.items())
        return pd.concat(frames)

    table, _ = read(stack("var", VAR, -2.3 * OTHER_SIGMA), stack("ret", R, OTHER))
    assert series(table, "portfolio", column="return") == {"A": list(R), "B": list(OTHER)}


@pytest.mark.parametrize(
    "names", [("alpha(1%)", "alpha(99%)"), ("VaR_lower", "VaR_upper"), ("q0.01 VaR", "q0.99 VaR")]
)
def test_an_upper_tail_is_the_short_side(names):
    table, heard = read({"realized": R, names[0]: VAR, names[1]: -SLOW})
    assert series(table, "side") == {"long": list(VAR), "short": list(SLOW)}
    assert series(table, "side", column="return")["short"] == list(-R)
    assert table["model"].nunique() == 1 and heard.warned == ""
    renamed = read({"realized": R, names[0]: VAR, names[1]: -SLOW}, roles=f"{names[0]}=var:model=x")
    assert set(renamed[0]["side"]) == {"long", "short"}


def test_an_upper_tail_in_a_long_file_is_the_short_side():
    rows = [
        pd.DataFrame({"tau": t, "y": R, "var": v}, DATES) for t, v in ((0.01, VAR), (0.99, -SLOW))
    ]
    table, _ = read(pd.concat(rows), level=None)
    assert series(table, "side") == {"long": list(VAR), "short": list(SLOW)}
    assert series(table, "side", column="return")["short"] == list(-R)


def test_an_es_at_another_level_is_kept_but_never_scored_as_the_vars():
    table, heard = read({"pnl": R, "VaR 99%": VAR, "ES 97.5%": ES975})
    assert table["es"].isna().all() and "not tested" in heard.warned
    assert (table["other_es"].tolist(), set(table["other_es_level"])) == (list(ES975), {0.025})
    pd.testing.assert_frame_equal(read(table)[0], table, check_like=True, check_categorical=False)
    unlabelled = {"pnl": R, "var": VAR, "es": ES975}
    table, _ = follow("0.025", unlabelled)
    assert table["es"].isna().all()


def test_a_heavy_tailed_es_at_another_level_puts_the_files_others_in_doubt():
    # For a t with 4 degrees of freedom, the ES at 97.5% is 3.994 and the VaR at 99% is 3.747.
    columns = {"pnl": R, "t_var": VAR, "t_es": VAR * 3.994 / 3.747}
    columns |= {"hs_var": SLOW, "hs_es": SLOW * np.linspace(1, 1.3, DAYS)}
    table, _ = follow("0.025", columns)
    assert table["es"].isna().all() and table["other_es"].notna().all()
    assert read(columns | {"t_es": ES})[1].warned == ""


def test_actual_and_hypothetical_pnl_are_judged_in_one_run():
    actual = R + 0.1 * OTHER
    columns = {"Actual P&L": actual, "Hypothetical P&L": R, "VaR": VAR, "PIT": norm.cdf(R / SIGMA)}
    table, heard = read(columns)
    expected = {"Actual": list(actual), "Hypothetical": list(R)}
    assert (series(table, "portfolio", column="return"), heard.warned) == (expected, "")
    assert table.groupby("portfolio")["pit"].count().to_dict() == {
        "Actual": 0,
        "Hypothetical": DAYS,
    }
    assert set(read(columns, return_column="Actual P&L")[0]["return"]) == set(actual)


def test_unnamed_labels_are_models_or_portfolios_by_their_returns():
    rows = [
        pd.DataFrame({"Titel": asset, "Ansatz": model, "pnl": returns, "var": factor * var}, DATES)
        for asset, returns, var in (("A", R, VAR), ("B", OTHER, -2.3 * OTHER_SIGMA))
        for model, factor in (("m", 1), ("n", 1.1))
    ]
    found = series(read(pd.concat(rows))[0], "portfolio", "model")
    assert list(found) == [(asset, model) for asset in "AB" for model in "mn"]


def test_a_column_with_its_own_dates_is_matched_on_them(save):
    pairs = [pd.Series(R, DATES, name="pnl"), pd.Series(VAR, DATES, name="var")[3:]]
    text = pd.concat([s.reset_index() for s in pairs], axis=1).to_csv(index=False)
    assert_array_equal(read(save(text))[0]["var"], np.r_[[np.nan] * 3, VAR[3:]])


def test_a_percent_sign_on_one_side_only_is_converted(save):
    frame = pd.DataFrame({"return": R / 100, "var": [f"{value:.6f}%" for value in VAR]}, DATES)
    assert_allclose(read(save(frame))[0]["var"], VAR / 100, atol=1e-8)


def test_roles_overrule_every_entry_of_the_table():
    columns = {"var": -R, "a, b": 100 * SLOW, "return": -VAR5, "x": -ES, "es": OTHER}
    roles = [
        "var=loss:portfolio=desk,a, b=var:model=m:scale=0.01:side=short:against=var",
        "return=var:model=n:level=5%:sign=positive,x=es:model=n,es=ignore",
    ]
    table, heard = read(columns, roles=roles)
    found = series(table, "portfolio", "side", "level", "model")
    assert list(found) == [("desk", "long", 0.05, "n"), ("desk", "short", 0.01, "m")]
    assert_allclose(list(found.values()), [VAR5, SLOW])
    assert series(table, "model", column="es")["n"] == list(ES) and heard.warned == ""
    assert "return var n 5% long positive" in " ".join(heard.said.split())


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ("vra=var", "no column 'vra'.*Did you mean 'var'"),
        ("var=los", "Did you mean 'loss'"),
        ("var=var:levl=0.01", "Did you mean 'level'"),
        ("var", "COLUMN=ROLE"),
        ("var=var:against=retrun", "Did you mean 'return'"),
    ],
)
def test_a_wrong_role_is_refused(roles, message):
    with pytest.raises(InputError, match=message):
        read({"return": R, "var": VAR}, roles=roles)


KNOWN = {
    "return": R,
    "var_garch_99": VAR,
    "es_garch_99": ES,
    "var_hs_99": SLOW,
    "var_hs_95": 0.7 * SLOW,
}
SPELLINGS = {
    "return": ["P&L", "Rendement", "realized", "SPX", "Ergebnis"],
    "var_garch_99": ["garch VaR 1%", "garch_0.01_VaR", "garch", "VaR99 (garch)", "Modell A"],
    "es_garch_99": ["garch_cvar99", "ES 99% garch", "tail mean"],
    "var_hs_99": ["hs_VaR_1%", "hs 99%", "hs", "Modell B"],
    "var_hs_95": ["hs95", "VaR_hs_0.05", "hs_wide"],
}
SEEDS = 60
LOSS_SPELLINGS = ["loss", "Daily Losses", "Verlust", "Perte"]


def disguise(rng):
    """The known file with its columns renamed, negated, reordered and split among files.

    Returns that are negated get another name: a column ``return`` of losses is simply false.
    """
    columns, names = {}, {}
    for name in map(str, rng.permutation(list(KNOWN))):
        negate, new = rng.random() < 0.3, name
        if name == "return" and negate:
            new = str(rng.choice(LOSS_SPELLINGS))
        elif rng.random() < 0.5:
            new = str(rng.choice(SPELLINGS[name]))
        names[name], columns[new] = new, -KNOWN[name] if negate else KNOWN[name]
    files = rng.integers(rng.integers(1, 4), size=len(columns))
    frame = pd.DataFrame(columns, DATES)
    return [frame.loc[:, files == n][:: rng.choice([1, -1])] for n in np.unique(files)], names


def misread(table, names):
    """The columns whose numbers did not end where they belong."""
    groups = [rows for _, rows in table.groupby(["side", "level", "model"], observed=True)]

    def holders(name, role, level):
        same = (g for g in groups if np.array_equal(g[role], KNOWN[name]))
        return [g for g in same if (g["side"].iloc[0], g["level"].iloc[0]) == ("long", level)]

    right = {
        "return": all(np.array_equal(g["return"], R) for g in groups),
        "var_garch_99": holders("var_garch_99", "var", 0.01),
        "var_hs_99": holders("var_hs_99", "var", 0.01),
        "var_hs_95": holders("var_hs_95", "var", 0.05),
        "es_garch_99": any(
            np.array_equal(g["var"], VAR) for g in holders("es_garch_99", "es", 0.01)
        ),
    }
    assert len(groups) <= 3 or not right["es_garch_99"]
    return [names[name] for name, found in right.items() if not found]


def follow_the_messages(sources, names):
    """Read with no flag, but give each level or sign for which a message asks."""
    roles = []
    while True:
        try:
            return read(*sources, level=None, roles=roles)
        except InputError as error:
            if "the sign of" in str(error):
                roles.append(hint(error, "=loss" if names["return"] in LOSS_SPELLINGS else "=ret"))
                continue
            if "does not say the level" not in str(error):
                raise
            flag = hint(error, "level")
            roles.append(flag.replace("0.01", "0.05") if names["var_hs_95"] + "=" in flag else flag)


@pytest.mark.slow
def test_a_disguised_file_reads_the_same_or_says_what_is_in_doubt():
    outcomes = Counter()
    for seed in range(SEEDS):
        sources, names = disguise(np.random.default_rng(seed))
        try:
            table, heard = follow_the_messages(sources, names)
        except InputError as error:
            assert "--" in str(error) and any(n in str(error) for n in names.values()), seed
            outcomes["refused"] += 1
            continue
        wrong = misread(table, names)
        assert names["return"] not in wrong, seed
        # That a sign was turned is no doubt about anything else.
        doubts = re.sub(r".*positive loss, so it was negated: .*\n", "", heard.warned)
        for name in wrong:
            assert f"'{name}'" in doubts, (seed, name, names, heard.warned)
        outcomes["warned" if wrong else "same"] += 1
    assert outcomes["same"] > SEEDS / 3 > 3 * outcomes["refused"], outcomes
