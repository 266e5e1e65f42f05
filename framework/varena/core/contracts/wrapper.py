"""The contract of a model that corrects another entrant's forecasts."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from pydantic import Field, PrivateAttr, model_validator

from varena.core.contracts.model import Model
from varena.core.contracts.series import Series

DEFAULT_BASE = "garch"


@dataclass(frozen=True, eq=False)
class Record:
    """One entrant's forecast for today, and how its earlier ones fared. It is read-only.

    Attributes
    ----------
    var : float
        The base's VaR, for one position and level.
    es, sigma : float or None
        Its ES and standard deviation, if it forecasts them.
    past : Series
        The base's forecasts on the earlier test days whose outcome is known, with their
        ``returns`` and ``hits``, the ``level`` and the ``horizon``. There are no days at first.
    issued : Series
        The VaR that the wrapper gave on the same days, with its own ``hits``.
    """

    var: float
    es: float | None
    sigma: float | None
    past: Series
    issued: Series


class WrapperModel(Model):
    """Corrects the VaR and ES of another entrant, of any kind, from their record. Give ``adjust``.

    It is entered with each of its base's distributions. It keeps no state: the record has it all.

    Parameters
    ----------
    base : str
        The entrant's model, as in ``--models``. A study that lacks it gains it. In Python it may
        be a model.
    """

    kind = "wrapper"

    base: str = Field(
        default=DEFAULT_BASE, description="The model to correct, such as dcc or (gjr:x=rv)."
    )

    _given_base: Model | None = PrivateAttr(None)
    """A base that was given as an object, which is registered along with its wrapper."""

    @model_validator(mode="wrap")
    @classmethod
    def _base_by_name(cls, options: Any, handler: Any) -> Any:
        base = options.get("base") if isinstance(options, dict) else None
        if not isinstance(base, Model):
            return handler(options)
        wrapper = handler(options | {"base": base.spec})
        wrapper._given_base = base
        return wrapper

    @property
    def spec(self) -> str:
        """The name with every option that differs from its default, as a user would type it."""
        option = f":base={self.base}"
        bracketed = f":base=({self.base})" if ":" in self.base else option
        return super().spec.replace(option, bracketed, 1)

    @abstractmethod
    def adjust(self, record: Record) -> tuple[float, float | None]:
        """Today's VaR, and its ES or None.

        Parameters
        ----------
        record : Record
        """
