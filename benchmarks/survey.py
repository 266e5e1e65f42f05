"""Every command and model, small and ten times larger, on a random sample of real series.

    python benchmarks/survey.py [PART ...] [--seed N] [--samples N] [--only TEXT]

days, assets, holdings, portfolios    the commands, at ten times as many of those
variance, quantile, covariance        every built-in model; the last at ten times the assets
plugins                               built-in models as a third party's, and those of examples/
fixed                                 the commands that take no data

The seed draws the samples from 395 US stocks and the ECB's rates, pegs included; models of realised
variance get stock indices. Times are CPU seconds with --jobs 1, any worker's included.

Each job is called from Python on every sample, after one call that compiles its kernels. The table
has the median of those calls, the worst with its series, and the growth of the median at ten times
the size. The job then runs once from the command line, on the first sample, which adds starting
Python and importing. Its memory is the peak of all processes together, polled ten times a second.
"""

import argparse
import contextlib
import io
import os
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import scaling
from common import REGISTRY, data_file, heading, row
from threadpoolctl import threadpool_limits

import varena
from varena.commands.describe import describe

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
FUNCTIONS = {
    "data": describe,
    "report": lambda folder, out: varena.load(folder).export(out),
}
"""The commands whose function in Python has another name."""
TAKE_JOBS = {"run", "forecast", "simulate"}


@dataclass(frozen=True)
class Sample:
    """A file of prices, and what to call it in the table."""

    name: str
    path: Path


@dataclass(frozen=True)
class Job:
    """A command on a sample. Its options make its label."""

    command: str
    draw: Callable[[int, int], Sample]
    """It takes a seed and a factor of size, which is 1 or 10."""
    options: dict = field(default_factory=dict)
    prepare: Callable[[Path], tuple[Path, dict]] = lambda prices: (prices, {})
    """It makes the command's argument and any further options from the prices, untimed."""
    subject: str = ""
    """What the label says that the command is given, if not only prices."""

    @property
    def label(self):
        shown = flags({key: value for key, value in self.options.items() if key != "plugin"})
        return f"`{' '.join(filter(None, [self.command, self.subject, *shown]))}`"


def flags(options):
    names = {key: f"--{key.replace('_', '-')}" for key in options}
    return [names[k] if value is True else f"{names[k]}={value}" for k, value in options.items()]


def new_path(name):
    return Path(tempfile.mkdtemp(dir=scaling.SCRATCH.name), name)


@cache
def market(name):
    return pd.read_csv(data_file(name), index_col=0, parse_dates=True)


@cache
def saved(name, columns, days):
    path = new_path("prices.csv")
    market(name)[list(columns)].dropna()[-days - 1 :].to_csv(path)
    return Sample(columns[0] if len(columns) == 1 else f"{columns[0]}...", path)


def stocks(seed, count, days):
    """The smaller sample of a seed is a part of the larger."""
    names = market("us_stocks_504.csv.gz").dropna(axis=1).columns
    chosen = np.random.default_rng(seed).permutation(names)[:count]
    return saved("us_stocks_504.csv.gz", tuple(chosen), days)


def stock_or_rate(seed, days):
    if seed % 2 == 0:
        return stocks(seed, 1, days)
    rates = market("open/ecb_fx_all.csv")
    moving = [c for c in rates if rates[c].count() > 4000 and rates[c].dropna()[-300:].std() > 1e-9]
    return saved("open/ecb_fx_all.csv", (np.random.default_rng(seed).choice(moving),), days)


def index_with_variance(seed, days):
    file = np.random.default_rng(seed).choice(sorted(data_file("measures/indices").glob("*.csv")))
    name = f"measures/indices/{file.name}"
    return Sample(file.stem, saved(name, tuple(market(name)), days).path)


def with_book(prices):
    """A long-short book of all the stocks."""
    names, path = pd.read_csv(prices, index_col=0, nrows=0).columns, new_path("book.csv")
    amounts = np.random.default_rng(0).uniform(-5e5, 1e6, len(names)).round()
    pd.DataFrame({"asset": names, "value": amounts}).to_csv(path, index=False)
    return prices, {"holdings": path}


