import numpy as np
import pytest

import varena


def test_repair_changes_just_the_matrices_below_the_floor_and_keeps_their_variances():
    rng = np.random.default_rng(0)
    upper = np.triu(rng.uniform(-0.7, 0.7, (300, 4, 4)), 1)
    correlations, deviations = np.eye(4) + upper + upper.mT, 10 ** rng.uniform(-4, 4, (300, 4, 1))
    scales = deviations * deviations.mT
    covariances = correlations * scales
    covariances.setflags(write=False)
    after, repaired = varena.repair_covariance(covariances, 0.05)
    changed = (after != covariances).any(axis=(1, 2))
    assert repaired and 50 < changed.sum() < 250
    assert np.array_equal(changed, np.linalg.eigvalsh(correlations)[:, 0] < 0.05)
    assert np.diagonal(after / scales, axis1=1, axis2=2) == pytest.approx(1)
    assert np.linalg.eigvalsh(after / scales).min() > 0.03
    for before, expected, flag in zip(covariances[:20], after, changed, strict=False):
        alone, repaired = varena.repair_covariance(before, 0.05)
        assert repaired == flag and alone == pytest.approx(expected)


@pytest.mark.parametrize("semidefinite", [False, True])
def test_a_sound_matrix_is_returned_itself_and_a_singular_one_becomes_definite(semidefinite):
    returns = np.random.default_rng(1).standard_normal((8, 5))
    sound, singular = returns.T @ returns, returns[:3].T @ returns[:3]
    same, repaired = varena.repair_covariance(sound, semidefinite=semidefinite)
    assert same is sound and not repaired
    after, repaired = varena.repair_covariance(singular, semidefinite=semidefinite)
    assert repaired and np.linalg.eigvalsh(after)[0] > 1e-8
    assert after == pytest.approx(singular, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r[:3], "3 days for 3 assets"),
        (lambda r: r * [1, 0, 1] + 0.1, "2 does not vary"),
        (lambda r: r @ [[1, 0, 2], [0, 1, 0], [0, 0, 0]], "columns 1, 3 are linearly dependent"),
    ],
)
def test_a_singular_window_is_refused_with_its_cause(change, message):
    returns = np.random.default_rng(2).standard_normal((50, 3))
    varena.check_rank(varena.Window(returns))
    with pytest.raises(varena.InputError, match=message):
        varena.check_rank(varena.Window(change(returns)))
