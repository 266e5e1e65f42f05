import numpy as np
import pandas as pd
import pytest

import varena
from forecast_tables import normal_forecasts
from varena.core.progress import Progress
from varena.core.settings.evaluate import ExternalSettings
from varena.core.settings.study import Study
from varena.io.forecasts.headers import parse
from varena.io.forecasts.joining import join_external
from varena.io.forecasts.reading import read_forecasts

OURS = normal_forecasts({"ours": 1}, days=200, level=0.01)
OTHER = normal_forecasts({"other": 1}, days=200, level=0.01, seed=2)
WIDE = OURS[["date", "return", "var", "es", "pit"]]


class Heard(Progress):
    def __init__(self):
        self.text = ""

    def warn(self, message):
        self.text += message


def read(source, **options):
    heard = Heard()
    return read_forecasts(
        source, ExternalSettings.read({"level": 0.01} | options), heard
    ), heard.text


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("VaR", ("var", "", None)),
        ("Value at Risk", ("var", "", None)),
        ("VaR 99% (garch)", ("var", "garch", 0.01)),
        ("garch_t_var", ("var", "garch_t", None)),
        ("garchVaR95", ("var", "garch", 0.05)),
        ("ES_97.5", ("es", "", 0.025)),
        ("CVaR_0.01_hs", ("es", "hs", 0.01)),
        ("var_hs250", ("var", "hs250", None)),
        ("var_ewma_0.94", ("var", "ewma_0.94", None)),
        ("Normal99", (None, "Normal", 0.01)),
        ("alpha(1%)", (None, "alpha", 0.01)),
        ("ewma_0.99", (None, "ewma_0.99", None)),
        ("CAViaR", (None, "CAViaR", None)),
        ("Bayes", (None, "Bayes", None)),
    ],
)
def test_a_header_gives_role_model_and_level(column, expected):
    header = parse(column)
    assert (header.role, header.model, header.level) == expected


def test_var_es_and_pit_are_one_entrant_named_for_the_file(tmp_path):
    WIDE.to_csv(tmp_path / "bank.csv", index=False)
    table, warnings = read(tmp_path / "bank.csv")
    assert (set(table["model"]), warnings) == ({"bank"}, "")
    pd.testing.assert_frame_equal(table[WIDE.columns], WIDE, check_exact=True, check_dtype=False)


def test_each_column_is_an_entrant_with_its_own_companions():
    var = WIDE["var"]
    frame = pd.DataFrame({"date": WIDE["date"], "P&L": WIDE["return"], "garch": var, "hs": 2 * var})
    table, warnings = read(frame.assign(hs_es=3 * var, price=100.0))
    by_model = table.groupby("model")[["var", "es"]].sum() / var.sum()
    assert by_model.to_numpy() == pytest.approx(np.array([[1, 0], [2, 3]]))
    assert "did not use 'price'" in warnings


def test_limits_flags_and_variances_are_no_entrants():
    asides = {"VaR limit": 5.0, "var_breach": 1.0 * (WIDE["return"] < WIDE["var"]), "variance": 2.0}
    table, warnings = read(WIDE.assign(**asides))
    assert table["model"].nunique() == 1 and "did not use 'VaR limit' and 'variance'" in warnings


def test_one_name_spelt_two_ways_is_warned_of():
    assert "GARCH and garch count as" in read(WIDE.assign(model=["GARCH"] + ["garch"] * 199))[1]


def test_levels_in_the_headers_make_boards():
    frame = WIDE[["date", "return"]].assign(
        VaR95=WIDE["var"] / 2, VaR99=WIDE["var"], ES99=WIDE["es"]
    )
    table, _ = read(frame, level=None)
    assert table.groupby("level")["es"].count().to_dict() == {0.01: 200, 0.05: 0}
    table, warnings = read(frame)
    assert set(table["level"]) == {0.01} and "level 0.05" in warnings
    table, _ = read(frame, columns="VaR95")
    assert table["var"].tolist() == frame["VaR95"].tolist()


def test_an_es_of_another_level_is_not_paired_with_the_var():
    table, warnings = read(WIDE.rename(columns={"es": "es_97.5"}))
    assert table["es"].isna().all() and "es_97.5" in warnings


@pytest.mark.parametrize("options", [{}, {"var_sign": "positive"}])
def test_var_written_as_a_positive_loss_is_turned_and_reported(options):
    table, warnings = read(WIDE.assign(var=-WIDE["var"], es=-WIDE["es"]), **options)
    pd.testing.assert_frame_equal(table, read(WIDE)[0])
    assert ("positive loss" in warnings) == (not options)


def test_a_var_that_is_always_exceeded_is_taken_as_it_is():
    table, _ = read(WIDE[["date"]].assign(var=-1.0, **{"return": -2.0}))
    assert (table["return"] < table["var"]).all()


def test_a_long_table_with_all_our_columns_may_still_hold_positive_losses():
    table, _ = read(OURS.assign(var=-OURS["var"], es=-OURS["es"]))
    assert table["var"].tolist() == OURS["var"].tolist()


