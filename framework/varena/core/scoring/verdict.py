"""One leaderboard's conclusion, in plain words."""

import pandas as pd

from varena.core.forecast_table import RECOMMENDED, entrant_label
from varena.core.prose import counted, listing
from varena.core.scoring import accuracy
from varena.core.scoring.relative import significance_in_words

MOST_NAMED = 3
FEW_EXCEPTIONS = 5


def verdict(
    board: pd.DataFrame,
    significance: float,
    set_column: str = "mcs_accurate_p",
    calibrated: bool = False,
) -> str:
    """A few sentences on the rows of one portfolio, side, level and loss.

    ``set_column`` holds the p-values of the confidence set among the accurate entrants.
    They name the leader, and say so when nobody passed the gate, when the data cannot tell the
    leaders apart, and when the tests are not to be trusted. The text is not escaped.
    """
    board = board.assign(set_p=board.get(set_column))
    ranked = board[board["rank"].notna()].sort_values("rank", kind="stable")
    complete = ranked[ranked["gate"] != accuracy.INCOMPLETE]
    if complete.empty:
        return (
            "No entrant could be scored on all the days, so there is no ranking. The notes say why."
        )
    passed = complete[complete["accurate"].astype(bool)]
    sentences = [
        _lead(passed, complete, significance, calibrated)
        if len(passed)
        else _nobody(complete, board)
    ]
    if len(passed):
        sentences += _reservations(passed, complete)
    if len(left_out := board.drop(complete.index)):
        sentences.append(f"{_names(left_out)} could not be compared: see the notes.")
    return " ".join(sentences)


def ruled_out(board: pd.DataFrame, significance: float, set_column: str = "mcs_accurate_p") -> str:
    """The entrants that the data reject, and by what; empty if there is none."""
    p_values = board.assign(set_p=board.get(set_column))["set_p"].astype(float)
    rejected = {
        "failed the accuracy tests": board[board["gate"] == accuracy.FAILED],
        "fell outside the model confidence set": board[p_values <= significance],
    }
    reasons = [f"{_names(rows)} {reason}" for reason, rows in rejected.items() if len(rows)]
    return "; ".join(reasons)


def _nobody(complete: pd.DataFrame, board: pd.DataFrame) -> str:
    untested = (complete["gate"] == accuracy.UNTESTED).all()
    if len(complete) == 1:
        outcome = "could not be tested" if untested else "did not pass the accuracy tests"
        return f"{_names(complete)} {outcome}: {_reason(complete.iloc[0])}."
    best = complete[complete["rank"] == complete["rank"].iloc[0]]
    field = "No entrant scored by this loss" if board["accurate"].any() else "No entrant"
    opening = (
        "No accuracy test could be applied" if untested else f"{field} passed the accuracy tests"
    )
    return (
        f"{opening}. {_names(best)} "
        f"{'has' if len(best) == 1 else 'have'} the lowest {complete['loss'].iloc[0]} loss."
    )


def _reason(row: pd.Series) -> str:
    """The tests that an entrant fails, or else why it could not be tested."""
    fails = row["fails"] if isinstance(row["fails"], str) else ", ".join(row["fails"])
    return f"fails {fails}" if fails else str(row["remark"])


def _lead(
    passed: pd.DataFrame, complete: pd.DataFrame, significance: float, calibrated: bool
) -> str:
    gated = passed["gate"].iloc[0] != accuracy.OFF
    if len(complete) == 1:
        outcome = "passed the accuracy tests" if gated else "was not tested for accuracy"
        return f"{_names(passed)} {outcome}. There is no other entrant to compare it with."
    if len(passed) == 1:
        return f"Of the {len(complete)} entrants, only {_names(passed)} passed the accuracy tests."
    first = passed["rank"] == passed["rank"].iloc[0]
    leaders, others = passed[first], passed[~first]
    field = (
        "entrants that passed the accuracy tests"
        if gated
        else "entrants (none was tested for accuracy)"
    )
    lead = (
        f"{_names(leaders)} {'has' if len(leaders) == 1 else 'tie for'} the lowest "
        f"{passed['loss'].iloc[0]} loss of the {len(passed)} {field}"
    )
    if others.empty:
        return f"{lead}: the data cannot tell them apart."
    if others["set_p"].isna().any():
        return f"{lead}. Without a model confidence set, the lead may be chance."
    rivals = others[others["set_p"] > significance]
    if len(rivals):
        them = "it" if len(leaders) == 1 else "them"
        return f"{lead}, but the data cannot tell {them} apart from {_names(rivals)}."
    if _caution(passed) and not calibrated:
        return f"{lead}. The lead is significant at {100 * significance:g}%, but may be chance."
    return f"{lead}, and the lead is significant at {100 * significance:g}%."


def _reservations(passed: pd.DataFrame, complete: pd.DataFrame) -> list[str]:
    leader, sentences = passed.iloc[0], []
    if leader.get("baseline") == RECOMMENDED and pd.notna(leader["relative_low"]):
        excess, low, high = leader[["relative_loss", "relative_low", "relative_high"]]
        sentences.append(
            f"Its loss is {abs(excess):.1%} {'above' if excess > 0 else 'below'} the "
            f"recommended forecast's, {significance_in_words(low, high, len(complete))}."
        )
    if len(passed) > 1 and (caution := _caution(passed)):
        sentences.append(caution)
    if leader["gate"] == accuracy.PARTLY:
        sentences.append("Not every accuracy test could be applied to the leader: see its note.")
    short = leader["periods"] * leader["level"] < FEW_EXCEPTIONS
    if leader["gate"] != accuracy.OFF and short and leader.get("baseline") != RECOMMENDED:
        sentences.append("On so short a sample even a poor model often passes.")
    if leader["failed_days"]:
        sentences.append(f"The leader failed to refit or forecast on {leader['failed_days']} days.")
    if noted := leader.get("noted_days"):
        sentences.append(
            f"On {counted(noted, 'day')} the leader's forecast may be unreliable: see its note."
        )
    rejected = complete.drop(passed.index)
    cheaper = rejected[rejected["mean_loss"] < leader["mean_loss"]]
    if len(cheaper):
        verb = "has" if len(cheaper) == 1 else "have"
        sentences.append(
            f"{_names(cheaper)} {verb} a lower loss but did not pass the accuracy tests."
        )
    return sentences


def _caution(rows: pd.DataFrame) -> str:
    caution = rows["caution"].iloc[0]
    return caution if isinstance(caution, str) else ""


def _names(rows: pd.DataFrame) -> str:
    return listing(map(entrant_label, rows["model"], rows["dist"]), MOST_NAMED, "entrants")
