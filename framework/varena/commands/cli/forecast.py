"""varena forecast"""

import sys
from contextlib import redirect_stdout
from datetime import date
from typing import Annotated, Any

import typer

from varena.commands.cli.alarms import stop_on_alarms
from varena.commands.cli.flags import flags, given
from varena.core.settings.data import DataSettings
from varena.core.settings.study import ForecastSettings, NextDaySettings, RunSettings

EXAMPLE = "Example: varena forecast prices.csv --recommended --value 1000000"


@flags(
    {
        "What to report": ForecastSettings,
        "Models": NextDaySettings,
        "Running": RunSettings,
        "Data": DataSettings,
    },
    without={"external", "covariances", "recommend", "out"},
)
def forecast(
    data: Annotated[
        list[str],
        typer.Argument(
            help="Data files, or a run's folder and optionally newer data. With a folder, the "
            "run's settings replace the defaults below."
        ),
    ],
    json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    seed: Annotated[int | None, typer.Option(help="The seed for the simulated paths.")] = None,
    max_age: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="Exit with status 3 if the data end more than N weekdays before today.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Forecast tomorrow's VaR and ES."""
    from varena.commands.forecast import forecast_tomorrow
    from varena.commands.scheduled import too_old
    from varena.report.forecast import as_json, show_forecasts
    from varena.report.progress import TerminalProgress

    with redirect_stdout(sys.stderr):  # A plugin's prints must not mix with the results.
        rows = forecast_tomorrow(data, given(options | {"seed": seed}), TerminalProgress())
    if json:
        print(as_json(rows), flush=True)
    else:
        show_forecasts(rows)
    if rows["var"].isna().all():  # A scheduled job must notice.
        raise typer.Exit(1)
    if max_age is not None and (reason := too_old(rows, max_age, date.today())):
        stop_on_alarms([reason])


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(forecast)
