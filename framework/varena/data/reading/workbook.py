"""Prints a workbook's rows as JSON lines; each sheet starts with its name.

This runs as a process of its own, because a damaged workbook, or one with a cell in its far corner,
can make the reading library abort. Arguments: the most cells allowed, and the exact numbers' mark.
"""

import io
import json
import sys
from contextlib import suppress

MEMORY = 4 * 2**30
TOO_LARGE = 3


def _text(cell: object, exact: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell) + exact
    return " ".join(str(cell).split())


def main(most_cells: int, exact: str) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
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
