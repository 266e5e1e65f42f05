"""Variance models that read a realized measure, such as realized variance or the range."""
