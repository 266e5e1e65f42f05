"""varena evaluate"""

import shlex
import sys
from typing import Annotated, Any

import typer

from varena.cli.flags import flags, given
from varena.settings.evaluate import Destination, ExternalSettings, RescoreSettings

EXAMPLE = "Example: varena evaluate forecasts.csv --level 0.01"


@flags({"Forecasts": ExternalSettings, "Scoring": RescoreSettings, "Output": Destination})
def evaluate(
    files: Annotated[
        list[str],
        typer.Argument(help="Files of VaR and of returns, P&L or prices; or a study file."),
    ],
    **options: Any,
) -> None:
    """Backtest and rank forecasts made elsewhere."""
    from varena.report.progress import TerminalProgress
    from varena.report.terminal import show
    from varena.workflows.evaluate import evaluate_files

    command = shlex.join(["varena", *sys.argv[1:]])
    show(evaluate_files(files, given(options), TerminalProgress(), command))


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(evaluate)
