"""The hooks. Each only registers: it returns what a module offers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from varena.core.contracts.backtest import Backtest
    from varena.core.contracts.comparison import Comparison
    from varena.core.contracts.distribution import Distribution
    from varena.core.contracts.loss import LossFunction
    from varena.core.contracts.model import Model

hookspec = pluggy.HookspecMarker("varena")
hookimpl = pluggy.HookimplMarker("varena")


@hookspec
def varena_models() -> Iterable[type[Model]]:
    """Models that forecast a variance, a covariance matrix or a quantile."""
    return ()


@hookspec
def varena_distributions() -> Iterable[type[Distribution]]:
    """Distributions of the standardised return."""
    return ()


@hookspec
def varena_backtests() -> Iterable[type[Backtest]]:
    """Tests that judge one series of forecasts."""
    return ()


@hookspec
def varena_losses() -> Iterable[type[LossFunction]]:
    """Functions that turn a series of forecasts into a loss per day."""
    return ()


@hookspec
def varena_comparisons() -> Iterable[type[Comparison]]:
    """Tests that judge the losses of several entrants together."""
    return ()


@hookspec
def varena_lineups() -> Mapping[str, Iterable[str]]:
    """Names that stand for several models in ``--models``: ``{"mine": ["gjr", "dcc:steps=1"]}``."""
    return {}
