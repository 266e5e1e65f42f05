"""The region in which GDC's likelihood has a maximum, as a penalty that is zero inside it.

Outside it the likelihood rises without end: along spikes where one day's covariance turns
singular, and along narrow ridges where the recursion does not forget its start.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from varena import Array, Limit
from varena_models.vech._parts import Layout, Pairs, square, triangle

PENALTY_WEIGHT = 1000.0
"""The log-likelihood that a squared negative eigenvalue costs."""


class GdcLayout(Layout):
    """BEKK's matrices with rho and phi, where phi >= 0 and |rho| + phi <= 1 for each pair."""

    def __init__(self, bekk: Layout, assets: Sequence[str]) -> None:
        rho, phi = Pairs("rho", "rho", assets), Pairs("phi", "phi", assets)
        constraints: list[Limit] = []
        for r, p in zip(rho.names, phi.names, strict=True):
            constraints += [({r: 1, p: 1}, 1.0), ({r: -1, p: 1}, 1.0), ({p: -1}, 0.0)]
        super().__init__([*bekk.parts, rho, phi], constraints)

    def penalty(self, x: Array) -> tuple[float, Array]:
        given = self.coefficients(x)
        indefinite, d_rho, d_phi = _indefiniteness(given["rho"], given["phi"])
        unstable, d_memory = _instability(given["memory"])
        if not (indefinite or unstable):
            return 0.0, np.zeros(len(x))
        gradients = {role: np.zeros(value.shape) for role, value in given.items()}
        gradients |= {"rho": d_rho, "phi": d_phi, "memory": d_memory}
        return indefinite + unstable, self.gradient(x, gradients)


@cache
def _extremes(assets: int) -> Array:
    """Every matrix of perfect correlations."""
    signs = np.array([(1, *rest) for rest in product((1.0, -1.0), repeat=assets - 1)])
    return signs[:, :, None] * signs[:, None, :]


def _indefiniteness(rho: Array, phi: Array) -> tuple[float, Array, Array]:
    """From the negative eigenvalues of H's correlations, were Theta's all 1 or -1."""
    assets = int((2 * len(rho)) ** 0.5)
    at, extremes = square(assets), _extremes(assets)
    eigenvalues, eigenvectors = np.linalg.eigh(np.eye(assets) + rho[at, 0] + phi[at, 0] * extremes)
    below = np.minimum(eigenvalues, 0)
    if not below.any():
        return 0.0, np.zeros(rho.shape), np.zeros(phi.shape)
    d_R = 4 * PENALTY_WEIGHT * (eigenvectors * below[:, None, :]) @ eigenvectors.mT
    d_rho, d_phi = (d.sum(axis=0)[triangle(assets)][:, None] for d in (d_R, d_R * extremes))
    return PENALTY_WEIGHT * float(np.vdot(below, below)), d_rho, d_phi


def _instability(memory: Array) -> tuple[float, Array]:
    """From the mean squared growth of B' H B over 256 days, where that is above one."""
    powers = [memory]
    for _ in range(8):
        powers.append(powers[-1].dot(powers[-1]))
    total = np.vdot(powers[-1], powers[-1])
    if total <= len(memory):
        return 0.0, np.zeros_like(memory)
    excess = float(np.log(total / len(memory)))
    d = 4 * excess * powers.pop() / total
    for power in reversed(powers):
        d = d.dot(power.T) + power.T.dot(d)
    return excess * excess, d
