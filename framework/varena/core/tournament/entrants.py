"""What each name in --models stands for: a model, its own schedule, and any base that it wraps."""

from dataclasses import dataclass, field, replace

from varena.core.contracts.model import Model
from varena.core.contracts.wrapper import WrapperModel
from varena.core.errors import InputError
from varena.core.registry import Registry, parts_of
from varena.core.settings.study import TournamentSettings
from varena.core.tournament.lineups import expand_models

DEEPEST = 10
"""Wrappers around one model. More can only come from a default ``base`` that leads back."""


@dataclass(frozen=True)
class Entered:
    model: Model
    named: bool
    """Whether it was asked for by its own name rather than in a line-up."""
    schedule: dict[str, int] = field(default_factory=dict)
    """Its own ``window`` and ``refit_every``, where it has them."""
    base: str | None = None
    """The label of the entrant that it wraps."""


def is_stateful(model: Model) -> bool:
    return any(isinstance(part, Model) and part.stateful is True for part in parts_of(model))


def enter_models(labels: tuple[str, ...], registry: Registry) -> dict[str, Entered]:
    """By label, with line-ups spelt out. A base that is not among them precedes its wrapper."""
    asked = {
        label: _entered(label, named, registry)
        for label, named in expand_models(labels, registry).items()
    }
    found: dict[str, Entered] = {}

    def add(label: str, entered: Entered, depth: int) -> None:
        if depth > DEEPEST:
            raise InputError(f"'{label}' wraps itself. Give it another base, as in base=gjr.")
        if entered.base is not None:
            inner = _entered(entered.base, entered.named, registry)
            same = (k for k, other in (asked | found).items() if _alike(other, inner))
            base = entered.base if entered.base in asked else next(same, entered.base)
            if base not in asked and base not in found:
                add(base, inner, depth + 1)
            entered = replace(entered, base=base)
        found[label] = entered

    for label, entered in asked.items():
        add(label, entered, 0)
    bases = {label: entered.base for label, entered in found.items() if entered.base}
    for label in bases:
        innermost(bases, label)  # It refuses a circle.
    return found


def innermost(bases: dict[str, str], label: str) -> str:
    """The entrant that a wrapper's forecasts start from; any other entrant itself."""
    for _ in range(len(bases) + 1):
        if label not in bases:
            return label
        label = bases[label]
    raise InputError(f"'{label}' wraps itself. Give it another base, as in base=gjr.")


def _alike(first: Entered, second: Entered) -> bool:
    return (first.model.spec, first.schedule) == (second.model.spec, second.schedule)


def _entered(label: str, named: bool, registry: Registry) -> Entered:
    model, texts = registry.create("model", label), registry.schedule(label)
    try:
        given = TournamentSettings.read(texts)
    except InputError as error:
        reason = str(error).removeprefix("--").replace("refit-every", "refit_every")
        raise InputError(f"In '{label}', {reason}") from None
    schedule = {key: getattr(given, key) for key in texts}
    if model.kind == "combination" and schedule:
        raise InputError(f"'{label}' is not fitted. Give {min(schedule)} to its members instead.")
    if not isinstance(model, WrapperModel):
        return Entered(model, named, schedule)
    base = ":".join([model.base, *(f"{key}={text}" for key, text in texts.items())])
    return Entered(model, named, schedule, base)
