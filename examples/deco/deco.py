"""Dynamic equicorrelation (Engle and Kelly 2012): every pair has the mean of DCC's correlations.

Q[t] = (1 - a - b) S + a z[t-1] z[t-1]' + b Q[t-1],   R[t] = (1 - rho[t]) I + rho[t] 1 1'
"""

import numpy as np

import varena
from varena import Parameter

WEIGHTS = Parameter("a", 0.03, lower=0), Parameter("b", 0.95, lower=0, upper=0.999999)
DYNAMICS = varena.Space(WEIGHTS, limits=[({"a": 1, "b": 0.9999}, 0.9999)])  # a + b < 1
STARTS = {}, {"a": 0.005, "b": 0.99}, {"a": 0.1, "b": 0.4}


@varena.kernel
def run(a, b, z, target):
    """Each day's rho, and the next day's Q, for standardised residuals z (days, assets)."""
    (days, n), q, rho = z.shape, target.copy(), np.zeros(len(z))
    for t in range(days):
        for i in range(n):
            for j in range(i):
                rho[t] += q[i, j] / np.sqrt(q[i, i] * q[j, j]) / (n * (n - 1) / 2)
        for i in range(n):
            for j in range(n):
                q[i, j] = (1 - a - b) * target[i, j] + a * z[t, i] * z[t, j] + b * q[i, j]
    return rho, q


def terms(x, z, dist):
    """Each day's log-likelihood of z. ``x`` is a, b and the distribution's parameters."""
    n, rho = z.shape[1], run(x[0], x[1], z, z.T @ z / len(z))[0]
    squares = ((z * z).sum(1) - rho * z.sum(1) ** 2 / (1 + (n - 1) * rho)) / (1 - rho)
    log_determinants = (n - 1) * np.log1p(-rho) + np.log1p((n - 1) * rho)
    return dist.radial_terms(x[2:], n, squares) - log_determinants / 2


class DecoFit(varena.CorrelationFit):
    def __init__(self, margins, dist, space, optimum):
        self.space, self.optimum, self.x = space, optimum, optimum.x
        self.target = margins.z.T @ margins.z / len(margins.z)
        self.rho, q = run(self.x[0], self.x[1], margins.z, self.target)
        super().__init__(margins, q, dist, self.x[2:])
        self.converged = margins.converged and optimum.converged
        self.loglik = optimum.value - np.log(margins.volatilities).sum()

    def advance(self, q, z):
        a, b = self.x[:2]
        return (1 - a - b) * self.target + a * z[..., :, None] * z[..., None, :] + b * q

    def correlation(self, q):
        n, inverse = q.shape[-1], q.diagonal(0, -2, -1) ** -0.5
        rho = (np.einsum("...i,...ij,...j", inverse, q, inverse) - n) / (n * (n - 1))
        return np.eye(n) + np.multiply.outer(rho, 1 - np.eye(n))

    def residuals(self, weights):
        s = weights * self.margins.volatilities
        variances = (1 - self.rho) * (s * s).sum(1) + self.rho * s.sum(1) ** 2
        return varena.Residuals(self.margins.shocks @ weights, variances)

    @property
    def params(self):
        return self.margins.params | self.space.named(self.x)

    def estimation(self):
        def second_step(z):
            stage = varena.Stage(range(len(self.x)), lambda x: terms(x, z, self.dist))
            pairs = z.shape[1] * (z.shape[1] - 1) // 2  # The correlations in S count in AIC.
            return varena.Estimation(self.space, self.x, [stage], self.space.named, pairs)

        return self.margins.estimation(second_step)


class Deco(varena.MarginsModel):
    """A variance model for each asset, joined by one dynamic correlation for all pairs."""

    name = "deco"

    def inputs(self) -> list[str]:
        return []  # It reads no file, so a run may reuse its tasks.

    def estimates(self, dist):
        return isinstance(dist, varena.EllipticalDistribution)

    def check(self, window):
        if window.returns.shape[1] < 2:
            raise varena.InputError(f"deco needs two assets or more. Use {self.margin.spec}.")
        super().check(window)

    def fit(self, window, previous, dist):
        margins = varena.Margins.fit(self.margin, window, previous and previous.margins)
        space = DYNAMICS + dist.space()
        optimum = varena.maximise(
            lambda x: (terms(x, margins.z, dist).sum(), None),
            space,
            previous and previous.optimum,
            starts=lambda: map(space.point, STARTS),
            doubt=lambda x: x[0] == 0,  # Without news, b has no effect.
            probes=lambda: [space.point(start) for start in STARTS],
        )
        return DecoFit(margins, dist, space, optimum)
