"""Writes catalogue.md from the built-in plugins: python docs/make_catalogue.py"""

import re
from pathlib import Path

from varena.core.registry import Entry, Registry
from varena.report.plugins import groups, options, summary, title

PAGE = Path(__file__).with_name("catalogue.md")

INTRODUCTION = """\
# Catalogue

Every built-in plugin. Options follow the name, as in `dcc:steps=1:margins=(garch:p=2)`.
`varena plugins` lists the same in the terminal, with any that you have installed, and
[Writing a plugin](writing-a-plugin.md) shows how to add one.

<!-- Made by make_catalogue.py from the plugins' docstrings and fields. -->
"""
DETAILS = {
    "variance model": ["variance-models.md"],
    "covariance model": [
        "correlation-models.md",
        "matrix-models.md",
        "factor-models.md",
        "pairwise-models.md",
    ],
    "quantile model": ["quantile-models.md"],
    "batch model": ["global-net.md"],
    "combination model": ["tournaments.md"],
    "wrapper model": ["tournaments.md"],
    "distribution": ["distributions.md"],
    "backtest": ["backtests.md"],
    "loss": ["comparisons.md"],
    "comparison": ["comparisons.md"],
}


def catalogue() -> str:
    lines = [INTRODUCTION]
    for kind, found in groups(Registry.load()).items():
        entries = [entry for entry in found if entry.origin == "varena"]
        links = ", ".join(map(_link, DETAILS[kind]))
        lines += [f"## {title(kind)}\n", f"Equations, limits and sources: {links}.\n"]
        lines += _table(("Name", "What it is"), [(f"`{e.cls.name}`", _about(e)) for e in entries])
        lines += _table(("Option", "Of", "Default", "Meaning"), _options(entries))
    return "\n".join(lines)


def _link(page: str) -> str:
    heading = PAGE.with_name(page).read_text("utf-8").partition("\n")[0]
    return f"[{heading.removeprefix('# ')}]({page})"


def _about(entry: Entry) -> str:
    needs = [
        {"es": "ES", "pit": "the PIT"}.get(n, f"the {n}") for n in getattr(entry.cls, "needs", ())
    ]
    levels = [f"{100 * level:g}%" for level in getattr(entry.cls, "levels", ())]
    notes = [f"Needs {' and '.join(needs)}."] * bool(needs)
    notes += [f"Only at {' and '.join(levels)}."] * bool(levels)
    return " ".join([summary(entry.cls), *notes])


def _options(entries: list[Entry]) -> list[tuple[str, ...]]:
    """A row for each option, with all the plugins that have it."""
    owners: dict[tuple[str, str, str], list[str]] = {}
    for entry in entries:
        for option in options(entry.cls):
            owners.setdefault(option, []).append(f"`{entry.cls.name}`")
    return [
        (f"`{name}`", ", ".join(names), default and f"`{default}`", meaning)
        for (name, default, meaning), names in sorted(owners.items())
    ]


def _table(headers: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
    cells = [[re.sub(r"([|*<])", r"\\\1", cell) for cell in row] for row in [headers, *rows]]
    head, *body = (f"| {' | '.join(row)} |" for row in cells)
    return [head, "|" + "---|" * len(headers), *body, ""]


if __name__ == "__main__":
    PAGE.write_text(catalogue(), "utf-8")
