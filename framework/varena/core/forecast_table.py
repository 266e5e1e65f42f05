"""The forecast table: the only thing that passes from a tournament to scoring.

One row for each day and entrant on each board; a day without a forecast or return keeps its
row. Text columns may be categorical. Beside ``COLUMNS`` a table may have:

``note``                          why a day is stale or failed, or why its figures may be unreliable
``tails``                         how the shape was estimated: joint, residuals or none
``scaling``                       how a longer horizon was reached: simulate or sqrt
``daily_return``, ``daily_var``   the first day of a longer horizon, alone
``var_money``, ``es_money``       with a position's value
``currency``                      the code of the currency of a book's figures, if it is known
``desk``, ``pnl_kind``            where portfolios are one desk's actual and hypothetical P&L
``in_sample``                     whether a model's shipped weights may have seen the day
``true_var``, ``true_es``         in a simulation, those of the process that made the returns
"""

BOARD = ["portfolio", "side", "level"]
ENTRANT = ["model", "dist"]
NUMBERS = ["return", "var", "es", "pit", "mean", "sigma"]
COLUMNS = ["date", *BOARD, "horizon", *ENTRANT, *NUMBERS, "status"]

OK = "ok"
REPAIRED = "repaired"
"""The covariance matrix was repaired to be positive definite."""
STALE = "stale"
"""The refit failed, so the forecast comes from the last good estimates."""
FAILED = "failed"
"""There is no forecast."""
STATUSES = (OK, REPAIRED, STALE, FAILED)

IN_SAMPLE = "in_sample"
"""The column that is present only if it is true of some row."""

NO_DIST = "none"
"""The ``dist`` of an entrant that has no distribution."""

RECOMMENDED = "recommended"
RECOMMENDED_COLUMNS = ["date", *BOARD, "return", "var", "es"]
"""The recommendation of each test day. VaR and ES are NaN if no member gave a forecast."""

PARAMETER_COLUMNS = ["date", "portfolio", "model", "dist", "parameter", "value"]
"""Estimates along the run."""
CORRELATION, MEAN_OF_PAIRS = "correlation", "mean of pairs"
"""The assets' mean forecast correlation is stored as the parameter ``correlation``, or as
``correlation[mean of pairs]`` if the model has one of that name."""

COVARIANCE_COLUMNS = [
    "date",
    "portfolio",
    "model",
    "dist",
    "first",
    "second",
    "covariance",
    "product",
]
"""Each forecast covariance (the upper triangle) beside the product of the two realised shocks."""


def entrant_label(model: str, dist: str) -> str:
    """An entrant's name in text and figures."""
    return model if dist == NO_DIST else f"{model} / {dist}"
