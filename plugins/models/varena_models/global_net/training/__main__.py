"""Train global-net: all the shipped vintages afresh, or later ones on your own series.

    python -m varena_models.global_net.training --corpus data/ --out weights.npz
    python -m varena_models.global_net.training prices.csv --until 2019,2024 --out mine.npz

Each vintage goes on from the one before it, and sees only examples that ended by its date.
"""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from itertools import chain
from pathlib import Path

import numpy as np

import varena
from varena_models.global_net.features import input_count
from varena_models.global_net.training import corpus
from varena_models.global_net.training.series import Series, examples_by_kind, sampler
from varena_models.global_net.training.simulated import simulate
from varena_models.global_net.vintages import (
    SIMULATED,
    Vintages,
    read_vintages,
    shipped_file,
    write_vintages,
)

SHIPPED_YEARS = "1999,2002,2007,2012,2017,2022"
SIMULATED_SERIES = 4000


def main(arguments: list[str]) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if bool(options.files) == bool(options.corpus):
        parser.error("Give either your own files or --corpus.")
    if options.files and not options.until:
        parser.error("Give --until, the last year to train on. Only later days use the weights.")
    if options.steps is not None and options.steps < 20:
        parser.error("Give at least 20 --steps.")
    if not options.out.parent.is_dir():
        parser.error(f"There is no folder {options.out.parent}. Make it, or give another --out.")
    if not find_spec("torch"):
        parser.error("Training needs PyTorch. Install it with: pip install torch")
    try:
        write_vintages(options.out, _train(options))
    except (varena.InputError, OSError) as error:
        parser.error(str(error))
    print(f"Use it as global-net{':x=range' * options.bars}:weights={options.out}")


def _train(options: argparse.Namespace) -> Vintages:
    from varena_models.global_net.training.fit import fit, initial_weights, widened

    rng, bars = np.random.default_rng(options.seed), options.bars
    dates = [f"{year}-12-31" for year in options.until or _years(SHIPPED_YEARS)]
    inputs = input_count(bars)
    real: Iterable[Series]
    if options.files:
        real = [s for file in options.files for s in corpus.own(file, options.kind, bars)]
        shipped = read_vintages(shipped_file(bars), bars)
        vintages = {n: w for n, w in shipped.items() if n == SIMULATED or n < dates[0]}
        names, steps, rate = dates, 500, 3e-4
    else:
        real = (corpus.with_bars if bars else corpus.without_bars)(options.corpus, rng)
        vintages, names = {}, [SIMULATED, *dates]
        steps, rate = 1500, 1.5e-3 if bars else 2.5e-3
    made_up = (replace(simulate(rng), density=0.25) for _ in range(SIMULATED_SERIES))
    examples = examples_by_kind(chain(made_up, real), options.seed)
    for name in names:
        draw, count = sampler(examples, None if name == SIMULATED else name, rng)
        if name != SIMULATED and not count:
            raise varena.InputError(f"No series has 70 days by {name}. Give a later --until.")
        print(
            f"Training the vintage {name} on {count:,} real examples.", file=sys.stderr, flush=True
        )
        if bars and options.corpus:  # It goes on from the same vintage without bars.
            plain = read_vintages(shipped_file(bars=False), bars=False)
            start = widened(plain[max((n for n in plain if n <= name), default=SIMULATED)], inputs)
        else:
            start = list(vintages.values())[-1] if vintages else initial_weights(inputs, rng)
        from_nothing = not (vintages or bars)
        vintages[name] = fit(start, draw, (options.steps or steps) * (1 + from_nothing), rate, rng)
    return vintages


def _years(text: str) -> list[int]:
    years = sorted({int(year) for year in text.split(",")})
    if not 1000 <= years[0] <= years[-1] <= 9999:
        raise argparse.ArgumentTypeError("give years of four digits, such as 2019,2024")
    return years


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m varena_models.global_net.training",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, help="CSV files: ISO dates, then a column for each series.")
    add("--kind", choices=("prices", "returns", "rates"), default="prices", help="What they hold.")
    add("--bars", action="store_true", help="For x=range, from date,series,open,high,low,close.")
    add("--until", type=_years, help="The last year of each vintage, such as 2019,2024.")
    add("--corpus", type=Path, help="The folder of the data that docs/global-net.md lists.")
    add("--steps", type=int, help="Steps of gradient descent for each vintage.")
    add("--seed", type=int, default=0, help="The same seed and data give the same weights.")
    add("--out", type=Path, required=True, help="The file to write, such as mine.npz.")
    return parser


if __name__ == "__main__":
    main(sys.argv[1:])
