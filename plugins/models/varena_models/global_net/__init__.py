"""A small network, trained on many series, that forecasts any series with no fit."""
