"""Blocks for covariance models: margins, their standard errors, H = D R D, and matrix checks."""
