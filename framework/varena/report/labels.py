"""The words that say what a table's rows are, and which kind of p-value it holds."""

from collections.abc import Collection, Iterable

from varena.core.prose import counted, listing
from varena.report.view import BoardKey, Position, View

CALIBRATED = "Calibrated p-values are varena's own, and never below those of the published test."


def position_noun(positions: Collection[Position]) -> tuple[str, str]:
    """Name positions by what differs among them, in the singular and in the plural."""
    differing = [
        name for name in Position._fields if len({getattr(p, name) for p in positions}) > 1
    ]
    if len(differing) > 1:
        return f"combination of {listing(differing)}", f"combinations of {listing(differing)}"
    noun = differing[0] if differing else "portfolio"
    return noun, f"{noun}s"


def counted_positions(positions: Collection[Position]) -> str:
    """Such as ``5 portfolios``, or ``10 combinations of portfolio and level``."""
    return counted(len(positions), *position_noun(positions))


def backtest_p_values(view: View, positions: Iterable[Position], tests: Iterable[str]) -> str:
    """A sentence on the kind of these backtests' p-values; empty if they have none."""
    tests, by_kind = list(tests), dict[str, dict[str, None]]()
    for results in (r for position in positions for r in view.tests[position].values()):
        for test in tests:
            if view.p_value(results.get(test)) is not None:
                by_kind.setdefault(view.backtest_p_kind(results[test]), {})[test] = None
    if not by_kind:
        return ""
    preferred = "finite-sample" if view.gate_p == "simulated" else "textbook"
    if len(by_kind) == 1:
        return f"The backtests use {next(iter(by_kind))} p-values."
    (other,) = by_kind.keys() - {preferred}
    return (
        f"The backtests use {preferred} p-values. Where {listing(by_kind[other])} had no such "
        f"p-value, the {other} one is used."
    )


def comparison_p_values(view: View, boards: Iterable[BoardKey], roles: Iterable[str]) -> str:
    """A sentence on the kind of p-value of the comparisons with these roles, on these boards."""
    names = [test.name for role in roles for test in view.roles.having(role)]
    by_kind: dict[str, dict[str, None]] = {}
    for board in boards:
        for name in names:
            if kind := view.comparison_p_kinds.get((board, name)):
                by_kind.setdefault(kind, {})[name.upper()] = None
    sentences = [
        f"{listing(tests)} {'uses' if len(tests) == 1 else 'use'} "
        + (
            "p-values calibrated for rare exceptions."
            if kind == "calibrated"
            else "textbook p-values."
        )
        for kind, tests in by_kind.items()
    ]
    return " ".join(sentences)


def p_value_notes(view: View, boards: list[BoardKey], *roles: str) -> list[str]:
    """The note of a table that rests on the gate and on the comparisons with these roles."""
    gate = backtest_p_values(view, [board.position for board in boards], view.gate_tests)
    note = f"{comparison_p_values(view, boards, roles)} {gate}".strip()
    return [note] if note else []
