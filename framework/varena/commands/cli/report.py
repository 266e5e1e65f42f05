"""varena report"""

from pathlib import Path
from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.report.options import Contents, Filters

EXAMPLE = "Example: varena report my-run --tables leaderboard,gw --levels 0.01 --out tables.tex"


@flags({"Contents": Contents, "Filters": Filters})
def report(
    folder: Annotated[Path, typer.Argument(help="The folder of a finished run.")],
    out: Annotated[
        Path | None,
        typer.Option(help="Write a file instead: .tex, .md, .xlsx, .json, .html, .pdf or .png."),
    ] = None,
    **options: Any,
) -> None:
    """Show a finished run again, or export its tables and figures."""
    from varena.commands.load import load
    from varena.report.progress import TerminalProgress

    if out is None:
        load(folder).show(**given(options))
        return
    for file in load(folder).export(out, **given(options)):
        TerminalProgress().say(f"Wrote {file}")


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(report)
