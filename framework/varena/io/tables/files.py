"""Opens a file by its content, whatever its name says, and returns the tables in it."""

import bz2
import gzip
import io
import json
import lzma
import os
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from difflib import get_close_matches
from itertools import chain, groupby, islice
from typing import IO, Any

from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import ReadSettings
from varena.io.tables import cells, limits, words, workbook
from varena.io.tables.columns import Grid
from varena.io.tables.frames import frame_grid
from varena.io.tables.headers import Row
from varena.io.tables.layout import find_grids
from varena.io.tables.text import TextFile

COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
UNSUPPORTED = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}
NOTE_ROWS = 20
"""Beside a table ten times as long, one of this many rows or fewer is a note."""
_UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

GridFinder = Callable[[str, Iterator[Row], ReadSettings], list[Grid]]
"""Finds the tables in a sheet, given the file's name, the rows and the settings."""


def file_grids(
    path: str, settings: ReadSettings, find: GridFinder = find_grids
) -> dict[str, list[Grid]]:
    """Return the tables on each sheet. A file that is no workbook has one sheet, named ""."""
    name = words.printable(os.path.basename(path)) or path
    with ExitStack() as stack:
        try:
            stream: IO[bytes] = stack.enter_context(open(path, "rb"))
        except (OSError, ValueError) as error:
            raise InputError(_open_error_message(path, error)) from None
        try:
            limits.check(name, os.fstat(stream.fileno()).st_size, limits.MAX_BYTES, "bytes")
            if not stream.seekable():
                stream = _in_memory(name, stream)
            return _grids(name, stream, settings, find, stack)
        except _UNPACKING_ERRORS as error:
            raise InputError(
                f"{name} is damaged or cut off ({error}). Download or save it again."
            ) from None


def _open_error_message(path: str, error: Exception) -> str:
    if "://" in path:
        return f"{path} is a URL, and varena reads only files. Download it first."
    if os.path.isdir(path):
        return f"{path} is a folder. Give a file, or a folder with CSV, xlsx or Parquet files."
    folder = os.path.dirname(path) or "."
    if isinstance(error, FileNotFoundError) and os.access(folder, os.R_OK):
        near = get_close_matches(os.path.basename(path), os.listdir(folder), n=1, cutoff=0.8)
        remedy = f"Did you mean '{near[0]}'?" if near else "Check the path."
        return f"There is no file {path}. {remedy}"
    return f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path."


def _in_memory(name: str, stream: IO[bytes]) -> IO[bytes]:
    copy = io.BytesIO()
    while part := stream.read(2**22):
        limits.check(name, copy.tell() + len(part), limits.MAX_BYTES // 4, "bytes in a stream")
        copy.write(part)
    copy.seek(0)
    return copy


def _grids(
    name: str,
    stream: IO[bytes],
    settings: ReadSettings,
    find: GridFinder,
    stack: ExitStack,
    depth: int = 0,
) -> dict[str, list[Grid]]:
    """Unpack or parse the stream as its first bytes require. ``depth`` counts the archives."""
    start = stream.read(8)
    stream.seek(0)
    if not start:
        raise InputError(f"{name} is empty. Download or export it again.")
    if depth > 2:
        raise InputError(
            f"{name} is an archive nested too deeply in other archives. Unpack it first."
        )
    for magic, compression in COMPRESSIONS.items():
        if start.startswith(magic):
            return _grids(
                name,
                stack.enter_context(compression.open(stream)),
                settings,
                find,
                stack,
                depth + 1,
            )
    for magic, kind in UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"{name} is packed with {kind}. Unpack it, or use zip, gz, bz2 or xz.")
    if start.startswith(b"PK\x03\x04") and (member := _unzip(name, stream)):
        return _grids(name, stack.enter_context(member), settings, find, stack, depth + 1)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        stream.seek(0)
        return _workbook(name, _in_memory(name, stream), settings, find)
    if start.startswith(b"PAR1"):
        return {"": [_parquet(name, _in_memory(name, stream) if depth else stream)]}
    text = TextFile(name, stream, settings)
    grids = find(name, text.rows, settings)
    for grid in grids:
        grid.separator = text.separator
        grid.notes[:0] = text.notes
        grid.warnings += text.warnings
    return {"": grids}


