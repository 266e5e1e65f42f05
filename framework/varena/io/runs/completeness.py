"""Whether the CSV tables are whole, in a folder that holds no checksums.

A Parquet file that was cut does not open, but a CSV file does, so its rows are checked against
those that the other tables imply.
"""

from typing import Any

import pandas as pd

from varena.core.forecast_table import BOARD, ENTRANT


def incomplete_table(tables: dict[str, pd.DataFrame], info: dict[str, Any]) -> str | None:
    """Return the name of a table that lacks rows, if there is one."""
    leaderboard, study = tables["leaderboard"], info["study"]
    boards = leaderboard[[*BOARD, "loss"]].drop_duplicates()
    entrants = tables["forecasts"][[*BOARD, *ENTRANT]].drop_duplicates()
    ranked = _distinct_keys(tables["losses"], [*BOARD, "loss", *ENTRANT])
    if len(boards):
        ranked |= _distinct_keys(boards.merge(entrants), [*BOARD, "loss", *ENTRANT])
        if boards["portfolio"].nunique() < info.get("simulation", {}).get("replications", 0):
            return "leaderboard"
    if not ranked <= _distinct_keys(leaderboard, [*BOARD, "loss", *ENTRANT]):
        return "leaderboard"
    tested = _distinct_keys(entrants, [*BOARD, *ENTRANT]) | _distinct_keys(
        leaderboard, [*BOARD, *ENTRANT]
    )
    if _plugins_named(study, "tests", "gate") and not _has_every_key(
        tables["backtests"], tested, ENTRANT
    ):
        return "backtests"
    compared = leaderboard[leaderboard["mean_loss"].notna() & (leaderboard["gate"] != "incomplete")]
    if _plugins_named(study, "comparisons") and not _has_every_comparison(
        tables["comparisons"], compared, study
    ):
        return "comparisons"
    return None


def _distinct_keys(table: pd.DataFrame, columns: list[str]) -> set[tuple[Any, ...]]:
    if table.empty:
        return set()
    return set(table[columns].drop_duplicates().itertuples(index=False, name=None))


def _plugins_named(study: dict[str, Any], *keys: str) -> set[str]:
    return {name for key in keys for name in study.get(key, ())} - {"none"}


def _plugin_name(test: str) -> str:
    """Return a test's name without its options and its part."""
    return test.partition(":")[0].partition(".")[0].strip()


def _has_every_key(table: pd.DataFrame, wanted: set[tuple[Any, ...]], columns: list[str]) -> bool:
    """Whether each wanted key has rows, and the last has them of every test."""
    keys = [*BOARD, *columns]
    if table.empty or not wanted <= _distinct_keys(table, keys):
        return not wanted
    tests = table["test"].map(_plugin_name).groupby([table[key] for key in keys], sort=False)
    counts = tests.nunique()
    return bool(counts.iloc[-1] == counts.max())


def _has_every_comparison(
    table: pd.DataFrame, compared: pd.DataFrame, study: dict[str, Any]
) -> bool:
    """Whether each comparison has a row for every entrant, or for every ordered pair."""
    keys = [*BOARD, "loss"]
    if not _has_every_key(table, _distinct_keys(compared, keys), ["loss"]):
        return False
    if table.empty:
        return True
    present = set(map(_plugin_name, table["test"].unique()))
    if set(map(_plugin_name, _plugins_named(study, "comparisons"))) - {"all"} - present:
        return False
    sizes = compared.groupby(keys).size()
    for (*key, _), rows in table.groupby([*keys, "test"])["other_model"]:
        entrants = sizes.get(tuple(key), 0)
        if len(rows) < (entrants * (entrants - 1) if rows.iloc[0] else entrants):
            return False
    return True
