"""The likelihood of standardised residuals under a correlation process."""
