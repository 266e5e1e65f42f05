"""Hashes of values, and of the files that code in this process was loaded from."""

import os
import time
from collections.abc import Iterable
from hashlib import sha256
from pathlib import Path
from typing import Any

STARTED = time.time_ns()
"""When this process loaded varena. A file that is newer may differ from the code in memory."""


def digest(parts: Iterable[Any]) -> str:
    """Of bytes, of arrays, and of values whose ``repr`` says all about them."""
    total = sha256()
    for part in parts:
        if hasattr(part, "tobytes") and hasattr(part, "dtype"):
            part = repr((part.shape, part.dtype)).encode() + part.tobytes()
        data = part if isinstance(part, bytes) else ascii(part).encode()
        total.update(len(data).to_bytes(8) + data)
    return total.hexdigest()


def unchanged(path: str | Path) -> bool:
    """Whether a file has been as it is since this process started."""
    try:
        found = os.stat(path)
    except OSError:
        return False
    # Installers and copies can set the time of modification, but not the time of change.
    return max(found.st_ctime_ns, found.st_mtime_ns if os.name == "nt" else 0) < STARTED
