"""varena bench"""

from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.core.runtime.shell import command_line
from varena.core.settings.bench import BenchSettings
from varena.core.settings.study import RunSettings

EXAMPLE = "Example: varena bench wide --plugin mine.py --out my-bench"


@flags({"Models": BenchSettings, "Running": RunSettings})
def bench(
    suite: Annotated[
        str | None, typer.Argument(help="standard, wide or a suite's TOML file. Default: standard.")
    ] = None,
    **options: Any,
) -> None:
    """Rank your model against the built-in ones, on a fixed suite of data sets."""
    from varena.commands.bench import overall, run_bench
    from varena.report.bench import show
    from varena.report.messages import print_message
    from varena.report.progress import TerminalProgress

    tables = run_bench(suite, given(options), TerminalProgress(), command_line())
    if not isinstance(tables, list):  # The tasks were exported.
        return
    show(tables)
    rows = overall(tables).set_index(["model", "dist"])
    own = rows["failed_share"].reindex(list(tables[0].placed))
    if len(own) and not (own < 1).any():
        print_message("Error: the models given made no forecast. The warnings say why.")
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(bench)
