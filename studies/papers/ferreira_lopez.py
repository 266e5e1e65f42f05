"""Ferreira and Lopez (2004). The rates are substitutes, so only the patterns can agree."""

from pathlib import Path

import pandas as pd

import varena
from papers.common import STUDIES, Tables, beside, one, table, where

# Each model; Table 2's RMSPE of the dollar rate's variance and of the portfolio's (times 100);
# Table 5's failure rate at 1% and Table 12's share of days, both under the normal distribution.
MODELS = {
    "BEKK": ("bekk:mean=level", 0.01467, 2.876, 1.29, 57.11),
    "BEKK-L": ("bekk:mean=level:levels=true", 0.01462, 2.873, 1.18, 55.40),
    "CCORR": ("ccc:steps=1:mean=level", 0.01477, 2.883, 1.21, 67.45),
    "CCORR-L": ("ccc:steps=1:mean=level:levels=true", 0.01453, 2.883, 1.22, 67.45),
    "GDC": ("gdc:mean=level", 0.01480, 2.874, 1.08, 60.70),
    "GDC-L": ("gdc:mean=level:levels=true", 0.01467, 2.875, 1.08, 60.02),
    "VECH": ("dvec:mean=level", 0.01475, 2.868, 1.15, 61.92),
    "VECH-L": ("dvec:mean=level:levels=true", 0.01455, 2.868, 1.15, 63.37),
    "E250": ("sma-cov", 0.01476, 2.930, 1.57, 58.64),
    "Eall": ("sma-cov:days=all", 0.04049, 2.918, 1.36, 65.01),
    "EWMA": ("ewma-cov", 0.01461, 2.880, 1.71, None),
    "E250 Port": ("sma", None, 2.930, 1.53, 57.76),
    "Eall Port": ("sma:days=all", None, 2.921, 1.25, 68.45),
    "EWMA Port": ("ewma", None, 2.869, 1.57, 36.28),
    "GARCH Port": ("garch:mean=zero", None, 2.881, 1.11, 61.92),
}
LEVELS = (0.01, 0.05, 0.10, 0.25)
RATES = {  # Table 5, averaged over the 15 models.
    "normal": (1.30, 4.08, 7.71, 21.06),
    "t": (0.60, 3.00, 6.51, 20.25),
    "gen-t": (0.43, 5.81, 11.64, 26.91),
    "nonparametric": (0.85, 3.92, 8.67, 24.04),
}
KUPIEC = {  # Table 6: the models that pass at 5%.
    "normal": (11, 5, 1, 0),
    "t": (5, 0, 0, 0),
    "gen-t": (5, 1, 3, 4),
    "nonparametric": (15, 5, 7, 9),
}
UNSCALED = "t:scaled=false"
SIMPLE = [spec for spec, *_ in list(MODELS.values())[8:]]
SIMPLE_T_RATES = (0.65, 3.17, 6.84, 20.40)
"""Table 5's t, averaged over the SIMPLE models."""


def tables(result: varena.Result, shared: Path) -> Tables:
    rates = {dist: _rates(result, dist, figures) for dist, figures in RATES.items()}
    unscaled = varena.run(
        [STUDIES / "ferreira_lopez.toml", *(shared / "data" / f for f in result.info["sources"])],
        models=SIMPLE,
        dists=UNSCALED,
        losses="tick",
        comparisons="none",
        benchmark="none",
    )
    rates[f"{UNSCALED}, last seven models"] = _rates(unscaled, UNSCALED, SIMPLE_T_RATES)
    passed = where(result.backtests[result.backtests["p_value"] > 0.05], test="kupiec")
    counts = {
        dist: {
            f"{level:.0%}": beside(figure, len(where(passed, dist=dist, level=level)))
            for level, figure in zip(LEVELS, figures, strict=True)
        }
        for dist, figures in KUPIEC.items()
    }
    return {
        "models": _models(result),
        "rates": table("Failure rate, %", rates),
        "kupiec": table("Models of 15 that pass Kupiec", counts),
    }


def _rates(result: varena.Result, dist: str, published: tuple[float, ...]) -> dict[str, str]:
    row = {}
    for level, figure in zip(LEVELS, published, strict=True):
        board = where(result.leaderboard, loss="tick", dist=dist, level=level)
        rate = 100 * board["exceptions"].sum() / board["days"].sum()
        row[f"{level:.0%}"] = beside(figure, rate, ".2f")
    return row


def _models(result: varena.Result) -> pd.DataFrame:
    charges = where(result.losses, loss="mrc:value=100", dist="normal")
    daily, rows = charges.pivot(index="date", columns="model", values="value"), {}
    for name, (spec, dollar, portfolio, rate, dearer) in MODELS.items():
        own = where(result.leaderboard, model=spec, dist="normal", level=0.01)
        capital = one(own, loss="mrc:value=100")
        element = one(own, loss="covariance-mse:root=true:elements=true.DED3*DED3")["mean_loss"]
        variance = one(own, loss="variance-mse:root=true")["mean_loss"]
        rows[name] = {
            "RMSPE, dollar rate": beside(dollar, element, ".5f") if dollar else "",
            "RMSPE, portfolio": beside(portfolio, variance, ".3f"),
            "Failures at 1%, %": beside(rate, 100 * capital["exceptions"] / capital["days"], ".2f"),
            "Days dearer than EWMA, %": (
                beside(dearer, 100 * (daily[spec] > daily["ewma-cov"] * (1 + 1e-9)).mean())
                if dearer
                else ""
            ),
            "Mean capital": f"{capital['mean_loss']:.2f}",
        }
    return table("Model, normal", rows)
