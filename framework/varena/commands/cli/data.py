"""varena data"""

from typing import Annotated, Any

import typer

from varena.commands.cli.flags import flags, given
from varena.core.settings.data import DescribeSettings, ReadSettings


@flags({"Reading files": ReadSettings, "Data and portfolios": DescribeSettings})
def data(
    data: Annotated[
        list[str], typer.Argument(help="Files of prices, returns or rates, or a study file.")
    ],
    **options: Any,
) -> None:
    """Show how files are read, and their descriptive statistics."""
    from varena.commands.describe import describe
    from varena.report.data import show_description

    show_description(describe(data, **given(options)))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: varena data prices.csv --columns USD,GBP --out clean.csv")(data)
