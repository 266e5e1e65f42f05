"""The keywords of each function, for type checkers and editors. Do not edit.

scripts/make_keyword_types.py writes this from the settings. The types are as wide as what those
read, so text passes wherever a flag would take it.
"""

from collections.abc import Callable, Hashable, Iterable
from os import PathLike
from typing import Any, Literal, SupportsFloat, TypedDict

from varena.core.contracts.plugin import Plugin

Number = SupportsFloat | str
Switch = bool | Number
Text = str | PathLike[str]
Label = str | Hashable  # Whatever prints as the text that is meant, such as a date.
Several = Text | Number | Iterable[Any]
Plugins = Text | Plugin | Callable[..., Any] | Iterable[Any]


class _Bench(TypedDict, total=False):
    models: Plugins | None
    """Models to rank against the suite's own, or recommended. Default: those of --plugin."""
    dists: Plugins | None
    """Their distributions. Default: the suite's, and those of --plugin."""
    external: Several | None
    """Forecasts to rank too, in the template that --export-tasks writes; may be a list."""
    with_: Several | None
    """The result.parquet of another varena bench, whose entrants are ranked too; may be a list."""
    horizon: Number | None
    """Days over which returns are summed. Default: the suite's."""
    baseline: Text | None
    """The entrant against which skill is measured. Default: the suite's."""
    losses: Plugins | None
    """Losses, of which the first ranks the entrants. Default: the suite's."""
    ranking_p: Literal["calibrated", "textbook"] | str | None
    """The kind of p-value of the model confidence set. Default: the suite's."""
    recompute: Switch | None
    """Compute the suite's own entrants too, instead of reading its results."""
    export_tasks: Text | None
    """Only write the suite's data, dates and a template to this folder."""


class _BenchEvaluateFitForecastRescoreRunSimulate(TypedDict, total=False):
    plugin: Plugins | None
    """A Python file with more plugins; may be a list."""
    time_limit: Number | None
    """Seconds allowed for one task, or one call of a plugin."""


class _BenchRunSimulate(TypedDict, total=False):
    out: Text | None
    """The folder for the results. An interrupted run resumes if the same command is given again."""


class _BenchForecastRunSimulate(TypedDict, total=False):
    jobs: Number | None
    """Worker processes. Default: as needed."""
    scheduler: Text | None
    """Address of a dask scheduler to run on."""
    fresh: Switch | None
    """Compute and compile everything again; reuse nothing."""


class _EvaluateFitForecastRunSimulate(TypedDict, total=False):
    encoding: Text | None
    """The file's encoding, such as cp1252."""
    separator: Text | None
    """The character between cells, or tab or space."""
    decimal: Literal[".", ","] | str | None
    """The decimal mark: . or ,"""
    date_format: Text | None
    """The order of day, month and year: dmy, mdy, ymd, or a pattern such as %d/%m/%Y."""
    date_column: Label | None
    """The dates' column, by name or number, or none."""
    sheet: Label | None
    """The workbook's sheet, by name or number."""
    block: Number | None
    """Which table to read, in a file of several."""
    missing: Several | None
    """Further cell values that mean missing, such as 0,closed."""


class _EvaluateFitForecastRun(TypedDict, total=False):
    fx: Several | None
    """A file of daily exchange rates. A column EURUSD is dollars per euro."""
    fx_per: Text | None
    """If --fx has columns such as USD, the currency that they are quoted against: EUR means dollars
    per euro, as in the ECB's file."""


class _Evaluate(TypedDict, total=False):
    level: Number | None
    """The VaR's tail probability, such as 0.01; 0.99 is read as 0.01."""
    horizon: Number | None
    """Days that each return and VaR cover. Default: 1."""
    var_sign: Literal["negative", "positive"] | str | None
    """VaR and ES are written as returns (negative) or as losses (positive)."""
    return_column: Label | None
    """The column, or columns, of realised returns or P&L."""
    columns: Several | None
    """The VaR columns to use. Default: all."""
    roles: Several | None
    """What each column holds, such as Perte=loss,q5=var:level=0.05,RV=ignore. May be a list."""
    start: Label | None
    """The first day to judge."""
    end: Label | None
    """The last day to judge."""


