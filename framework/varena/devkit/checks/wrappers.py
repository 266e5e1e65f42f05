"""A wrapper with sample records, as the checks see it."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.contracts.series import Series
from varena.core.contracts.wrapper import Record
from varena.devkit.checks import samples
from varena.devkit.checks.case import Answer, Inputs, checks, expect, expect_same
from varena.devkit.checks.judges import POWERS, JudgeCase

LEVEL = 0.05
DAYS = 300


class WrapperCase(JudgeCase):
    def judge(self, given: Series, days: int = DAYS, plugin: Any = None) -> Answer:
        """Make the wrapper's forecasts over a base's days, as a run does."""
        made = np.full((2, min(days, len(given.var))), np.nan)
        for day in range(made.shape[1]):
            made[:, day] = self.forecast(plugin or self.plugin, record(given, made[0], day))
        return {"the VaR": made[0], "the ES": made[1]}

    def forecast(self, plugin: Any, today: Record) -> tuple[float, float]:
        found = plugin.adjust(today)
        expect(
            isinstance(found, tuple | list) and len(found) == 2,
            "adjust() must return the VaR, and its ES or None.",
        )
        var, es = found
        days = f"With {len(today.past.var)} past days"
        expect(
            np.isfinite(var), f"{days} the VaR is {var}. Return the base's until enough are known."
        )
        expect(
            es is None or es <= var, f"{days} the ES is not below the VaR. Move both, or give None."
        )
        return var, np.nan if es is None else es

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        whole = samples.forecasts(LEVEL, DAYS)
        given: Any = {
            name: inputs.give(f"record.past.{name}", getattr(whole, name), POWERS[name])
            for name in ("returns", "var", "es", "pit", "mean", "sigma")
        }
        found = self.judge(Series(LEVEL, **given), plugin=plugin)
        return {name: values / inputs.unit for name, values in found.items()}

    def oddities(self) -> dict[str, Any]:
        usual = samples.forecasts(LEVEL, DAYS)
        return samples.degenerate(LEVEL) | {
            "a base with no ES or sigma": Series(LEVEL, usual.returns, usual.var),
            "a horizon of ten days": replace(usual, horizon=10),
        }


def record(base: Series, issued: Array, day: int) -> Record:
    known = max(0, day - base.horizon + 1)
    names = [name for name in POWERS if np.ndim(getattr(base, name)) == 1]
    past: Any = {name: getattr(base, name)[:known] for name in names}
    es, sigma = (float(getattr(base, k)[day]) if k in names else None for k in ("es", "sigma"))
    own = Series(LEVEL, past["returns"], issued[:known].copy(), horizon=base.horizon)
    return Record(float(base.var[day]), es, sigma, Series(LEVEL, horizon=base.horizon, **past), own)


@checks(WrapperCase)
def state(case: WrapperCase) -> None:
    """A forecast depends on its record alone."""
    base, plugin = samples.forecasts(LEVEL, DAYS), deepcopy(case.plugin)
    in_turn = case.judge(base, plugin=plugin)["the VaR"]
    days = range(DAYS - 1, 0, -7)
    expect_same(
        {"the VaR": [case.forecast(plugin, record(base, in_turn, day))[0] for day in days]},
        {"the VaR": in_turn[days]},
        1e-10,
        "When the days are asked for in another order, {}. One wrapper serves every position and "
        "level, so keep nothing between calls: record.issued has its earlier forecasts.",
    )
