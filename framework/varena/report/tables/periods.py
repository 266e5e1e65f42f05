"""The leaderboards and backtests of each sub-period."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from varena.report.sheet import Sheet
from varena.report.view import View


def by_period(view: View, make: Callable[[View], Iterable[Sheet]]) -> Iterator[Sheet]:
    """The sheets that ``make`` gives for each sub-period, as if it were the whole run."""
    if (boards := view.optional.get("periods")) is None:
        return
    tests = view.optional.get("period_backtests", view.result.backtests[:0].assign(period=""))
    options = view.options.model_dump(exclude_defaults=True, exclude={"periods", "benchmark"})
    for (name, first, last), rows in boards.groupby(["period", "first", "last"], sort=False):
        part = replace(view.result, leaderboard=rows, backtests=tests[tests["period"] == name])
        chosen = rows.merge(view.chosen_boards())
        if chosen.empty:
            continue
        narrowed = {"portfolios": tuple(chosen["portfolio"].unique())}
        for sheet in make(View(part, **options | narrowed)):
            title = f"{name}, {first} to {last}: {sheet.title}"
            days = None if sheet.days == (first, last) else sheet.days  # The title has them.
            yield replace(sheet, title=title, days=days, about={"period": name} | sheet.about)
