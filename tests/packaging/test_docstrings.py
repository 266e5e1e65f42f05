"""Every public callable explains its parameters, and every example in a docstring is true."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest

import varena
import varena.testing
from varena.core.contracts.plugin import Plugin
from varena.report.plugins import summary

PUBLIC = {name: getattr(varena, name) for name in varena.__all__}
PUBLIC |= {f"testing.{name}": getattr(varena.testing, name) for name in varena.testing.__all__}
PACKAGE = Path(varena.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("varena.")


def named_in(docstring):
    """The names in numpydoc entries, such as ``var, es : array``, or between double backticks."""
    text = inspect.cleandoc(docstring or "")
    entries = re.findall(r"^\**(\w+(?:, \w+)*)(?: : .*)?$", text, re.M)
    return {*", ".join(entries).split(", "), *re.findall(r"``(\w+)", text)}


def parameters_of(value):
    if inspect.isclass(value) and issubclass(value, Plugin):
        return set(value.model_fields)
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return set()
    function = value.__init__ if inspect.isclass(value) else getattr(value, "function", value)
    return {name for name in inspect.signature(function).parameters if name[0] != "_"} - {"self"}


def callables():
    """Each name with its parameters and docstrings: its own, then those that it overrides."""
    for name, value in PUBLIC.items():
        if callable(value) and is_ours(value):
            yield name, parameters_of(value), [value.__doc__]
        if inspect.isclass(value) and is_ours(value):
            bases = list(filter(is_ours, value.__mro__))
            members = {m for base in bases for m in vars(base) if not m.startswith(("_", "model_"))}
            for member in sorted(members):
                versions = [vars(base)[member] for base in bases if member in vars(base)]
                docstrings = [version.__doc__ for version in versions]
                if isinstance(versions[0], property | cached_property):
                    yield f"{name}.{member}", set(), docstrings
                elif inspect.isroutine(versions[0]):
                    yield f"{name}.{member}", parameters_of(getattr(value, member)), docstrings


def test_every_public_callable_has_a_docstring_that_names_its_parameters():
    found, lacking = list(callables()), {}
    for name, parameters, docstrings in found:
        # A dataclass without a docstring is given its signature as one.
        if not docstrings[0] or docstrings[0].startswith(f"{name}("):
            lacking[name] = "a docstring"
        elif unnamed := parameters.difference(*map(named_in, docstrings)):
            lacking[name] = unnamed
    assert lacking == {}
    assert {"run", "sum_logs", "Result.table", "Recursion.step"} <= {name for name, *_ in found}


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert attempted and not failed


@pytest.mark.parametrize("name", [n for n, v in PUBLIC.items() if isinstance(v, type(Plugin))])
def test_a_base_class_lends_no_help_to_a_plugin(name):
    class Mine(PUBLIC[name]):
        pass

    assert summary(Mine) == ""
