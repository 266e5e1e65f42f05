"""Keeps finished tasks on disk, so that a run can resume. Nothing here is pickled."""

import io
import json
import stat
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from varena.core.runtime.atomic import explaining_write_errors, write_atomically
from varena.core.runtime.imports import ModuleFinder
from varena.core.tournament.task import Output, Task


class TaskStore:
    """The folder ``tasks`` within a run's folder, with one file for each task's key."""

    def __init__(self, run_folder: Path) -> None:
        self.folder = run_folder / "tasks"

    @cached_property
    def _finder(self) -> ModuleFinder:
        return ModuleFinder.of_this_process()

    def get(self, key: str, task: Task) -> Output | None:
        """The stored output, if it is whole and the modules that it imported are unchanged."""
        path = self.folder / f"{key}.npz"
        with suppress(Exception):  # The file is absent, or its checksums show it to be damaged.
            if stat.S_ISREG(path.lstat().st_mode):
                with open(path, "rb") as file, np.load(file) as stored:
                    record = json.loads(stored["text"].tobytes())
                    if all(self._finder.is_unchanged(*item) for item in record["modules"].items()):
                        arrays = {name: stored[name] for name in stored.files if name != "text"}
                        output = Output(**arrays, **record["fields"])
                        return output if _has_shape_of(task, output) else None
        return None

    def put(self, key: str, output: Output, modules: dict[str, str]) -> None:
        """Store an output with the digests of the modules that its worker had imported."""
        values = {field.name: getattr(output, field.name) for field in fields(output)}
        arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
        others = {name: value for name, value in values.items() if name not in arrays}
        text = json.dumps({"fields": others, "modules": modules})
        filled = {name: array for name, array in arrays.items() if array.size}
        with explaining_write_errors(self.folder.parent):
            np.savez(content := io.BytesIO(), text=np.frombuffer(text.encode(), np.uint8), **filled)
            write_atomically(self.folder / f"{key}.npz", content.getvalue())


def _has_shape_of(task: Task, output: Output) -> bool:
    blank = Output.blank(task)
    names = ("numbers", "status", "note")
    shaped = all(getattr(output, name).shape == getattr(blank, name).shape for name in names)
    return shaped and bool(output.note.max(initial=0) < len(output.notes))
