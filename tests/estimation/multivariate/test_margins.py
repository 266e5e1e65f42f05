"""What every model that is built on margins shares: its mean, standard errors and AIC."""

from functools import cache

import pytest

import varena
from samples import ecb_returns
from varena.estimation.inference import infer

FRAME = ecb_returns(("USD", "GBP"), "2005", "2008")
WINDOW = varena.Window(FRAME.to_numpy(), None, tuple(FRAME))
ON_MARGINS = ["ccc", "dcc", "adcc", "cdcc", "pairwise", "s-arcd", "ogarch", "go-garch", "copula"]
create = cache(varena.create)


class WrappedFit(varena.VarianceFit):
    """A GARCH fit behind the bare contract, as another library's would be."""

    def __init__(self, inner, has_likelihood):
        self.inner, self.has_likelihood = inner, has_likelihood

    def forecast(self):
        return self.inner.forecast()

    def update(self, row):
        self.inner.update(row)

    def residuals(self):
        return self.inner.residuals()

    @property
    def params(self):
        return self.inner.params

    def estimation(self):
        return self.inner.estimation() if self.has_likelihood else None


class Wrapped(varena.VarianceModel):
    name = "wrapped"
    mean: str = "constant"
    has_likelihood: bool = True

    def fit(self, window, previous, dist):
        return WrappedFit(create("model", "garch").fit(window, None, dist), self.has_likelihood)


def estimation(name, **options):
    return type(create("model", name))(**options).fit(WINDOW, None, varena.Gaussian()).estimation()


@pytest.mark.parametrize("has_likelihood", [True, False])
@pytest.mark.parametrize("name", ["ccc", "dcc", "adcc", "cdcc", "pairwise", "ogarch", "copula"])
def test_margins_that_are_no_recursion_give_the_same_count_and_errors(name, has_likelihood):
    own, other = estimation(name), estimation(name, margins=Wrapped(has_likelihood=has_likelihood))
    assert len(other.x) + other.targeted == len(own.x) + own.targeted
    assert other.report(other.x) == pytest.approx(own.report(own.x))
    assert not own.note
    assert ("estimates as known" in other.note) == name.endswith("cc")
    if not len(other.x):
        return
    expected, found = infer(own).errors["robust"], infer(other).errors["robust"]
    for parameter, error in expected.items():
        if "[" in parameter and not parameter.startswith("rho"):
            assert found[parameter] == (pytest.approx(error) if has_likelihood else None)
        else:  # Allowing for the margins' estimates changes these only a little.
            assert found[parameter] == (error and pytest.approx(error, rel=0.1))


@pytest.mark.parametrize(
    ("spec", "count"),
    [("dcc", 2 + 1), ("copula", 3), ("pairwise", 0), ("ogarch", 3 - 2)],
)
def test_margins_that_estimate_nothing_add_nothing_to_the_count(spec, count):
    found = estimation(spec, margins=create("model", "ewma"))
    assert len(found.x) + found.targeted == count
    assert not found.note


def test_the_aic_of_dcc_does_not_depend_on_how_its_margins_are_written():
    options = {"plugin": [Wrapped], "kind": "returns"}
    own = varena.fit(FRAME, model="dcc", **options)
    for margins in ("wrapped", "(wrapped:has_likelihood=false)"):
        other = varena.fit(FRAME, model=f"dcc:margins={margins}", **options)
        assert other.aic == pytest.approx(own.aic)
        assert other.std_errors["a"] == pytest.approx(own.std_errors["a"], rel=0.1)


@pytest.mark.parametrize("name", ON_MARGINS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("mean=constant:margins=(garch:mean=zero)", "disagree"),
        ("mean=zero:margins=(garch:mean=constant)", "disagree"),
        ("mean=constant:margins=ewma", "no choice of mean"),
    ],
)
def test_two_means_that_disagree_are_refused(name, options, message):
    with pytest.raises(varena.InputError, match=message):
        varena.create("model", f"{name}:{options}")


@pytest.mark.parametrize("name", ["adcc", "cdcc", "go-garch"])
@pytest.mark.parametrize(
    "options", ["mean=zero", "margins=(garch:mean=zero)", "mean=zero:margins=(garch:mean=zero)"]
)
def test_a_mean_that_is_given_once_or_twice_alike_also_reaches_the_nested_model(name, options):
    model = create("model", f"{name}:{options}")
    assert model.margin.spec == model.nested().margin.spec == "garch:mean=zero"


def test_steps_stay_first_in_a_spec():
    assert create("model", "dcc:margins=gjr:steps=1").spec == "dcc:steps=1:margins=gjr"
