"""The disk cache of compiled kernels, with one file for each fingerprint and signature.

It replaces numba's own cache, which compiles again after any edit to a function's file, and serves
stale code after an edit to a callee in another file. A failure here costs only a compilation.
numba is imported inside the functions, so that a command which runs no kernel starts quickly.
"""

import pickle
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock
from platformdirs import user_cache_path

from varena.core.digests import digest
from varena.core.runtime import recompiling
from varena.version import __version__

LOCK_TIMEOUT = 300
"""Seconds to wait for another process that is compiling the same kernel."""
CHECKSUM_BYTES = sha256().digest_size


def cache_folder() -> Path | None:
    """Return the folder for compiled kernels, or None if the user has no home folder."""
    from numba import config

    if chosen := config.CACHE_DIR:  # type: ignore[attr-defined]
        return Path(chosen, "varena")
    try:
        return user_cache_path("varena", appauthor=False, version=__version__)
    except RuntimeError:
        _warn_uncached("the user's cache folder", "there is no home folder")
        return None


@cache
def _warn_uncached(place: str, cause: str) -> None:
    """Warn only once in a process, however many kernels it compiles."""
    warnings.warn(
        f"Compiled code cannot be saved in {place} ({cause}), so every process compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written to.",
        stacklevel=1,
    )


class DiskCache:
    """One kernel's cache, with the attributes that a numba dispatcher expects of its ``_cache``."""

    def __init__(self, folder: Path, name: str, built_in: bool) -> None:
        self.cache_path, self.name, self.built_in = str(folder), name, built_in

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make other processes wait for this compilation, so that they can load its result.

        Where no lock can be had, each process compiles for itself.
        """
        file = Path(self.cache_path, f"{self.name}.lock")
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(FileLock(file, LOCK_TIMEOUT, fallback_to_soft=False))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored ``CompileResult``, or None if it is missing, damaged or too old."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            file = self._file(signature, context.codegen())
            content = file.read_bytes()
            checksum, pickled = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            too_old = file.stat().st_mtime < recompiling.oldest_kernel
            if too_old or checksum != sha256(pickled).digest():
                return None
            if self.built_in:  # These need only numba's runtime, which starts much sooner.
                rtsys.initialize(context)
            else:
                context.refresh()
            stored_signature, parts = pickle.loads(pickled)
            if stored_signature == signature:
                _log(f"data loaded from {file}")
                return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a ``CompileResult``, unless it holds addresses that belong to this process."""
        try:
            from numba.core.serialize import dumps

            if result.lifted or result.library.has_dynamic_globals:
                return
            file = self._file(signature, result.codegen)
            pickled = dumps((signature, result._reduce()))
        except Exception:  # Another version of numba may lay its results out differently.
            return
        # tempfile is not used, because on Windows it retries for ever in a read-only folder.
        partial = file.with_name(f"{uuid4().hex}.partial")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(sha256(pickled).digest() + pickled)
            partial.replace(file)
            _log(f"data saved to {file}")
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            _warn_uncached(self.cache_path, error.strerror or str(error))

    def flush(self) -> None:
        """Do nothing, since a file's name covers everything that could make it stale."""

    def _file(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()
        return Path(self.cache_path, f"{self.name}-{digest([str(signature), processor])[:12]}.nbc")


def _log(message: str) -> None:
    """Print what numba's own cache prints when NUMBA_DEBUG_CACHE is set."""
    from numba import config

    if config.DEBUG_CACHE:  # type: ignore[attr-defined]
        print(f"[cache] {message}", flush=True)
