"""What a run concludes: each board's verdict, or one for each loss when boards are many."""

import pandas as pd

from varena.prose import counted, listing
from varena.report import simulation
from varena.report.tables.across import rivals, standings
from varena.report.view import Board, View
from varena.scoring import accuracy
from varena.scoring.verdict import verdict

FEW_POSITIONS = 2


def many(view: View) -> bool:
    """Whether there are too many portfolios, sides and levels to take one at a time."""
    return len(view.positions) > FEW_POSITIONS


def of_board(view: View, board: Board) -> str:
    # Plain objects in one block are sliced several times faster than typed columns.
    return verdict(pd.DataFrame(view.boards[board], dtype=object), view.significance, "set_p")


def of_run(view: View, every_loss: bool = False) -> list[tuple[str, str]]:
    """Each verdict after what it is about."""
    if not view.boards:
        return [("No leaderboard", "None of the losses applies to these forecasts.")]
    if view.simulated and (closest := list(simulation.verdicts(view))):
        return closest
    found, losses = [], view.by_loss() if every_loss else view.foremost
    for loss, boards in losses.items():
        if many(view) and len(boards) > 1:
            found.append((f"By {loss} loss", _across(view, boards)))
            continue
        for board in boards:
            about = view.title(board) if len(view.positions) > 1 else f"By {loss} loss"
            found.append((about, of_board(view, board)))
    if others := [loss for loss in view.by_loss() if loss not in losses]:
        found.append(("Other losses", f"{listing(others, 4)}; each board has its own verdict."))
    return found


def _across(view: View, boards: list[Board]) -> str:
    tops = [view.boards[board][0] for board in boards]
    total, open_boards = len(boards), sum(not top["accurate"] for top in tops)
    if open_boards == total:
        return (
            f"No entrant passed the accuracy tests on any of the {total} boards, "
            "so none can be recommended."
        )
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
    return " ".join([*sentences, "These are counts, not a test."])
