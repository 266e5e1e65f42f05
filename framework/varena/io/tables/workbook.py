"""Prints a workbook's rows as JSON lines; each sheet starts with its name.

This runs as a process of its own, because a damaged workbook, or one with a cell in its far corner,
can make the reading library abort. Arguments: the most cells allowed, and the exact numbers' mark.
"""

import io
import json
import struct
import sys
from contextlib import suppress

MEMORY = 4 * 2**30
TOO_LARGE = 3
ENTRY_BYTES, NO_ENTRY = 128, b"\xff" * 4


def _text(cell: object, exact: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell) + exact
    return " ".join(str(cell).split())


def _workbook_only(content: bytes) -> bytes:
    """Rewrite an xls file's directory so that it lists only the workbook's stream.

    Some exporters leave the directory unsorted. Excel does not mind, but the library does.
    The offsets are those of Microsoft's compound file format.
    """
    names = tuple(f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book"))
    starts = range(512, len(content), ENTRY_BYTES)
    start = next((start for start in starts if content.startswith(names, start)), None)
    if start is None or not content.startswith(b"\xd0\xcf\x11\xe0"):
        return content
    entry = bytearray(content[start : start + ENTRY_BYTES])
    entry[68:80] = 3 * NO_ENTRY  # No siblings, and no child.
    (shift,), (sector,) = (
        struct.unpack_from("<H", content, 30),
        struct.unpack_from("<I", content, 48),
    )
    root, repaired = (sector + 1) << shift, bytearray(content)
    repaired[root + 76 : root + 80] = struct.pack("<I", 1)
    repaired[root + ENTRY_BYTES : root + 2 * ENTRY_BYTES] = entry
    return bytes(repaired)


def main(most_cells: int, exact: str) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    content = sys.stdin.buffer.read()
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_workbook_only(content)))
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            most_cells -= sheet.height * sheet.width
            if most_cells < 0:
                sys.exit(TOO_LARGE)
            print(json.dumps(about.name))
            for row in sheet.iter_rows() if sheet.height else ():
                print(json.dumps([_text(cell, exact) for cell in row]))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
