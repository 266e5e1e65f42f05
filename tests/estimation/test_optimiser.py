import numpy as np
import pytest
from scipy.optimize import minimize

from varena import FitError, Parameter, Space, maximise


def quadratic(rng, size):
    root = rng.standard_normal((size + 2, size))
    hessian, centre = 100 * root.T @ root, rng.standard_normal(size)
    return lambda x: (-0.5 * (x - centre) @ hessian @ (x - centre), -hessian @ (x - centre))


@pytest.mark.parametrize("seed", range(30))
def test_constrained_maximum_equals_scipys(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 9))
    names = [f"x{i}" for i in range(size)]
    rows = rng.standard_normal((2, size))
    space = Space(
        [Parameter(name, 0.0, -rng.random(), rng.random()) for name in names],
        [(dict(zip(names, row, strict=True)), 0.1) for row in rows],
    )
    objective = quadratic(rng, size)
    best = maximise(objective, space)
    other = minimize(
        lambda x: -objective(x)[0] / 100,
        np.zeros(size),
        method="SLSQP",
        bounds=list(zip(space.lower, space.upper, strict=True)),
        constraints={"type": "ineq", "fun": lambda x: 0.1 - rows @ x},
        tol=1e-13,
    )
    assert best.converged
    assert (space.constraint_matrix @ best.x <= space.constraint_bounds + 1e-10).all()
    np.testing.assert_allclose(best.x, other.x, atol=1e-5)


def test_a_missing_gradient_is_differenced_also_on_a_bound():
    def objective(x):
        assert x[0] >= 0
        return -100 * (x[0] + 1) ** 2 - 100 * (1 / x[1] - 0.25) ** 2, None

    space = Space([Parameter("a", 1, lower=0), Parameter("nu", 10, 2, 100, reciprocal=True)])
    best = maximise(objective, space)
    assert best.converged and best.x[0] == 0
    assert best.x[1] == pytest.approx(4, rel=1e-6)


def test_a_start_from_which_no_step_gains_is_not_called_converged():
    best = maximise(lambda x: (0.0, np.ones(1)), Space([Parameter("a", 0)]))
    assert not best.converged


def test_no_feasible_start_is_an_error():
    with pytest.raises(FitError):
        maximise(lambda x: (np.nan, x), Space([Parameter("a", 0)]))


def test_a_second_maximum_is_followed_until_it_overtakes():
    def surface(tilt):
        return lambda x: (-50 * (x[0] ** 2 - 1) ** 2 + tilt * x[0], -200 * x * (x**2 - 1) + tilt)

    space, best = Space([Parameter("a", 0)]), None
    for tilt in np.linspace(-1, 1, 20):
        best = maximise(surface(tilt), space, best, lambda: [np.array([-2.0]), np.array([2.0])])
        assert np.sign(best.x[0]) == np.sign(tilt)


@pytest.mark.parametrize("steepness", [1e2, 1e5, 1e8])
@pytest.mark.parametrize("seed", range(5))
def test_a_maximum_at_a_steep_kink_is_found(steepness, seed):
    def objective(x):
        value = -steepness * abs(x[0]) - np.cosh(x[1] - 1) + x[0] * x[1]
        return value, np.array([x[1] - steepness * np.sign(x[0]), x[0] - np.sinh(x[1] - 1)])

    start = np.random.default_rng(seed).standard_normal(2)
    best = maximise(objective, Space([Parameter("a", start[0]), Parameter("b", start[1])]))
    assert best.converged
    assert best.value == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(("ageing", "refits"), [(1, 21), (5, 5)])
def test_the_hessian_is_measured_again_after_ten_refits_for_each_parameter(ageing, refits):
    space = Space([Parameter("a", 0), Parameter("b", 0)])
    objective = quadratic(np.random.default_rng(0), 2)
    best, evaluations = maximise(objective, space), []
    for _ in range(refits):
        best = maximise(objective, space, best, hessian_ageing=ageing)
        evaluations.append(best.evaluations)
    assert evaluations == [1] * (refits - 1) + [3]


def test_a_gradient_that_has_exploded_is_given_up_soon():
    """As where a score-driven filter is unstable on a peg: no step gains what it promises."""
    space = Space([Parameter("a", 0.5, 0, 1), Parameter("b", 0.5)])
    best = maximise(lambda x: (4000.0, np.array([1e70, -1e70])), space)
    assert not best.converged
    assert best.evaluations < 200


def test_a_warm_maximum_below_every_starting_value_is_not_accepted():
    def objective(x):  # There is a low maximum at -10, and above zero it rises without end.
        if x[0] < 0:
            return -100 - (x[0] + 10) ** 2, -2 * (x + 10)
        return float(x[0]), np.array([-1.0])  # The wrong slope stops the search, unconverged.

    space = Space([Parameter("x", 1.0)])
    previous = maximise(objective, space, starts=lambda: [np.array([-9.0])])
    assert previous.converged
    refit = maximise(objective, space, previous, doubt=lambda x: True)
    assert refit.value > 0
    assert not refit.converged
