"""Forecasts to backtests, losses and rankings."""
