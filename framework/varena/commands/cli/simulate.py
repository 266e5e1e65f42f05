"""varena simulate"""

from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.commands.cli.run import PANELS, show_result
from varena.core.runtime.shell import command_line
from varena.core.settings.simulation import NOT_TAKEN, SimulationSettings

EXAMPLE = "Example: varena simulate prices.csv --true-model gjr --true-dist t --models ewma,garch"


@flags({"Simulation": SimulationSettings, **PANELS}, without=NOT_TAKEN)
def simulate(
    spec: Annotated[
        list[str] | None,
        typer.Argument(
            help="A TOML file of these options, data to fit the true model to, or both."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Compare models on many samples of simulated returns, whose true VaR is known."""
    from varena.commands.simulate import run_simulation
    from varena.report.progress import TerminalProgress

    command = command_line()
    show_result(run_simulation(spec, given(options), TerminalProgress(), command))


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(simulate)
