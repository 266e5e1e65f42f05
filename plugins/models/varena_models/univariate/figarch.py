"""FIGARCH(1, d, 1) (Baillie, Bollerslev and Mikkelsen 1996), with L the lag operator.

h[t] = omega / (1 - beta) + (1 - (1 - psi L) (1 - L)^d / (1 - beta L)) e[t]^2

psi is the paper's phi, a name that the ar1 mean has.
The sum stops after ``lags`` days. psi <= (1 - d) / 2 and beta <= d + psi keep its weights positive.
The window is filtered by Fourier transform, which costs the same for any number of lags.
"""

import numpy as np
from pydantic import Field

import varena
from varena import Array, Limit, Parameter


@varena.kernel
def _expand(psi: float, d: float, beta: float, table: Array) -> None:
    """Fill the rows with each lag's weight, and its derivatives for psi, d and beta."""
    weight, d_psi, d_d, d_beta = -1.0, 0.0, 0.0, 0.0
    term, d_term = -1.0, 0.0  # A coefficient of -(1 - L)^d, and its derivative.
    for j in range(table.shape[1]):
        share = 1 / (j + 1)
        next_term, next_d_term = (j - d) * share * term, ((j - d) * d_term - term) * share
        d_psi = beta * d_psi - term
        d_d = beta * d_d + next_d_term - psi * d_term
        d_beta = beta * d_beta + weight
        weight = beta * weight + next_term - psi * term
        table[0, j], table[1, j], table[2, j], table[3, j] = weight, d_psi, d_d, d_beta
        term, d_term = next_term, next_d_term


class _LongFilter(varena.Filter):
    """``theta`` is (2, lags + 1): for each day after the window, the part of its variance that
    the window gives; and the weights, from lag 0."""

    model: "Figarch"

    def forward(self, x: Array) -> tuple[Array, Array]:
        from scipy.fft import irfft, next_fast_len, rfft

        omega, psi, d, beta = x[self.mean.size :][:4]
        self.x, self.shocks = x, self.mean.shocks(x)
        days, lags = len(self.shocks), self.model.lags
        self._table = np.empty((4, lags))
        _expand(psi, d, beta, self._table)
        # Squared shocks before the window equal their mean, so only departures from it are summed.
        squares = self.shocks**2
        self._mean_square = float(squares.sum()) / days
        self._size = next_fast_len(days + lags + 1, real=True)
        series = np.zeros((2, self._size))
        series[0, :days], series[1, 1 : lags + 1] = squares - self._mean_square, self._table[0]
        self._spectra = rfft(series)
        self._intercept = omega / (1 - beta)
        self._sums = irfft(self._spectra[0] * self._spectra[1], self._size)
        self._sums += self._intercept + self._mean_square * self._table[0].sum()
        self.variances, self.state = self._sums[:days], self._sums[days : days + 1]
        return self.shocks, self.variances

    def unwind(self, d_shocks: Array, d_variances: Array, d_theta: Array) -> None:
        from scipy.fft import irfft, rfft

        assert self.x is not None
        days, total = len(d_shocks), d_variances.sum()
        products = rfft(d_variances, self._size) * self._spectra.conj()
        d_weights, d_squares = irfft(products, self._size)
        d_squares = d_squares[:days]
        d_squares += (total * self._table[0].sum() - d_squares.sum()) / days
        d_shocks += 2 * self.shocks * d_squares
        d_omega = total / (1 - self.x[self.mean.size + 3])
        d_theta[0] += d_omega
        d_theta[1:4] += self._table[1:] @ (
            d_weights[1 : self.model.lags + 1] + total * self._mean_square
        )
        d_theta[3] += d_omega * self._intercept

    def coefficients(self, x: Array) -> Array:
        weights = np.concatenate([[0.0], self._table[0]])
        known = (
            self._sums[len(self.shocks) :][: len(weights)] - self._mean_square * weights.cumsum()
        )
        return np.array([known, weights])

    def advance(self, theta: Array, states: Array, shocks: Array) -> Array:
        grown = np.empty((min(states.shape[1] + 1, theta.shape[1]), len(shocks)))
        grown[: states.shape[1]] = states.T
        self.model.step(theta, grown, shocks)
        return grown.T


class Figarch(varena.Recursion):
    """Fractionally integrated GARCH, whose memory fades slowly."""

    name = "figarch"
    lags: int = Field(1000, ge=10, le=100_000, description="How many past days are summed.")

    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.03, lower=1e-8, unit=2),
            Parameter("psi", 0.15, lower=0),
            Parameter("d", 0.45, lower=0, upper=1),
            Parameter("beta", 0.5, lower=0, upper=0.999),
        )

    def limits(self) -> tuple[Limit, ...]:
        return ({"psi": 2, "d": 1}, 1.0), ({"beta": 1, "d": -1, "psi": -1}, 0.0)

    def starts(self) -> tuple[dict[str, float], ...]:
        return (
            {"omega": 0.005, "psi": 0.02, "d": 0.93, "beta": 0.92},
            {"omega": 0.25, "psi": 0.05, "d": 0.15, "beta": 0.1},
        )

    @staticmethod
    def step(theta: Array, state: Array, shock: float | Array) -> None:
        """``state[1:]`` holds the squared shocks since the window, newest first."""
        state[2:] = state[1:-1]
        state[1] = shock * shock
        state[0] = theta[0, len(state) - 1] + theta[1, 1 : len(state)] @ state[1:]

    def filter(
        self, window: varena.Window, dist: varena.ParametricDistribution, scale: float
    ) -> varena.Filter:
        return _LongFilter(self, window, dist, scale)

    def unidentified(self, theta: Array) -> bool:
        return theta[2] == 0


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Figarch]
