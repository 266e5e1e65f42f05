"""CPA = n mean(Z)' Omega^-1 mean(Z),  Z_t = (1, d_t-h) d_t,  d = L_model - L_other

Giacomini and White (2006); Santos, Nogales and Ruiz (2009), equation 18. Omega is the mean of ZZ'
and CPA is chi-square with as many degrees of freedom as instruments. Where losses overlap or
persist, Omega is a long-run variance and CPA has Hotelling's distribution.

On tail losses the variance of d_t-1 d_t comes from exceptions on two days running. Most samples
have none, so Omega is too small; ``guarded`` takes the smaller of CPA and its pooled form.

CPA also rejects when a difference can be predicted but is zero on average, and then no entrant has
won. The calibrated p-value asks that the mean losses differ as well.
"""

import numpy as np
from pydantic import Field
from scipy.special import chdtrc, fdtrc

import varena
from varena_tests._differences import TIE
from varena_tests._long_run import cosine_variance, newey_west
from varena_tests._pairs import PairComparison


class GiacominiWhite(PairComparison):
    """Giacomini and White's test: could one have known which of two entrants would do better?"""

    name = "gw"
    role = "wins"
    title = "Giacomini-White"
    signed = False

    guarded: bool = Field(
        False,
        description=(
            "Reject only if the test with a pooled variance rejects too. This curbs false "
            "rejections when exceptions are rare."
        ),
    )

    def caution(self, losses: varena.Losses) -> str:
        general = super().caution(losses)
        if losses.persistent or self.guarded or losses.level is None or losses.horizon > 1:
            return general
        return (
            "GW finds differences too often on losses that hinge on rare exceptions; "
            f"dm and gw:guarded=true do better. {general}"
        ).strip()

    def test(
        self, differences: varena.Array, horizon: int, cosines: np.ndarray | None
    ) -> tuple[varena.Array, varena.Array]:
        current, lagged = differences[:, horizon:], differences[:, :-horizon]
        moments = np.stack([current, current * lagged], axis=1)
        days = moments.shape[-1]
        scales = np.sqrt(np.vecdot(moments, moments) / days)[..., None]
        moments /= np.where(scales > TIE**2, scales, np.inf)
        # An instrument that is always zero, or a copy of the other, is dropped.
        eigenvalues, eigenvectors = np.linalg.eigh(newey_west(moments, 0))
        used = eigenvalues > TIE
        moments = (eigenvectors * used[:, None]).mT @ moments
        means, rank = moments.mean(axis=-1), np.maximum(used.sum(axis=1), 1)
        if cosines is None:
            statistic = days * _quadratic_form(means, newey_west(moments, self.lags or 0))
            if self.guarded:
                statistic = np.minimum(statistic, _pooled_statistic(current, lagged))
            return statistic, chdtrc(rank, statistic)
        counts = np.maximum(cosines, 3)
        statistic = days * _quadratic_form(means, cosine_variance(moments, counts))
        denominator_df = counts - rank + 1
        return statistic, fdtrc(rank, denominator_df, statistic * denominator_df / (rank * counts))


def _pooled_statistic(current: varena.Array, lagged: varena.Array) -> varena.Array:
    """CPA with Omega = mean(d^2) mean(instruments instruments'): n R^2 of d on the instruments."""
    centred = lagged - lagged.mean(axis=1, keepdims=True)
    slope = (current * centred).mean(axis=1) ** 2 / np.maximum(centred.var(axis=1), TIE**2)
    explained = current.mean(axis=1) ** 2 + slope
    return current.shape[1] * explained / np.maximum((current**2).mean(axis=1), TIE**2)


def _quadratic_form(means: varena.Array, variance: varena.Array) -> varena.Array:
    eigenvalues, eigenvectors = np.linalg.eigh(variance)
    components = (means[:, None] @ eigenvectors)[:, 0]
    return (components**2 / np.maximum(eigenvalues, TIE**2)).sum(axis=1)


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [GiacominiWhite]
