"""The command line: one small file a command, with no logic of its own."""

from varena.cli.app import main

command = main
"""The name of the ``varena`` program's entry point."""

__all__ = ["command", "main"]
