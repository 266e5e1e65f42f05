"""The report page: one file that needs no network.

Tables are written here. Those of each portfolio, side and level are packed with its daily series,
and the page unpacks and draws one at a time.
"""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import islice
from math import isqrt
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from varena.core.forecast_table import RECOMMENDED
from varena.core.prose import counted, listing, percent
from varena.io.runs.paths import portable
from varena.io.runs.run import Run
from varena.report import palette, verdicts
from varena.report.console import plain
from varena.report.daily import date_texts
from varena.report.formats.html import table
from varena.report.page.payload import Payload, pack
from varena.report.sheet import Sheet
from varena.report.tables import across, catalogue, grids, pooled, recommended, simulation
from varena.report.tables.capital import capital
from varena.report.tables.leaderboard import leaderboard
from varena.report.tables.periods import by_period
from varena.report.tables.status import status
from varena.report.tables.tests import backtests, matrices
from varena.report.validation.page import printed_positions
from varena.report.validation.page import slots as validation_slots
from varena.report.validation.summary import Validation
from varena.report.validation.tables import positions as positions_table
from varena.report.view import Position, View

LINE = 110
"""Characters of headers that fit across the page, beside the entrants' names."""
MOST_PAIRED = 60
MOST_PERIOD_BOARDS = 24
PAIR_CELLS = 200_000
"""Of all the pairwise matrices together. Beyond it, each shows only its leaders."""


def render(result: Run, **options: Any) -> str:
    view = View(result, **options)
    validation = Validation.of(view)
    payload, slots = Payload(view), _Slots(view, validation)
    portfolios = list(dict.fromkeys(position.portfolio for position in view.daily_positions))
    positions: list[dict[str, Any]] = []
    first = None
    for position in view.daily_positions:
        filled = slots.fill(position)
        first = first or filled
        positions.append(
            {
                "portfolio": plain(position.portfolio),
                "side": position.side,
                "level": percent(position.level),
                "estimates": portfolios.index(position.portfolio),
                "packed": payload.packed(position, filled),
            }
        )
    run = {
        "positions": positions,
        "loss": next(iter(view.main_boards), ""),
        "parameters": [pack(payload.of_estimates(name, view.chosen)) for name in portfolios],
        "validated": validation and plain(validation.label),
        "colours": [*palette.COLOURS, palette.GREY, palette.PALE],
    }
    several = _summarised(view) and not view.simulated
    ranked = several and len(view.all_entrants) > 1
    subject = portfolios[0] if len(portfolios) == 1 else counted(len(portfolios), "portfolio")
    folded = {"Counts of tests passed": "passes", "Failure rate and mean VaR": "portfolios"}
    conclusions = list(validation.conclusions.values()) if validation else []
    page = load_template("page")
    return page.render(
        subject="a simulation" if view.simulated else subject,
        simulated=simulation.overview(view),
        facts=list(_facts(view)),
        validation=validation,
        positions=positions_table(conclusions) if len(conclusions) > 1 else None,
        printed=printed_positions(validation, load_template("parts").module) if validation else [],
        verdicts=verdicts.of_run(view, standalone_page=True),
        warnings=list(result.info.get("warnings") or []),
        summaries=[across.summary(view, boards) for boards in view.main_boards.values() if ranked],
        recommended=catalogue.available(view, [RECOMMENDED]),
        desks=catalogue.available(view, ["desks"]),
        zone_rules=listing(
            sorted({view.roles.zone_rules(p.level) for p in view.daily_positions} - {""})
        ),
        winners=across.winners(view),
        pooled=[
            pooled.pooled(view, rows)
            for rows in pooled.comparisons(view, by_level=False)
            if rows[0]["loss"] in view.main_boards
        ],
        periods=list(islice(by_period(view, _leaderboards), MOST_PERIOD_BOARDS + 1)),
        most_periods=MOST_PERIOD_BOARDS,
        folded={title: catalogue.available(view, [n]) for title, n in folded.items() if several},
        first=first,
        guides=slots.guides,
        status=status(view) if view.daily_positions else None,
        command=result.info.get("command"),
        provenance=_provenance(view),
        run=run,
    ).lstrip()


def _leaderboards(view: View) -> Iterator[Sheet]:
    return (leaderboard(view, board, brief=True) for board in view.boards)


