"""Variance recursions for one series: GARCH and its relatives, GAS and Markov switching."""
