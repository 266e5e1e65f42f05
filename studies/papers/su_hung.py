"""Su and Hung (2018). Tables 3 and 4 are read from a file; the other figures are typed here."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import varena
from papers.common import Tables, beside, table, where

MODELS = {
    "S-CCC": "ccc:steps=1",
    "NS-CCC": "ccc",
    "S-DCC": "dcc:steps=1",
    "NS-DCC": "dcc",
    "S-BEKK": "bekk",
    "NS-BEKK": "dvec",
    "NS-ADCC": "adcc",
}
GROUPS = [(k, w) for k in ("Stocks", "Dollar") for w in ("50/50", "25/75", "75/25")]
PASSED = {  # Tables 8 and 10, column SUM, in the order of GROUPS.
    "S-CCC": (59, 41, 91, 30, 0, 44),
    "NS-CCC": (73, 90, 105, 30, 39, 50),
    "S-DCC": (153, 135, 151, 43, 44, 53),
    "NS-DCC": (75, 88, 108, 45, 41, 60),
    "S-BEKK": (91, 83, 125, 31, 33, 49),
    "NS-BEKK": (75, 79, 100, 44, 38, 56),
    "NS-ADCC": (73, 87, 106, 44, 41, 61),
}
NOT_BEATEN = {  # Table 12.
    "S-DCC": (8, 8, 7, 5, 4, 0),
    "NS-DCC": (2, 0, 1, 0, 1, 0),
    "NS-BEKK": (21, 19, 20, 7, 7, 7),
    "NS-ADCC": (2, 0, 1, 1, 1, 0),
}
CAPITAL = "mrc:holding_days=1"


def side_by_side(result: varena.Result, shared: Path) -> pd.DataFrame:
    """Tables 3 and 4 with ``our_rate`` and ``our_var``, for the pairs and models of the run."""
    paper = pd.read_csv(shared / "reference" / "su_hung_tables_3_4.csv")
    ours = where(result.leaderboard, level=0.05, loss="tick")
    ours = pd.DataFrame(
        {
            "portfolio": ours["portfolio"],
            "model": ours["model"].map({spec: name for name, spec in MODELS.items()}),
            "our_rate": ours["exceptions"] / ours["days"],
            "our_var": ours["mean_var"],
        }
    )
    both = paper.assign(portfolio=paper["first"] + "+" + paper["second"] + " 50/50").merge(ours)
    return both.assign(
        var_gap=both["our_var"] / both["mean_var"] - 1,
        rate_gap=(both["our_rate"] - both["failure_rate"]).abs().round(9),
    )


def tables(result: varena.Result, shared: Path) -> Tables:
    both = side_by_side(result, shared)
    gaps = {}
    for name, spec in MODELS.items():
        own = where(both, model=name)
        close = (own["var_gap"].abs() <= 0.03) & (own["rate_gap"] <= 0.012)
        gaps[f"{name}, `{spec}`"] = {
            "Mean VaR": beside(own["mean_var"].mean(), own["our_var"].mean(), ".3f"),
            "Largest gap": f"{max(own['var_gap'], key=abs):+.1%}",
            "Failure rate": beside(own["failure_rate"].mean(), own["our_rate"].mean(), ".3f"),
            "Largest gap in rate": f"{own['rate_gap'].max():.3f}",
            "Pairs within 3% and 0.012": f"{close.sum()} of {len(own)}",
        }
    pairs: dict[str, dict[str, str]] = {}
    for row in both[both["model"].isin(["NS-CCC", "NS-DCC"])].itertuples():
        pairs.setdefault(f"{row.first}, {row.second}", {}).update(
            {
                f"{row.model} VaR": beside(row.mean_var, row.our_var, ".3f"),
                f"{row.model} rate": beside(row.failure_rate, row.our_rate, ".3f"),
            }
        )
    passed = result.backtests[result.backtests["p_value"] > 0.05]
    return {
        "gaps": table("Model", gaps),
        "pairs": table("Pair", pairs),
        "passed": _counts(PASSED, passed),
        "spa": _counts(NOT_BEATEN, _not_beaten(result, "spa:block=2")),
        "spa with long blocks": _counts(NOT_BEATEN, _not_beaten(result, "spa")),
    }


def _not_beaten(result: varena.Result, test: str) -> pd.DataFrame:
    """SPA on capital among the four models that the paper takes to its second stage."""
    four = [MODELS[name] for name in NOT_BEATEN]
    rows = result.forecasts[result.forecasts["model"].isin(four)]
    columns = ["date", "portfolio", "level", "model", "return", "var"]
    judged = varena.evaluate(
        where(rows, level=0.01)[columns],
        losses=CAPITAL,
        comparisons=test,
        gate="none",
        ranking_p="textbook",
        draws=999,
    )
    return judged.leaderboard[judged.leaderboard["spa_p"] > 0.1]


def _counts(published: Mapping[str, tuple[int, ...]], rows: pd.DataFrame) -> pd.DataFrame:
    names = rows["portfolio"]
    kinds = names.str.startswith("DTWEXM").map({True: "Dollar", False: "Stocks"})
    counts = rows.groupby([rows["model"], kinds, names.str[-5:]]).size()
    return table(
        "Model",
        {
            name: {
                " ".join(group): beside(count, counts.get((MODELS[name], *group), 0))
                for group, count in zip(GROUPS, figures, strict=True)
            }
            for name, figures in published.items()
        },
    )
