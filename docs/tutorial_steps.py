"""Follows a tutorial as a reader would: saves its files, and runs its commands in one folder.

A ``csv`` block is saved under the last name before it, and ``python`` or ``toml`` under the name in
its first line. A block after ``<!-- output -->`` shows what the last command printed;
``<!-- output from A to B -->`` shows it from the line that starts with A to just before B's.
"""

import os
import re
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

BLOCK = re.compile(
    r"^(?:<!-- output(?: from (?P<first>.+?))?(?: to (?P<stop>.+?))? -->\n)?"
    r"```(?P<language>\w+)\n(?P<text>(?:.*\n)*?)```",
    re.M,
)
TERMINAL = {"COLUMNS": "80", "NO_COLOR": "1", "PYTHONIOENCODING": "utf-8"}


def follow(page: Path, folder: Path, programs: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Each block of output, with what was in fact printed. ``programs`` holds python and varena."""
    text, printed = page.read_text("utf-8"), ""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for block in BLOCK.finditer(text):
        if block[0].startswith("<!--"):
            start = printed.index(f"\n{block['first']}") + 1 if block["first"] else 0
            stop = printed.index(f"\n{block['stop']}", start) + 1 if block["stop"] else None
            yield block, printed[start:stop].strip("\n") + "\n"
        elif block["language"] in ("python", "toml") and block["text"].startswith("# file:"):
            (folder / block["text"].split()[2]).write_text(block["text"])
        elif block["language"] == "csv":
            name = re.findall(r"`(\w+\.csv)`", text[: block.start()])[-1]
            (folder / name).write_text(block["text"])
        elif block["language"] == "sh":
            for line in block["text"].replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program in ("make", "pip"):
                    continue
                done = subprocess.run(
                    [programs / program, *arguments],
                    cwd=folder,
                    env=environment | TERMINAL,
                    capture_output=True,
                    encoding="utf-8",
                )
                if done.returncode:
                    raise RuntimeError(f"{line}\n{done.stdout}{done.stderr}")
                printed = f"\n{done.stdout}"