class _Slots:
    """The parts of the page that change with the portfolio, side and level."""

    def __init__(self, view: View, validation: Validation | None) -> None:
        self.view, self.validation = view, validation
        count = sum(len(view.pairs.get(board, ())) for board in view.boards)
        self.most_paired = min(MOST_PAIRED, max(isqrt(PAIR_CELLS // max(count, 1)), 5))
        crossed = all(len({entrant[part] for entrant in view.chosen}) > 1 for part in (0, 1))
        self.gridded = [grids.Quantity.named(view, key) for key in ("mean_loss", "rate") if crossed]
        self.guides = {"backtests": dict(_questions(view)), "leaderboard": {}, "capital": {}}
        """How to read each column that any table so far has had."""

    def fill(self, position: Position) -> dict[str, str]:
        view, boards = self.view, self.view.positions[position]
        parts: Any = load_template("parts").module
        own = boards if _summarised(view) else []  # Else they are at the top of the page.
        ranked = [leaderboard(view, board, brief=True) for board in boards]
        charges = [capital(view, board) for board in boards if view.roles.is_capital(board.loss)]
        members = recommended.members(view, [position] if position in view.advice else [])
        for sheet in (*ranked, *charges):
            self.guides[sheet.name] |= sheet.guide()
        tested = backtests(view, position, zones=not self.validation)
        validated = validation_slots(self.validation, position, parts) if self.validation else {}
        return validated | {
            "verdict": parts.verdicts(
                [(board.loss, view.title(board), verdicts.of_board(view, board)) for board in own]
            ),
            "leaderboards": parts.leaderboards(ranked, next(members, None)),
            "backtests": Markup(
                "".join(map(table, tested.split(LINE) if tested.columns[1:] else []))
            ),
            "capital": Markup("".join(map(table, charges))),
            "matrices": parts.matrices(
                {b.loss: list(matrices(view, b, most=self.most_paired)) for b in boards}
            ),
            "grids": parts.grids(
                {b.loss: [grids.grid(quantity, b) for quantity in self.gridded] for b in boards}
            ),
        }


def _summarised(view: View) -> bool:
    partly = len(view.main_boards) < len(view.by_loss())
    return bool(view.boards) and (view.simulated or verdicts.many(view) or partly)


def load_template(name: str) -> Template:
    return _templates().get_template(f"{name}.jinja")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("varena.report", "page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: plain(value) if type(value) is str else value,
    )
    templates.globals["table"] = lambda sheet: Markup(table(sheet))
    assets = files("varena.report.page")
    templates.globals["asset"] = lambda name: Markup((assets / name).read_text("utf-8"))
    return templates


def _questions(view: View) -> Iterator[tuple[str, str]]:
    """What each backtest asks, in its plugin's own words."""
    for test in view.test_names:
        if (declared := view.roles.of("backtest", test)).question:
            yield declared.name, declared.question


def _facts(view: View) -> Iterator[str]:
    if view.positions:
        dates = date_texts(view.forecasts.dates[[0, -1]])
        levels = listing(list(dict.fromkeys(percent(p.level) for p in view.positions)))
        sides = listing(list(dict.fromkeys(position.side for position in view.positions)))
        yield (
            f"{counted(len(view.all_entrants), 'entrant')} forecast {levels} VaR, {sides}, on "
            f"{counted(len(view.forecasts.dates), 'day')} from {dates[0]} to {dates[1]}."
        )
    if data := view.result.info.get("data"):
        yield f"{str(data).rstrip('.')}."
    given = view.options.model_dump(exclude_defaults=True)
    if asked := [f"{name} {_words(value)}" for name, value in given.items()]:
        yield f"Shown: {'; '.join(asked)}. Ranks and tests are those of the whole run."


def _provenance(view: View) -> dict[str, str]:
    info, plugins = portable(view.result.info), dict[str, list[str]]()
    for name, version in (info.get("plugins") or {}).items():
        plugins.setdefault(f"Plugins of {version}", []).append(name)
    named = {"varena": "varena", "Sources": "sources", "Data hash": "data_hash", "Study": "study"}
    facts = {name: info.get(key) for name, key in named.items()} | plugins
    return {name: _words(value) for name, value in facts.items() if value}


def _words(value: Any) -> str:
    if isinstance(value, dict):
        given = {key: item for key, item in value.items() if item not in (None, [], (), {})}
        return "; ".join(f"{key} = {_words(item)}" for key, item in given.items())
    return ", ".join(map(_words, value)) if isinstance(value, list | tuple) else str(value)
