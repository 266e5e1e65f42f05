"""The normal distribution, also for several assets."""

import varena


class Normal(varena.Gaussian):
    """The standard normal distribution."""

    name = "normal"


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [Normal]
