"""Conditional correlation, H = D R D: a variance model for each asset, and a recursion for R."""
