"""`bekk` against R's BEKKs, and `dvec` against the MFE Toolbox."""

import math

import numpy as np
import pytest

from samples import ecb_returns, index_returns
from varena import Gaussian, Window, create


def fitted(spec, frame):
    window = Window(frame.to_numpy(), assets=tuple(frame))
    return create("model", spec).fit(window, None, Gaussian())


def matrix(params, name, assets):
    """A full or symmetric matrix, from its elements by name."""
    return np.array(
        [
            [params.get(f"{name}[{x},{y}]", params.get(f"{name}[{y},{x}]")) for y in assets]
            for x in assets
        ]
    )


def equal_weight_sigma(covariance):
    return math.sqrt(covariance.mean())


# BEKKs 1.4.5, on returns less their mean: C0, A and G of H = C0 C0' + A'ee'A + G'HG, and the
# log-likelihood, from the best of its starts. The scalar form has a = A^2 and g = G^2. The full
# form's estimates were polished by nlminb, and on the ECB rates that moved them from the point at
# which BEKKs made its forecast, so there is no sigma to compare.
BEKKS = {
    ("indices", "full"): {
        "C0": [[0.12640907, 0], [0.129519596, 0.0282183851]],
        "A": [[0.375329543, 0.173673396], [-0.0782418885, 0.116537343]],
        "G": [[0.926871533, -0.0499618785], [0.0214387143, 1.00018188]],
        "loglik": -6815.89913505,
        "sigma": 0.9452906,
    },
    ("indices", "diagonal"): {
        "C0": [[0.105212281, 0], [0.107608384, 0.0364302009]],
        "A": [0.255792267, 0.240477986],
        "G": [0.962485219, 0.967284896],
        "loglik": -6826.51352268,
        "sigma": 0.9206159,
    },
    ("indices", "scalar"): {
        "C0": [[0.0955401223, 0], [0.107467179, 0.0404732856]],
        "a": 0.0610514559,
        "g": 0.932893085,
        "loglik": -6831.02106717,
        "sigma": 0.9193643,
    },
    ("ecb", "full"): {
        "C0": [
            [0.0447914865, 0, 0],
            [0.0485149871, 1.36083224e-05, 0],
            [-0.0769606277, -3.70272278e-05, 1.95335422e-07],
        ],
        "A": [
            [0.183091421, 0.0573578907, 0.00787795458],
            [-0.115071524, 0.084206986, -0.140938125],
            [0.037791319, 0.0617839496, 0.241651828],
        ],
        "G": [
            [0.963516452, -0.0270568203, 0.00163752846],
            [0.0642709218, 1.00720476, 0.0789837204],
            [-0.017188062, -0.0160582325, 0.945886674],
        ],
        "loglik": -2862.04900203,
    },
    ("ecb", "diagonal"): {
        "C0": [
            [0.0837407679, 0, 0],
            [0.0904818552, 0.052043581, 0],
            [0.0491775295, 0.00204057111, 0.0599081576],
        ],
        "A": [0.154179221, 0.241767919, 0.194569051],
        "G": [0.97990047, 0.946579113, 0.975451822],
        "loglik": -2885.50475359,
        "sigma": 0.4551825,
    },
    ("ecb", "scalar"): {
        "C0": [
            [0.0783656813, 0, 0],
            [0.0372607218, 0.0426775357, 0],
            [0.0487427511, 0.00196043091, 0.0663026699],
        ],
        "a": 0.0310209664,
        "g": 0.955907515,
        "loglik": -2894.6583184,
        "sigma": 0.4544568,
    },
}


def demeaned(data):
    if data == "ecb":
        frame = ecb_returns(["USD", "GBP", "JPY"], "1999-01-05", "2003-12-31")
    else:
        frame = index_returns(["SP500", "NASDAQ"], "2000-12-15", "2014-01-31")
    return frame - frame.mean()


