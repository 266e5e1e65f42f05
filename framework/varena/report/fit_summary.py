"""What fitting one model gives back."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class FitSummary:
    """Estimates, standard errors and diagnostics, all in the data's unit.

    Attributes
    ----------
    model, dist : str
    days : int
    converged : bool
    params : dict
        The estimates by name.
    std_errors : dict
        Of the kind that ``errors`` asked for; None where there is none, as on a bound.
    estimates : DataFrame
        By parameter: ``estimate``, the errors ``hessian``, ``opg`` and ``robust``, ``on_bound``.
    next : dict
        The portfolio's ``mean`` and ``sigma`` on the next day.
    level, var, es : float
        The next day's VaR and ES at that tail probability. ``es`` is None if the model has none.
    loglik, aic, bic : float or None
    objective : float or None
        The loss that a quantile model minimised.
    persistence : dict
        The share of a shock that is left after a day, for each recursion by name.
    diagnostics : DataFrame
        ``test, subject, statistic, degrees, p_value, note``.
    notes : tuple of str
    """

    model: str
    dist: str
    days: int
    converged: bool
    params: dict[str, float]
    std_errors: dict[str, float | None]
    estimates: pd.DataFrame
    next: dict[str, float | None]
    level: float
    var: float
    es: float | None
    loglik: float | None = None
    aic: float | None = None
    bic: float | None = None
    objective: float | None = None
    persistence: dict[str, float] = field(default_factory=dict)
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
