"""Generalised Pareto tails on the standardised residuals (McNeil and Frey 2000).

Of n residuals, the k = floor(share n) lowest are fitted by maximum likelihood as excesses y over
the next one, u, and likewise the k highest. Between the thresholds the distribution is empirical.

P(z < u - y) = (k / n) (1 + xi y / scale)^(-1 / xi)

The shape is xi and scale for the left tail, the same for the right, and the sorted residuals.
"""

import math

import numpy as np
from pydantic import Field
from scipy.special import boxcox, inv_boxcox

import varena
from varena import Array, Parameter
from varena_distributions import _ranks

_FEWEST = 10
# Below xi = -0.5 maximum likelihood is irregular, and at 1 there is no ES.
# The scale is in units of the mean excess.
_PARAMETERS = Parameter("xi", 0.1, -0.5, 0.9), Parameter("scale", 0.9, 1e-6)


def _pareto(excesses: Array, previous: varena.Optimum | None) -> varena.Optimum:
    count, largest = len(excesses), excesses.max()

    def objective(theta: Array) -> tuple[float, Array | None]:
        xi, scale = theta.tolist()
        xi = xi if abs(xi) > 1e-8 else 1e-8
        if xi * largest <= -scale:
            return -math.inf, None
        steps = excesses * (xi / scale)
        logs, shares = np.log1p(steps).sum(), (steps / (1 + steps)).sum() * (1 + 1 / xi)
        gradient = np.array([(logs / xi - shares) / xi, (shares - count) / scale])
        return -count * math.log(scale) - (1 + 1 / xi) * logs, gradient

    return varena.maximise(objective, varena.Space(_PARAMETERS), previous)


class ExtremeValue(varena.Distribution):
    """McNeil and Frey's generalised Pareto tails, with the residuals themselves between them."""

    name = "evt"
    empirical = True
    share: float = Field(0.1, gt=0, le=0.4, description="The share of the residuals in each tail.")

    def fit(self, residuals: varena.Residuals, previous: varena.Tail | None = None) -> varena.Tail:
        ordered = np.sort(residuals.standardised)
        k = self._count(len(ordered))
        if k < _FEWEST:
            raise varena.FitError(
                f"evt needs {_FEWEST} residuals in each tail and has {k}: "
                "lengthen --window, or raise share"
            )
        params: dict[str, float] = {}
        optima = []
        for i, (side, z) in enumerate([("left", ordered), ("right", -ordered[::-1])]):
            excesses = z[k] - z[:k]
            unit = float(excesses.mean())
            if not 0 < unit < math.inf:
                raise varena.FitError(f"the residuals of the {side} tail are equal or not finite")
            optima.append(_pareto(excesses / unit, previous.memory[i] if previous else None))
            xi, scale = optima[i].x.tolist()
            params |= {f"xi_{side}": xi, f"scale_{side}": scale * unit}
        values = np.concatenate([[*params.values()], ordered])
        return varena.Tail(values, params, all(best.converged for best in optima), optima)

    def _count(self, residuals: int) -> int:
        return int(self.share * residuals * (1 + 1e-9))

    def _parts(self, shape: Array) -> tuple[float, Array]:
        """The probability of each tail, and the residuals from threshold to threshold."""
        n = len(shape) - 4
        k = self._count(n)
        return k / n, shape[4 + k : 4 + n - k]

    def logpdf(self, z: Array, shape: Array) -> Array:
        raise varena.NotApplicable("between its tails evt follows the residuals and has no density")

    def cdf(self, z: Array, shape: Array) -> Array:
        mass, inner = self._parts(shape)
        left = z < inner[0]
        xi, scale = np.where(left, shape[0], shape[2]), np.where(left, shape[1], shape[3])
        excess = np.maximum(np.maximum(inner[0] - z, z - inner[-1]), 0) / scale
        with np.errstate(all="ignore"):
            tail = np.where(xi * excess <= -1, 0, mass / inv_boxcox(excess, xi))
        middle = mass + _ranks.midrank(inner, z) / (len(shape) - 4)
        chance = np.where(excess > 0, np.where(left, tail, 1 - tail), middle)
        # A tail with xi < 0 ends, and a return can fall beyond its end.
        return np.clip(chance, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        mass, inner = self._parts(shape)
        low = inner[0] - shape[1] * boxcox(np.divide(mass, p), shape[0])
        high = inner[-1] + shape[3] * boxcox(np.divide(mass, 1 - p), shape[2])
        middle = _ranks.quantile(inner, (p - mass) / (1 - 2 * mass))
        return np.where(p < mass, low, np.where(p > 1 - mass, high, middle))

    def shortfall(self, p: float, shape: Array) -> Array:
        mass, inner = self._parts(shape)
        if p <= mass:
            edge = self.quantile(p, shape)
            return edge - (shape[1] + shape[0] * (inner[0] - edge)) / (1 - shape[0])
        inside = min(p, 1 - mass) - mass
        total = mass * self.shortfall(mass, shape)
        total += inside * _ranks.shortfall(inner, inside / (1 - 2 * mass))
        if p > 1 - mass:
            other = self.mirror(shape)
            total += (1 - p) * self.shortfall(1 - p, other) - mass * self.shortfall(mass, other)
        return total / p

    def mirror(self, shape: Array) -> Array:
        return np.concatenate([shape[2:4], shape[:2], -shape[:3:-1]])


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [ExtremeValue]
