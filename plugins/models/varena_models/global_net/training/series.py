"""Series to train on, and the examples that are cut from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varena import Array
from varena_models.global_net.features import FEWEST_DAYS, MOST_DAYS, STATE, features, scan
from varena_models.global_net.network import LONGEST_HORIZON

SHARES = {
    "simulated": 0.2,
    "stock": 0.22,
    "basket": 0.11,
    "hedged": 0.06,
    "index": 0.12,
    "currency": 0.16,
    "commodity": 0.05,
    "yield": 0.08,
    "stock with bars": 0.9,
    "index with bars": 0.22,
    "own": 0.4,
}
"""How often each kind of series is drawn, beside the other kinds that a corpus has."""
ENOUGH_EXAMPLES = 30_000
"""A kind with fewer is drawn less in proportion, so that it is not learnt by heart."""
Draw = Callable[[int], tuple[NDArray[np.float32], NDArray[np.float32]]]
"""Gives so many examples' inputs and outcomes."""


@dataclass(frozen=True)
class Series:
    """One series' daily returns, in any unit."""

    kind: str
    days: NDArray[np.int64]
    """Its dates, as days since 1970."""
    returns: Array
    ranges: Array | None = None
    flip: float = 0.1
    """How often it is negated: half the time if it has no natural long side."""
    density: float = 1.0
    """The share of its days that become examples."""


class Examples(NamedTuple):
    inputs: NDArray[np.float32]
    """(examples, features), with those of the bars."""
    outcomes: NDArray[np.float32]
    """(examples, horizons): the next h days' return, over the scale times the root of h."""
    known_on: NDArray[np.int64]
    """The last day that the example has seen, outcomes included."""


def examples_by_kind(corpus: Iterable[Series], seed: int) -> dict[str, Examples]:
    parts: dict[str, list[Examples]] = {}
    for number, series in enumerate(corpus):
        parts.setdefault(series.kind, []).extend(_examples(series, (seed, number)))
    return {
        kind: Examples(*map(np.concatenate, zip(*found, strict=True)))
        for kind, found in parts.items()
        if found
    }


def sampler(
    examples: dict[str, Examples], until: str | None, rng: np.random.Generator
) -> tuple[Draw, int]:
    """Draws of the simulated examples and the real ones known by a date; and how many are real."""
    known = {
        kind: np.flatnonzero(
            (kind == "simulated") | (of_kind.known_on.astype("M8[D]") <= np.datetime64(until, "D"))
        )
        for kind, of_kind in examples.items()
    }
    known = {kind: rows for kind, rows in known.items() if len(rows)}
    shares = np.array(
        [SHARES[k] * min(1, len(rows) / ENOUGH_EXAMPLES) for k, rows in known.items()]
    )

    def draw(count: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        counts, order = rng.multinomial(count, shares / shares.sum()), rng.permutation(count)
        drawn = [
            (examples[kind], rows[rng.integers(len(rows), size=size)])
            for (kind, rows), size in zip(known.items(), counts, strict=True)
        ]
        inputs = np.concatenate([of_kind.inputs.take(rows, 0) for of_kind, rows in drawn])
        outcomes = np.concatenate([of_kind.outcomes.take(rows, 0) for of_kind, rows in drawn])
        return inputs[order], outcomes[order]

    return draw, sum(len(rows) for kind, rows in known.items() if kind != "simulated")


def _examples(series: Series, seed: tuple[int, int]) -> Iterable[Examples]:
    """Histories start at staggered days, so that examples have every length of history.

    Each has a generator of its own and draws for its full length, so no example depends on how
    many days came later.
    """
    horizons = np.arange(1, LONGEST_HORIZON + 1)
    stagger = MOST_DAYS if series.kind == "simulated" else MOST_DAYS // 2
    for start in range(0, len(series.returns) - FEWEST_DAYS - LONGEST_HORIZON + 1, stagger):
        rng, piece = np.random.default_rng([*seed, start]), slice(start, start + MOST_DAYS)
        returns = series.returns[piece] * (-1.0 if rng.random() < series.flip else 1.0)
        rows = np.flatnonzero(rng.random(MOST_DAYS) < series.density)
        rows = rows[(rows >= FEWEST_DAYS - 1) & (rows < len(returns) - LONGEST_HORIZON)]
        ranges = np.zeros(len(returns))
        if series.ranges is not None:
            ranges = spoil(series.ranges[piece], returns, rng)
        states, days = np.zeros((len(rows), STATE)), np.array(series.days[piece])
        scan(returns, ranges, days, rows, states)
        inputs, scale = features(states, bars=True)
        moved = scale > 0
        rows, total = rows[moved], np.cumsum(returns)
        sums = total[rows[:, None] + horizons] - total[rows, None]
        outcomes = np.clip(sums / scale[moved, None] / np.sqrt(horizons), -1e3, 1e3)
        known_on = days[rows + LONGEST_HORIZON]
        yield Examples(inputs[moved].astype("f4"), outcomes.astype("f4"), known_on)


def spoil(ranges: Array, returns: Array, rng: np.random.Generator) -> Array:
    """Half of the histories get bars that are blank, flat or absurd, singly or in spells."""
    share = rng.choice([0, 0, 0, 0, 0.05, 0.3, 0.6, 1])
    spell = rng.choice([1, 1, 5, 100])
    spoilt = np.repeat(rng.random(MOST_DAYS) < share, spell)[: len(ranges)]
    faults = rng.choice(4, MOST_DAYS, p=rng.dirichlet([1, 1, 0.3, 0.1]))[: len(ranges)]
    blank, flat, only_close_moved, absurd = 0 * ranges, returns**2, 0.114 * returns**2, 100 * ranges
    faulty = np.choose(faults, [blank, flat, only_close_moved, absurd])
    return np.nan_to_num(np.where(spoilt, faulty, ranges))
