"""Joins the commands, and turns bad input into a message and exit status 2."""

import errno
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from varena.commands.cli.help import use_plain_help
from varena.core.errors import InputError
from varena.core.runtime.cores import collect_garbage_rarely
from varena.core.runtime.signals import exit_on_ctrl_c
from varena.version import __version__

COMMANDS = (
    "demo",
    "run",
    "fit",
    "forecast",
    "evaluate",
    "rescore",
    "data",
    "report",
    "simulate",
    "bench",
    "plugins",
)
INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"varena {__version__}")
        raise typer.Exit


def root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find out which Value-at-Risk model to trust for your portfolio."""


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """Build the program. ``main`` sets up only the command that is asked for."""
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(epilog="Example: varena run prices.csv")(root)
    for name in commands:
        import_module(f"varena.commands.cli.{name}").register(app)
    use_plain_help(app)
    return app


def main() -> None:
    """Run the ``varena`` program."""
    # Arrow's own allocator reserves a gigabyte of addresses, which a cap on memory counts in full.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # Else idle threads spin for 0.1 s.
    collect_garbage_rarely()
    try:
        with exit_on_ctrl_c(_interrupted):
            asked = [word for word in sys.argv[1:2] if word in COMMANDS]
            application(asked or COMMANDS)(prog_name="varena")
    except InputError as error:
        _stop(str(error))
    except MemoryError:
        _stop("The memory ran out. Use fewer portfolios, entrants, levels or days.")
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Else Python tries again as it exits.
        _stop(f"The output cannot be written ({error.strerror}). Free some space.")
    except SystemExit as end:
        if end.code == INTERRUPTED:
            _interrupted()
        _close_results()
        raise


def _close_results() -> None:
    """Point stdout at stderr, so that what a plugin prints at exit is not taken for results."""
    if (stdout := sys.__stdout__) is not None and sys.stdout is stdout:
        with suppress(OSError):
            stdout.flush()
            os.dup2(2, 1)
        gc.freeze()  # The process is about to end, so a last search for garbage is wasted.


def _interrupted() -> int:
    print("Interrupted. A run resumes if you give the same command.", file=sys.stderr, flush=True)
    return INTERRUPTED


def _stop(message: str) -> None:
    from varena.report.messages import print_message

    print_message(f"Error: {message}")
    sys.exit(2)
