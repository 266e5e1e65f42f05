"""How far each VaR lies from the true one, where a simulation has made that known."""

import pandas as pd

from varena.core.forecast_table import BOARD, ENTRANT


def with_true_errors(leaderboard: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Adds ``true_mse`` and ``true_bias``, over the days that have a forecast."""
    if "true_var" not in forecasts:
        return leaderboard
    keys, error = BOARD + ENTRANT, forecasts["var"] - forecasts["true_var"]
    errors = forecasts[keys].assign(true_mse=error**2, true_bias=error)
    return leaderboard.join(errors.groupby(keys, observed=True).mean(), on=keys)
