"""Keeps plugins apart from the run: their processes, time limits, imports and output."""
