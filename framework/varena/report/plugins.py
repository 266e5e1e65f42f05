"""Plugins in the terminal: the list, one plugin's options, and the results of its checks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.table import Table
from rich.text import Text

from varena.core.contracts.plugin import CONTRACT_VERSION, Plugin, as_text
from varena.core.discovery import KINDS
from varena.core.registry import Entry, Registry
from varena.core.runtime import shell
from varena.core.tournament.lineups import lineups
from varena.report.console import console, plain
from varena.report.formats.text import print_rows

if TYPE_CHECKING:
    from varena.devkit.checks.examine import Finding
    from varena.devkit.scaffold import Package

STYLES = {"passed": "green", "failed": "bold red", "skipped": "dim", "waived": "yellow"}


def summary(cls: type[Plugin]) -> str:
    """The first line of its own docstring."""
    return (cls.__doc__ or "").strip().partition("\n")[0]


def options(cls: type[Plugin]) -> list[tuple[str, str, str]]:
    """Each option's name, its default as a user would type it, and its description."""
    found = []
    for name, field in cls.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        text = "required" if field.is_required() else "" if default is None else as_text(default)
        found.append((name, text, field.description or ""))
    return found


def groups(registry: Registry) -> dict[str, list[Entry]]:
    """The entries by kind, with models split into theirs."""
    kinds = ("variance", "covariance", "quantile", "batch", "combination", "wrapper")
    models = [f"{kind} model" for kind in kinds]
    found: dict[str, list[Entry]] = {}
    for _, entry in sorted(registry.entries.items()):
        found.setdefault(_kind(entry), []).append(entry)
    return {kind: found[kind] for kind in [*models, *KINDS] if kind in found} | found


def title(kind: str) -> str:
    return kind.capitalize() + ("es" if kind.endswith("s") else "s")


def show_plugins(registry: Registry) -> None:
    out = console()
    for kind, entries in groups(registry).items():
        rows = [(e.cls.name, _origin(e), _defaults(e.cls)) for e in entries]
        print_rows(out, title(kind), ("name", "origin", "options"), rows, words=3)
        out.print()
    members = [(name, ", ".join(models)) for name, models in lineups(registry).items()]
    print_rows(out, "Line-ups", ("name", "models"), members, words=2)
    out.print()
    for problem in registry.problems:
        out.print(f"Not loaded: '{problem.name}' from {problem.origin}: {problem.message}\n")
    out.print(f"Plugin contract {CONTRACT_VERSION}. For details: varena plugins show NAME")


def show_entry(entry: Entry) -> None:
    out = console()
    out.print(f"{entry.cls.name}: {_kind(entry)}, from {_origin(entry)}", style="bold")
    out.print(summary(entry.cls))
    if rows := options(entry.cls):
        out.print()
        print_rows(out, "", ("option", "default", "meaning"), rows, words=3)


def show_findings(plugin: Plugin, findings: Iterable[Finding]) -> bool:
    """Print each finding as it comes; whether none failed."""
    out, counts = console(), Counter[str]()
    out.print(plain(plugin.spec), style="bold")
    for finding in findings:
        counts[finding.status] += 1
        line = Table.grid(padding=(0, 1))
        line.add_column(width=7)
        line.add_column(width=13)
        line.add_column(overflow="fold")
        line.add_row(Text(finding.status, STYLES[finding.status]), finding.check, finding.message)
        out.print(line)
    out.print(", ".join(f"{counts[status]} {status}" for status in STYLES if counts[status]) + ".")
    return not counts["failed"]


def show_next_steps(package: Package) -> None:
    out = console()
    folder = package.folder.as_posix()
    folder = shell.quote(folder if package.folder.is_absolute() else f"./{folder}")
    out.print(f"Wrote {plain(package.source)}\nNext:", soft_wrap=True)
    for command in (
        f"pip install -e {folder}",
        f"varena plugins check {package.name}",
        package.command,
    ):
        out.print(f"  {command}", soft_wrap=True)


def _kind(entry: Entry) -> str:
    return f"{getattr(entry.cls, 'kind', '')} model" if entry.kind == "model" else entry.kind


def _origin(entry: Entry) -> str:
    return f"{entry.origin} {entry.version}".strip()


def _defaults(cls: type[Plugin]) -> str:
    return " ".join(f"{name}={default}" if default else name for name, default, _ in options(cls))
