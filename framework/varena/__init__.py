"""Which Value-at-Risk model should you trust? This is the whole public API; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING

from varena.version import __version__ as __version__

if TYPE_CHECKING:
    from varena import testing as testing
    from varena.contracts.backtest import Backtest as Backtest
    from varena.contracts.backtest import Draws as Draws
    from varena.contracts.backtest import Outcome as Outcome
    from varena.contracts.comparison import Comparison as Comparison
    from varena.contracts.comparison import Losses as Losses
    from varena.contracts.comparison import Ranking as Ranking
    from varena.contracts.distribution import Distribution as Distribution
    from varena.contracts.distribution import Residuals as Residuals
    from varena.contracts.distribution import Tail as Tail
    from varena.contracts.fit import CovarianceFit as CovarianceFit
    from varena.contracts.fit import Paths as Paths
    from varena.contracts.fit import QuantileFit as QuantileFit
    from varena.contracts.fit import VarianceFit as VarianceFit
    from varena.contracts.loss import LossFunction as LossFunction
    from varena.contracts.model import CombinationModel as CombinationModel
    from varena.contracts.model import CovarianceModel as CovarianceModel
    from varena.contracts.model import Members as Members
    from varena.contracts.model import QuantileModel as QuantileModel
    from varena.contracts.model import VarianceModel as VarianceModel
    from varena.contracts.plugin import CONTRACT_VERSION as CONTRACT_VERSION
    from varena.contracts.plugin import Array as Array
    from varena.contracts.regressors import Regressor as Regressor
    from varena.contracts.series import Series as Series
    from varena.contracts.window import Window as Window
    from varena.contracts.wrapper import Record as Record
    from varena.contracts.wrapper import WrapperModel as WrapperModel
    from varena.errors import FitError as FitError
    from varena.errors import InputError as InputError
    from varena.errors import NotApplicable as NotApplicable
    from varena.estimation.elliptical import EllipticalDistribution as EllipticalDistribution
    from varena.estimation.filter import Filter as Filter
    from varena.estimation.filter import RecursionFit as RecursionFit
    from varena.estimation.gaussian import Gaussian as Gaussian
    from varena.estimation.gaussian import sum_logs as sum_logs
    from varena.estimation.inference import Estimation as Estimation
    from varena.estimation.inference import Stage as Stage
    from varena.estimation.kernels import kernel as kernel
    from varena.estimation.mean import Mean as Mean
    from varena.estimation.mean import MeanEquation as MeanEquation
    from varena.estimation.multivariate.correlation import CorrelationFit as CorrelationFit
    from varena.estimation.multivariate.margins import Margins as Margins
    from varena.estimation.multivariate.matrices import check_rank as check_rank
    from varena.estimation.multivariate.matrices import repair_covariance as repair_covariance
    from varena.estimation.multivariate.model import MarginsModel as MarginsModel
    from varena.estimation.optimiser import Optimum as Optimum
    from varena.estimation.optimiser import maximise as maximise
    from varena.estimation.parametric import ParametricDistribution as ParametricDistribution
    from varena.estimation.recursion import Recursion as Recursion
    from varena.estimation.scaling import working_scale as working_scale
    from varena.estimation.space import Limit as Limit
    from varena.estimation.space import Parameter as Parameter
    from varena.estimation.space import Space as Space
    from varena.hookspecs import hookimpl as hookimpl
    from varena.registry import create as create
    from varena.results import Result as Result
    from varena.summary import FitSummary as FitSummary
    from varena.workflows.bench import bench as bench
    from varena.workflows.evaluate import evaluate as evaluate
    from varena.workflows.fit import fit as fit
    from varena.workflows.forecast import forecast as forecast
    from varena.workflows.load import load as load
    from varena.workflows.rescore import rescore as rescore
    from varena.workflows.run import run as run
    from varena.workflows.simulate import simulate as simulate

# Names are imported on first use, so that the command line starts at once.
_MODULES = {
    "contracts.backtest": "Backtest Draws Outcome",
    "contracts.comparison": "Comparison Losses Ranking",
    "contracts.distribution": "Distribution Residuals Tail",
    "contracts.fit": "CovarianceFit Paths QuantileFit VarianceFit",
    "contracts.loss": "LossFunction",
    "contracts.model": ("CombinationModel CovarianceModel Members QuantileModel VarianceModel"),
    "contracts.plugin": "CONTRACT_VERSION Array",
    "contracts.regressors": "Regressor",
    "contracts.series": "Series",
    "contracts.window": "Window",
    "contracts.wrapper": "Record WrapperModel",
    "errors": "FitError InputError NotApplicable",
    "estimation.elliptical": "EllipticalDistribution",
    "estimation.filter": "Filter RecursionFit",
    "estimation.gaussian": "Gaussian sum_logs",
    "estimation.inference": "Estimation Stage",
    "estimation.kernels": "kernel",
    "estimation.mean": "Mean MeanEquation",
    "estimation.multivariate.correlation": "CorrelationFit",
    "estimation.multivariate.margins": "Margins",
    "estimation.multivariate.matrices": "check_rank repair_covariance",
    "estimation.multivariate.model": "MarginsModel",
    "estimation.optimiser": "Optimum maximise",
    "estimation.parametric": "ParametricDistribution",
    "estimation.recursion": "Recursion",
    "estimation.scaling": "working_scale",
    "estimation.space": "Limit Parameter Space",
    "hookspecs": "hookimpl",
    "registry": "create",
    "results": "Result",
    "summary": "FitSummary",
    "workflows.bench": "bench",
    "workflows.evaluate": "evaluate",
    "workflows.fit": "fit",
    "workflows.forecast": "forecast",
    "workflows.load": "load",
    "workflows.rescore": "rescore",
    "workflows.run": "run",
    "workflows.simulate": "simulate",
}
_HOME = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> object:
        if name == "testing":
            return import_module("varena.testing")
        if name not in _HOME:
            raise AttributeError(f"module 'varena' has no attribute '{name}'")
        globals()[name] = getattr(import_module(f"varena.{_HOME[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
