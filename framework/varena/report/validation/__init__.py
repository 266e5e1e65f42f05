"""The validation of one model: the only entrant, or the benchmark among its challengers."""