def test_a_file_of_losses_is_turned_whole():
    losses = (-WIDE[["return", "var", "es"]]).assign(date=WIDE["date"], pit=1 - WIDE["pit"])
    table, warnings = read(losses.rename(columns={"return": "Loss"}))
    pd.testing.assert_frame_equal(table, read(WIDE)[0])
    assert "read as losses" in warnings


@pytest.mark.parametrize(
    "frame",
    [
        WIDE.assign(var=WIDE["var"] * np.resize([1, -1], 200)),
        WIDE.assign(**{"return": WIDE["return"] + 50, "var": WIDE["var"] + 50}),
    ],
)
def test_a_sign_in_doubt_asks_for_the_flag(frame):
    with pytest.raises(varena.InputError, match="--var-sign"):
        read(frame)
    assert read(frame, var_sign="negative")[0]["var"].tolist() == frame["var"].tolist()


def test_the_usual_slips_are_warned_of():
    assert "a smaller loss than its VaR" in read(WIDE.assign(es=WIDE["var"] / 2))[1]


def test_a_var_of_zero_is_no_forecast_unless_the_sign_is_given():
    frame = WIDE.assign(var=WIDE["var"].where(WIDE.index > 8, 0))
    table, warnings = read(frame)
    assert (table["status"] == "failed").sum() == 9 and "on 9 days" in warnings
    assert (read(frame, var_sign="negative")[0]["var"] == 0).sum() == 9


def test_blanks_are_marked_or_reported():
    frame = WIDE.copy()
    frame.loc[3, "var"] = frame.loc[199, "return"] = np.nan
    table, warnings = read(frame)
    assert table["status"].value_counts().to_dict() == {"ok": 198, "failed": 1}
    assert "1 row with a VaR but no return" in warnings


def test_a_long_table_keeps_its_labels():
    frame = pd.concat([normal_forecasts({"a": 1, "b": 2}, 50, 0.05, 1, p) for p in ("x", "y")])
    frame = frame[["date", "portfolio", "model", "return", "var"]].assign(Confidence=95)
    table, _ = read(frame, level=None, start="2010-02", end="2010-02")
    assert table.groupby(["portfolio", "level", "model"]).size().to_dict() == {
        (portfolio, 0.05, model): 20 for portfolio in "xy" for model in "ab"
    }


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (WIDE, {"level": None}, "--level"),
        (WIDE.drop(columns="return"), {}, "--return-column"),
        (WIDE.rename(columns={"return": "a pnl"}).assign(b_pnl=OTHER["return"]), {}, "several"),
        (WIDE[["date", "return"]], {}, "no VaR column"),
        (WIDE, {"columns": "vra"}, "Did you mean 'var'"),
        (pd.concat([WIDE, WIDE.iloc[[5]].assign(var=-9.0)]), {}, "second forecast for 2010-01-11"),
        (WIDE.assign(pit=100 * WIDE["pit"]), {}, "PIT outside"),
        (WIDE.assign(level=0.05), {}, "none for 0.01"),
        (WIDE.assign(side="both"), {}, "long, short"),
        (WIDE.assign(horizon=np.resize([1, 10], 200)), {}, "mixes horizons"),
        (WIDE, {"start": "2030"}, "runs from 2010-01-04"),
        (WIDE, {"end": "soon"}, "--end"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(frame, options, message):
    with pytest.raises(varena.InputError, match=message):
        read(frame, **options)


def join(frame, ours=OURS, **options):
    return join_external(ours, [frame], Study.read(options))


def test_a_file_enters_on_the_test_days_of_the_board_with_its_returns():
    short = OURS.assign(side="short", **{"return": -OURS["return"]})
    ours = pd.concat([short[50:], OURS[50:]])
    joined = join(WIDE.round(dict.fromkeys(["return"], 3)).rename(columns={"var": "ours"}), ours)
    added = joined.iloc[len(ours) :]
    assert set(zip(added["side"], added["model"], strict=True)) == {("long", "ours (forecasts)")}
    for column in ("date", "return", "var", "es"):
        assert added[column].tolist() == OURS[column][50:].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"return": WIDE["return"] / 100, "var": WIDE["var"] / 100}, "0.01 times as large"),
        ({"return": -WIDE["return"]}, "opposite sign"),
        ({"date": WIDE["date"] + pd.offsets.BDay()}, "one day apart"),
        ({"date": WIDE["date"] + pd.Timedelta(days=999)}, "share no day"),
        ({"return": WIDE["return"].where(WIDE.index != 5, 3)}, "on 2010-01-11 the return is 3 "),
    ],
)
def test_other_returns_are_refused_with_the_likely_cause(change, message):
    with pytest.raises(varena.InputError, match=message):
        join(WIDE.assign(**change))


def test_a_file_that_lacks_test_days_enters_only_on_request():
    with pytest.raises(varena.InputError, match="no row for 10 of the 200 test days"):
        join(WIDE[10:])
    assert (join(WIDE[10:], common_days=True)["status"] == "failed").sum() == 10
