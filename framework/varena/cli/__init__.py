"""The command line: one small file a command, with no logic of its own."""

from varena.cli.app import command, main

__all__ = ["command", "main"]