class _EvaluateRunSimulate(TypedDict, total=False):
    tests: Plugins | None
    """Backtests to report in addition to those of --gate, or all. Default:
    kupiec,independence,christoffersen,dq,traffic-light."""
    losses: Plugins | None
    """Loss functions that score the forecasts, or all. Each gets a leaderboard. tick is the
    quantile loss, and mrc the Basel capital charge. Default: tick,mrc."""
    comparisons: Plugins | None
    """Tests that compare the entrants' losses, or all, or none. Default: spa,gw,dm,mcs."""
    gate: Plugins | None
    """The accuracy tests: backtests that an entrant must pass to be ranked among the accurate, or
    none. Default: kupiec,christoffersen,dq."""
    gate_p: Literal["simulated", "textbook"] | str | None
    """The p-values that the accuracy tests use: finite-sample (simulated), or as published
    (textbook). Default: simulated."""
    ranking_p: Literal["calibrated", "textbook"] | str | None
    """The p-values that the leaderboard uses: calibrated for rare exceptions, or as published
    (textbook). Default: calibrated."""
    significance: Number | None
    """The significance level of the tests. Default: 0.05."""
    draws: Number | None
    """Draws behind each simulated p-value (99 to 100000). Default: 9999."""


class _EvaluateRescoreRunSimulate(TypedDict, total=False):
    benchmark: Text | None
    """An entrant to validate, such as ewma/normal. The others are compared with it."""
    common_days: Switch | None
    """If some entrants have gaps, rank on the days for which all have a forecast."""


class _EvaluateRescoreRun(TypedDict, total=False):
    periods: Several | None
    """Also rank on sub-periods, such as crisis=2007-08:2009-03,calm=2012:2014."""


class _EvaluateForecastRunSimulate(TypedDict, total=False):
    seed: Number | None
    """Seed of every random draw. Default: 0."""


class _EvaluateRescore(TypedDict, total=False):
    out: Text | None
    """The folder to write the results to."""


class _ExportPlotShowTable(TypedDict, total=False):
    portfolios: Several | None
    """Only these portfolios."""
    sides: Literal["long", "short"] | Several | None
    """Only long or only short positions."""
    levels: Several | None
    """Only these levels."""
    losses: Several | None
    """Only these losses."""
    models: Several | None
    """Only these models."""
    dists: Several | None
    """Only these distributions."""
    top: Number | None
    """Only the first N entrants of each leaderboard."""
    periods: Several | None
    """Rank on sub-periods, such as crisis=2007-08:2009-03,calm=2012:2014."""
    benchmark: Text | None
    """The entrant to validate and compare with, such as ewma/normal."""


class _ExportShow(TypedDict, total=False):
    tables: Several | None
    """Tables: leaderboard, recommended, members, summary, rivals, pooled, periods,
    period-backtests, winners, backtests, desks, exceptions, passes, grid, portfolios, gw, dm,
    capital, status, true-var, wins; or all."""


class _Export(TypedDict, total=False):
    figures: Several | None
    """Figures for a PDF or PNG file: var, exceptions, zone, capital, loss, murphy, gw, dm, pit,
    parameters, correlation, true-var."""


class _ExportShowTable(TypedDict, total=False):
    column: Text | None
    """What the cells hold: a leaderboard column for grid and portfolios; statistic or a kind of
    p-value for backtests and pairwise tests."""


class _Fit(TypedDict, total=False):
    model: Plugins | None
    """The model, such as gjr or dcc:steps=1. Default: garch."""
    dist: Plugins | None
    """The distribution. Default: normal."""
    level: Number | None
    """The tail probability of the next day's VaR. Default: 0.01."""
    errors: Literal["robust", "hessian", "opg"] | str | None
    """The kind of standard error that --json and std_errors give. The table shows all three.
    Default: robust."""
    against: Plugins | None
    """The restricted model of the likelihood-ratio test. Default: the nearest nested model."""


