"""The command line: one small file a command, with no logic of its own."""

from varena.commands.cli.app import main

__all__ = ["main"]
