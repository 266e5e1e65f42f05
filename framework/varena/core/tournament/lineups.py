"""The default entrants, and names that stand for several models."""

from collections.abc import Sequence

from varena.core.registry import Registry

DEFAULT_LINEUP = "quick"
DEFAULT_MODELS = ("historical", "sma", "ewma", "garch", "gjr", "ccc", "dcc")
DEFAULT_DISTS = ("normal", "t", "nonparametric")


def lineups(registry: Registry) -> dict[str, tuple[str, ...]]:
    """Return the default line-up and those that plugins offer, each with its models."""
    return registry.lineups | {DEFAULT_LINEUP: DEFAULT_MODELS}


def expand_models(specs: tuple[str, ...], registry: Registry) -> dict[str, bool]:
    """Replace line-ups by their models, and say of each model whether it was named directly."""
    found: dict[str, bool] = {}
    for spec in specs:
        if registry.find("model", spec) or (members := _members(spec, registry)) is None:
            found[spec] = True
        else:
            for member in members:
                found.setdefault(member, False)
    return found


def _members(name: str, registry: Registry) -> Sequence[str] | None:
    if name == DEFAULT_LINEUP:
        return DEFAULT_MODELS
    return registry.names("model") if name == "all" else registry.lineup(name)


def expand_dists(specs: tuple[str, ...], registry: Registry) -> tuple[str, ...]:
    """Replace ``all`` by every registered distribution, and drop repeats."""
    groups = (registry.names("distribution") if spec == "all" else [spec] for spec in specs)
    return tuple(dict.fromkeys(dist for group in groups for dist in group))
