"""Simulated runs, scored by the real scorer, for the tests of reports."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from forecast_tables import registry_with
from varena.commands.finish import finish
from varena.core.progress import SILENT
from varena.core.scoring.score import Scorer
from varena.core.settings.scoring import ScoringSettings

AWKWARD = ("<b>x</b>", "[red]", "S&P_500 %", "$a$", "=1+1")
LONG = "dcc:steps=1:margins=gjr"


def forecasts(models, dists=("none",), portfolios=("book",), levels=(0.01,), days=300, unit=1):
    """Each entrant's sigma is the true one with its own noise; later models are more wrong."""
    rng = np.random.default_rng(7)
    entrants = [(model, dist) for model in models for dist in dists]
    bias = np.repeat(np.linspace(1.05, 0.7, len(models)), len(dists)) * np.tile(
        np.linspace(1, 1.1, len(dists)), len(models)
    )
    dates, frames = pd.bdate_range("2010-01-04", periods=days), []
    for portfolio in portfolios:
        true = unit * np.exp(0.4 * np.sin(np.arange(days) / 40 + rng.uniform(0, 6)))
        returns = true * rng.standard_normal(days)
        sigma = (true * bias[:, None] * rng.lognormal(0, 0.04, (len(entrants), days))).ravel()
        common = {"date": np.tile(dates, len(entrants)), "portfolio": portfolio, "side": "long"}
        for level in levels:
            quantile, realised = ndtri(level), np.tile(returns, len(entrants))
            shortfall = -np.exp(-(quantile**2) / 2) / np.sqrt(2 * np.pi) / level
            columns = {"level": level, "horizon": 1}
            columns |= dict(zip(("model", "dist"), np.repeat(entrants, days, 0).T, strict=True))
            columns |= {"return": realised, "var": quantile * sigma, "es": shortfall * sigma}
            columns |= {"pit": ndtr(realised / sigma), "mean": 0.0, "sigma": sigma}
            frames.append(pd.DataFrame(common | columns | {"status": "ok", "note": ""}))
    table = pd.concat(frames, ignore_index=True)
    return table.assign(tails=table["dist"].map({"t": "joint", "nonparametric": "residuals"}))


def estimates(table, names=("alpha", "beta", "correlation")):
    rows = table[["date", "portfolio", "model", "dist"]].drop_duplicates().iloc[::10]
    rows = rows.merge(pd.DataFrame({"parameter": names}), how="cross")
    return rows.assign(value=np.random.default_rng(3).uniform(0.2, 0.3, len(rows)))


def spoil(table, model, days, status, note):
    rows = (table["model"] == model) & table["date"].isin(table["date"].unique()[days])
    table.loc[rows, ["status", "note"]] = status, note
    if status == "failed":
        table.loc[rows, ["var", "es", "pit", "sigma"]] = np.nan


def result_of(table, parameters=None, out=None, **options):
    settings = ScoringSettings.read({"draws": 199, "comparisons": "spa,gw,dm,mcs"} | options)
    info = {"study": settings.model_dump(), "warnings": [], "command": "varena run prices.csv"}
    return finish(table, Scorer(settings, registry_with()), info, out, SILENT, parameters)


@cache
def troubled(benchmark="ewma/t"):
    """Five models by two distributions, with a long name and every kind of bad day."""
    table = forecasts(["garch", LONG, "ewma", "gappy", "broken"], ("t", "nonparametric"))
    spoil(table, "ewma", slice(10, 13), "stale", "the optimiser stalled")
    spoil(table, "garch", slice(20, 24), "repaired", "")
    spoil(table, "gappy", slice(100, 140), "failed", "the variance overflowed")
    spoil(table, "broken", slice(None), "failed", "ZeroDivisionError: division by zero")
    return result_of(table, estimates(table), benchmark=benchmark)


@cache
def several():
    """Three portfolios at two levels."""
    table = forecasts(["a", "b", "c"], portfolios=("p", "q", "r,s"), levels=(0.01, 0.05))
    return result_of(table)


@cache
def awkward():
    table = forecasts(AWKWARD, portfolios=(" ".join(AWKWARD),))
    return result_of(table, estimates(table, (*AWKWARD, "correlation")))
