"""A benchmark suite that runs in a second."""

import pandas as pd

from varena.commands.suite.definition import STANDARD

PRICES = pd.read_csv(STANDARD.with_name("ecb.csv.gz"), index_col=0).loc["2006":"2009"]
SUITE = """
name = "small"
version = 2
window = 250
refit-every = 50
draws = 99
levels = [0.05]
models = ["historical", "ewma", "sma", "ewma-cov"]
dists = ["normal"]
baseline = "sma/normal"
[series]
USD = { data = "rates.csv", columns = "USD" }
JPY = { data = "rates.csv", columns = "JPY", start = "2007" }
both = { data = "rates.csv", columns = "USD,GBP" }
"""