class _FitForecastRunSimulate(TypedDict, total=False):
    tails: Literal["joint", "residuals"] | str | None
    """Estimate the distribution's shape together with the model (joint), or afterwards from its
    standardised residuals. Default: joint."""
    columns: Several | None
    """The assets to use, such as A,B. Default: all."""
    regressors: Several | None
    """Explanatory series that are not in the portfolio: columns or data files, such as rv,vix. The
    name range is computed from open, high and low prices."""
    weights: Several | None
    """Weights, such as 0.25,0.75 or A=1,B=-1, or a file of weights by date. Default: equal."""
    holdings_columns: Several | None
    """The roles of that file's columns, such as asset=Symbol,quantity=Aantal. The roles are asset,
    quantity, value, notional, price, multiplier, date, trade-date, base-value, side, currency,
    portfolio, ignore."""
    leave_out: Several | None
    """Holdings to exclude from the forecast, such as A,B."""
    proxy: Several | None
    """A stand-in for the days on which a holding has no price, such as NEW=INDEX. Default: a
    regression on the rest of the book."""
    kind: Literal["prices", "returns", "rates"] | str | None
    """Whether the data are prices, returns or interest rates."""
    kinds: Several | None
    """Like --kind, for single columns, such as DTB3=rates,USD=prices."""
    returns: Literal["log", "simple", "changes"] | str | None
    """How prices become returns: log, simple, or changes (price differences, with quantities as
    weights). Default: log."""
    unit: Literal["percent", "decimal", "bp"] | str | None
    """The unit of returns or rates in the data: percent, decimal or bp."""
    start: Label | None
    """Date of the first return used."""
    end: Label | None
    """Date of the last return used."""
    field: Label | None
    """Which price to use if an asset has several columns. Default: adjusted close, else close."""
    asset_column: Label | None
    """The column that names the asset, in a file with a row for each date and asset; or none."""
    maturities: Several | None
    """Treat a rate as a zero-coupon bond of this maturity in years, such as DTB3=0.25."""
    value: Number | None
    """The position's value, for VaR in money."""
    portfolios: Several | None
    """Named portfolios."""


class _FitForecastRun(TypedDict, total=False):
    holdings: Several | None
    """A file of positions or trades, such as a broker's export. Results are then in money."""
    base_currency: Text | None
    """The currency of the results, to which --fx converts the holdings."""
    each: Switch | None
    """Add each asset as a portfolio of its own."""
    each_only: Switch | None
    """Make each asset a portfolio of its own, with no equal-weight portfolio."""
    pairs: Several | None
    """Make a portfolio of every pair of assets, for each of these weights of the first asset, such
    as 0.25,0.5."""


class _Forecast(TypedDict, total=False):
    recommended: Switch | None
    """Give the recommended forecast, with its members and their weights."""
    horizon: Several | None
    """Days over which returns are summed, or several such as 1,10. Default: 1."""
    stress: Text | None
    """The period for stressed VaR and ES, such as 2008-01:2008-12. Default: the worst 250 days."""
    what_if: Several | None
    """A file of trades, to give the change in VaR and ES that they would make."""
    log: Label | None
    """Add the forecasts to this CSV file, for varena evaluate to score later."""


class _ForecastRunSimulate(TypedDict, total=False):
    models: Plugins | None
    """Models, such as garch,dcc:steps=1 (options follow colons), or a preset list such as quick or
    all. varena plugins lists the models. Default: quick."""
    dists: Plugins | None
    """Distributions of the shocks, such as normal,t, or all. A model with a distribution is an
    entrant. Default: normal,t,nonparametric."""
    levels: Several | None
    """The VaR's tail probabilities, such as 0.01,0.05; 0.99 is read as 0.01. Default: 0.01."""
    sides: Literal["long", "short"] | Several | None
    """Positions: long, short or long,short. Default: long."""
    scaling: Literal["simulate", "sqrt"] | str | None
    """How to forecast beyond one day: by simulation, or by the square root of time. Default:
    simulate."""
    paths: Number | None
    """Simulated paths for a longer horizon. Default: 10000."""
    window: Number | None
    """Days in the rolling estimation window. Default: 1000, or as many as the data allow."""
    expanding: Switch | None
    """Use an expanding window instead of a rolling one."""
    test_days: Number | None
    """Test on the last N days of the data."""
    refit_every: Number | None
    """Days between refits; 0 fits once. Default: 1."""


class _ForecastRun(TypedDict, total=False):
    test_start: Label | None
    """Test on the days from this date on."""
    recommender: Plugins | None
    """The plugin that chooses the recommended forecast's models and their weights. Default:
    evidence."""
    show: Several | None
    """Tables to print before the leaderboards, each as options of a report."""


