"""Every model and distribution through the worst days of real series: what is served as ok?

python benchmarks/rough_data.py [episodes] [histories] [--models global-net,gjr]

episodes    Each series' greatest surprise (the largest move relative to the 500 days before it),
            and stocks in 2008 and 2020. Every model that needs only returns, with every
            distribution, forecasts from a few days before it to some weeks after, long and short,
            at one day and at ten. Covariance models get pairs.
            It prints the largest figures that are ok, as multiples of the
            largest move so far times the square root of the horizon, and fails beyond 10 for VaR
            or 20 for ES.
histories   garch, gjr, global-net and dcc over all the days of floating rates and stocks at one
            day, and through 2008 and 2020 at ten. It prints the share of days that failed, and
            fails beyond 0.1%.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from common import REGISTRY, data_file

import varena
from varena.core.contracts.regressors import regressor_names

WINDOW, BEFORE, LEVELS = 500, 3, [0.01, 0.025]
AFTER = {1: 24, 10: 16}
"""Days of an episode after its event, by horizon. The last ten days only end periods."""
FLOATING = ["USD", "JPY", "GBP", "SEK", "NOK", "AUD", "CAD", "NZD", "PLN", "HUF", "ZAR", "KRW"]
CRISES = ["2008-10-10", "2020-03-16"]
STOCK_PAIRS = [("BAC", "JPM"), ("KO", "XOM")]
ROUGH_PAIRS = [("CHF", "USD"), ("CZK", "DKK"), ("TRY", "ISK"), ("wti", "brent"), ("DTB3", "DED3")]
MODELS = {name: REGISTRY.create("model", name) for name in REGISTRY.names("model")}
KINDS = {name: model.kind for name, model in MODELS.items() if not regressor_names(model)}
UNSCORED = {"tests": "none", "gate": "none", "comparisons": "none", "losses": "tick"}
UNSCORED |= {"recommend": False}


def changes(file, rates=False):
    """Each column's returns on its own days. A price that is not positive is left out."""
    table = pd.read_csv(data_file(file), index_col=0, parse_dates=True)
    columns = {name: values.dropna() for name, values in table.items()}
    if not rates:
        columns = {name: 100 * np.log(values[values > 0]) for name, values in columns.items()}
    return {name: values.diff().dropna() for name, values in columns.items()}


def surprise(returns):
    size = returns.abs()
    before = size.rolling(WINDOW).max().shift()
    return (size / before.clip(lower=1e-9)).iloc[WINDOW + BEFORE : -2].idxmax()


def forecasts(returns, horizon, **options):
    """With ``move``: the largest absolute return before each day, scaled to the horizon."""
    with warnings.catch_warnings(action="ignore"):
        table = varena.run(
            returns,
            kind="returns",
            sides="long,short",
            levels=LEVELS,
            horizon=horizon,
            **UNSCORED | options,
        ).forecasts
    move = returns.mean(axis=1).abs().cummax().shift() * horizon**0.5
    return table.assign(series="+".join(returns), move=move.reindex(table["date"]).to_numpy())


def episode(returns, event, chosen):
    """The forecast tables around one day."""
    if returns.shape[1] > 1:
        runs = [(1, "simulate", ["covariance"]), (10, "simulate", ["covariance"])]
    else:  # A quantile model has no process to simulate.
        runs = [(1, "simulate", ["variance", "quantile", "batch"])]
        runs.append((10, "simulate", ["variance", "batch"]))
        runs.append((10, "sqrt", ["quantile"]))
    row = returns.index.searchsorted(event)
    print("+".join(returns), f"{returns.index[row]:%Y-%m-%d}", file=sys.stderr, flush=True)
    for horizon, scaling, kinds in runs:
        days = returns.iloc[: row + AFTER[horizon] + 1]
        models = [name for name, kind in KINDS.items() if kind in (*kinds, "combination")]
        models += ["conformal"] * ("variance" in kinds)
        if not (models := [name for name in models if name in chosen]):
            continue
        try:
            yield forecasts(
                days,
                horizon,
                models=models,
                dists="all",
                window=WINDOW,
                test_days=len(days) - row + BEFORE,
                refit_every=BEFORE + 1,  # So that one refit ends with the event itself.
                scaling=scaling,
                paths=500,
            )
        except varena.InputError as refusal:
            print(f"{'+'.join(returns)} is refused: {refusal}")


