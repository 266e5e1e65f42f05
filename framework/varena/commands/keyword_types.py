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
    """The models to add to the suite's ranking. The name recommended adds varena's recommended
    forecast. Default: the models in --plugin."""
    dists: Plugins | None
    """The distributions for those models. Default: the suite's distributions, and any in
    --plugin."""
    external: Several | None
    """A file of forecasts made elsewhere, to be ranked too. It must follow the template that
    --export-tasks writes; may be a list."""
    with_: Several | None
    """The file result.parquet from another run of varena bench, whose models are then ranked too;
    may be a list."""
    horizon: Number | None
    """The holding period of the VaR, in days. Default: set by the suite."""
    baseline: Text | None
    """The model and distribution, such as gjr/t, with whose loss the others are compared. Default:
    set by the suite."""
    losses: Plugins | None
    """The loss functions. The first one gives the ranking. Default: set by the suite."""
    ranking_p: Literal["calibrated", "textbook"] | str | None
    """Which p-values the model confidence set uses: adjusted for rare exceptions (calibrated), or
    as published (textbook). Default: set by the suite."""
    recompute: Switch | None
    """Compute the built-in models again, instead of reading their stored results."""
    export_tasks: Text | None
    """Rank nothing, but write the suite's data, its test days and a template for forecasts to this
    folder."""


class _BenchEvaluateFitForecastRescoreRunSimulate(TypedDict, total=False):
    plugin: Plugins | None
    """A Python file that defines your own models, distributions, tests or loss functions; may be a
    list."""
    time_limit: Number | None
    """Stop a model or other plugin that takes longer than N seconds for one call, or for one block
    of test days."""


class _BenchRunSimulate(TypedDict, total=False):
    out: Text | None
    """The folder for the results. An interrupted run resumes if the same command is given again."""


class _BenchForecastRunSimulate(TypedDict, total=False):
    jobs: Number | None
    """The number of worker processes. Default: chosen by the size of the run."""
    scheduler: Text | None
    """The address of a Dask scheduler, to run on a cluster."""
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
    """The column that holds the dates, by name or number, or none."""
    sheet: Label | None
    """The workbook's sheet, by name or number."""
    block: Number | None
    """If a file or sheet holds several tables, read the Nth."""
    missing: Several | None
    """Further cell values that mean missing, such as 0,closed."""


class _EvaluateFitForecastRun(TypedDict, total=False):
    fx: Several | None
    """A file of daily exchange rates, to convert holdings in other currencies. A column named
    EURUSD is read as dollars per euro."""
    fx_per: Text | None
    """The currency against which the rates in --fx are quoted, if their columns have names such as
    USD. With EUR, the column USD is dollars per euro, as in the ECB's file."""


class _Evaluate(TypedDict, total=False):
    level: Number | None
    """The VaR's tail probability. The 99% VaR may be given as 0.01 or as 0.99."""
    horizon: Number | None
    """The number of days that each return and each VaR covers. Default: 1, or the shortest horizon
    in a log."""
    var_sign: Literal["negative", "positive"] | str | None
    """Whether the file gives VaR and ES as returns (negative) or as amounts lost (positive)."""
    return_column: Label | None
    """The column, or columns, of realised returns or P&L."""
    columns: Several | None
    """The VaR columns to use. Default: all."""
    roles: Several | None
    """Say what columns hold, if varena misreads them, such as
    PnL=return,q5=var:level=0.05,RV=ignore. May be a list."""
    start: Label | None
    """The first day to backtest."""
    end: Label | None
    """The last day to backtest."""


class _EvaluateRunSimulate(TypedDict, total=False):
    tests: Plugins | None
    """The backtests to report, or all. The accuracy tests, which --gate names, are always reported
    too, and only they affect the ranking. Default:
    kupiec,independence,christoffersen,dq,traffic-light."""
    losses: Plugins | None
    """The loss functions that score the forecasts, or all. Each gets its own leaderboard. tick is
    the quantile (pinball) loss, and mrc is the Basel 1996 capital charge. Default: tick,mrc."""
    comparisons: Plugins | None
    """The tests that compare the models' losses, or all, or none. spa is Hansen's test of superior
    predictive ability, gw is Giacomini-White, dm is Diebold-Mariano, and mcs is the model
    confidence set. Default: spa,gw,dm,mcs."""
    gate: Plugins | None
    """The accuracy tests, or none. A model that fails any of these backtests is ranked below all
    the models that pass them. Default: kupiec,christoffersen,dq."""
    gate_p: Literal["simulated", "textbook"] | str | None
    """Which p-values the accuracy tests use: finite-sample ones (simulated), or those of each test
    as it was published (textbook). Default: simulated."""
    ranking_p: Literal["calibrated", "textbook"] | str | None
    """Which p-values the tests of --comparisons use: ones that are adjusted so that they do not
    reject too often when exceptions are rare (calibrated), or those of each test as it was
    published (textbook). Default: calibrated."""
    significance: Number | None
    """The significance level of the tests. Default: 0.05."""
    draws: Number | None
    """The number of random draws for each simulated p-value (99 to 100000). Default: 9999."""


