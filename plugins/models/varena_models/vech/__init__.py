"""Recursions for the whole covariance matrix: BEKK, the diagonal VEC model and GDC."""
