"""Bytes to tables, however the file was saved."""
