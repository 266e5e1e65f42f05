"""Models that average other entrants' forecasts."""
