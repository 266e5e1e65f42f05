"""Files of weights. Each holds several vintages, so that a day need not use weights that saw it.

A file is a NumPy archive of plain numbers, named as in ``2012-12-31/first``. The date is the last
day that the vintage was trained on. The vintage ``simulated`` has seen no real day.
"""

from datetime import date
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

import varena
from varena_models.global_net.features import input_count
from varena_models.global_net.network import OUTPUTS, Weights, outputs

SIMULATED = "simulated"
Vintages = dict[str, Weights]
"""The simulated vintage first, and then the others by date."""


def shipped_file(bars: bool) -> Path:
    return Path(__file__).with_name("weights-range.npz" if bars else "weights.npz")


def read_vintages(path: Path, bars: bool) -> Vintages:
    try:
        return _read(path, bars)
    except OSError as error:
        raise varena.InputError(
            f"the weights in {path} cannot be read ({error.strerror}). Check the path."
        ) from None
    except (BadZipFile, EOFError, LookupError, TypeError, ValueError):
        raise varena.InputError(
            f"{path} holds no weights for global-net {'with' if bars else 'without'} x=range. "
            f"Make them with python -m varena_models.global_net.training{' --bars' * bars}."
        ) from None


def _read(path: Path, bars: bool) -> Vintages:
    found: dict[str, dict[str, varena.Array]] = {}
    with np.load(path, allow_pickle=False) as archive:
        for key in archive:
            vintage, layer = key.split("/")
            found.setdefault(vintage, {})[layer] = archive[key].astype(float)
    vintages: Vintages = {name: found[name] for name in (SIMULATED, *sorted(found))}
    for name in found.keys() - {SIMULATED}:
        date.fromisoformat(name)
    inputs = np.ones((1, input_count(bars)))
    for weights in vintages.values():
        if not np.isfinite(outputs(weights, inputs, 1).reshape(OUTPUTS)).all():
            raise ValueError("the weights are not finite")
    return vintages


def write_vintages(path: Path, vintages: Vintages) -> None:
    arrays: dict[str, Any] = {
        f"{name}/{layer}": values.astype(np.float16)
        for name, weights in vintages.items()
        for layer, values in weights.items()
    }
    with path.open("wb") as file:
        np.savez(file, **arrays)
