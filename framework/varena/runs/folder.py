"""A run's folder: claiming it, and replacing its files all at once."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from varena.errors import InputError

MARK = ".varena"
"""Marks a folder as a run's, even one that never finished."""
_LOCK, _STAGING, _READY = ".varena.lock", ".staging", ".ready"


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Choose another --out."
        if error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space, and the same command resumes: finished work is kept."
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write to {folder} ({reason}). {remedy}") from None


@contextmanager
def claim(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Hold a folder for one run. It must be new, empty or an earlier run's."""
    folder = Path(os.path.expanduser(path))
    if "\0" in str(folder):
        raise InputError(f"{str(folder)!r} cannot be a folder's name. Choose another --out.")
    if os.path.exists(folder) and not _is_ours(folder):
        raise InputError(
            f"{folder} holds something other than a varena run, and is left alone. "
            "Give a new or empty folder with --out."
        )
    lock = filelock.FileLock(folder / _LOCK)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MARK).touch()
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(
                f"Another run is using {folder}. Wait for it to end, or choose another --out."
            ) from None
    try:
        with writing(folder):
            _install(folder)
        yield folder
    finally:
        lock.release()


def _is_ours(folder: Path) -> bool:
    try:
        if (folder / MARK).exists() or not any(folder.iterdir()):
            return True
        return {"format", "varena"} <= json.loads((folder / "run.json").read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Gives a scratch folder. Its files replace the run's together, or not at all.

    An empty file removes the run's file of that name.
    """
    staging = folder / _STAGING
    with writing(folder):
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            for file in staging.iterdir():
                with open(file, "rb+") as written:
                    os.fsync(written.fileno())
            staging.rename(folder / _READY)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _install(folder)


def _install(folder: Path) -> None:
    """Move finished files into place. If this is cut short, the next claim finishes it."""
    ready = folder / _READY
    if ready.is_dir():
        for file in sorted(ready.iterdir(), key=lambda file: file.name == "run.json"):
            if file.stat().st_size:
                file.replace(folder / file.name)
            else:
                (folder / file.name).unlink(missing_ok=True)
                file.unlink()
        ready.rmdir()


def current(folder: Path, name: str) -> Path:
    """Where a file's latest version is, even if its move into place was cut short."""
    ready = folder / _READY / name
    return ready if os.path.exists(ready) else folder / name
