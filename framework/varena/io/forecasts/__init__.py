"""Forecasts made elsewhere: reading them, and entering them in a tournament."""
