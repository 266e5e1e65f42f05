"""varena evaluate"""

from typing import Annotated, Any

import typer

from varena.commands.cli.alarms import stop_on_alarms
from varena.commands.cli.flags import flags, given
from varena.core.runtime.shell import command_line
from varena.core.settings.evaluate import Destination, ExternalSettings, RescoreSettings

EXAMPLE = "Example: varena evaluate forecasts.csv --level 0.01"


@flags(
    {"Forecasts": ExternalSettings, "Backtests and ranking": RescoreSettings, "Output": Destination}
)
def evaluate(
    files: Annotated[
        list[str],
        typer.Argument(
            help="Files of VaR forecasts, with the returns, P&L or prices that followed. A log of "
            "varena forecast or a TOML study file will also do."
        ),
    ],
    fail_on_alarm: Annotated[
        bool,
        typer.Option(
            "--fail-on-alarm",
            help="Exit with status 3 if a model fails the accuracy tests; with --benchmark, only "
            "that model counts. --gate then defaults to e-backtest.",
        ),
    ] = False,
    **options: Any,
) -> None:
    """Backtest and rank forecasts made elsewhere."""
    from varena.commands.evaluate import alarms, evaluate_files
    from varena.report.progress import TerminalProgress
    from varena.report.terminal import show

    result = evaluate_files(
        files, given(options), TerminalProgress(), command_line(), fail_on_alarm
    )
    show(result)
    stop_on_alarms(alarms(result) if fail_on_alarm else [])


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(evaluate)
