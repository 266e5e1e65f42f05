"""Any bytes give a dataset or an InputError: never another exception, a warning or a NaN."""

import gzip
import os
import random

import numpy as np
import pytest

from varena import InputError

ROUNDS = int(os.environ.get("VARENA_FUZZ_ROUNDS", 150))
PIECES = [
    *(piece.encode() for piece in ',;\t| \n\r"#%$()-+.:/e09\f\0€²٣'),
    *b"date Close Open High Volume ticker obs ret year month sep= NA inf 1e308 1e-320 -999".split(),
    *b"2020-01-02 31/12/99 20200102 202001 12:30 Jan 1,5 1.234 0000-00-00 9999-12-31".split(),
    *(b"\n\n", b"\xff\xfe", b"\xef\xbb\xbf", b"\xe9", b"9" * 400),
]


def seeds(prices):
    prices = prices[:14]
    long = prices.melt(ignore_index=False, var_name="ticker")
    texts = [
        prices.to_csv(),
        "Title\n" + prices[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%y") + "Note",
        prices.diff().to_csv(index=False),
        prices["A"].to_csv(index=False, header=False),
        prices.set_axis(["Open", "Close"], axis=1).to_csv(quoting=1, date_format="%b %d, %Y"),
        long.to_csv(date_format="%Y%m%d"),
        prices.T.to_csv(),
        prices.reset_index().iloc[:, [0, 1, 0, 2]].to_csv(index=False),
    ]
    return [text.encode() for text in texts]


def mutate(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        start = rng.randrange(len(content) + 1) // rng.choice([1, 1, 10])
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1)])
        if rng.random() < 0.15:
            content = content.replace(rng.choice(PIECES), piece)[:5000]
        else:
            content = content[:start] + piece + content[start + rng.choice([0, 1, 8, 200]) :]
    return content


MAKERS = {
    "noise": lambda prices, rng: rng.randbytes(rng.randrange(200)),
    "pieces": lambda prices, rng: b"".join(rng.choices(PIECES, k=rng.randrange(60))),
    "cells": lambda prices, rng: b"\n".join(
        map(b",".join, zip(*columns(rng, rng.randrange(1, 9)), strict=True))
    ),
    "damaged text": lambda samples, rng: mutate(rng.choice(samples[2:]), rng),
    "damaged binary": lambda samples, rng: mutate(rng.choice(samples[:2]), rng),
}


def columns(rng, rows):
    kinds = [rng.sample(PIECES, 2) for _ in range(rng.randrange(1, 5))]
    return [[rng.choice(PIECES), *rng.choices(kind, k=rows)] for kind in kinds]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("maker", MAKERS)
def test_any_bytes_give_a_dataset_or_a_clear_error(maker, prices, save, load):
    rng = random.Random(maker)
    samples = [
        prices.to_parquet(),
        gzip.compress(prices.to_csv().encode(), mtime=0),
        *seeds(prices),
    ]
    read = 0
    for _ in range(ROUNDS):
        content = MAKERS[maker](samples, rng)
        try:
            dataset = load(save(content))
        except InputError as error:
            assert str(error).isprintable(), content
        except Exception as error:
            raise AssertionError(content) from error
        else:
            read += 1
            (panel,) = dataset.panels
            assert np.isfinite(panel.returns).all(), content
            assert (panel.dates[1:] > panel.dates[:-1]).all(), content
            assert "".join([dataset.summary, *dataset.warnings]).isprintable(), content
    assert read > ROUNDS / 10 or maker != "damaged text"
