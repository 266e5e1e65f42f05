"""What `varena data` shows."""

from dataclasses import dataclass

from varena.core.dataset import Reconciliation
from varena.io.statistics import Statistics


@dataclass(frozen=True)
class AssetFacts:
    """An asset's values in the period, on its own days."""

    name: str
    kind: str
    count: int
    first: tuple[str, float]
    last: tuple[str, float]


@dataclass(frozen=True)
class PortfolioFacts:
    name: str
    days: int
    weights: dict[str, float]
    """Tomorrow's, if they change."""
    changing: bool
    value: float | None
    in_money: bool = False
    """Whether ``weights`` are the values of holdings."""
    currency: str = ""


@dataclass(frozen=True)
class Description:
    summary: str
    sources: list[tuple[str, list[str]]]
    """Each source's name, and how it was read."""
    assets: list[AssetFacts]
    portfolios: list[PortfolioFacts]
    statistics: list[tuple[str, Statistics]]
    lags: int
    warnings: list[str]
    written: str | None = None
    reconciliations: tuple[Reconciliation, ...] = ()
