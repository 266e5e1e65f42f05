"""The mixture for an innovation that is drawn from one distribution at one of two scales."""

from typing import Any

import numpy as np

import varena
from varena import Array


class Mixture(varena.Distribution):
    """Its shape is the first scale's probability, the two scales, and the component's shape."""

    name = "mixture"
    component: varena.Distribution

    def fit(self, residuals: varena.Residuals, previous: varena.Tail | None = None) -> varena.Tail:
        raise varena.NotApplicable("a mixture's shape comes from its model")

    def logpdf(self, z: Array, shape: Array) -> Array:
        first, second = (
            np.log(share / scale) + self.component.logpdf(z / scale, shape[3:])
            for share, scale in _parts(shape)
        )
        return np.logaddexp(first, second)

    def cdf(self, z: Array, shape: Array) -> Array:
        first, second = (w * self.component.cdf(z / s, shape[3:]) for w, s in _parts(shape))
        return first + second

    def quantile(self, p: float | Array, shape: Array) -> Array:
        """Newton's method, kept between the two components' quantiles."""
        standard = self.component.quantile(p, shape[3:])
        ends = standard * shape[1], standard * shape[2]
        low, high = np.minimum(*ends), np.maximum(*ends)
        z = shape[0] * ends[0] + (1 - shape[0]) * ends[1]
        with np.errstate(all="ignore"):
            for _ in range(100):
                excess = self.cdf(z, shape) - p
                low, high = np.where(excess < 0, z, low), np.where(excess > 0, z, high)
                newton = z - excess / np.exp(self.logpdf(z, shape))
                last, z = z, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
                if not (np.abs(z - last) > 1e-12 * (1 + np.abs(z))).any():
                    break
        return z

    def shortfall(self, p: float, shape: Array) -> Array:
        if shape.ndim == 1:
            return self.shortfall(p, shape[:, None])[0]
        cut, total = self.quantile(p, shape), np.zeros(shape.shape[1])
        for share, scale in _parts(shape):
            masses = np.minimum(self.component.cdf(cut / scale, shape[3:]), 1 - 1e-12)
            for day in np.flatnonzero(masses > 1e-12 * p):
                below = self.component.shortfall(float(masses[day]), shape[3:, day])
                total[day] += share[day] * masses[day] * scale[day] * below
        return total / p

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        scales = np.where(rng.random(count) < shape[0], shape[1], shape[2])
        return scales * self.component.draw(rng, count, shape[3:])

    def mirror(self, shape: Array) -> Array | None:
        mirrored = self.component.mirror(shape[3:])
        return None if mirrored is None else np.concatenate([shape[:3], mirrored])


def _parts(shape: Array) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
    return (shape[0], shape[1]), (1 - shape[0], shape[2])
