"""Writes a file so that a reader finds all of it or none of it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from varena.core.errors import InputError


@contextmanager
def explaining_write_errors(place: Path) -> Iterator[None]:
    """Turn an ``OSError`` into an ``InputError`` that names the place and the remedy."""
    try:
        yield
    except OSError as error:
        remedy = "Choose another --out."
        if error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space, and the same command resumes: finished work is kept."
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write to {place} ({reason}). {remedy}") from None


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file in one step, making its folder if need be. It may raise ``OSError``."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The name is new, so it is no link, and no other process that writes here shares it.
    partial = path.with_name(f".varena-{uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
