"""Lists, counts and levels as they are written in a sentence."""

from collections.abc import Iterable


def listing(names: Iterable[object], most: int = 6, of: str = "") -> str:
    """``a, b and c``. Beyond ``most`` names, it ends with how many are left out.

    ``of`` says what those are, in the plural. Give it unless the sentence leaves no doubt.
    """
    words = [str(name) for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} {f'other {of}' if of else 'others'}"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def expected_count(count: float) -> str:
    """An expected number of exceptions, to one decimal, or to two digits if it is below one."""
    return f"{count:.2g}" if count < 1 else f"{round(count, 1):,.10g}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"
