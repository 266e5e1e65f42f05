"""How much is read. Beyond these a file is refused before it can fill the memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from varena.core.errors import InputError

MAX_BYTES = 2**30
"""Of a file, and of its content once decompressed."""
MAX_WORKBOOK_CELLS = 20_000_000
MAX_LINE_BYTES = 2**22
MAX_COLUMNS = 20_000
MAX_ROWS = 60_000_000
MAX_CELLS = 200_000_000
MAX_ASSETS = 10_000
MAX_DAYS = 1_000_000
MAX_PORTFOLIOS = 10_000


def check(name: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{name} has more than {limit:,} {things}, which is the limit. Use a part of it."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    check(name, columns, MAX_COLUMNS, "columns")
    check(name, rows, MAX_ROWS if columns > 2 else MAX_DAYS, "rows")
    check(name, rows * columns, MAX_CELLS, "cells")


@contextmanager
def within_memory() -> Iterator[None]:
    """Turn a lack of memory into an error that the user can act on."""
    try:
        yield
    except MemoryError:
        raise InputError(
            "The data do not fit in the memory that is free. Use fewer assets or days."
        ) from None
