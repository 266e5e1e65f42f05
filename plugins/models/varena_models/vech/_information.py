"""A cheap estimate of the likelihood's Hessian, for recursions that act element by element.

It is the Gaussian information, tr(H^-1 dH H^-1 dH) / 2 + de' H^-1 de, on a sample of days. That
costs a few passes, where measuring the Hessian costs one for each parameter.
"""

import numpy as np

from varena import Array
from varena_models.vech import _kernels as kernels
from varena_models.vech._likelihood import MatrixLikelihood, Pass
from varena_models.vech._parts import square

SAMPLE = 100
"""About how many days are used."""


def information(source: MatrixLikelihood, x: Array) -> Array:
    """Minus the Hessian, roughly, for the leading parameters: the mean's and the matrices'."""
    run, own, means = source.run(x), x[source.matrices], source.mean.size
    assets, days = run.shocks.shape
    step, at = max(days // SAMPLE, 1), square(assets)
    chosen = np.arange(step // 2, days, step)
    covariances, responses = _responses(run, chosen)

    moved = [source.layout.coefficients(own + move) for move in 1e-7 * np.eye(len(own))]
    jacobians = {
        role: np.array([(given[role] - value)[:, 0] / 1e-7 for given in moved])
        for role, value in run.recursion.given.items()
    }
    base = source.mean.shocks(np.zeros(means))[:, chosen]
    d_shocks = np.array([source.mean.shocks(unit)[:, chosen] - base for unit in np.eye(means)])
    d_shocks = d_shocks.reshape(means, assets, len(chosen))

    found = np.zeros((source.matrices.stop,) * 2)
    for k in range(len(chosen)):
        whiten = np.linalg.inv(np.linalg.cholesky(covariances[at, k]))
        changes = np.sum(
            [jacobian * responses[role][:, k] for role, jacobian in jacobians.items()], axis=0
        )
        white = (whiten @ changes[:, at] @ whiten.T).reshape(len(own), -1)
        found[means:, means:] += white @ white.T / 2
        white = d_shocks[:, :, k] @ whiten.T
        found[:means, :means] += white @ white.T
    return found * days / len(chosen)


def _responses(run: Pass, chosen: np.ndarray) -> tuple[Array, dict[str, Array]]:
    """On the chosen days: h, and its derivatives for each role's coefficients."""
    recursion, covariances = run.recursion, []
    last = dict.fromkeys(recursion.given, np.zeros(run.target.shape))
    responses: dict[str, list[Array]] = {role: [] for role in last}
    for span, block in run.blocks():
        here = chosen[(span.start <= chosen) & (chosen < span.stop)] - span.start
        covariances.append(block.covariances[:, here])
        inputs = {role: products for role, (_, products) in block.sources.items()}
        inputs["memory"] = np.hstack([block.before, block.covariances[:, :-1]])
        inputs["intercept"] = np.ones(block.covariances.shape)
        for role in last:
            series = inputs[role] - (run.target if recursion.targeted else 0.0)
            kernels.carry(recursion.memory, last[role], series, False)
            last[role] = series[:, -1:].copy()
            responses[role].append(series[:, here])
    return np.hstack(covariances), {role: np.hstack(parts) for role, parts in responses.items()}
