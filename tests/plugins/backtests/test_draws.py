import weakref

import numpy as np

from varena import Draws
from varena_tests._exceptions import Exceptions


def uniform(rng):
    return rng.random()


def test_draws_depend_on_seed_and_key_alone():
    busy = Draws(3)
    busy.shared("other", uniform)
    first = busy.shared(("a", np.int64(250), np.float64(0.01)), uniform)
    assert first == Draws(3).shared(("a", 250, 0.01), uniform)
    assert first != Draws(4).shared(("a", 250, 0.01), uniform)
    assert first != busy.shared(("a", 251, 0.01), uniform)


def test_memory_is_bounded_and_what_is_in_use_stays():
    def large(rng):
        return Exceptions(rng.integers(10**9), *np.empty((3, 2**21), int))  # 48 MB, untouched.

    draws = Draws()
    used, first = draws.shared("used", large), draws.shared(0, large).days
    held = []
    for key in range(20):
        held.append(weakref.ref(draws.shared(key, large)))
        assert draws.shared("used", large) is used
    assert sum(reference() is not None for reference in held) == 4
    assert draws.shared(0, large).days == first


def test_small_entries_are_bounded_in_number():
    draws = Draws()
    first = weakref.ref(draws.shared("first", lambda rng: rng.random(1)))
    for key in range(5000):
        draws.shared(key, uniform)
    assert first() is None


def test_simulated_exceptions_fall_evenly_and_independently():
    null = Exceptions.simulated(Draws(), 20, 0.1)
    hits = np.zeros((9999, 20))
    hits[null.draw, null.day] = 1
    assert np.array_equal(hits.sum(axis=1), null.number)
    expected = 0.01 + 0.09 * np.eye(20)
    assert np.abs((hits.T @ hits / 9999 - expected) / np.sqrt(expected / 9999)).max() < 4
