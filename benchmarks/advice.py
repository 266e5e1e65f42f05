"""Replays varena's advice on real series, out of sample.

    python benchmarks/advice.py design|hold-out [one-day] [ten-days] [dated] [weekly] [short] [bars]

Each case is long and short, on a window of 1000 days with refits every 20. All rules are judged on
the days that each of them forecast, after the first 1000 test days.

one-day     A default tournament at three levels, against the recommendation of release 0.2.0. The
            trailing winner is what ``varena forecast RUN`` would serve: the leader of the last
            1000 test days, gate included, used for the next 500.
ten-days    Against gjr / skew-t, simulated with 2000 paths. That is also the only entrant.
dated       The portfolios, with random long and short weights that change every 21 days.
weekly      Weekly returns on a window of 300 weeks, against 0.2.0. Every test week is judged.
short       global-net on short windows, and with the weights that undated data get.
bars        global-net:x=range on stocks, also with a third of the bars blank or flat.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from advice_cases import LEVELS, RECORD, WINDOW, bars, cases
from common import REGISTRY, heading, row, tournament

import varena
from varena.commands.recommend import make_recommendation
from varena.core.progress import SILENT
from varena.core.scoring.score import Scorer
from varena.core.settings.study import RunSettings, Study
from varena.io.load import load_dataset
from varena_models.combination.evidence import Evidence

HELD_FOR = 500
BOARD = ["side", "level"]
RELEASED = "recommended by 0.2.0"
COMMON = {"window": WINDOW, "refit_every": 20, "sides": "long,short", "levels": LEVELS[0]}


class Released(Evidence):
    """The members and priors of release 0.2.0."""

    name = "released"

    def own_members(self, horizon, window, dated_weights, regressors):
        models = ("ccc:margins=gjr", "ewma-cov") if dated_weights else ("aparch", "gjr", "ewma")
        return [varena.OwnMember(model, "skew-t") for model in models]

    def entrant_prior(self, entrants):
        return min(0.2 / entrants, 0.05)


def entrants_of(returns, **options):
    """A forecast table, with each entrant's name in ``rule``."""
    table = tournament(returns, **{"test_days": len(returns) - WINDOW} | COMMON | options)()
    return table.assign(rule=(table["model"] + " / " + table["dist"]).str.removesuffix(" / none"))


def recommendation(returns, entrants, rule, **options):
    given = {"kind": "returns", "test_days": len(returns) - WINDOW} | COMMON | options
    given["models"] = list(entrants["model"].unique())
    if rule == RELEASED:
        given["recommender"] = REGISTRY.adopt(Released)
    study = Study.read(given)
    dataset, here = load_dataset(returns, study), RunSettings(jobs=1)
    made = make_recommendation(study, dataset, entrants, REGISTRY, here, SILENT)
    return made.forecasts.assign(rule=rule)


def one_day(half):
    for group, name, returns in cases(half):
        entrants = entrants_of(returns, levels=LEVELS, dists="normal,t,nonparametric")
        tables = [
            recommendation(returns, entrants, RELEASED, levels=LEVELS),
            recommendation(returns, entrants, "recommended", levels=LEVELS),
            entrants_of(returns, levels=LEVELS, models="global-net"),
            trailing_winner(entrants).assign(rule="trailing winner"),
            entrants[entrants["rule"] == "garch / normal"],
        ]
        yield group, name, tables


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


def ten_days(half):
    options = {"horizon": 10, "paths": 2000}
    for group, name, returns in cases(half):
        rival = entrants_of(returns, models="gjr", dists="skew-t", **options)
        advice = recommendation(returns, rival, "recommended", **options)
        yield group, name, [rival, advice, entrants_of(returns, models="global-net", **options)]


def dated(half):
    rng = np.random.default_rng(0)
    for group, name, returns in cases(half):
        if group == "portfolios":
            dates = returns.index[::21]
            drawn = rng.normal(0.5, 1, (len(dates), returns.shape[1])) / returns.shape[1]
            options = {"weights": pd.DataFrame(drawn, dates, returns.columns)}
            returns = returns.iloc[1:]
            entrants = entrants_of(returns, models="dcc", dists="t", **options)
            tables = [
                recommendation(returns, entrants, rule, **options)
                for rule in (RELEASED, "recommended")
            ]
            yield group, name, [*tables, entrants]


