"""Tables by the names that readers give."""

from collections.abc import Iterable, Sequence

from varena.core.errors import InputError, suggest
from varena.core.scoring.roles import base_name
from varena.core.settings.scoring import PERIODS
from varena.report.in_sample import with_caution
from varena.report.next_steps import rescoring
from varena.report.options import PAIRWISE_TABLES, TABLES
from varena.report.sheet import Sheet
from varena.report.tables import across, desks, grids, pooled, recommended, simulation
from varena.report.tables.capital import capital
from varena.report.tables.leaderboard import compact, leaderboard
from varena.report.tables.periods import by_period
from varena.report.tables.rivals import rivals
from varena.report.tables.status import status
from varena.report.tables.tests import backtests, matrices
from varena.report.validation.summary import Validation
from varena.report.validation.tables import exceptions
from varena.report.view import View


def sheets(view: View, names: Sequence[str], narrow: bool = False) -> list[Sheet]:
    """``all`` leaves out what the run does not have; a table asked for by name must exist."""
    if view.options.periods:
        names = _of_periods(names)
    if "all" in names:
        every = [name for name in TABLES if name != "exceptions" or Validation.of(view)]
        if "rivals" not in names:  # It repeats some rows of other tables.
            every.remove("rivals")
        if len(view.all_entrants) == 1:  # A single entrant has no rank to summarise.
            every = [name for name in every if name not in ("summary", "winners")]
        return available(view, list(dict.fromkeys([*every, *view.pairwise])), narrow)
    found = []
    for name in names:
        if not (made := available(view, [name], narrow)):
            raise InputError(f"There is no {name} table: {why_absent(view, name)}")
        found += made
    return found


def _of_periods(names: Sequence[str]) -> list[str]:
    """The tables to make when the reader names periods. None may then show the whole period."""
    same = {"leaderboard": "periods", "backtests": "period-backtests"}
    if "all" in names:
        return list(same.values())
    for name in names:
        if name not in ("pooled", *same, *same.values()):
            raise InputError(
                f"The {name} table is of all the test days. With --periods, choose among "
                "leaderboard, backtests and pooled."
            )
    return [same.get(name, name) for name in names]


def available(view: View, names: Sequence[str], narrow: bool = False) -> list[Sheet]:
    made = (sheet for name in names for sheet in _make(view, name, narrow))
    return [with_caution(view, sheet) for sheet in made if sheet.rows and len(sheet.columns) > 1]


def why_absent(view: View, name: str) -> str:
    """Explain why a table is missing, and what would give it."""
    if name in ("true-var", "wins") and not view.simulated:
        return "it is made from replications. 'varena simulate' gives those."
    if name in ("recommended", "members"):
        return "the run has no recommendation. A tournament makes one, unless --no-recommend."
    if name == "desks":
        return f"no test judged a desk. To add one, {rescoring(view, 'tests', 'frtb')}."
    if name == "pooled":
        return (
            "it needs several portfolios and entrants, and a loss that is a mean over days. Add "
            "portfolios with --each; a run of version 0.1 gets it from 'varena rescore'."
        )
    if name == "periods" or (name == "period-backtests" and "periods" not in view.optional):
        return f"no sub-period holds a chosen leaderboard. Name some: --periods {PERIODS}"
    if name == "wins":
        return "it needs two entrants and a pairwise test. Simulate with --comparisons gw."
    if name in ("capital", "status", "exceptions") and not view.daily_positions:
        return "the days of these replications were not kept. Simulate with a larger --keep."
    if name == "exceptions":
        return "no return fell below these forecasts."
    if name == "capital":
        return f"it needs a capital loss. To add one, {rescoring(view, 'losses', 'tick,mrc')}."
    if name in ("backtests", "passes", "period-backtests"):
        return f"the run has no backtest results. To add some, {rescoring(view, 'tests', 'all')}."
    ran = {base_name(test) for test in view.result.comparisons["test"].unique()}
    if name in PAIRWISE_TABLES and name not in ran:
        return f"the run lacks this test. To add it, {rescoring(view, 'comparisons', 'all')}."
    return "no chosen leaderboard has enough entrants with losses. The leaderboard's notes say why."


def remedy(view: View, name: str, known: Sequence[str]) -> str:
    """Suggest what to do about a name that is no table or figure of this run."""
    if view.roles.is_installed("comparison", name) and name not in view.study.get(
        "comparisons", ()
    ):
        return f"The run lacks this test. To add it, {rescoring(view, 'comparisons', name)}."
    return suggest(name, known)


def _make(view: View, name: str, narrow: bool) -> Iterable[Sheet]:
    column = view.options.column
    if column in (
        "statistic",
        "p_value",
        "p_simulated",
        "p_calibrated",
    ) and view.options.tables != (name,):
        column = None  # It is meant for a table of tests.
    match name:
        case "leaderboard":
            return ((compact if narrow else leaderboard)(view, board) for board in view.boards)
        case "recommended":
            return [recommended.record(view, backtests=not narrow)]
        case "members":
            return recommended.members(view)
        case "summary":
            return (across.summary(view, boards) for boards in view.by_loss().values())
        case "rivals":
            return rivals(view, narrow)
        case "pooled":
            return (pooled.pooled(view, rows) for rows in pooled.comparisons(view, by_level=True))
        case "periods":
            return by_period(view, lambda part: _make(part, "leaderboard", narrow))
        case "period-backtests":
            return by_period(view, lambda part: _make(part, "backtests", narrow))
        case "desks":
            return desks.desks(view)
        case "winners":
            return [across.winners(view)]
        case "backtests":
            return (backtests(view, position) for position in view.positions)
        case "passes":
            return across.passes(view)
        case "grid":
            quantity = grids.Quantity.named(view, column or "mean_loss")
            return (grids.grid(quantity, board) for board in quantity.boards())
        case "portfolios":
            keys = [column] if column else ["rate", "mean_var"]
            return (s for key in keys for s in grids.portfolios(grids.Quantity.named(view, key)))
        case "capital":
            charged = (b for b in view.boards if view.roles.is_capital(b.loss))
            return (
                capital(view, board) for board in charged if board.position in view.daily_positions
            )
        case "exceptions":
            return _exceptions(view)
        case "true-var":
            return simulation.true_var(view)
        case "wins":
            return simulation.wins(view)
        case "status":
            return [status(view)] if view.daily_positions else []
    if name not in (known := [*TABLES, *view.pairwise]):
        raise InputError(f"There is no table named '{name}'. {remedy(view, name, known)}")
    return (sheet for board in view.boards for sheet in matrices(view, board, name))


def _exceptions(view: View) -> Iterable[Sheet]:
    """Tabulate the exceptions of the validated model, or of the entrants that filters choose."""
    options = view.options
    validation = None if options.models or options.dists or options.top else Validation.of(view)
    for position in view.daily_positions:
        for entrant in view.entrants(position):
            if validation is None or entrant == validation.entrant:
                yield exceptions(view, position, entrant)
