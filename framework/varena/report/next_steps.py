"""The commands that the output suggests for a run, written so that they work as typed."""

import os
from pathlib import Path

from varena.core.runtime import shell
from varena.report.view import View


def command(view: View, name: str, *flags: str, standalone_page: bool = False) -> str:
    """Write a command on the run's folder; empty if the run has none.

    A page gets sent on, so it has the folder's name without its path.
    """
    if (folder := view.result.folder) is None:
        return ""
    path = Path(os.path.abspath(folder)).name if standalone_page else str(folder)
    return " ".join(["varena", name, *map(shell.quote, (path, *flags))])


def tables(view: View, names: str, standalone_page: bool = False) -> str:
    """Write the command or call that prints these tables, with the benchmark that is in view."""
    options = {"tables": names}
    if view.options.benchmark:
        options["benchmark"] = view.options.benchmark
    flags = (word for name, value in options.items() for word in (f"--{name}", value))
    keywords = ", ".join(f'{name}="{value}"' for name, value in options.items())
    typed = command(view, "report", *flags, standalone_page=standalone_page)
    return typed or f"result.show({keywords})"


def rescoring(view: View, option: str, value: str) -> str:
    """Say how to add a test or a loss to the run."""
    if typed := command(view, "rescore", f"--{option}", value):
        return f"run `{typed}`"
    return f'run it again with {option}="{value}"'