def commands_on_a_run(draw, **options):
    """The run itself, and each command that reads what it made."""

    @cache
    def folder(prices):
        varena.run(prices, out=(out := new_path("run")), jobs=1, **options)
        return out

    def forecasts(prices):
        table = varena.load(folder(prices)).forecasts
        columns = ["date", "portfolio", "model", "dist", "level", "return", "var", "es"]
        table[columns].to_csv(path := new_path("forecasts.csv"), index=False)
        return path, {}

    return [
        Job("run", draw, options, lambda prices: (prices, {"out": new_path("run")})),
        Job("forecast", draw, {}, lambda prices: (folder(prices), {}), "RUN"),
        Job("forecast", draw, {"recommended": True}, lambda prices: (folder(prices), {}), "RUN"),
        Job("rescore", draw, {}, lambda prices: (folder(prices), {}), "RUN"),
        Job("report", draw, {}, lambda p: (folder(p), {"out": new_path("page.html")}), "RUN"),
        Job("evaluate", draw, {}, forecasts),
    ]


def days():
    """400 and 4000 days of one series."""

    def draw(seed, size):
        return stock_or_rate(seed, 400 * size)

    def as_many_days(prices):
        return prices, {"days": len(pd.read_csv(prices))}

    return [
        Job("data", lambda seed, size: stocks(seed, 100, 400 * size), subject="100-STOCKS"),
        Job("fit", draw, {"model": "gjr", "dist": "t"}),
        Job("forecast", draw),
        Job("forecast", draw, {"recommended": True}),
        Job("simulate", draw, {"replications": 5, "models": "garch,historical"}, as_many_days),
        *commands_on_a_run(lambda seed, size: stock_or_rate(seed, 250 + 375 * size), window=250),
    ]


def assets():
    """A portfolio of 5 and of 50 stocks, on 1250 days."""

    def draw(seed, size):
        return stocks(seed, 5 * size, 1250)

    return [
        Job("data", draw),
        Job("fit", draw, {"model": "dcc"}),
        Job("forecast", draw),
        *commands_on_a_run(draw, test_days=250, refit_every=21)[:3],
    ]


def holdings():
    """A book of 30 and of 300 stocks, on 2500 days."""

    def draw(seed, size):
        return stocks(seed, 30 * size, 2500)

    forecasts = {"models": "historical"}, {"recommended": True}, {}
    run = {"models": "historical,gjr,ewma-cov", "dists": "t", "test_days": 250}
    jobs = [Job("forecast", draw, options, with_book, "BOOK") for options in forecasts]
    return [*jobs, Job("run", draw, run, with_book, "BOOK")]


def portfolios():
    """5 and 50 stocks, each on its own, on 1490 days, which end late in a block of refits."""

    def draw(seed, size):
        return stocks(seed, 5 * size, 1490)

    options = {"each": True, "models": "garch,historical", "dists": "t"}
    return [Job("forecast", draw, options), *commands_on_a_run(draw, test_days=500, **options)]


def model_job(name, kind, **more):
    """Daily refits: 50 on windows of 300 and 3000 days, or 10 on 2 and 20 stocks."""
    options = {"models": name} | more
    if kind in ("variance", "covariance"):
        options["dists"] = "t"
    source = index_with_variance if "regressors" in more else stock_or_rate

    def draw(seed, size):
        if kind == "covariance":
            return stocks(seed, 2 * size, 1010)
        return source(seed, 300 * size + 50)

    def prepare(prices):
        test_days = 10 if kind == "covariance" else 50
        window = len(pd.read_csv(prices)) - 1 - test_days
        return prices, {"window": window, "test_days": test_days, "recommend": False}

    return Job("run", draw, options, prepare)


def models(*kinds):
    jobs = []
    for name in sorted(REGISTRY.names("model")):
        if (model := REGISTRY.create("model", name)).kind in kinds:
            reads_variance = getattr(model, "x", "") == "rv"
            more = {"regressors": "rv", "kind": "returns"} if reads_variance else {}
            jobs.append(model_job(name, model.kind, **more))
    return jobs


def variance():
    """Windows of 300 and 3000 days, refitted daily for 50 days."""
    return models("variance")