class _EvaluateRescoreRunSimulate(TypedDict, total=False):
    benchmark: Text | None
    """The model to validate, with its distribution, such as ewma/normal. The other models are
    compared with it."""
    common_days: Switch | None
    """If some models lack forecasts on some days, rank all the models on the days that they have in
    common."""


class _EvaluateRescoreRun(TypedDict, total=False):
    periods: Several | None
    """Also rank on sub-periods, such as crisis=2007-08:2009-03,calm=2012:2014."""


class _EvaluateForecastRunSimulate(TypedDict, total=False):
    seed: Number | None
    """The seed for all random numbers. Default: 0."""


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
    """The distribution of the model's shocks. Default: normal."""
    level: Number | None
    """The tail probability of the next day's VaR. Default: 0.01."""
    errors: Literal["robust", "hessian", "opg"] | str | None
    """Which standard errors --json prints, and the Python result has as std_errors. The table
    always shows all three kinds. Default: robust."""
    against: Plugins | None
    """The restricted model for the likelihood-ratio test. Default: the nearest model that --model
    nests."""


class _FitForecastRunSimulate(TypedDict, total=False):
    tails: Literal["joint", "residuals"] | str | None
    """Estimate the distribution's parameters (such as the degrees of freedom of a t) together with
    the model (joint), or afterwards from the model's standardised residuals (residuals). Default:
    joint."""
    columns: Several | None
    """The assets to use, such as A,B. Default: all."""
    regressors: Several | None
    """Series that help to forecast but are not held, as columns or data files, such as rv,vix. The
    special name range gives a daily variance estimate from the open, high and low prices."""
    weights: Several | None
    """Weights, such as 0.25,0.75 or A=1,B=-1, or a file of weights by date. Default: equal."""
    holdings_columns: Several | None
    """Which column of the holdings file has which role, such as asset=Symbol,quantity=Shares. The
    roles are asset, quantity, value, notional, price, multiplier, date, trade-date, base-value,
    side, currency, portfolio, ignore."""
    leave_out: Several | None
    """Holdings to exclude from the forecast, such as A,B."""
    proxy: Several | None
    """The asset whose returns stand in for a holding's on days when the holding has no price, such
    as NEW=INDEX. Default: a regression on the other holdings."""
    kind: Literal["prices", "returns", "rates"] | str | None
    """Whether the data are prices, returns or interest rates."""
    kinds: Several | None
    """The same as --kind for single columns, such as DTB3=rates,USD=prices."""
    returns: Literal["log", "simple", "changes"] | str | None
    """How prices become returns: log, simple, or changes. With changes, the returns are price
    differences and the weights are quantities. Default: log. With --holdings, simple returns take
    the place of log returns."""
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
    """The portfolio's value, to give VaR and ES as amounts of money."""
    portfolios: Several | None
    """Named portfolios."""


class _FitForecastRun(TypedDict, total=False):
    holdings: Several | None
    """A file of positions or trades, such as a broker's export. Results are then in money."""
    base_currency: Text | None
    """The currency of the results, to which --fx converts the holdings."""
    each: Switch | None
    """Also treat each asset as a portfolio of its own."""
    each_only: Switch | None
    """Treat each asset as a portfolio of its own, and leave out the equal-weight portfolio."""
    pairs: Several | None
    """Make portfolios of every pair of assets. The values are the weights of the first asset, so
    0.25,0.5 gives a 25/75 and a 50/50 portfolio."""


class _Forecast(TypedDict, total=False):
    recommended: Switch | None
    """Give the recommended forecast, a weighted mean of models, and list those models and their
    weights."""
    horizon: Several | None
    """The holding period of the VaR in days, or several, such as 1,10. Default: 1."""
    stress: Text | None
    """The period whose returns give the stressed VaR and ES, such as 2008-01:2008-12. Default: the
    portfolio's worst 250-day period."""
    what_if: Several | None
    """A file of proposed trades. The output shows how they would change the VaR and ES."""
    log: Label | None
    """Append the forecasts to this CSV file, which varena evaluate can backtest later."""
    test_days: Number | None
    """Give the forecast that varena run --test-days N would make for the next day, with that run's
    schedule of refits and its weights for the recommended forecast."""
    test_start: Label | None
    """The same as --test-days, for a run whose test days start on this date."""
    refit_every: Number | None
    """Estimate the models again every N test days. With 0, they are estimated only once. Default:
    as in varena run, or 20 for --recommended without test days."""


