"""varena run"""

from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.core.runtime.shell import command_line
from varena.core.settings.data import DataSettings
from varena.core.settings.scoring import ScoringSettings
from varena.core.settings.study import RunSettings, TournamentSettings

EXAMPLE = "Example: varena run prices.csv --models garch,dcc --dists normal,t --test-days 500"
PANELS: dict[str, Any] = {
    "Models and test days": TournamentSettings,
    "Backtests and ranking": ScoringSettings,
    "Running": RunSettings,
    "Data": DataSettings,
}


@flags(PANELS)
def run(
    data: Annotated[
        list[str], typer.Argument(help="Files of prices or returns, or a TOML study file.")
    ],
    **options: Any,
) -> None:
    """Backtest and rank VaR models on your data, and recommend a forecast."""
    run_and_show(data, given(options))


def run_and_show(data: Any, options: dict[str, Any]) -> None:
    from varena.commands.run import run_study
    from varena.report.progress import TerminalProgress

    command = command_line()
    show_result(run_study(data, options, TerminalProgress(), command))


def show_result(result: Any) -> None:
    """Print a result. Exit with 1 if no entrant has a loss, so that a scheduled job notices."""
    from varena.report.messages import print_message
    from varena.report.terminal import show

    show(result)
    if result.leaderboard["mean_loss"].isna().all():
        what = "forecast" if result.forecasts["var"].isna().all() else "loss"
        print_message(f"Error: no {what} could be computed. The warnings say why.")
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(run)
