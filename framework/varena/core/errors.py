"""The errors that varena raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the remedy."""


class NotApplicable(Exception):
    """A plugin cannot do what was asked in this setting. The message is the reason shown."""


class FitError(RuntimeError):
    """Estimation failed on one window."""


def describe_error(error: BaseException) -> str:
    """Describe an error in one line, for the ``note`` column."""
    if isinstance(error, MemoryError):  # It may not recur, so it ends the task unsaved.
        raise error
    text = " ".join(str(error).split())[:300]
    is_expected = isinstance(error, FitError | InputError | NotApplicable)
    return text if is_expected else f"{type(error).__name__}: {text}".rstrip(": ")


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    names = sorted(set(known))
    lowered = {name.lower(): name for name in names}
    near = get_close_matches(word.lower(), lowered, n=1)
    if near:
        return f"Did you mean '{lowered[near[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."
