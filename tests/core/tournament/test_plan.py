import pytest

import varena
from toys import QUIET, in_process, noise
from varena.core.registry import Registry
from varena.core.settings.study import Study
from varena.core.tournament.lineups import lineups
from varena.core.tournament.plan import make_plan
from varena.io.load import load_dataset


def plan(data, **options):
    study = Study.read({"kind": "returns"} | options)
    return make_plan(study, load_dataset(data, study), Registry.load())


@pytest.mark.parametrize(
    ("days", "window", "test_days"), [(300, 200, 100), (1499, 950, 549), (5100, 1000, 1100)]
)
def test_what_is_picked_suits_the_data_and_is_stored_in_full(days, window, test_days):
    picked = plan(noise(days))
    assert (picked.study.window, picked.study.test_days) == (window, test_days)
    assert plan(noise(days), **picked.study.model_dump(mode="json")).tasks == picked.tasks


def test_a_covariance_model_is_fitted_once_for_all_portfolios_on_its_assets():
    made = plan(noise(), models="garch,dcc", dists="normal", pairs=[0.25, 0.5], test_days=10)
    assert sorted((t.label, t.portfolios) for t in made.tasks) == [
        ("dcc", (0, 1)),
        ("garch", (0,)),
        ("garch", (1,)),
    ]


def test_every_line_up_names_real_models():
    registry = Registry.load()
    for specs in lineups(Registry.load()).values():
        assert len({registry.create("model", spec) for spec in specs}) == len(specs)


def test_a_line_up_leaves_out_what_cannot_run_and_a_named_model_refuses():
    wide = noise(columns=[f"S{i}" for i in range(30)])
    made = plan(wide, models="su-hung")
    assert "dcc" in made.models and "bekk" not in made.models
    assert any(warning.startswith("bekk is left out") for warning in made.warnings)
    with pytest.raises(varena.InputError, match="bekk cannot be used"):
        plan(wide, models="bekk")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "grach"}, "Did you mean 'garch'"),
        ({"models": "dcc:step=1"}, "Did you mean 'steps'"),
        ({"models": "ewma:decay=2"}, "option 'decay'"),
        ({"models": "normal"}, "is a distribution"),
        ({"test_day": 5}, "Did you mean 'test_days'"),
        ({"window": 400}, "leaves no day to forecast"),
        ({"window": 300, "test_days": 101}, "too few for a window of 300"),
        ({"test_days": 5, "test_start": "2011"}, "Give one"),
        ({"test_start": "2030"}, "leaves no day"),
        ({"levels": 1.5}, "tail probability"),
        ({"models": "combination"}, "forecasts of its own"),
        ({"models": "ewma,combination:models=(garch)"}, "no members"),
        ({"models": "ewma,sma,combination:models=(sma,ewmaa)"}, "Did you mean 'ewma'"),
        ({"models": "ewma,combination:dists=(t,ged)"}, "'ged', which is not among"),
        ({"levels": 1 - 1e-13}, "tail probability"),
        ({"horizon": 10, "paths": 1000, "levels": 0.001}, "which needs 5,000"),
        ({"horizon": 101, "paths": 10**6}, "fewer --paths"),
        ({"window": 20, "pairs": [*range(99)], "levels": [n / 999 for n in range(1, 99)]}, "50,0"),
        ({"models": "ewma", "out": "x" * 300}, "Choose another --out"),
        ({"models": "ewma", "out": "a\0"}, "Choose another --out"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(options, message):
    with pytest.raises(varena.InputError, match=message):
        varena.run(noise(), **(QUIET | options))


def test_test_start_is_the_first_day_forecast():
    table = in_process(noise(), ["ewma"], window=100, test_start="2011-03")
    assert str(table["date"][0].date()) == "2011-03-01"


def test_a_portfolio_that_no_model_suits_is_named():
    assert (
        plan(noise(), models="dcc", each=True).warnings[0].startswith("No model here suits A and B")
    )