def _unzip(name: str, stream: IO[bytes]) -> IO[bytes] | None:
    """Open the one file in an archive. Return None if the archive is a workbook."""
    try:
        archive = zipfile.ZipFile(stream)
        size = sum(member.file_size for member in archive.infolist())
        limits.check(name, size, limits.MAX_BYTES, "bytes once unpacked")
        names = archive.namelist()
        if "content.xml" in names or any(n.lower().startswith("xl/") for n in names):
            return None
        files = [n for n in names if not n.endswith("/") and not n.startswith("__MACOSX")]
        tables = [n for n in files if n.lower().endswith((".csv", ".tsv", ".xlsx"))] or files
        if len(tables) != 1:
            raise InputError(
                f"{name} holds {counted(len(tables), 'file')} "
                f"({listing(map(words.printable, tables))}). Unpack it, and give the folder."
            )
        return archive.open(tables[0])
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Unpack it first.") from None


def _workbook(
    name: str, stream: IO[bytes], settings: ReadSettings, find: GridFinder
) -> dict[str, list[Grid]]:
    """Read each sheet's tables. The library runs in a child process, since it may abort."""
    command = [sys.executable, "-P", workbook.__file__, str(limits.MAX_WORKBOOK_CELLS), cells.EXACT]
    with tempfile.TemporaryFile() as rows:
        done = subprocess.run(command, input=stream.read(), stdout=rows, stderr=subprocess.PIPE)
        overflowed = any(sign in done.stderr for sign in (b"memory alloc", b"limit exceeded"))
        if done.returncode == workbook.TOO_LARGE or overflowed:
            raise InputError(
                f"{name} spans more than {limits.MAX_WORKBOOK_CELLS:,} cells, which is the limit. "
                "Delete stray cells far from the table, or save the sheet as CSV."
            )
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(
                f"{name} cannot be read as a workbook ({words.quoted(reason.partition(': ')[2])})."
                " If a spreadsheet opens it, save it again as xlsx or CSV, without a password."
            )
        rows.seek(0)
        sheets: dict[str, list[Grid]] = {}
        wanted, faults = words.fold(settings.sheet or ""), []
        for sheet, lines in groupby(_sheet_rows(rows), key=lambda entry: entry[0]):
            sheets[sheet] = []
            if wanted in ("", words.fold(sheet), str(len(sheets))):
                numbered = enumerate(row for _, row in lines)
                start = list(islice(numbered, NOTE_ROWS + 2))
                try:
                    sheets[sheet] = find(name, chain(start, numbered), settings)
                except InputError as error:
                    faults.append(InputError(f"{error} (Sheet '{sheet}'; see --sheet.)"))
                    if len(start) > NOTE_ROWS:
                        raise faults[-1] from None
            for grid in sheets[sheet]:
                grid.notes.insert(0, f"workbook, sheet '{sheet}'")
    if faults and not any(len(g.lines) > NOTE_ROWS for grids in sheets.values() for g in grids):
        raise faults[0]
    return sheets


def _sheet_rows(lines: IO[bytes]) -> Iterator[tuple[str, list[str]]]:
    """Yield each row with its sheet's name. Every sheet starts with an empty row 0."""
    sheet = ""
    for entry in map(json.loads, lines):
        if isinstance(entry, str):
            sheet, entry = words.printable(entry), []
        yield sheet, entry


def _parquet(name: str, stream: IO[bytes]) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(stream)
        about = file.metadata
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check(name, size, limits.MAX_BYTES, "bytes once unpacked")
        limits.check_shape(name, about.num_rows, about.num_columns)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damaged metadata surface as errors of every kind.
        reason = words.quoted(str(error))
        raise InputError(f"{name} is damaged Parquet ({reason}). Save it again.") from None
    grid = frame_grid(name, frame)
    grid.notes.insert(0, "Parquet")
    return grid
