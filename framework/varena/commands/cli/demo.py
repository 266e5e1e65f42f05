"""varena demo"""

from pathlib import Path
from typing import Annotated

import typer

from varena.commands.cli.run import run_and_show

STUDY = Path(__file__).parents[2] / "demo" / "demo.toml"


def demo(out: Annotated[str, typer.Option(help="The run's folder.")] = "varena-runs/demo") -> None:
    """Try varena run on the European Central Bank's exchange rates."""
    run_and_show(STUDY, {"out": out})


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: varena demo --out my-demo")(demo)
