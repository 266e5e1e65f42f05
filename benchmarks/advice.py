"""Replays varena's advice on real series, out of sample.

    python benchmarks/advice.py design      # also tries single models and other rules
    python benchmarks/advice.py hold-out

Each case is a default tournament, long and short at three levels, with refits every 20 days. The
trailing winner is what ``varena forecast RUN`` would serve: the leader of the last 1000 test days,
gate included, used for the next 500. All rules are judged on the days that each of them forecast.
"""

import sys

import numpy as np
import pandas as pd
from advice_cases import LEVELS, RECORD, WINDOW, cases
from common import REGISTRY, heading, row, tournament

from varena.commands.recommend import make_recommendation
from varena.core.progress import SILENT
from varena.core.scoring.score import Scorer
from varena.core.settings.study import RunSettings, Study
from varena.io.load import load_dataset

HELD_FOR = 500
SINGLE_MODELS = "ewma,garch,gjr,egarch,aparch,gas,component-garch"
BEST_SINGLE = "aparch", "skew-t"
"""Of those with skew-t and the default entrants, the best at 1% on the design half."""
OTHER_RULES = ("mean", "trimmed", "relative-score:days=1000", "minimum-score:days=1000")
WINNER = "trailing winner"
BOARD = ["side", "level"]


def forecasts(returns, design):
    """One table of all the rules' days, with the rule's name in ``rule``."""
    options = {"window": WINDOW, "test_days": len(returns) - WINDOW, "refit_every": 20}
    options |= {"levels": LEVELS, "sides": "long,short", "kind": "returns"}
    study = Study.read(options | {"dists": "normal,t,nonparametric"})
    entrants = tournament(returns, **options, dists=study.dists)()
    study = study.model_copy(update={"models": tuple(entrants["model"].unique())})
    dataset, here = load_dataset(returns, study), RunSettings(jobs=1)
    advice = make_recommendation(study, dataset, entrants, REGISTRY, here, SILENT).forecasts
    models, dist = (SINGLE_MODELS, "skew-t") if design else BEST_SINGLE
    singles = tournament(returns, **options, models=models, dists=dist)()
    if design:  # The other rules combine the default entrants. They are slow, so 1% alone.
        models = ["quick", *(f"combination:rule={rule}" for rule in OTHER_RULES)]
        others = tournament(returns, **options | {"levels": 0.01}, models=models, dists=study.dists)
        singles = pd.concat([singles, others()])
    return pd.concat(
        [
            trailing_winner(entrants).assign(rule=WINNER),
            advice.assign(rule="recommended"),
            singles.assign(rule=singles["model"] + " / " + singles["dist"]),
        ]
    )


def trailing_winner(entrants):
    scorer = Scorer(
        Study.read({"losses": "tick", "comparisons": "none", "tests": "kupiec"}), REGISTRY
    )
    day, keys = entrants["date"].rank(method="dense") - 1, [*BOARD, "model", "dist"]
    served = []
    for start in range(RECORD, int(day.max()), HELD_FOR):
        board = scorer.score(entrants[day.between(start - RECORD, start - 1)]).leaderboard
        winners = board.groupby(BOARD).head(1)[keys]
        served.append(entrants[day.between(start, start + HELD_FOR - 1)].merge(winners))
    return pd.concat(served)


def judged(table):
    """For each side, level and rule: its losses against the trailing winner's, and exceptions."""
    for (side, level), board in table.groupby(BOARD):
        wide = board.pivot(index="date", columns="rule", values=["return", "var", "es"])
        wide = wide[wide["var"][[WINNER, "recommended"]].notna().all(axis=1)]
        r, var, es = wide["return"], wide["var"], wide["es"].where(wide["es"] < 0)
        tick = (r - var) * (level - (r < var))
        fz0 = -(var - r).clip(lower=0) / (level * es) + var / es + np.log(-es) - 1
        for rule in var:
            both = var[rule].notna()
            yield {
                "side": side,
                "level": level,
                "rule": rule,
                "tick": np.log(tick[rule][both].mean() / tick[WINNER][both].mean()),
                "fz0": (fz0[rule] - fz0[WINNER]).mean(),
                "rate": (r[rule] < var[rule] - 1e-9)[both].mean(),
            }


def show(results, by):
    heading(by, "cases", "tick loss", "lower on", "FZ0", "exceptions")
    for name, found in results.groupby(by, sort=False):
        tick, lower = np.expm1(found["tick"].mean()), (found["tick"] < 0).mean()
        fz0, rate = found["fz0"].mean(), found["rate"].mean()
        row(name, len(found), f"{tick:+.2%}", f"{lower:.0%}", f"{fz0:+.4f}", f"{rate:.2%}")


def main(half):
    records = []
    for group, name, returns in cases(half):
        print(name, file=sys.stderr, flush=True)
        found = judged(forecasts(returns, half == "design"))
        records += [{"class": group, "case": name} | record for record in found]
    results = pd.DataFrame(records)
    print(f"{results['case'].nunique()} series and portfolios, each long and short.")
    for level, at_level in results.groupby("level"):
        print(f"\nAt {level:.1%}, against the {WINNER}:")
        show(at_level, "rule")
    advice = results[(results["rule"] == "recommended") & (results["level"] == LEVELS[0])]
    print(f"\nThe recommendation at {LEVELS[0]:.0%}:")
    show(advice, "class")
    print("\nIts worst and best cases:")
    show(advice.sort_values("tick").iloc[[-1, -2, -3, 2, 1, 0]], "case")


if __name__ == "__main__":
    main(sys.argv[1])
