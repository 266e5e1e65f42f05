"""`varena data` in the terminal."""

from rich.console import Console

from varena.core.prose import listing
from varena.io.description import Description, PortfolioFacts
from varena.io.statistics import TESTS
from varena.report.console import console
from varena.report.formats.text import print_rows, print_text

STARS = (0.05, 0.01)


def show_description(description: Description) -> None:
    out = console()
    for name, notes in description.sources:
        out.print(f"{name}: {'; '.join(notes) or 'read as it is'}.", soft_wrap=True)
    for table in description.reconciliations:
        out.print()
        print_rows(out, table.title, table.header, table.rows)
        for note in table.notes:
            print_text(out, note)
        out.print()
    if description.summary:
        out.print(description.summary, soft_wrap=True)
    _print_tables(out, description)
    out.print("* rejected at 5%, ** at 1%. A normal variable has kurtosis 3. Null hypotheses:")
    out.print("normal; no autocorrelation; none in the squares; no ARCH; a unit root.")
    if any(len(found.tests) < len(TESTS) for _, found in description.statistics):
        out.print(f"- needs {3 * description.lags + 10} days or more, and values that vary.")
    if description.warnings or description.written:
        out.print()
    for warning in description.warnings:
        out.print(f"Warning: {warning}", soft_wrap=True)
    if description.written:
        out.print(f"Wrote the clean values to {description.written}.", soft_wrap=True)


def _print_tables(out: Console, description: Description) -> None:
    assets = (
        (
            *(asset.name, asset.kind, str(asset.count)),
            *(date.removeprefix("observation ") for date, _ in (asset.first, asset.last)),
            *(f"{value:.7g}" for _, value in (asset.first, asset.last)),
        )
        for asset in description.assets
    )
    header = ("asset", "kind", "values", "from", "to", "first", "last")
    out.print()
    print_rows(out, "Assets, each on its own days", header, assets, words=2)
    if description.portfolios:
        portfolios = ((p.name, str(p.days), _weights(p)) for p in description.portfolios)
        out.print()
        print_rows(out, "Portfolios", ("portfolio", "days", "weights"), portfolios, words=3)
    moments = (
        (
            *(name, str(found.days)),
            *(f"{x:.4g}" for x in (found.mean, found.deviation, found.lowest, found.highest)),
            *("-" if x is None else f"{x:.3f}" for x in (found.skewness, found.kurtosis)),
        )
        for name, found in description.statistics
    )
    out.print()
    print_rows(
        out,
        "Returns",
        ("", "days", "mean", "st. dev.", "min", "max", "skewness", "kurtosis"),
        moments,
    )
    tests = (
        (name, *(_test(found.tests.get(test)) for test in TESTS))
        for name, found in description.statistics
    )
    out.print()
    print_rows(out, f"Tests, with {description.lags} lags (Q is Ljung-Box)", ("", *TESTS), tests)


def _weights(portfolio: PortfolioFacts) -> str:
    if portfolio.in_money:
        held = sorted(portfolio.weights.items(), key=lambda item: -abs(item[1]))
        return f"in {portfolio.currency or 'money'}: " + listing(
            (f"{name} {value:,.0f}" for name, value in held if value), 10
        )
    weights = list(portfolio.weights.values())
    if len(weights) > 4 and len(set(weights)) == 1:
        text = f"{weights[0]:.4g} on each of {len(weights)} assets"
    else:
        text = listing(
            (f"{name} {weight:.4g}" for name, weight in portfolio.weights.items()), 10, "assets"
        )
    value = f"; worth {portfolio.value:,.2f}" if portfolio.value else ""
    return f"by date; tomorrow {text}{value}" if portfolio.changing else text + value


def _test(result: tuple[float, float] | None) -> str:
    if result is None:
        return "-  "
    statistic, p_value = result
    stars = "*" * sum(p_value < size for size in STARS)
    return f"{statistic:.{2 if statistic < 1e4 else 0}f}{stars:<2}"
