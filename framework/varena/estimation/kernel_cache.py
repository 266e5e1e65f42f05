"""Machine code on disk, a file for each kernel and signature, named by the kernel's fingerprint.

It stands in for numba's own cache, which misses when a function's file changes anywhere and hits
when a callee in another file has changed. Whatever goes wrong here costs only a compilation.
"""

import os
import pickle
import stat
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

from varena.digests import digest

_oldest = 0.0


@contextmanager
def ignoring_before(moment: float) -> Iterator[None]:
    """Compile again whatever was cached before this time."""
    global _oldest
    before, _oldest = _oldest, moment
    try:
        yield
    finally:
        _oldest = before


def cache_folder(source: str) -> Path | None:
    """Where the kernels of a source file are kept: the first place that can be written to."""
    numba = sys.modules.get("numba")
    return _first_writable(
        numba.config.CACHE_DIR if numba else os.environ.get("NUMBA_CACHE_DIR", ""),
        os.path.dirname(os.path.abspath(source)) if os.path.isfile(source) else "",
    )


@cache
def _first_writable(chosen: str, beside: str) -> Path | None:
    for folder in _candidates(chosen, beside):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    warnings.warn(
        "There is nowhere to keep compiled code, so every process compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written to.",
        stacklevel=1,
    )
    return None


def _candidates(chosen: str, beside: str) -> Iterator[Path]:
    if chosen:
        yield Path(chosen, "varena")
    if beside:
        yield Path(beside, "__pycache__")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    if (usual := Path(home or os.path.expanduser("~/.cache"), "varena")).is_absolute():
        yield usual
    with suppress(OSError, AttributeError):
        # Others can write to the temporary folder, and what is cached gets run.
        private = Path(tempfile.gettempdir(), f"varena-kernels-{os.getuid()}")
        private.mkdir(0o700, exist_ok=True)
        found = private.lstat()
        if found.st_uid == os.getuid() and stat.filemode(found.st_mode) == "drwx------":
            yield private


def _log(message: str) -> None:
    if os.environ.get("NUMBA_DEBUG_CACHE", "0") != "0":
        print(f"[cache] {message}", flush=True)


def read_entry(file: Path) -> Any:
    """What was stored; None if it is missing, damaged or too old."""
    with suppress(OSError):
        content = file.read_bytes()
        if file.stat().st_mtime >= _oldest and content[:32] == sha256(content[32:]).digest():
            _log(f"data loaded from {file}")
            return pickle.loads(content[32:])
    return None


def write_entry(file: Path, pickled: bytes) -> None:
    partial = file.with_name(f"{uuid4().hex}.partial")
    with suppress(OSError):
        partial.write_bytes(sha256(pickled).digest() + pickled)
        _log(f"data saved to {partial.replace(file)}")
    with suppress(OSError):
        partial.unlink()


class DiskCache:
    """What a numba dispatcher expects of its ``_cache``."""

    def __init__(self, folder: Path, name: str, built_in: bool = False) -> None:
        self.cache_path, self.name, self.built_in = str(folder), name, built_in

    def _file(self, signature: Any, codegen: Any) -> Path:
        key = digest([str(signature), codegen.magic_tuple()])[:12]  # The tuple names the processor.
        return Path(self.cache_path, f"{self.name}-{key}.nbc")

    def stored(self, signature: Any, context: Any) -> tuple[Any, ...] | None:
        """The parts of numba's ``CompileResult``."""
        entry = read_entry(self._file(signature, context.codegen()))
        return entry[1] if entry and entry[0] == signature else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if self.built_in:  # These link to the runtime alone, and the compiler is slow to start.
                rtsys.initialize(context)
            else:
                context.refresh()
            if reduced := self.stored(signature, context):
                return CompileResult._rebuild(context, *reduced)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if not (result.lifted or result.library.has_dynamic_globals):  # These hold addresses.
                file = self._file(signature, result.codegen)
                write_entry(file, dumps((signature, result._reduce())))

    def flush(self) -> None:
        """Nothing to do: a file's name holds all that could make it stale."""