class _ForecastRunSimulate(TypedDict, total=False):
    models: Plugins | None
    """The models, such as garch,historical, or a preset list: quick or all. A model's options
    follow colons, as in garch:p=2. The command varena plugins lists the models. Default: quick, and
    the models of --plugin. With varena forecast --recommended, the default is only the models that
    the recommended forecast always includes."""
    dists: Plugins | None
    """The distributions of the models' shocks, such as normal,t, or all. Each pair of a model and a
    distribution is called an entrant, and is written garch/t. Default: normal,t,nonparametric, and
    the distributions of --plugin."""
    levels: Several | None
    """The VaR's tail probabilities, such as 0.01,0.05. The 99% VaR may be given as 0.01 or as 0.99.
    Default: 0.01."""
    sides: Literal["long", "short"] | Several | None
    """Hold each portfolio long, short, or both ways (long,short). Default: long."""
    scaling: Literal["simulate", "sqrt"] | str | None
    """How to forecast beyond one day: by simulation, or by the square root of time. Default:
    simulate."""
    paths: Number | None
    """The number of paths that are simulated for a horizon beyond one day. Default: 10000."""
    window: Number | None
    """The number of days in the rolling estimation window. Default: 1000, or as many as the data
    allow."""
    expanding: Switch | None
    """Use an expanding window instead of a rolling one."""


class _ForecastRun(TypedDict, total=False):
    recommender: Plugins | None
    """The plugin that chooses the recommended forecast's models and their weights. Default:
    evidence."""
    show: Several | None
    """Tables to print before the leaderboards, each as options of a report."""


class _Rescore(TypedDict, total=False):
    tests: Plugins | None
    """The backtests to report, or all. The accuracy tests, which --gate names, are always reported
    too, and only they affect the ranking."""
    losses: Plugins | None
    """The loss functions that score the forecasts, or all. Each gets its own leaderboard. tick is
    the quantile (pinball) loss, and mrc is the Basel 1996 capital charge."""
    comparisons: Plugins | None
    """The tests that compare the models' losses, or all, or none. spa is Hansen's test of superior
    predictive ability, gw is Giacomini-White, dm is Diebold-Mariano, and mcs is the model
    confidence set."""
    gate: Plugins | None
    """The accuracy tests, or none. A model that fails any of these backtests is ranked below all
    the models that pass them."""
    gate_p: Literal["simulated", "textbook"] | str | None
    """Which p-values the accuracy tests use: finite-sample ones (simulated), or those of each test
    as it was published (textbook)."""
    ranking_p: Literal["calibrated", "textbook"] | str | None
    """Which p-values the tests of --comparisons use: ones that are adjusted so that they do not
    reject too often when exceptions are rare (calibrated), or those of each test as it was
    published (textbook)."""
    significance: Number | None
    """The significance level of the tests."""
    draws: Number | None
    """The number of random draws for each simulated p-value (99 to 100000)."""
    seed: Number | None
    """The seed for all random numbers."""


class _RunSimulate(TypedDict, total=False):
    horizon: Number | None
    """The holding period of the VaR, in days. Default: 1."""
    test_days: Number | None
    """Forecast and score the last N days of the data, out of sample."""
    refit_every: Number | None
    """Estimate the models again every N days. With 0, they are estimated only once. Default: 1, or
    21 if there are over 20 assets and you name no --models."""
    covariances: Switch | None
    """Store the forecast covariance matrices, even if no test or loss function needs them."""


class _Run(TypedDict, total=False):
    test_start: Label | None
    """Forecast and score the days from this date on, out of sample."""
    recommend: Switch | None
    """Also make the recommended forecast: a weighted mean of a pretrained neural network, a
    GJR-GARCH and the models that you run. Default: on."""
    external: Several | None
    """A file of VaR forecasts from another system, to be ranked with the models; may be a list."""


class _Simulate(TypedDict, total=False):
    true_model: Plugins | None
    """The model that generates the returns. Default: garch."""
    true_dist: Plugins | None
    """The distribution of its shocks. Default: normal."""
    params: Several | None
    """Its parameters, such as omega=0.05,alpha=0.1. Without them it is fitted to the data."""
    replications: Number | None
    """The number of simulated samples. Default: 100."""
    days: Number | None
    """Days in each replication, including the test days. Default: 2000."""
    burn_in: Number | None
    """The number of days that are simulated first and discarded. Default: 500."""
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
