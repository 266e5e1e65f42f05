"""varena rescore"""

from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.commands.cli.run import show_result
from varena.core.runtime.shell import command_line
from varena.core.settings.evaluate import Destination, RescoreSettings
from varena.core.settings.study import LimitSettings

EXAMPLE = "Example: varena rescore my-run --losses fz0 --comparisons dm,mcs"


@flags(
    {
        "Backtests and ranking (flags that you omit keep the run's values)": RescoreSettings,
        "Running": LimitSettings,
        "Output": Destination,
    }
)
def rescore(
    folder: Annotated[
        str, typer.Argument(help="The folder of a finished run. Its tables are replaced.")
    ],
    **options: Any,
) -> None:
    """Apply other tests and loss functions to a finished run, without refitting."""
    from varena.commands.rescore import rescore_folder
    from varena.report.progress import TerminalProgress

    command = command_line()
    show_result(rescore_folder(folder, given(options), TerminalProgress(), command))


def register(app: typer.Typer) -> None:
    app.command(epilog=EXAMPLE)(rescore)
