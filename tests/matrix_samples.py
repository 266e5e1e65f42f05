"""Plain forms of the matrix recursions, and data for their tests."""

import numpy as np

import varena
from varena_models.vech.bekk import Bekk
from varena_models.vech.dvec import Dvec
from varena_models.vech.gdc import Gdc

NORMAL = varena.Gaussian()
MODELS = [
    Bekk(form="scalar"),
    Bekk(form="scalar", targeting=True),
    Bekk(form="diagonal"),
    Bekk(form="diagonal", targeting=True),
    Bekk(),
    Dvec(),
    Dvec(asymmetric=True),
    Gdc(),
]


def spec(model):
    return getattr(model, "spec", None)


def window_of(frame):
    return varena.Window(frame.to_numpy(copy=True), None, tuple(frame.columns))


def head(window, days):
    levels = None if window.levels is None else window.levels[: days + 1]
    return varena.Window(window.returns[:days], levels, window.assets)


def with_rates(window, columns=(0,)):
    """The same shocks, with some columns as a rate whose volatility is its level to the 0.7."""
    returns = window.returns.copy()
    levels = np.full((len(returns) + 1, len(window.assets)), np.nan)
    for i in columns:
        levels[0, i] = 5.0
        for t, shock in enumerate(window.returns[:, i]):
            returns[t, i] = 0.01 * (5 - levels[t, i]) + 0.4 * shock * (levels[t, i] / 5) ** 0.7
            levels[t + 1, i] = levels[t, i] + returns[t, i]
    return varena.Window(returns, levels, window.assets)


def matrix(params, name, assets):
    """A matrix from parameters as they are reported; zero where there are none."""
    if name in params:
        return np.full((len(assets), len(assets)), params[name])
    if f"{name}[{assets[0]}]" in params and name in "ab":
        return np.diag([params[f"{name}[{a}]"] for a in assets])
    return np.array(
        [
            [params.get(f"{name}[{a},{b}]", params.get(f"{name}[{b},{a}]", 0.0)) for b in assets]
            for a in assets
        ]
    )


def plain(model, params, window, fitted):
    """Each day's shocks and covariance by the papers' equations, opened from ``fitted`` days."""
    assets, returns = window.assets, window.returns
    omega, a, b, alpha, beta, gamma, rho, phi = (
        matrix(params, name, assets)
        for name in ("omega", "a", "b", "alpha", "beta", "gamma", "rho", "phi")
    )

    def each(name, default=0.0):
        return np.array([params.get(f"{name}[{asset}]", default) for asset in assets])

    levels = np.ones_like(returns) if window.levels is None else window.levels[:-1]
    levels = np.where(np.isnan(levels), 1.0, levels)
    lagged = np.vstack([returns[:fitted].mean(axis=0), returns[:-1]])
    shocks = returns - each("mu") - each("phi") * lagged - each("kappa") * levels
    factors = ((levels + model.shift) / each("reference", 1.0)) ** each("elasticity")
    drivers = shocks / factors if model.deflate else shocks
    h = news = drivers[:fitted].T @ drivers[:fitted] / fitted
    falls, found = news / 2, []
    if getattr(model, "targeting", False):
        omega = h - a.T @ h @ a - b.T @ h @ b - (alpha + beta) * h
    for e, f in zip(drivers, factors, strict=True):
        h = omega + a.T @ news @ a + b.T @ h @ b + alpha * news + beta * h + gamma * falls
        if model.name == "gdc":
            d = np.diag(np.sqrt(np.diag(h)))
            h = d @ (rho + np.eye(len(assets))) @ d + phi * h
        found.append(h * np.outer(f, f))
        news, falls = np.outer(e, e), np.outer(e * (e < 0), e * (e < 0))
    return shocks, np.array(found)


def simulate(process, assets, days, seed=0):
    rng, paths, rows = np.random.default_rng(seed), process.paths(1), []
    for _ in range(days):
        rows.append(paths.draw(rng))
        paths.update(rows[-1])
    return varena.Window(np.vstack(rows), None, assets)
