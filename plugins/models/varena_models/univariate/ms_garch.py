"""Markov-switching GARCH with two regimes (Haas, Mittnik and Paolella 2004).

e[t] = sqrt(h_k[t]) z[t] in regime k, which lasts another day with probability pkk
h_k[t] = omegak + alphak e[t-1]^2 + betak h_k[t-1],   for both k on every day

The next day's distribution mixes the two, weighted by the regimes' probabilities given the past.
"""

import numpy as np

import varena
from varena import Array, Limit, Parameter
from varena_models._shapes import has_fixed_shape
from varena_models.univariate._regimes import RegimeFilter
from varena_models.univariate.garch import Garch

FLOOR = 0.01
"""A regime's least mean variance, as a share of the window's. A regime could otherwise shrink
onto the days without a move, where the likelihood has no maximum."""
_NAMES = ("omega1", "alpha1", "beta1", "omega2", "alpha2", "beta2", "p11", "p22")
_STARTS = (
    (0.004, 0.03, 0.94, 0.08, 0.12, 0.88, 0.7, 0.3),
    (0.01, 0.04, 0.92, 0.08, 0.08, 0.88, 0.995, 0.99),
    (0.005, 0.05, 0.93, 0.5, 0.3, 0.75, 0.96, 0.2),
    (0.002, 0.01, 0.95, 0.03, 0.1, 0.9, 0.3, 0.6),
    (0.003, 0.02, 0.97, 0.3, 0.15, 0.7, 0.98, 0.9),
    (0.001, 0.02, 0.85, 0.1, 0.8, 0.7, 0.1, 0.6),
)


class MsGarch(varena.Recursion):
    """Two GARCH regimes, between which a hidden Markov chain switches."""

    name = "ms-garch"

    step = staticmethod(Garch.step)
    step_back = staticmethod(Garch.step_back)

    def parameters(self) -> tuple[Parameter, ...]:
        regime = [(1e-8, np.inf), (0.0, 5.0), (0.0, 1.0)]
        bounds = [*regime, *regime, (1e-4, 1 - 1e-4), (1e-4, 1 - 1e-4)]
        return tuple(
            Parameter(name, start, lower, upper, unit=2 if "omega" in name else 0)
            for name, start, (lower, upper) in zip(_NAMES, _STARTS[0], bounds, strict=True)
        )

    @property
    def many_peaks(self) -> bool:
        return True

    def limits(self) -> tuple[Limit, ...]:
        return tuple(({f"omega{k}": -1, f"alpha{k}": -1, f"beta{k}": -FLOOR}, -FLOOR) for k in "12")

    def starts(self) -> tuple[dict[str, float], ...]:
        return tuple(dict(zip(_NAMES, start, strict=True)) for start in _STARTS[1:])

    def nested(self) -> Garch:
        return Garch(mean=self.mean)

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        return values | {name + k: value for name, value in values.items() for k in "12"}

    def filter(
        self, window: varena.Window, dist: varena.ParametricDistribution, scale: float
    ) -> varena.Filter:
        return RegimeFilter(self, window, dist, scale)

    def estimates(self, dist: varena.Distribution) -> bool:
        return has_fixed_shape(dist)

    def unidentified(self, theta: Array) -> bool:
        return bool(np.abs(theta[:3] - theta[3:6]).max() < 1e-3)

    def persistence(self, params: dict[str, float]) -> float:
        """The spectral radius of the map that takes E[h_k, regime] from one day to the next."""
        _, alpha1, beta1, _, alpha2, beta2, p11, p22 = (params[name] for name in _NAMES)
        moves = [[p11, 1 - p22], [1 - p11, p22]]
        growth = [np.diag([beta1, beta2]) + np.outer([alpha1, alpha2], row) for row in np.eye(2)]
        blocks = np.block([[row[i] * growth[i] for i in range(2)] for row in moves])
        return float(np.abs(np.linalg.eigvals(blocks)).max())


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [MsGarch]
