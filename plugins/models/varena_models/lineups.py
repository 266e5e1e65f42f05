"""The models of each of the five studies, under a name that stands for them in ``--models``."""

import varena

_MATRIX_MODELS = ("dvec", "ccc:steps=1", "bekk", "gdc")


@varena.hookimpl
def varena_lineups() -> dict[str, tuple[str, ...]]:
    return {
        "su-hung": ("ccc:steps=1", "ccc", "dcc:steps=1", "dcc", "bekk", "dvec", "adcc"),
        "santos-nogales-ruiz": (
            *(f"{name}:mean=zero" for name in ("dcc", "adcc", "ccc", "garch", "gjr")),
            "caviar",
        ),
        "dcc-foreign-exchange": ("ewma", "garch", "dcc", "ccc", "bekk"),
        "ferreira-lopez": (
            *("sma-cov", "sma-cov:days=all", "ewma-cov"),
            *(f"{name}:mean=level" for name in _MATRIX_MODELS),
            *(f"{name}:mean=level:levels=true" for name in _MATRIX_MODELS),
            *("sma", "sma:days=all", "ewma", "garch:mean=zero"),
        ),
        "kostika-markellos": ("s-arcd", "pairwise", "bekk:form=diagonal"),
    }
