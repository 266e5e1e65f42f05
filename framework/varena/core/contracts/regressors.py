"""Series that explain returns and are not held: how a model names one, and how it receives them."""

from functools import cache
from typing import Annotated, Any, get_args

from varena.core.contracts.plugin import Array, Plugin
from varena.core.errors import InputError, suggest

_MARK = "names a regressor"
NO_OBSERVE_DAY = "its fit has no observe_day, so it cannot follow a regressor between refits"

Regressor = Annotated[str, _MARK]
"""The type of an option that names a regressor, as in ``x: Regressor = "rv"``.

``Regressor | None`` and ``tuple[Regressor, ...]`` work too. A run checks that the data have it.
"""


class Regressors(dict[str, Array]):
    """A window's regressors by name. Asking for another says how to supply it."""

    was_read = False

    def __getitem__(self, name: str) -> Array:
        self.was_read = True
        return super().__getitem__(name)

    def __missing__(self, name: str) -> Array:
        raise InputError(missing_regressor(name, self))


def were_read(regressors: Any) -> bool:
    """Whether a model has read any of these, which it may do without an option that names one."""
    return getattr(regressors, "was_read", False)


def missing_regressor(name: str, known: Any) -> str:
    hint = f" {suggest(name, known)}" if known else ""
    return f"there is no regressor '{name}'. Name its column in --regressors.{hint}"


def regressor_names(plugin: Plugin) -> tuple[str, ...]:
    """List the regressors that a plugin's options name, and then those of the plugins in them."""
    inner = (regressor_names(value) for _, value in plugin if isinstance(value, Plugin))
    own = *own_regressors(plugin), *getattr(plugin, "_mean_regressors", ())
    return tuple(dict.fromkeys([*own, *(n for names in inner for n in names)]))


def own_regressors(plugin: Plugin, base: type[Plugin] = Plugin) -> tuple[str, ...]:
    """List the regressors that a plugin's own options name, except the options of ``base``."""
    names: tuple[str, ...] = ()
    for option in _options(type(plugin), base):
        if value := getattr(plugin, option):
            names += tuple(filter(None, value)) if isinstance(value, tuple) else (value,)
    return names


@cache
def _options(cls: type[Plugin], base: type[Plugin]) -> tuple[str, ...]:
    return tuple(
        name
        for name, field in cls.model_fields.items()
        if name not in base.model_fields and any(map(_marked, (field.annotation, *field.metadata)))
    )


def _marked(annotation: Any) -> bool:
    return annotation is _MARK or any(map(_marked, get_args(annotation)))
