"""What later versions added to a run's folder, derived for the folders that lack it."""

import re

import numpy as np
import pandas as pd


def upgrade_scores(tables: dict[str, pd.DataFrame]) -> None:
    leaderboard, comparisons = tables["leaderboard"], tables["comparisons"]
    if "note" in leaderboard and "fails" not in leaderboard:
        fails = leaderboard["note"].str.extract(r"^fails ([^;]*)", expand=False).fillna("")
        relative = dict.fromkeys(("relative_loss", "relative_low", "relative_high"), np.nan)
        tables["leaderboard"] = leaderboard.assign(
            noted_days=0, fails=fails, baseline="", **relative
        )
    if "p_value" in comparisons and "p_calibrated" not in comparisons:
        comparisons.insert(comparisons.columns.get_loc("p_value") + 1, "p_calibrated", np.nan)


def compounding(summary: str) -> str | None:
    """Derive ``Panel.compounding`` from the summary of a folder that does not store it."""
    made = set(re.findall(r"\((?:prices, as (log|simple) |returns, as|rates, as)", summary))
    return made.pop() or None if len(made) == 1 else None
