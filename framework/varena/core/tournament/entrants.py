"""Resolves each name in --models to a model, its own schedule, and any base that it wraps."""

from dataclasses import dataclass, field, replace
from textwrap import shorten

from pydantic import ValidationError

from varena.core.contracts.model import Model
from varena.core.contracts.wrapper import WrapperModel
from varena.core.errors import InputError
from varena.core.option_errors import refusal
from varena.core.registry import Registry, parts_of
from varena.core.settings.study import TournamentSettings
from varena.core.tournament.lineups import expand_models

MAX_WRAPPER_DEPTH = 10
"""The most wrappers around one model. More can only come from a circle of default bases."""


@dataclass(frozen=True)
class ModelEntry:
    """A model as it is entered in a study."""

    model: Model
    named: bool
    """Whether it was asked for by its own name rather than in a line-up."""
    schedule: dict[str, int] = field(default_factory=dict)
    """Its own ``window`` and ``refit_every``, where it has them."""
    base: str | None = None
    """The label of the entrant that it wraps."""


def is_stateful(model: Model) -> bool:
    return any(isinstance(part, Model) and part.stateful is True for part in parts_of(model))


def enter_models(labels: tuple[str, ...], registry: Registry) -> dict[str, ModelEntry]:
    """Create the models by label. Line-ups are expanded, and a wrapper's base is added."""
    asked = {
        label: _create_entry(label, named, registry)
        for label, named in expand_models(labels, registry).items()
    }
    found: dict[str, ModelEntry] = {}

    def add(label: str, entered: ModelEntry, depth: int) -> None:
        if depth > MAX_WRAPPER_DEPTH:
            raise InputError(f"'{label}' wraps itself. Give it another base, as in base=gjr.")
        if entered.base is not None:
            inner = _create_entry(entered.base, entered.named, registry)
            same = (k for k, other in (asked | found).items() if _are_same_entrant(other, inner))
            base = entered.base if entered.base in asked else next(same, entered.base)
            if base not in asked and base not in found:
                add(base, inner, depth + 1)
            entered = replace(entered, base=base)
        found[label] = entered

    for label, entered in asked.items():
        add(label, entered, 0)
    bases = {label: entered.base for label, entered in found.items() if entered.base}
    for label in bases:
        innermost(bases, label)  # This raises if wrappers form a circle.
    return found


def innermost(bases: dict[str, str], label: str) -> str:
    """Return the model that a wrapper's forecasts start from, or any other model itself."""
    for _ in range(len(bases) + 1):
        if label not in bases:
            return label
        label = bases[label]
    raise InputError(f"'{label}' wraps itself. Give it another base, as in base=gjr.")


def _are_same_entrant(first: ModelEntry, second: ModelEntry) -> bool:
    return (first.model.spec, first.schedule) == (second.model.spec, second.schedule)


def _create_entry(label: str, named: bool, registry: Registry) -> ModelEntry:
    model, texts = registry.create("model", label), registry.schedule(label)
    try:
        given = TournamentSettings.model_validate(texts)
    except ValidationError as error:
        option, value, remedy = refusal(error)
        shown = shorten(repr(value), 80, placeholder=" ...")
        raise InputError(f"In '{label}', {option} cannot be {shown}: {remedy}.") from None
    schedule = {key: getattr(given, key) for key in texts}
    if model.kind == "combination" and schedule:
        raise InputError(
            f"'{label}' is a combination, which has no fit of its own. Give {min(schedule)} to "
            "its members instead."
        )
    if not isinstance(model, WrapperModel):
        return ModelEntry(model, named, schedule)
    base = ":".join([model.base, *(f"{key}={text}" for key, text in texts.items())])
    return ModelEntry(model, named, schedule, base)
