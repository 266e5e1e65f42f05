"""A run's folder: claiming it, and replacing its files all at once.

A folder may come from anyone, so no link in it is followed and only the names below are touched.
"""

import json
import os
import shutil
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from varena.core.errors import InputError
from varena.core.runtime.atomic import explaining_write_errors, write_atomically

PARQUET = ("forecasts", "parameters", "covariances", "losses")
CSV = ("backtests", "leaderboard", "comparisons")
OPTIONAL_CSV = ("desks", "pooled", "periods", "period_backtests")
RECOMMENDED_FILE, STUDY_FILE = "recommended.parquet", "study.toml"
FILES = (
    *(f"{name}.parquet" for name in PARQUET),
    *(f"{name}.csv" for name in (*CSV, *OPTIONAL_CSV)),
    RECOMMENDED_FILE,
    STUDY_FILE,
    "data.npz",
    "report.html",
    "run.json",
)
"""All that a run writes, in the order in which the files are moved into place."""
MARK = ".varena"
"""Marks a folder as a run's, even one that never finished."""
TASKS = "tasks"
_LOCK, _STAGING, _READY, _OLD = ".varena.lock", ".staging", ".ready", ".replaced"
_CLUTTER = {".ds_store", "thumbs.db", "desktop.ini", ".directory", ".gitkeep", ".ipynb_checkpoints"}
"""What file browsers and other tools leave in a folder that its owner sees as empty."""


@contextmanager
def claim(
    path: str | os.PathLike[str], warn: Callable[[str], None] = warnings.warn
) -> Iterator[Path]:
    """Lock a folder for one run. It must be new, empty or an earlier run's."""
    folder = Path(os.path.expanduser(path))
    if "\0" in str(folder):
        raise InputError(f"{str(folder)!r} cannot be a folder's name. Choose another --out.")
    refuse_links(folder)
    if os.path.exists(folder) and not _is_run_folder(folder):
        raise InputError(
            f"{folder} holds something other than a varena run, and is left alone. "
            "Give a new or empty folder with --out."
        )
    with explaining_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MARK).touch()
    with holding(folder) as exclusive:
        if not exclusive:
            warn(f"{folder} cannot be locked, so take care that no other run uses it meanwhile.")
        with explaining_write_errors(folder):
            _move_into_place(folder)
        yield folder


@contextmanager
def holding(folder: Path) -> Iterator[bool]:
    """Lock a run's folder against other runs. It yields False if no lock can be taken."""
    # A soft lock is a marker file, which a killed run would leave behind.
    lock = FileLock(folder / _LOCK, timeout=0, fallback_to_soft=False)
    with ExitStack() as stack:
        try:
            stack.enter_context(lock)
        except Timeout:
            raise InputError(
                f"Another run is using {folder}. Wait for it to end, or use another folder."
            ) from None
        except OSError:  # The folder is read-only, or its file system has no locks.
            pass
        yield lock.is_locked


def refuse_links(folder: Path) -> None:
    """Each name that varena uses must be a plain file or folder: no link, pipe or device."""
    folders = [folder / name for name in (TASKS, _STAGING, _READY, _OLD)]
    files = [folder / MARK, folder / _LOCK]
    files += [place / name for place in (folder, folder / _READY) for name in FILES]
    for paths, kind, is_plain in ((folders, "folder", stat.S_ISDIR), (files, "file", stat.S_ISREG)):
        for path in filter(os.path.lexists, paths):
            found = path.lstat()
            junction = getattr(found, "st_reparse_tag", 0) == 0xA0000003  # On Windows.
            if junction or not is_plain(found.st_mode):
                raise InputError(
                    f"{path} is a link, or is not an ordinary {kind}, and varena does not follow "
                    f"links in a run's folder. Remove it, or put the {kind} itself there."
                )


def _is_run_folder(folder: Path) -> bool:
    try:
        names = {path.name.lower() for path in folder.iterdir() if not path.name.startswith("._")}
        if MARK in names or names <= _CLUTTER:
            return True
        return {"format", "varena"} <= json.loads((folder / "run.json").read_bytes()).keys()
    except (OSError, ValueError, AttributeError, RecursionError):
        return False


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Gives a scratch folder. Its files replace the run's together, or not at all.

    An empty file removes the run's file of that name.
    """
    staging, ready = folder / _STAGING, folder / _READY
    with explaining_write_errors(folder):
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            for file in staging.iterdir():
                if file.name not in FILES:
                    raise RuntimeError(f"{file.name} is not among the FILES of a run's folder")
                with open(file, "rb+") as written:
                    os.fsync(written.fileno())
            staging.rename(ready)
            try:
                _move_into_place(folder)
            except _InUse:
                ready.rename(staging)
                raise
        finally:
            shutil.rmtree(staging, ignore_errors=True)


class _InUse(InputError):
    """A file cannot be replaced, and none was."""


def _move_into_place(folder: Path) -> None:
    """Move finished files into place. If this is cut short, the next claim finishes it."""
    ready, old = folder / _READY, folder / _OLD
    if ready.is_dir():
        names = [name for name in FILES if (ready / name).exists()]
        _move_old_files_away([folder / name for name in names if (folder / name).exists()], old)
        for name in names:
            if (ready / name).stat().st_size:
                (ready / name).replace(folder / name)
        shutil.rmtree(ready)
    shutil.rmtree(old, ignore_errors=True)


def _move_old_files_away(files: list[Path], old: Path) -> None:
    """Move all the files away or none, since Windows will not move one that a program has open."""
    shutil.rmtree(old, ignore_errors=True)
    old.mkdir()
    for position, file in enumerate(files):
        try:
            file.replace(old / file.name)
        except OSError as error:
            for moved in files[:position]:
                (old / moved.name).replace(moved)
            old.rmdir()
            raise _InUse(
                f"{file} cannot be replaced ({error.strerror}), so the folder is left as it was. "
                "Close any program that has it open, such as Excel, and give the same command: "
                "finished work is kept."
            ) from None


def latest_path(folder: Path, name: str) -> Path:
    """Return the path of a file's latest version, even if its move into place was interrupted."""
    ready = folder / _READY / name
    return ready if os.path.exists(ready) else folder / name


def write_whole(path: Path, content: bytes) -> None:
    """Write a file atomically, so that a reader finds all of it or none."""
    try:
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}). Choose another --out."
        ) from None
