"""What a run concludes: each board's verdict, or one across them when boards are many."""

import pandas as pd

from varena.prose import counted, listing
from varena.report import advice
from varena.report.tables import pooled, simulation
from varena.report.tables.across import rivals, standings
from varena.report.validation.summary import Validation
from varena.report.view import Board, View
from varena.scoring import accuracy
from varena.scoring.verdict import ruled_out, verdict

FEW_POSITIONS = 2
MOST_LEADERS = 3


def many(view: View) -> bool:
    """Whether there are too many portfolios, sides and levels to take one at a time."""
    return len(view.positions) > FEW_POSITIONS


def of_board(view: View, board: Board) -> str:
    text, rejected = _conclusions(view, board)
    return f"{text} Ruled out: {rejected}." if rejected else text


def _conclusions(view: View, board: Board) -> tuple[str, str]:
    """A board's verdict, and the entrants that it rules out, unless the verdict has said so."""
    # Plain objects in one block are sliced several times faster than typed columns.
    rows = pd.DataFrame(view.boards[board], dtype=object)
    rejected = ruled_out(rows, view.significance, "set_p") if rows["accurate"].sum() > 1 else ""
    return verdict(rows, view.significance, "set_p", view.ranking_p == "calibrated"), rejected


def of_run(view: View, travels: bool = False) -> list[tuple[str, str]]:
    """Each line after what it is about: what to use, its backtests, the entrants, the command.

    A validation's conclusion comes first, but not on the page that ``travels``, which opens on it.
    """
    validation = Validation.of(view)
    opening = [("Validation", validation.headline)] if validation and not travels else []
    alone = validation and not validation.has_challengers and view.boards
    entrants = [] if alone else _of_entrants(view)
    if not view.advice:
        return [*opening, *entrants]
    lines = [("Use", advice.what_to_use(view)), ("Backtests", advice.backtests(view))]
    return [*opening, *lines, *entrants, ("Tomorrow", advice.tomorrow(view, travels))]


def _of_entrants(view: View) -> list[tuple[str, str]]:
    """By the foremost loss; of the others, only the leaders."""
    if not view.boards:
        return [("No leaderboard", "None of the losses applies to these forecasts.")]
    if view.simulated and (closest := list(simulation.verdicts(view))):
        return closest
    loss, boards = next(iter(view.foremost.items()))
    if many(view) and len(boards) > 1:
        found = [(f"By {loss} loss", _across(view, boards))]
    elif len(view.positions) > 1:
        found = [(view.title(board), of_board(view, board)) for board in boards]
    else:
        text, rejected = _conclusions(view, boards[0])
        found = [(f"By {loss} loss", text), *[("Ruled out", f"{rejected}.")] * bool(rejected)]
    if across_portfolios := pooled.conclusion(view, loss):
        found.append(("Across portfolios", across_portfolios))
    others = {name: boards for name, boards in view.by_loss().items() if name != loss}
    leaders = [
        f"{top['label']} leads by {name}"
        for name, boards in others.items()
        if len(boards) == 1 and (top := view.boards[boards[0]][0])["accurate"] and top["rank"]
    ]
    if others and len(view.everyone) > 1:
        few = len(leaders) == len(others) <= MOST_LEADERS
        text = listing(leaders) if few else f"see the boards of {listing(others, 4)}"
        found.append(("Other losses", f"{text}."))
    return found


def _across(view: View, boards: list[Board]) -> str:
    tops = [view.boards[board][0] for board in boards]
    total, open_boards = len(boards), sum(not top["accurate"] for top in tops)
    if open_boards == total:
        return f"No entrant passed the accuracy tests on any of the {total} boards."
    ranked = standings(view, boards)
    best, gated = ranked[0], tops[0]["gate"] != accuracy.OFF
    passed = f"passed the accuracy tests on {best.accurate} and " if gated else ""
    level = [other.label for other in ranked[1:] if other.mean_rank == best.mean_rank]
    sentences = [
        f"{best.label} has the best mean rank, {best.mean_rank:.1f} of {len(ranked)}"
        + (f", level with {listing(level, 3)}" if level else "")
        + f". Of {counted(best.boards, 'board')}, it {passed}won {best.wins}."
    ]
    if (most := max(ranked, key=lambda standing: standing.wins)).wins > best.wins:
        sentences.append(f"{most.label} won most often ({most.wins}).")
    if unclear := sum(bool(rivals(view, board)) for board in boards):
        sentences.append(f"On {unclear} the data cannot tell the winner from a rival.")
    if open_boards:
        sentences.append(f"On {open_boards} no entrant passed.")
    untested = not pooled.conclusion(view, boards[0].loss)
    return " ".join([*sentences, *["These are counts, not a test."] * untested])
