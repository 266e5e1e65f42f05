"""varena forecast"""

import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from varena.cli.flags import flags, given
from varena.settings.data import DataSettings
from varena.settings.study import ForecastSettings, RunSettings, TournamentSettings

EXAMPLE = "Example: varena forecast prices.csv --recommended --value 1000000"


@flags(
    {
        "What to serve": ForecastSettings,
        "Forecast": TournamentSettings,
        "Running": RunSettings,
        "Data": DataSettings,
    },
    without={"external", "covariances", "recommend", "out"},
)
def forecast(
    data: Annotated[
        list[str], typer.Argument(help="Data files; or a run's folder, which new data may follow.")
    ],
    json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    seed: Annotated[int | None, typer.Option(help="Seed of the simulated paths.")] = None,
    **options: Any,
) -> None:
    """Give tomorrow's VaR and ES, recommended or from named models."""
    from varena.report.forecast import as_json, show_forecasts
    from varena.report.progress import TerminalProgress
    from varena.workflows.forecast import forecast_tomorrow

    with redirect_stdout(sys.stderr):  # A plugin's prints must not mix with the results.
        rows = forecast_tomorrow(data, given(options | {"seed": seed}), TerminalProgress())
    if json:
        print(as_json(rows), flush=True)
    else:
        show_forecasts(rows)
    if rows["var"].isna().all():  # A scheduled job must notice.
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(forecast)
