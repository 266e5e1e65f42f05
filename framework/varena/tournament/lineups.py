"""The default entrants, and names that stand for several models."""

from varena.registry import Registry

DEFAULT_LINEUP = "quick"
DEFAULT_MODELS = ("historical", "sma", "ewma", "garch", "gjr", "ccc", "dcc")
DEFAULT_DISTS = ("normal", "t", "nonparametric")


def lineups(registry: Registry) -> dict[str, tuple[str, ...]]:
    """The default line-up, and those that plugins offer."""
    return registry.lineups | {DEFAULT_LINEUP: DEFAULT_MODELS}


def __getattr__(name: str) -> dict[str, tuple[str, ...]]:
    """``LINEUPS`` holds the installed line-ups."""
    if name != "LINEUPS":
        raise AttributeError(name)
    return lineups(Registry.load())


def expand_models(specs: tuple[str, ...], registry: Registry) -> dict[str, bool]:
    """Each model, and whether it was asked for by its own name rather than in a line-up."""
    known = registry.names("model")
    groups = lineups(registry) | {"all": tuple(known)}
    found: dict[str, bool] = {}
    for spec in specs:
        if spec in known or spec not in groups:
            found[spec] = True
        else:
            for member in groups[spec]:
                found.setdefault(member, False)
    return found


def expand_dists(specs: tuple[str, ...], registry: Registry) -> tuple[str, ...]:
    everything = registry.names("distribution")
    return tuple(dict.fromkeys(d for s in specs for d in (everything if s == "all" else [s])))
