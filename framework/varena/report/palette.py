"""Okabe and Ito's colours, which the colour-blind can tell apart. Lines also differ in dashes."""

BLUE, RED = "#0072b2", "#d55e00"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
GREY, PALE = "#a9b0b8", "#d9dde2"
ZONE_FILLS = ("#009e731c", "#f0e44259", "#d55e004d")
"""From the best zone to the worst."""
