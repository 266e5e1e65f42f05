"""Conformance checks for plugin authors. ``check`` is the whole public API.

def test_conforms():
    varena.testing.check(MyModel)
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from varena.core.contracts.plugin import Plugin

__all__ = ["check"]


def check(plugin: "str | Plugin | Callable[..., Any]") -> None:
    """Run every conformance check that applies to a plugin.

    Parameters
    ----------
    plugin : class, instance, function or str
        Text names an installed plugin, such as ``"dcc:steps=1"``.

    Raises
    ------
    AssertionError
        If any check fails. It says what to mend.

    Examples
    --------
    >>> check("tick")
    """
    from varena.core.registry import Registry
    from varena.devkit.checks.examine import examine, resolve

    __tracebackhide__ = True
    registry = Registry.load()
    failures = [
        f"{one.spec} fails '{finding.check}': {finding.message}"
        for one in resolve(plugin, registry)
        for finding in examine(one, registry)
        if finding.status == "failed"
    ]
    if failures:
        raise AssertionError("\n".join(failures))
