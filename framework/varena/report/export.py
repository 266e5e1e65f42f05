"""Writes a run's tables or figures to a file; the name's ending says in which format."""

import os
from collections.abc import Iterator, Sequence
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any

from varena.core.errors import InputError
from varena.io.runs.folder import write_whole
from varena.io.runs.paths import refuse_inputs_among
from varena.io.runs.run import Run
from varena.report.options import FIGURES
from varena.report.tables import catalogue
from varena.report.view import View

FORMATS = {".tex": "latex", ".md": "markdown", ".xlsx": "xlsx", ".json": "json"}
PICTURES = (".pdf", ".png")
ENDINGS = (*FORMATS, ".html", *PICTURES)
MOST_FIGURES = 200


def export(result: Run, path: str | os.PathLike[str], **options: Any) -> list[Path]:
    """Write the export, and return its files. Only figures as PNG can make more than one."""
    path, view = Path(os.path.expanduser(path)), View(result, **options)
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"Cannot tell a format from '{path}'. End it in {', '.join(ENDINGS)}.")
    if path.name.lower() == "run.json" and path.exists():
        raise InputError(f"{path} is a run's own record, and is left alone. Choose another name.")
    if view.options.figures and ending not in PICTURES:
        raise InputError(f"A {ending} file takes no --figures. Give a .pdf or .png file.")
    if view.options.tables and ending not in FORMATS:
        raise InputError(f"A {ending} file takes no --tables. Give one of {', '.join(FORMATS)}.")
    if ending == ".html":
        from varena.report.html import render

        contents = {path: render(result, **options)}
    else:
        contents = (
            dict(_pictures(view, path)) if ending in PICTURES else {path: _tables(view, ending)}
        )
    refuse_inputs_among(contents, result.info)
    for file, content in contents.items():
        write_whole(file, content.encode() if isinstance(content, str) else content)
    return list(contents)


def _tables(view: View, ending: str) -> Any:
    """The chosen tables, or all, as text or bytes."""
    printed = ending in (".tex", ".md")
    sheets = catalogue.sheets(view, view.options.tables or ["all"], narrow=printed)
    if ending == ".tex":
        sheets = [sheet.unabbreviated() for sheet in sheets]
    for sheet in sheets:
        sheet.notes += filter(None, [" ".join(sheet.legend())])
    return import_module(f"varena.report.formats.{FORMATS[ending]}").render(sheets)


def _pictures(view: View, path: Path) -> Iterator[tuple[Path, Any]]:
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages

    from varena.report import figures

    kinds: Sequence[str] = view.options.figures
    named = bool(kinds) and "all" not in kinds
    plan = figures.planned(
        view, kinds if named else list(dict.fromkeys([*FIGURES, *view.pairwise]))
    )
    if len(plan) > MOST_FIGURES:
        raise InputError(
            f"That is {len(plan)} figures, and at most {MOST_FIGURES} are drawn at once. "
            "Choose some with --figures, --portfolios or --levels."
        )
    drawn = figures.drawn(view, plan, needed=named)
    if path.suffix.lower() == ".pdf":
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with rc_context({"pdf.fonttype": 42}), PdfPages(file := BytesIO()) as pages:
            for _, figure in drawn:
                pages.savefig(figure)
        yield path, file.getvalue()
        return
    for number, (kind, figure) in enumerate(drawn, 1):
        figure.savefig(file := BytesIO(), format="png", dpi=150)
        name = path.name if len(plan) == 1 else f"{path.stem}-{number:02}-{kind}{path.suffix}"
        yield path.with_name(name), file.getvalue()