def weekly(half):
    for group, name, daily in cases(half):
        returns = daily.resample("W").sum()
        options = {"window": 300, "test_days": len(returns) - 300}
        entrants = entrants_of(returns, models="garch", **options)
        rules = (RELEASED, "recommended")
        yield group, name, [recommendation(returns, entrants, rule, **options) for rule in rules]


def short(half):
    models = "global-net,global-net:window=250,global-net:window=60,global-net:vintage=simulated"
    for group, name, returns in cases(half):
        rival = entrants_of(returns, models="gjr", dists="skew-t")
        yield group, name, [rival, entrants_of(returns, models=models)]


def with_bars(half):
    rng = np.random.default_rng(0)
    options = COMMON | {"recommend": False, "tests": "none", "gate": "none", "jobs": 1}
    options |= {"comparisons": "none", "losses": "tick"}
    for name, clean in bars(half):
        spoilt, chance = clean.copy(), rng.random(len(clean))
        for column in ("open", "high", "low"):
            spoilt[column] = clean[column].mask(chance < 1 / 3, clean["close"]).mask(chance < 1 / 6)
        runs = {
            "global-net": (clean, "global-net"),
            "with bars": (clean, "global-net:x=range"),
            "with a third of them spoilt": (spoilt, "global-net:x=range"),
        }
        with warnings.catch_warnings(action="ignore"):
            tables = [
                varena.run(data, models=model, **options).forecasts.assign(rule=rule)
                for rule, (data, model) in runs.items()
            ]
        yield "stocks", name, tables


def judged(tables):
    """For each side, level and rule: its losses against the first rule's, and its exceptions."""
    table, rival = pd.concat(tables), tables[0]["rule"].iloc[0]
    for (side, level), board in table.groupby(BOARD):
        wide = board.pivot(index="date", columns="rule", values=["return", "var", "es"])
        wide = wide.iloc[RECORD:] if len(wide) > RECORD else wide
        wide = wide[wide["var"].notna().all(axis=1)]
        r, var, es = wide["return"], wide["var"], wide["es"].where(wide["es"] < 0)
        tick = (r - var) * (level - (r < var))
        fz0 = -(var - r).clip(lower=0) / (level * es) + var / es + np.log(-es) - 1
        for rule in table["rule"].unique():
            yield {
                "side": side,
                "level": level,
                "rule": rule,
                "tick": np.log(tick[rule].mean() / tick[rival].mean()),
                "fz0": (fz0[rule] - fz0[rival]).mean(),
                "rate": (r[rule] < var[rule] - 1e-9).mean(),
            }


def show(results, by):
    heading(by, "cases", "tick loss", "lower on", "worst", "FZ0", "exceptions")
    for name, found in results.groupby(by, sort=False):
        tick, lower = np.expm1(found["tick"].mean()), (found["tick"] < 0).mean()
        worst, fz0, rate = np.expm1(found["tick"].max()), found["fz0"].mean(), found["rate"].mean()
        figures = f"{tick:+.2%}", f"{lower:.0%}", f"{worst:+.1%}", f"{fz0:+.4f}", f"{rate:.2%}"
        row(name, len(found), *figures)


def report(part, half):
    records = []
    for group, name, tables in part(half):
        print(name, file=sys.stderr, flush=True)
        records += [{"class": group, "case": name} | record for record in judged(tables)]
    results = pd.DataFrame(records)
    rival, second = results["rule"].unique()[:2]
    for level, at_level in results.groupby("level"):
        print(f"\nAt {level:.1%}, against {rival}:")
        show(at_level, "rule")
    chosen = results[(results["rule"] == second) & (results["level"] == LEVELS[0])]
    print(f"\n{second} at {LEVELS[0]:.0%}, and its worst and best cases:")
    show(chosen, "class")
    show(chosen, "side")
    show(chosen.sort_values("tick").iloc[[-1, -2, -3, 2, 1, 0]], "case")


if __name__ == "__main__":
    parts = {"one-day": one_day, "ten-days": ten_days, "dated": dated, "weekly": weekly}
    parts |= {"short": short, "bars": with_bars}
    for chosen in sys.argv[2:] or parts:
        print(f"\n## {chosen}")
        report(parts[chosen], sys.argv[1])
