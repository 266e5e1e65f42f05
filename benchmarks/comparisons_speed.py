"""SPA and MCS beside arch and bankai-fast-mcs, on one thread, and the time to score whole runs.

    python benchmarks/comparisons_speed.py

The interpreter needs varena, arch and bankai-fast-mcs. Times are CPU seconds, and ours include
making the draws.
"""

import time

import numpy as np
import pandas as pd
from arch.bootstrap import SPA
from bankai_fast_mcs import ModelConfidenceSet as PeerSet
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

import varena
from varena.core.registry import Registry
from varena.core.scoring.score import Scorer
from varena.core.settings.scoring import ScoringSettings
from varena_tests.mcs import ModelConfidenceSet
from varena_tests.spa import SuperiorPredictiveAbility

ENTRANTS, DAYS, DRAWS, BLOCK = 60, 2870, 10_000, 10


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def simulate(rng, entrants, days, level):
    """Returns (days, 1), and VaR (days, entrants) with a bias and noise of each entrant's own."""
    factors = np.linspace(0.85, 1.25, entrants) * np.exp(
        0.1 * rng.standard_normal((days, entrants))
    )
    return rng.standard_normal((days, 1)), ndtri(level) * factors


def ours(test, losses):
    return test.compare(varena.Losses(losses), varena.Draws(0, DRAWS))


def arch_spa(losses):
    peer = SPA(losses[:, 0], losses[:, 1:], BLOCK, DRAWS, studentize=False, seed=0)
    peer.compute()
    return peer.pvalues["consistent"]


def bankai_mcs(losses, algorithm):
    peer = PeerSet(losses, seed=0, verbose=False)
    peer.run(B=DRAWS, b=BLOCK, bootstrap="stationary", algorithm=algorithm)
    return set(map(int, peer.get_mcs(alpha=0.05)[0]))


def against_peers():
    gaps = np.subtract(*simulate(np.random.default_rng(0), ENTRANTS, DAYS, 0.05))
    losses = gaps * (0.05 - (gaps < 0))
    spa_time, spa_p = timed(arch_spa, losses)
    runs = [timed(bankai_mcs, losses, algorithm) for algorithm in ("1-pass", "2-pass")]
    mcs_time, peer_set = min(seconds for seconds, _ in runs), runs[1][1]
    print(f"{ENTRANTS} entrants, {DAYS} days, {DRAWS} draws\n")
    print("| task | varena | peer | ratio |\n|---|---|---|---|")
    for block in (BLOCK, None):
        for task, test, peer in (
            ("SPA, all benchmarks (arch: one)", SuperiorPredictiveAbility, spa_time),
            ("MCS (bankai-fast-mcs)", ModelConfidenceSet, mcs_time),
        ):
            seconds, _ = timed(ours, test(block=block), losses)
            cells = f"{seconds:.2f} s | {peer:.2f} s | {peer / seconds:.1f}"
            print(f"| {task}, block {block or 'from the data'} | {cells} |")
    p = ours(SuperiorPredictiveAbility(block=BLOCK, studentise=False), losses)[0].p_value[0]
    print(f"\nUnstudentised SPA p-value: {p:.4f}; arch {spa_p:.4f}")
    kept = set(np.flatnonzero(ours(ModelConfidenceSet(block=BLOCK), losses).p_value > 0.05))
    print(
        f"Confidence set: {len(kept)} entrants; bankai {len(peer_set)}; both {len(kept & peer_set)}"
    )


def forecast_table(portfolios, levels, entrants, days):
    rng, boards = np.random.default_rng(0), []
    for portfolio in range(portfolios):
        for level in levels:
            returns, var = simulate(rng, entrants, days, level)
            columns = {"date": np.repeat(np.arange(days), entrants), "portfolio": f"p{portfolio}"}
            columns |= {"side": "long", "level": level, "horizon": 1, "dist": "none"}
            columns |= {"model": np.tile([f"m{i}" for i in range(entrants)], days)}
            columns |= {"return": np.repeat(returns, entrants), "var": var.ravel(), "status": "ok"}
            boards.append(pd.DataFrame(columns))
    return pd.concat(boards, ignore_index=True)


def whole_runs():
    scorer = Scorer(ScoringSettings(), Registry.load())
    print("\n| portfolios | levels | entrants | days | default scoring |\n|---|---|---|---|---|")
    for portfolios, levels, entrants, days in (
        (1, [0.01], 25, 1000),
        (1, [0.01], 150, 1000),
        (84, [0.1, 0.05, 0.01, 0.005], 7, 500),
    ):
        seconds, _ = timed(scorer.score, forecast_table(portfolios, levels, entrants, days))
        print(f"| {portfolios} | {len(levels)} | {entrants} | {days} | {seconds:.2f} s |")


if __name__ == "__main__":
    with threadpool_limits(1):
        against_peers()
        whole_runs()
