"""Writes commands/keyword_types.py from the settings. Run it after any change to them."""

import textwrap
from pathlib import Path

import varena
from varena.commands.inputs import PLUGIN_LISTS, SINGLE_PLUGINS
from varena.core.settings.keywords import KEYWORDS

TARGET = Path(__file__).parents[1] / "framework" / "varena" / "commands" / "keyword_types.py"
HEAD = '''\
"""The keywords of each function, for type checkers and editors. Do not edit.

scripts/make_keyword_types.py writes this from the settings. The types are as wide as what those
read, so text passes wherever a flag would take it.
"""

from collections.abc import Callable, Hashable, Iterable
from os import PathLike
from typing import Any, Literal, SupportsFloat, TypedDict

from varena.core.contracts.plugin import Plugin

Number = SupportsFloat | str
Switch = bool | Number
Text = str | PathLike[str]
Label = str | Hashable  # Whatever prints as the text that is meant, such as a date.
Several = Text | Number | Iterable[Any]
Plugins = Text | Plugin | Callable[..., Any] | Iterable[Any]
'''
ALIASES = {bool: "Switch", int: "Number", float: "Number", str: "Text"}


def annotation(keyword):
    alias = ALIASES.get(keyword.base_type, "Several")
    if keyword.name in (*PLUGIN_LISTS, *SINGLE_PLUGINS, "plugin"):
        # A report's filters have the same names, and take only text.
        alias = alias if keyword.settings.__module__.startswith("varena.report") else "Plugins"
    elif alias == "Text" and keyword.settings.model_fields[keyword.name].metadata:
        alias = "Label"
    if words := ", ".join(f'"{word}"' for word in keyword.choices):
        # A variable that holds one of the words has the type str.
        alias = f"Literal[{words}] | {'str' if alias == 'Text' else alias}"
    return f"{alias} | None"


def entry(keyword):
    lines = textwrap.wrap(f'"""{keyword.meaning}"""', 96, break_on_hyphens=False)
    return "".join(f"    {line}\n" for line in [f"{keyword.name}: {annotation(keyword)}", *lines])


def source():
    """A class for each set of functions that share keywords, and then one for each function."""
    for name in varena.__all__:
        getattr(varena, name)
    names = {function.__name__.title(): keywords for function, keywords in KEYWORDS.items()}
    takers = {}
    for name, keywords in sorted(names.items()):
        for keyword in keywords.values():
            takers.setdefault(entry(keyword), []).append(name)
    groups = {}
    for text, functions in takers.items():
        groups.setdefault(tuple(functions), []).append(text)
    parts = [HEAD]
    for functions, texts in groups.items():
        parts.append(f"class _{''.join(functions)}(TypedDict, total=False):\n{''.join(texts)}")
    for name in sorted(names):
        bases = "".join(f"    _{''.join(group)},\n" for group in groups if name in group)
        parts.append(f"class {name}Options(\n{bases}):\n    pass\n")
    return "\n\n".join(parts)


if __name__ == "__main__":
    TARGET.write_text(source())
