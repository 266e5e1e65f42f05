"""Simulation of many days ahead, for the processes whose form is known."""