class _Rescore(TypedDict, total=False):
    tests: Plugins | None
    """Backtests to report in addition to those of --gate, or all."""
    losses: Plugins | None
    """Loss functions that score the forecasts, or all. Each gets a leaderboard. tick is the
    quantile loss, and mrc the Basel capital charge."""
    comparisons: Plugins | None
    """Tests that compare the entrants' losses, or all, or none."""
    gate: Plugins | None
    """The accuracy tests: backtests that an entrant must pass to be ranked among the accurate, or
    none."""
    gate_p: Literal["simulated", "textbook"] | str | None
    """The p-values that the accuracy tests use: finite-sample (simulated), or as published
    (textbook)."""
    ranking_p: Literal["calibrated", "textbook"] | str | None
    """The p-values that the leaderboard uses: calibrated for rare exceptions, or as published
    (textbook)."""
    significance: Number | None
    """The significance level of the tests."""
    draws: Number | None
    """Draws behind each simulated p-value (99 to 100000)."""
    seed: Number | None
    """Seed of every random draw."""


class _RunSimulate(TypedDict, total=False):
    horizon: Number | None
    """Days over which returns are summed. Default: 1."""
    covariances: Switch | None
    """Store covariance forecasts even if no test or loss needs them."""


class _Run(TypedDict, total=False):
    recommend: Switch | None
    """Also make a recommended forecast: a weighted mean of the entrants and a few further models.
    Default: on."""
    external: Several | None
    """A file of forecasts made elsewhere, to rank with the entrants; may be a list."""


class _Simulate(TypedDict, total=False):
    true_model: Plugins | None
    """The model that makes the returns. Default: garch."""
    true_dist: Plugins | None
    """The distribution of its shocks. Default: normal."""
    params: Several | None
    """Its parameters, such as omega=0.05,alpha=0.1. Without them it is fitted to the data."""
    replications: Number | None
    """The number of simulated tournaments. Default: 100."""
    days: Number | None
    """Days in each replication, including the test days. Default: 2000."""
    burn_in: Number | None
    """Days simulated first, which no entrant sees. Default: 500."""
    keep: Number | None
    """The number of replications whose daily forecasts and losses are kept. Default: 10."""


class BenchOptions(
    _Bench,
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _BenchRunSimulate,
    _BenchForecastRunSimulate,
):
    pass


class EvaluateOptions(
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _EvaluateFitForecastRunSimulate,
    _EvaluateFitForecastRun,
    _Evaluate,
    _EvaluateRunSimulate,
    _EvaluateRescoreRunSimulate,
    _EvaluateRescoreRun,
    _EvaluateForecastRunSimulate,
    _EvaluateRescore,
):
    pass


class ExportOptions(
    _ExportPlotShowTable,
    _ExportShow,
    _Export,
    _ExportShowTable,
):
    pass


class FitOptions(
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _EvaluateFitForecastRunSimulate,
    _EvaluateFitForecastRun,
    _Fit,
    _FitForecastRunSimulate,
    _FitForecastRun,
):
    pass


class ForecastOptions(
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _BenchForecastRunSimulate,
    _EvaluateFitForecastRunSimulate,
    _EvaluateFitForecastRun,
    _EvaluateForecastRunSimulate,
    _FitForecastRunSimulate,
    _FitForecastRun,
    _Forecast,
    _ForecastRunSimulate,
    _ForecastRun,
):
    pass


class PlotOptions(
    _ExportPlotShowTable,
):
    pass


class RescoreOptions(
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _EvaluateRescoreRunSimulate,
    _EvaluateRescoreRun,
    _EvaluateRescore,
    _Rescore,
):
    pass


class RunOptions(
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _BenchRunSimulate,
    _BenchForecastRunSimulate,
    _EvaluateFitForecastRunSimulate,
    _EvaluateFitForecastRun,
    _EvaluateRunSimulate,
    _EvaluateRescoreRunSimulate,
    _EvaluateRescoreRun,
    _EvaluateForecastRunSimulate,
    _FitForecastRunSimulate,
    _FitForecastRun,
    _ForecastRunSimulate,
    _ForecastRun,
    _RunSimulate,
    _Run,
):
    pass


class ShowOptions(
    _ExportPlotShowTable,
    _ExportShow,
    _ExportShowTable,
):
    pass


class SimulateOptions(
    _BenchEvaluateFitForecastRescoreRunSimulate,
    _BenchRunSimulate,
    _BenchForecastRunSimulate,
    _EvaluateFitForecastRunSimulate,
    _EvaluateRunSimulate,
    _EvaluateRescoreRunSimulate,
    _EvaluateForecastRunSimulate,
    _FitForecastRunSimulate,
    _ForecastRunSimulate,
    _RunSimulate,
    _Simulate,
):
    pass


class TableOptions(
    _ExportPlotShowTable,
    _ExportShowTable,
):
    pass
