"""A study to tasks to forecasts."""
