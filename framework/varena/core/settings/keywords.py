"""Turns settings classes into the documented keywords of a function, as ``cli.flags`` does flags.

Type checkers and editors run no code, so they read ``varena.commands.keyword_types``, which
scripts/make_keyword_types.py writes from what ``takes`` records here.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar

from varena.core.settings.base import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

_EXAMPLES = "\nExamples\n--------\n"
_TYPE_NAMES = {tuple: "list or str", dict: "dict or str", bool: "bool", int: "int", float: "float"}


class Keyword(NamedTuple):
    settings: type[Settings]
    name: str
    meaning: str

    @property
    def base_type(self) -> Any:
        """``tuple``, ``dict``, ``bool``, ``int``, ``float`` or ``str``; else ``Any``."""
        return self.settings.base_type(self.name)

    @property
    def choices(self) -> tuple[str, ...]:
        return self.settings.choices(self.name)

    def documented(self) -> str:
        """Its entry in a numpydoc section."""
        kind = _TYPE_NAMES.get(self.base_type, "str" if self.base_type is str else "table or str")
        if words := ", ".join(f'"{word}"' for word in self.choices):
            kind = f"{{{words}}}" + (", or a list of them" if self.base_type is tuple else "")
        lines = textwrap.wrap(self.meaning, 68, break_on_hyphens=False, break_long_words=False)
        return "\n    ".join([f"{self.name} : {kind}", *lines])


KEYWORDS: dict[Callable[..., Any], dict[str, Keyword]] = {}


def takes(
    *classes: type[Settings], without: Collection[str] = (), defaults: bool = True
) -> Callable[[Function], Function]:
    """List each field of the classes in the docstring of a function that has ``**options``."""

    def decorate(function: Function) -> Function:
        keywords = KEYWORDS[function] = {}
        for settings in classes:
            for name in settings.model_fields:
                if name not in without and name not in keywords:
                    meaning = settings.meaning(name, defaults).replace("be repeated", "be a list")
                    keywords[name] = Keyword(settings, name, meaning)
        head, heading, examples = inspect.cleandoc(function.__doc__ or "").partition(_EXAMPLES)
        entries = "\n".join(keyword.documented() for keyword in keywords.values())
        section = f"\n\nOther Parameters\n----------------\n{entries}\n"
        function.__doc__ = head.rstrip() + section + heading + examples
        return function

    return decorate
