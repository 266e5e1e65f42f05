"""What a run concludes: each board's verdict, or one across them when boards are many."""

import pandas as pd

from varena.core.prose import counted, listing
from varena.core.scoring import accuracy
from varena.core.scoring.verdict import ruled_out, verdict
from varena.report import advice, desks, in_sample
from varena.report.labels import p_value_notes
from varena.report.tables import pooled, simulation
from varena.report.tables.across import rivals, standings
from varena.report.validation.summary import Validation
from varena.report.view import BoardKey, View

FEW_POSITIONS = 2
MOST_LEADERS = 3
BASIS, TOMORROW = "Basis", "Tomorrow"
ADVICE = ("Use", "Backtests", "What to do", TOMORROW)
"""The labels of the lines that are about the recommendation."""


def many(view: View) -> bool:
    """Whether there are too many portfolios, sides and levels to take one at a time."""
    return len(view.positions) > FEW_POSITIONS


def of_board(view: View, board: BoardKey) -> str:
    text, rejected = _conclusions(view, board)
    if rejected:
        text += f" Ruled out: {rejected}."
    if seen := in_sample.caution(view, (row["entrant"] for row in view.boards[board])):
        text += f" {seen}"
    return text


def _conclusions(view: View, board: BoardKey) -> tuple[str, str]:
    """A board's verdict, and the entrants that it rules out, unless the verdict has said so."""
    # Plain objects in one block are sliced several times faster than typed columns.
    rows = pd.DataFrame(view.boards[board], dtype=object)
    rejected = ruled_out(rows, view.significance, "set_p") if rows["accurate"].sum() > 1 else ""
    return verdict(rows, view.significance, "set_p", view.ranking_p == "calibrated"), rejected


def of_run(view: View, standalone_page: bool = False) -> list[tuple[str, str]]:
    """The verdict's lines, each after its label: what to use, the entrants, and the next command.

    A validation's conclusion comes first, except on a standalone page, which opens with it.
    """
    validation, lines = Validation.of(view), []
    if not (validation and standalone_page):
        if validation:
            lines.append(("Validation", validation.headline))
        lines += desks.verdicts(view, validation.entrant if validation else None)
    if view.advice:
        lines += [("Use", advice.what_to_use(view)), ("Backtests", advice.backtests(view))]
        if action := advice.after_failure(view, standalone_page):
            lines.append(("What to do", action))
    if not (validation and not validation.has_challengers and view.boards):
        lines += _of_entrants(view)
    if seen := in_sample.caution(view, view.all_entrants):
        remedy = (
            "The results on those days may look better than they should. For a fair test, start "
            "later with --test-start."
        )
        lines.append(("Possibly in sample", f"{seen} {remedy}"))
    if lines and (basis := _basis(view)):
        lines.append((BASIS, basis))
    if view.advice:
        lines.append((TOMORROW, advice.tomorrow(view, standalone_page)))
    return lines


def _basis(view: View) -> str:
    """The days and the kinds of p-value on which the verdict rests."""
    if not (days := view.days(*view.positions)):
        return ""
    kinds = p_value_notes(view, list(view.boards), "confidence-set")
    return " ".join([f"the test days from {days.first} to {days.last}.", *kinds])


def _of_entrants(view: View) -> list[tuple[str, str]]:
    """Give the verdict by the first loss, and name the leaders by the other losses."""
    if not view.boards:
        return [("No leaderboard", "None of the losses applies to these forecasts.")]
    if view.simulated and (closest := list(simulation.verdicts(view))):
        return closest
    loss, boards = next(iter(view.main_boards.items()))
    if many(view) and len(boards) > 1:
        found = [(f"By {loss} loss", _across(view, boards))]
    elif len(view.positions) > 1:
        found = [(view.title(board), of_board(view, board)) for board in boards]
    else:
        text, rejected = _conclusions(view, boards[0])
        found = [(f"By {loss} loss", text)]
        if rejected:
            found.append(("Ruled out", f"{rejected}."))
    if across_portfolios := pooled.conclusion(view, loss):
        found.append(("Across portfolios", across_portfolios))
    others = {name: boards for name, boards in view.by_loss().items() if name != loss}
    leaders = [
        f"{top['label']} ranks first by {_with_title(view, name)}"
        for name, boards in others.items()
        if len(boards) == 1 and (top := view.boards[boards[0]][0])["accurate"] and top["rank"]
    ]
    if others and len(view.all_entrants) > 1:
        few = len(leaders) == len(others) <= MOST_LEADERS
        text = listing(leaders) if few else f"the run also has leaderboards by {listing(others, 4)}"
        found.append(("Other losses", f"{text}."))
    return found


def _with_title(view: View, loss: str) -> str:
    declared = view.roles.of("loss", loss)
    return f"{loss} (the {declared.title})" if declared.title != declared.name else loss


def _across(view: View, boards: list[BoardKey]) -> str:
    tops = [view.boards[board][0] for board in boards]
    total, open_boards = len(boards), sum(not top["accurate"] for top in tops)
    if open_boards == total:
        return f"No entrant passed the accuracy tests on any of the {total} leaderboards."
    everyone = standings(view, boards)
    # A mean rank over a few of the boards cannot be compared with one over all.
    entered = max(standing.boards for standing in everyone)
    ranked = [standing for standing in everyone if standing.boards == entered]
    best, gated = ranked[0], tops[0]["gate"] != accuracy.OFF
    passed = f", and passed the accuracy tests on {best.accurate}" if gated else ""
    level = [other.label for other in ranked[1:] if other.gated_mean_rank == best.gated_mean_rank]
    among = f"over the {counted(entered, 'leaderboard')}"
    if len(ranked) < len(everyone):
        among = (
            f"among the {counted(len(ranked), 'entrant')} that appear on "
            f"{counted(entered, 'leaderboard')}"
        )
    sentences = [
        f"{best.label} has the best mean rank, {best.gated_mean_rank:.1f}, {among}"
        + (f", tied with {listing(level, 3, 'entrants')}" if level else "")
        + f". It won {best.wins} of those leaderboards{passed}."
    ]
    most_wins = max(standing.wins for standing in everyone)
    top_winners = [standing.label for standing in everyone if standing.wins == most_wins]
    if most_wins > best.wins and len(top_winners) == 1:
        sentences.append(f"{top_winners[0]} won the most leaderboards, {most_wins}.")
    if unclear := sum(bool(rivals(view, board)) for board in boards):
        sentences.append(
            f"On {unclear} of the {total} leaderboards, the winner's lead may be chance."
        )
    if open_boards:
        sentences.append(
            f"On {counted(open_boards, 'leaderboard')}, no entrant passed the accuracy tests."
        )
    if not pooled.conclusion(view, boards[0].loss):
        sentences.append("These counts are descriptive: they are not a statistical test.")
    return " ".join(sentences)