def quantile():
    """Windows of 300 and 3000 days, refitted daily for 50 days."""
    combined = [f"garch,historical,{name}" for name in ("combination", "evidence")]
    others = [model_job(names, "variance") for names in combined]
    return [*models("quantile", "batch", "wrapper"), *others]


def covariance():
    """2 and 20 stocks on 1000 days, refitted daily for 10 days. Some models refuse so many."""
    return models("covariance")


def plugins():
    """As for the built-in models. A copy is a subclass of a built-in model, in a user's file."""
    jobs = []
    for name in ("garch", "historical", "dcc"):
        model, path = REGISTRY.create("model", name), new_path("copy_of_model.py")
        path.write_text(
            f"import {type(model).__module__} as original\n\n"
            f"class Copy(original.{type(model).__name__}):\n    name = 'copy-of-{name}'\n"
        )
        jobs += [model_job(name, model.kind), model_job(f"copy-of-{name}", model.kind, plugin=path)]
    for name, kind, more in (
        ("deco", "covariance", {}),
        ("boosted-quantile", "quantile", {"refit_every": 25}),
        ("global-boosting", "batch", {}),
    ):
        path = EXAMPLES / name / f"{name.replace('-', '_')}.py"
        jobs.append(model_job(name, kind, plugin=path, **more))
    return jobs


def cpu_seconds():
    workers = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + workers.ru_utime + workers.ru_stime


def arguments(job, sample):
    argument, more = job.prepare(sample.path)
    return argument, job.options | more | ({"jobs": 1} if job.command in TAKE_JOBS else {})


def from_python(job, sample):
    function = FUNCTIONS.get(job.command) or getattr(varena, job.command)
    with contextlib.redirect_stderr(io.StringIO()):
        argument, options = arguments(job, sample)
        start = cpu_seconds()
        function(argument, **options)
    return cpu_seconds() - start


def from_command_line(*words):
    """CPU seconds and megabytes."""
    _, memory, own_seconds, own_share, _ = scaling.varena(*words)
    return own_seconds / own_share, memory


def measure(job, seeds, size):
    """The median from Python, the cell of the worst sample, and the command line's figures."""
    samples = [job.draw(seed, size) for seed in seeds]
    seconds = np.array([from_python(job, sample) for sample in samples])
    worst = f"{seconds.max():.2f} {samples[seconds.argmax()].name}"
    argument, options = arguments(job, samples[0])
    without = ["--no-recommend"] if options.pop("recommend", None) is False else []
    command = from_command_line(job.command, argument, *flags(options), *without)
    return np.median(seconds), worst, *command


def survey(part, seeds, only):
    print(f"\n{part.__name__}: {part.__doc__}")
    python, command = ("Median", "Worst"), ("Command", "MB")
    heading("Job", *python, *command, *(f"{name}, x 10" for name in python + command), "Growth")
    for job in (job for job in part() if only in job.label):
        cells, medians = [], []
        try:
            from_python(job, job.draw(seeds[0], 1))
            for size in (1, 10):
                median, worst, seconds, memory = measure(job, seeds, size)
                cells += [f"{median:.2f}", worst, f"{seconds:.1f}", f"{memory:.0f}"]
                medians.append(median)
            cells.append(f"{medians[1] / medians[0]:.1f}")
        except varena.InputError as error:
            cells.append(str(error).partition(". ")[0])
        row(job.label, *cells)


def fixed(only):
    heading("Job", "Command", "MB")
    for words in ("--help", "plugins", "plugins check garch", "demo --jobs 1", "bench --jobs 1"):
        if only in words:
            seconds, memory = min(from_command_line(*words.split()) for _ in range(2))
            row(f"`{words}`", f"{seconds:.1f}", f"{memory:.0f}")


if __name__ == "__main__":
    parts = days, assets, holdings, portfolios, variance, quantile, covariance, plugins
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=[*named, "fixed"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=5, help="the series that each job gets")
    parser.add_argument("--only", default="", help="only the jobs whose label has this text")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    first = 2 * given.seed * given.samples
    for name in given.parts:
        if name == "fixed":
            fixed(given.only)
        else:
            survey(named[name], range(first, first + given.samples), given.only)
