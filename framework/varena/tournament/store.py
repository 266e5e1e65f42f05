"""Finished tasks on disk, so that a run resumes. Nothing here is pickled."""

import json
import os
import stat
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from varena.isolation.dependencies import Checker, Dependencies, relative
from varena.runs.folder import TASKS, writing
from varena.tournament.task import Output, Task


class Store:
    def __init__(self, run_folder: Path, checker: Checker) -> None:
        self.folder, self.checker = run_folder / TASKS, checker

    def get(self, key: str, task: Task) -> Output | None:
        """The output, if it is whole and all that it depended on is as it was."""
        path = self.folder / f"{key}.npz"
        with suppress(Exception):  # Absent, or damaged (the archive has checksums).
            if stat.S_ISREG(path.lstat().st_mode):
                with open(path, "rb") as file, np.load(file) as stored:
                    text = json.loads(stored["text"].tobytes())
                    if text["stamp"] == self.checker.stamp(text["dependencies"]):
                        arrays = {name: stored[name] for name in stored.files if name != "text"}
                        output = Output(**arrays, **text["fields"])
                        return output if _fits(output, task) else None
        return None

    def put(self, key: str, output: Output, dependencies: Dependencies) -> None:
        """Each field of the output is an array, or something that JSON can hold."""
        values = {field.name: getattr(output, field.name) for field in fields(output)}
        arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
        keys = sorted(map(relative, dependencies))
        record = {
            "fields": {name: value for name, value in values.items() if name not in arrays},
            "dependencies": keys,
            "stamp": self.checker.stamp(keys),
        }
        filled = {name: array for name, array in arrays.items() if array.size}
        text = np.frombuffer(json.dumps(record).encode(), np.uint8)
        with writing(self.folder.parent):
            self.folder.mkdir(exist_ok=True)
            # A new name, which is no link, and which a run that got no lock does not share.
            partial = self.folder / f"{uuid4().hex}.partial"
            try:
                with open(partial, "xb") as file:
                    np.savez(file, text=text, **filled)
                os.replace(partial, self.folder / f"{key}.npz")
            finally:
                partial.unlink(missing_ok=True)


def _fits(output: Output, task: Task) -> bool:
    blank = Output.blank(task)
    names = ("numbers", "status", "note")
    shaped = all(getattr(output, name).shape == getattr(blank, name).shape for name in names)
    return shaped and bool(output.note.max(initial=0) < len(output.notes))
