"""Keeps plugins apart from the run: their processes, time limits and what they depend on."""
