"""Completes the Markdown as Sphinx reads it: the navigation and the reference pages."""

import os
import re
from pathlib import Path
from typing import Any

import reference
from make_catalogue import catalogue
from sphinx.application import Sphinx

LINK = re.compile(r"\[([^\]]+)\]\((?!http)([^)#\s]+)\)")
GENERATED = {"docs/api": reference.api, "docs/commands": reference.commands}
IN_THE_REPOSITORY_ONLY = "<!-- The site replaces the rest with a reference made from the code. -->"


def navigation(index: str) -> str:
    """A menu for each section of the home page, of the links that open its items."""
    menus = []
    for section in index.split("\n## ")[1:]:
        items = re.findall(rf"^- {LINK.pattern}", section, re.M)
        entries = "\n".join(f"{title} <{path.removesuffix('.md')}>" for title, path in items)
        caption = section.partition("\n")[0]
        menus += [f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```"] * bool(items)
    return "\n\n".join(menus)


def name_folders(text: str, page: Path, root: Path) -> str:
    """A link to a folder leads to its README. Without one it becomes the folder's path."""

    def replace(link: re.Match[str]) -> str:
        target = page.parent / link[2]
        if not target.is_dir():
            return link[0]
        if (target / "README.md").exists():
            return f"[{link[1]}]({link[2]}/README.md)"
        return f"`{Path(os.path.relpath(target, root)).as_posix()}/`"

    return LINK.sub(replace, text)


def complete(app: Sphinx, name: str, source: list[str]) -> None:
    text = catalogue() if name == "docs/catalogue" else source[0]
    if name in GENERATED:
        text = text[: text.index(IN_THE_REPOSITORY_ONLY)] + GENERATED[name]()
    if name == app.config.root_doc:
        text += "\n" + navigation(text)
    source[0] = name_folders(text, Path(app.srcdir, name), Path(app.srcdir))


def keep_colons(app: Sphinx, what: str, name: str, *others: Any) -> None:
    """Napoleon reads the words before a colon as an attribute's type, so give it an empty one."""
    lines = others[-1]
    if what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    home = f"{app.config.root_doc}.html"
    Path(app.outdir, "index.html").write_text(
        f'<!doctype html><meta http-equiv="refresh" content="0; url={home}">'
        f'<title>varena</title><a href="{home}">The manual</a>\n'
    )


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # Before Napoleon.
    app.connect("build-finished", write_front_door)
