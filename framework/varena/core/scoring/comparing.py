"""Runs the comparisons on one matrix of losses, and lays out what they found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from varena.core.contracts.backtest import Draws
from varena.core.contracts.comparison import Comparison, Losses, Ranking
from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.core.scoring.boards import Entrant
from varena.core.scoring.guard import NoResult, attempt, joined, named
from varena.core.scoring.roles import STABILITY, column_name
from varena.core.settings.scoring import ScoringSettings

ALONE = "there is no other entrant to compare with"


@dataclass
class Compared:
    blocks: list[dict[str, Any]] = field(default_factory=list)
    """Rows of the table of comparisons, as columns."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """Columns of the leaderboard, with a value for each entrant compared."""
    absent: dict[str, NoResult] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    """The cautions of the tests that give a p-value for each entrant. The verdict repeats them."""
    p_kinds: set[str] = field(default_factory=set)
    """The kinds of p-value behind ``columns``: calibrated, textbook or both."""


def compare(
    tests: dict[str, Comparison],
    losses: Losses,
    entrants: list[Entrant],
    draws: Draws,
    settings: ScoringSettings,
) -> Compared:
    result = Compared()
    names = np.array([(e.model, e.dist, e.label) for e in entrants], object).T
    for spec, test in tests.items():
        found = attempt(rankings, test, losses, draws)
        if isinstance(found, NoResult):
            result.absent[spec] = found
            result.blocks.append(
                {"test": spec, "model": names[0], "dist": names[1], "note": str(found)}
            )
            continue
        for ranking in found:
            block, columns = _lay_out(ranking, losses, names, settings)
            if test.role == STABILITY:  # Whoever is better for a while need not be so on the whole.
                block, columns = block | {"winner": ""}, {}
            result.blocks.append({"test": named(spec, ranking.part), **block})
            for suffix, values in columns.items():
                result.columns.setdefault(column_name(test.name, suffix), values)
            if columns:
                result.p_kinds.add(p_kind(ranking, settings))
            if ranking.p_value.ndim == 1:
                result.cautions.append(as_read(ranking, settings)[1])
    return result


def rankings(test: Comparison, losses: Losses, draws: Draws) -> list[Ranking]:
    if losses.values.shape[1] < 2:
        raise NotApplicable(ALONE)
    found = test.compare(losses, draws)
    return list(_checked([found] if isinstance(found, Ranking) else list(found), losses))


def p_kind(ranking: Ranking, settings: ScoringSettings) -> str:
    """The kind that the leaderboard reads: textbook, if the test gives no calibrated p-value."""
    return "textbook" if ranking.p_calibrated is None else settings.ranking_p


def as_read(ranking: Ranking, settings: ScoringSettings) -> tuple[Array, str]:
    """The p-values that the leaderboard reads, and their caution."""
    if ranking.p_calibrated is not None and settings.ranking_p == "calibrated":
        return ranking.p_calibrated, ranking.caution_calibrated
    return ranking.p_value, ranking.caution


def _checked(found: list[Ranking], losses: Losses) -> Iterator[Ranking]:
    count = losses.values.shape[1]
    if not found:
        raise ValueError("the test returned no ranking")
    for ranking in found:
        p_value = _probabilities(ranking.p_value, ranking, count)
        calibrated = ranking.p_calibrated
        if calibrated is not None:
            calibrated = _probabilities(calibrated, ranking, count).reshape(p_value.shape)
        statistic = np.asarray(np.nan if ranking.statistic is None else ranking.statistic, float)
        statistic = np.broadcast_to(statistic, p_value.shape)
        yield replace(ranking, p_value=p_value, statistic=statistic, p_calibrated=calibrated)


def _probabilities(given: Any, ranking: Ranking, count: int) -> Array:
    p_value = np.asarray(given, float)
    if p_value.shape not in ((count,), (count, count)):
        raise ValueError(f"the test returned shape {p_value.shape} for {count} entrants")
    used = p_value if p_value.ndim == 1 else p_value[~np.eye(count, dtype=bool)]
    if ((used < 0) | (used > 1 + 1e-9)).any():
        raise ValueError("the test returned a p-value outside 0 to 1")
    if np.isnan(used).any() and not ranking.note:
        raise ValueError("the test returned a p-value that is not a number, and no reason")
    return p_value


def _lay_out(
    ranking: Ranking, losses: Losses, names: np.ndarray, settings: ScoringSettings
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    models, dists, labels = names
    p_value, caution = as_read(ranking, settings)
    numbers = {
        name: np.asarray(values)
        for name in ("statistic", "p_value", "p_calibrated")
        if (values := getattr(ranking, name)) is not None
    }
    block: dict[str, Any] = {"note": joined(ranking.note, caution)}
    if p_value.ndim == 1:
        return block | {"model": models, "dist": dists} | numbers, {"p": p_value}
    means = losses.values.mean(axis=0)
    beats = (p_value <= settings.significance) & (means[:, None] < means)
    one, other = pairs = np.nonzero(~np.eye(len(means), dtype=bool))
    block |= {
        "model": models[one],
        "dist": dists[one],
        "other_model": models[other],
        "other_dist": dists[other],
        **{name: values[pairs] for name, values in numbers.items()},
        "winner": np.where(beats[pairs], labels[one], np.where(beats.T[pairs], labels[other], "")),
    }
    return block, {"wins": beats.sum(axis=1), "losses": beats.sum(axis=0)}