def plain_bekk(shocks, omega, a, b, step_first):
    """The Gaussian log-likelihood, and the next day's covariance.

    BEKKs takes the mean of ee' as the first day's H. varena takes one step from it first.
    """
    h = shocks.T @ shocks / len(shocks)
    if step_first:
        h = omega + a.T @ h @ a + b.T @ h @ b
    history = []
    for news in shocks @ a:
        history.append(h)
        h = omega + np.outer(news, news) + b.T @ h @ b
    distances = np.sum(shocks * np.linalg.solve(history, shocks[:, :, None])[:, :, 0])
    log_determinants = np.linalg.slogdet(history)[1].sum()
    return -(shocks.size * math.log(2 * math.pi) + log_determinants + distances) / 2, h


def as_full_bekk(params, form, assets):
    if form == "full":
        a, b = (matrix(params, name, assets) for name in "ab")
    elif form == "diagonal":
        a, b = (np.diag([params[f"{name}[{asset}]"] for asset in assets]) for name in "ab")
    else:
        a, b = (math.sqrt(params[name]) * np.eye(len(assets)) for name in ("alpha", "beta"))
    return matrix(params, "omega", assets), a, b


@pytest.mark.parametrize(("data", "form"), BEKKS)
def test_bekk_agrees_with_bekks(data, form):
    known, frame = BEKKS[data, form], demeaned(data)
    shocks, root = frame.to_numpy(), np.array(known["C0"])
    if form == "full":
        a, b = np.array(known["A"]), np.array(known["G"])
    elif form == "diagonal":
        a, b = np.diag(known["A"]), np.diag(known["G"])
    else:
        a, b = (math.sqrt(known[name]) * np.eye(len(root)) for name in "ag")
    theirs = root @ root.T, a, b
    loglik, _ = plain_bekk(shocks, *theirs, step_first=False)
    assert loglik == pytest.approx(known["loglik"], abs=1e-6)

    fit = fitted(f"bekk:form={form}:mean=zero", frame)
    ours = as_full_bekk(fit.params, form, list(frame))
    loglik, covariance = plain_bekk(shocks, *ours, step_first=True)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert fit.forecast()[1] == pytest.approx(covariance, rel=1e-8)
    assert fit.loglik >= plain_bekk(shocks, *theirs, step_first=True)[0]
    if "sigma" in known:
        assert equal_weight_sigma(fit.forecast()[1]) == pytest.approx(known["sigma"], rel=0.005)


# The maximum of matrix_garch_likelihood in the MFE Toolbox (commit 9622b6c) under Octave, found by
# a search independent of varena's. It was given varena's start: the mean of ee', and half of that
# for falls. Each matrix is listed by its upper triangle.
MFE = {
    "dvec": {
        "params": {
            "omega": [0.000510232692, 0.0007218161, 0.00102113896],
            "alpha": [0.0346026808, 0.0358533354, 0.0568263343],
            "beta": [0.966560507, 0.953533557, 0.940682179],
        },
        "loglik": -1173.60747791,
        "sigma": 1.32871073422,
        "covariance": [2.3078192, 1.24133267, 2.27140433],
    },
    "dvec:asymmetric=true": {
        "params": {
            "omega": [0.000498199616, 0.000707808145, 0.00100560569],
            "alpha": [0.0318337125, 0.0359713717, 0.0565083726],
            "gamma": [0.00431257707, -0.000450104078, 4.69774054e-05],
            "beta": [0.967228122, 0.954067913, 0.941086763],
        },
        "loglik": -1173.51207609,
        "sigma": 1.3267255233,
        "covariance": [2.28681734, 1.24325117, 2.26748278],
    },
}


@pytest.mark.parametrize("spec", MFE)
def test_dvec_agrees_with_the_mfe_toolbox(spec):
    known, frame = MFE[spec], ecb_returns(["USD", "GBP"], "2005-01-03", "2008-12-31")
    fit, upper = fitted(f"{spec}:mean=zero", frame), np.triu_indices(2)
    assert fit.loglik == pytest.approx(known["loglik"], abs=1e-5)
    assert equal_weight_sigma(fit.forecast()[1]) == pytest.approx(known["sigma"], abs=1e-6)
    assert fit.forecast()[1][upper] == pytest.approx(known["covariance"], rel=1e-6)
    for name, elements in known["params"].items():
        assert matrix(fit.params, name, frame)[upper] == pytest.approx(elements, abs=1e-6)
