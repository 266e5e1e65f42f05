"""varena plugins"""

from pathlib import Path
from typing import Annotated

import typer

plugins = typer.Typer()

Files = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE.py", help="A Python file of plugins; may be repeated."),
]


def _files(context: typer.Context, files: list[str] | None) -> list[str]:
    """Join the plugin files that were given before the subcommand with those after it."""
    return list(dict.fromkeys([*context.obj, *(files or ())]))


@plugins.callback(invoke_without_command=True)
def listing(context: typer.Context, files: Files = None) -> None:
    """List the models, distributions, tests and losses, or describe, create or check one."""
    context.obj = files or []
    if context.invoked_subcommand is None:
        from varena.core.registry import Registry
        from varena.report.plugins import show_plugins

        show_plugins(Registry.load(_files(context, None)))


@plugins.command(epilog="Example: varena plugins show dcc")
def show(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="A plugin's name.")],
    files: Files = None,
) -> None:
    """Describe a plugin and its options."""
    from varena.core.registry import Registry
    from varena.report.plugins import show_entry

    for entry in Registry.load(_files(context, files)).named(name):
        show_entry(entry)


@plugins.command(epilog="Example: varena plugins new my-garch --kind model")
def new(
    name: Annotated[str, typer.Argument(help="Lower-case letters, digits and hyphens.")],
    kind: Annotated[
        str,
        typer.Option(
            help="model (a variance recursion), distribution, backtest, loss or comparison; or "
            "another model: regressor, covariance, quantile, batch, stateful or wrapper."
        ),
    ] = "model",
    out: Annotated[Path | None, typer.Option(help="The folder to make. Default: NAME.")] = None,
) -> None:
    """Write an installable package with a working plugin and its test."""
    from varena.devkit.scaffold import scaffold
    from varena.report.plugins import show_next_steps

    show_next_steps(scaffold(name, kind, out))


@plugins.command(epilog="Example: varena plugins check my-garch --plugin my_garch.py")
def check(
    context: typer.Context,
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Plugins, such as dcc:steps=1. Default: those in the --plugin files."),
    ] = None,
    files: Files = None,
) -> None:
    """Test a plugin for common mistakes. The exit status is 1 if a check fails."""
    from varena.core.registry import Registry
    from varena.devkit.checks.examine import chosen, examine
    from varena.report.plugins import show_findings

    registry = Registry.load(_files(context, files))
    passed = [show_findings(one, examine(one, registry)) for one in chosen(names, registry)]
    raise typer.Exit(0 if all(passed) else 1)


def register(app: typer.Typer) -> None:
    app.add_typer(plugins, name="plugins", epilog="Example: varena plugins check garch")
