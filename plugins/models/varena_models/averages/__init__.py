"""Moving averages of squared returns and of cross products, with nothing to estimate."""
