"""SHA-256 digests of values, of source code and of files."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def digest(parts: Iterable[Any]) -> str:
    """A digest of bytes, of arrays, and of values whose ``repr`` says all about them."""
    total = hashlib.sha256()
    for part in parts:
        if hasattr(part, "tobytes") and hasattr(part, "dtype"):
            part = repr((part.shape, part.dtype)).encode() + part.tobytes()
        data = part if isinstance(part, bytes) else ascii(part).encode()
        total.update(len(data).to_bytes(8) + data)
    return total.hexdigest()


def source_digest(texts: Iterable[bytes]) -> str:
    """A digest of source code that does not depend on the system's line endings."""
    return digest(text.replace(b"\r\n", b"\n") for text in texts)


def file_digest(path: Path) -> str:
    """A digest of a file's content, which may be larger than the memory."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
