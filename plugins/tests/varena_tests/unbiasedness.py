"""Are variance forecasts unbiased? Kostika and Markellos, equation 13.

Regress the squared shock on its forecast, or a product of two shocks on their covariance,

    e_it e_jt = a + b h_ijt + v_t,

and test a = 0 and b = 1 against F(2, T - 2). That needs errors of one size, and these grow with
the variance. So p_simulated resamples v_t / sqrt(h_iit h_jjt + h_ijt^2) and scales it back.
"""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import fdtrc

import varena
from varena import Array, Backtest, Draws, Outcome, Series
from varena_tests._notes import few_draws, given, joined, require
from varena_tests._null import resamples, simulated_p

_DRAWS = 999  # Each costs a pass over all the days, for each element.
_LONG_ENOUGH = 2500


class Unbiasedness(Backtest):
    """Do squared shocks move one for one with the forecast variance?"""

    name = "unbiasedness"
    needs = ("variance",)

    elements: bool = Field(
        True, description="Also test each element of the covariance, where there is one."
    )

    @property
    def wants(self) -> tuple[Literal["covariance"], ...]:
        return ("covariance",) if self.elements else ()

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        variance = given(series.sigma, "a variance") ** 2
        require(len(variance), 3, "day")
        shocks = series.returns if series.mean is None else series.returns - series.mean
        outcomes = [_regression(shocks**2, variance, variance, draws, "portfolio")]
        if self.elements and series.covariance is not None and series.products is not None:
            h, size = series.covariance, series.covariance.shape[1]
            names = series.assets or tuple(str(number + 1) for number in range(size))
            for i, j in zip(*np.triu_indices(size), strict=True):
                scale = np.sqrt(h[:, i, i] * h[:, j, j] + h[:, i, j] ** 2)
                part = f"{names[i]}*{names[j]}"
                outcomes.append(
                    _regression(series.products[:, i, j], h[:, i, j], scale, draws, part)
                )
        return outcomes


def _regression(realised: Array, forecast: Array, scale: Array, draws: Draws, part: str) -> Outcome:
    days, errors = len(forecast), realised - forecast
    centred = forecast - forecast.mean()
    varies = np.ptp(forecast) > 1e-12 * np.abs(forecast).max()
    design = np.array([np.ones(days), centred][: 1 + varies])
    design /= np.linalg.norm(design, axis=1, keepdims=True)
    tested = len(design)

    def f_ratios(errors: Array) -> Array:
        """Compute the F ratio of each row that the regression does not fit exactly."""
        explained, total = np.sum((errors @ design.T) ** 2, axis=1), np.vecdot(errors, errors)
        inexact = total - explained > 1e-12 * total
        return explained[inexact] / (total - explained)[inexact] * (days - tested) / tested

    observed = f_ratios(errors[None])
    if not len(observed) or not (scale > 0).all():
        reason = "a forecast variance is zero" if len(observed) else "the regression fits exactly"
        return Outcome(None, note=reason, part=part)
    standard = errors / scale
    standard -= standard.mean()
    samples = resamples(draws, days, min(draws.count, _DRAWS))
    null = np.concatenate([f_ratios(standard.take(positions) * scale) for positions in samples])

    note = "the forecast is constant, so only its level is tested"
    if varies:
        slope = centred @ realised / (centred @ centred)
        note = f"intercept {realised.mean() - slope * forecast.mean():.3g}, slope {slope:.3f}"
    warning = "p_value rejects too often when the variance moves" if varies else ""
    if days < _LONG_ENOUGH:
        warning = joined(
            warning, f"below {_LONG_ENOUGH} days p_simulated rejects up to 11% of true models at 5%"
        )
    ratio = float(observed[0])
    textbook = float(fdtrc(tested, days - tested, ratio))
    return Outcome(
        ratio, textbook, simulated_p(null, ratio), joined(note, warning, few_draws(null)), part
    )


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Unbiasedness]
