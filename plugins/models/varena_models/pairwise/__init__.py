"""Covariances from univariate fits to each asset and to the sum of each pair."""
