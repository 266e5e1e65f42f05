"""varena bench"""

import sys
from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.core.settings.bench import BenchSettings
from varena.core.settings.study import RunSettings

EXAMPLE = "Example: varena bench --plugin mine.py --out my-bench"


@flags({"Entrants": BenchSettings, "Running": RunSettings})
def bench(
    suite: Annotated[
        str | None, typer.Argument(help="A suite's TOML file. Default: the standard suite.")
    ] = None,
    **options: Any,
) -> None:
    """Place a model among the built-in ones, on a fixed suite of tasks."""
    from varena.commands.bench import overall, run_bench
    from varena.report.bench import show
    from varena.report.progress import TerminalProgress

    show(tables := run_bench(suite, given(options), TerminalProgress(), writes=True))
    rows = overall(tables).set_index(["model", "dist"])
    own = rows["failed_share"].reindex(list(tables[0].placed))
    if len(own) and not (own < 1).any():
        print("Error: the models given made no forecast. The warnings say why.", file=sys.stderr)
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(bench)
