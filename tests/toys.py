"""Small plugins that are quick, or that misbehave on purpose."""

import os

import numpy as np

import varena
from hangs import hang


def noise(days=400, columns="AB", seed=0):
    """Returns in percent, on business days."""
    import pandas as pd  # A worker that imports a toy starts sooner without it.

    values = np.random.default_rng(seed).standard_t(6, (days, len(columns)))
    return pd.DataFrame(values, pd.bdate_range("2010-01-01", periods=days), list(columns))


QUIET = {
    "kind": "returns",
    "draws": 199,
    "losses": ["tick"],
    "tests": ["kupiec"],
    "gate": ["kupiec"],
    "recommend": False,
}


def forecasts(data, **options):
    """A tournament's forecast table, with little scoring."""
    return varena.run(data, **(QUIET | options)).forecasts


def in_process(data, models, dists=("normal",), **options):
    """The same, with every task in this process and no scoring."""
    from varena.core.registry import Registry
    from varena.core.settings.study import Study
    from varena.core.tournament.assemble import assemble
    from varena.core.tournament.compute import compute
    from varena.core.tournament.plan import make_plan
    from varena.io.load import load_dataset

    registry = Registry.load()
    models, dists = (
        [p if isinstance(p, str) else registry.adopt(p) for p in x] for x in (models, dists)
    )
    study = Study.read({"kind": "returns", "models": models, "dists": dists} | options)
    plan = make_plan(study, load_dataset(data, study), registry)
    outputs = ((task, compute(task, plan.dataset.panels[task.panel])) for task in plan.tasks)
    return assemble(plan, outputs).forecasts


class FlatFit(varena.VarianceFit):
    def __init__(self, returns, variance):
        self.returns, self.variance = returns, variance

    def forecast(self):
        return 0.0, self.variance

    def update(self, row):
        pass

    def residuals(self):
        return varena.Residuals(self.returns, np.full(len(self.returns), self.variance))


class Flat(varena.VarianceModel):
    """The window's mean square. It misbehaves on a window that ends with a return of 3.25."""

    name = "flat"
    fault: str = "none"

    def fit(self, window, previous, dist):
        fit = FlatFit(window.returns, float(np.mean(window.returns**2)))
        if window.returns[-1] == 3.25:
            if self.fault == "raise":
                raise ZeroDivisionError("on purpose")
            if self.fault == "hang":
                hang()
            if self.fault == "exit":
                os._exit(7)
            if self.fault == "kill":
                os.kill(os.getpid(), 9)
            if self.fault == "memory":
                np.ones(2**55)
            fit.converged = self.fault != "unconverged"
            fit.variance = {"huge": 5e37, "nan": np.nan, "negative": -1}.get(
                self.fault, fit.variance
            )
        return fit