def episodes(chosen):
    rough = changes("open/ecb_fx_all.csv") | changes("energy_eia.csv")
    rough |= changes("short_rates.csv", rates=True)
    stocks = changes("us_stocks_20.csv")
    # Across a redenomination, the old and the new currency's quotes as one series.
    quotes = pd.read_csv(data_file("open/ecb_fx_all.csv"), index_col=0, parse_dates=True)
    for old, new in (("TRL", "TRY"), ("ROL", "RON")):
        rough[f"{old}-{new}"] = (
            100 * np.log(quotes[old].fillna(quotes[new]).dropna()).diff().dropna()
        )
    cases = [(r.to_frame(n), surprise(r)) for n, r in rough.items() if len(r) > WINDOW + 50]
    for pair in ROUGH_PAIRS:
        both = pd.DataFrame({name: rough[name] for name in pair}).dropna()
        cases.append((both, surprise(both.mean(axis=1))))
    for pair in STOCK_PAIRS:
        both = pd.DataFrame({name: stocks[name] for name in pair})
        cases += [(held, day) for day in CRISES for held in (both, *(both[[n]] for n in pair))]
    table = pd.concat(
        [part for case in cases for part in episode(*case, chosen)], ignore_index=True
    )
    table = table.assign(var_ratio=table["var"].abs() / table["move"])
    table = table.assign(es_ratio=table["es"].abs() / table["move"])
    print(f"{len(cases)} episodes, {len(table):,} forecasts")
    shares = table.assign(noted=table["note"] != "", failed=table["status"] == "failed")
    shares["noted"] &= table["status"] == "ok"
    served = table[table["status"] != "failed"]
    by_model = served.groupby("model")[["var_ratio", "es_ratio"]].max()
    print(by_model.join(shares.groupby("model")[["failed", "noted"]].mean()).round(3).to_string())
    shown = ["series", "date", "side", "horizon", "model", "dist", "var", "es", "status"]
    for ratio in ("var_ratio", "es_ratio"):
        for what, rows in (("all", served), ("with no note", served[served["note"] == ""])):
            worst = rows.sort_values(ratio, ascending=False).drop_duplicates(["series", "model"])
            print(f"\nLargest {ratio}, {what}")
            print(worst[[*shown, ratio]].head(8).to_string(index=False, float_format="%.2f"))
    return served["var_ratio"].max() <= 10 and served["es_ratio"].max() <= 20


def histories(chosen):
    rates, stocks = changes("open/ecb_fx_all.csv"), changes("us_stocks_20.csv")
    counts = []
    for group in ({name: rates[name] for name in FLOATING}, stocks):
        names = list(group)
        held = [([name], "garch,gjr,global-net") for name in names]
        held += [(names[i : i + 2], "dcc") for i in range(0, len(names), 2)]
        for assets, listed in held:
            if not (models := [name for name in listed.split(",") if name in chosen]):
                continue
            returns = pd.DataFrame({name: group[name] for name in assets}).dropna()
            options = {"models": models, "dists": "normal,t,nonparametric", "window": 1000}
            tables = [forecasts(returns, 1, refit_every=21, **options)]
            for day in CRISES:
                crisis = returns.iloc[: returns.index.searchsorted(day) + 50]
                tables.append(
                    forecasts(crisis, 10, test_days=60, refit_every=5, paths=2000, **options)
                )
            table = pd.concat(tables).assign(failed=lambda t: t["status"] == "failed")
            table["noted"] = (table["status"] == "ok") & (table["note"] != "")
            sums = table.groupby(["model", "horizon"])[["failed", "noted"]].sum()
            counts.append(sums.assign(days=table.groupby(["model", "horizon"]).size()))
    total = pd.concat(counts).groupby(["model", "horizon"]).sum()
    print(total.assign(failed_share=total["failed"] / total["days"]).to_string())
    return (total["failed"] / total["days"]).max() < 0.001


if __name__ == "__main__":
    parts = {"episodes": episodes, "histories": histories}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--models", default=",".join(MODELS), help="Run only these.")
    options = parser.parse_args()
    passed = [parts[name](options.models.split(",")) for name in options.parts]
    sys.exit(not all(passed))
