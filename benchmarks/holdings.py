"""Tomorrow's figures for a long-short book of 500 holdings: the whole command's time and memory.

    python benchmarks/holdings.py

The prices are ten simulated years of a five-factor market with fat tails and changing volatility.
Each command runs in a fresh process on one core, first to compile its kernels and then to be
measured. The time is CPU seconds, with imports and reading; the memory is the peak resident size
(Linux).
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import heading, row

ASSETS, DAYS, FACTORS = 500, 2500, 5
CASES = ("--models historical", "--models historical,gjr,ewma-cov", "", "--recommended")


def write_market(folder):
    rng = np.random.default_rng(0)
    log_volatility = np.zeros(DAYS)
    for day in range(1, DAYS):
        log_volatility[day] = 0.98 * log_volatility[day - 1] + 0.08 * rng.standard_normal()
    loadings = np.vstack([rng.normal(1, 0.3, ASSETS), rng.normal(0, 0.4, (FACTORS - 1, ASSETS))])
    moves = rng.standard_t(6, (DAYS, FACTORS)) @ loadings + 1.5 * rng.standard_t(6, (DAYS, ASSETS))
    prices = 100 * np.exp(np.cumsum(0.007 * np.exp(log_volatility)[:, None] * moves, axis=0))
    names = [f"S{number:03}" for number in range(ASSETS)]
    dates = pd.bdate_range("2010-01-01", periods=DAYS, name="date")
    pd.DataFrame(prices, dates, names).to_csv(folder / "prices.csv", float_format="%.6g")
    quantities = rng.choice([-1, 1], ASSETS, p=[0.4, 0.6]) * rng.integers(100, 5000, ASSETS)
    pd.DataFrame({"asset": names, "quantity": quantities}).to_csv(folder / "book.csv", index=False)


def measure(folder, flags):
    """CPU seconds, megabytes, and the forecasts."""
    words = f"forecast prices.csv --holdings book.csv --jobs 1 --json {flags}".split()
    with subprocess.Popen(
        [sys.executable, "-m", "varena", *words],
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        rows = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_market(Path(scratch))
        heading("Flags", "Forecasts", "With contributions", "CPU seconds", "MB")
        for flags in sys.argv[1:] or CASES:
            measure(scratch, flags)
            seconds, memory, rows = measure(scratch, flags)
            made = f"{sum(each['var_money'] is not None for each in rows)} of {len(rows)}"
            split = sum(bool(each["contributions"]) for each in rows)
            row(f"`{flags}`" if flags else "none", made, split, f"{seconds:.1f}", f"{memory:.0f}")
