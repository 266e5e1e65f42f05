"""varena fit"""

import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.core.settings.data import DataSettings
from varena.core.settings.study import FitSettings


@flags({"Model": FitSettings, "Data": DataSettings})
def fit(
    data: Annotated[list[str], typer.Argument(help="Data files.")],
    json: Annotated[bool, typer.Option("--json", help="Print only a JSON object.")] = False,
    **options: Any,
) -> None:
    """Fit one model: estimates, standard errors and diagnostics."""
    from varena.commands.fit import fit_model
    from varena.report.fit import as_json, show_fit
    from varena.report.progress import TerminalProgress

    with redirect_stdout(sys.stderr):  # A plugin's prints must not mix with the results.
        summary = fit_model(data, given(options), TerminalProgress())
    if json:
        print(as_json(summary), flush=True)
    else:
        show_fit(summary)


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: varena fit prices.csv --model gjr --dist t")(fit)
