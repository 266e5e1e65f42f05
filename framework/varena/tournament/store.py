"""Finished tasks on disk, so that a run resumes. Nothing here is pickled."""

import json
from pathlib import Path
from uuid import uuid4

import numpy as np

from varena.runs.folder import writing
from varena.tournament.task import Output

_ARRAYS = ("numbers", "status", "note", "means", "covariances")


class Store:
    def __init__(self, run_folder: Path) -> None:
        self.folder = run_folder / "tasks"

    def get(self, key: str) -> Output | None:
        try:
            with open(self.folder / f"{key}.npz", "rb") as file, np.load(file) as stored:
                text = json.loads(stored["text"].tobytes())
                return Output(**{name: stored[name] for name in _ARRAYS}, **text)
        except Exception:  # Absent, or damaged (the archive has checksums): compute it again.
            return None

    def put(self, key: str, output: Output) -> None:
        text = json.dumps({"notes": output.notes, "parameters": output.parameters}).encode()
        arrays = {name: getattr(output, name) for name in _ARRAYS}
        partial = self.folder / f"{uuid4().hex}.partial"
        with writing(self.folder.parent):
            self.folder.mkdir(exist_ok=True)
            with open(partial, "xb") as file:
                np.savez(file, text=np.frombuffer(text, np.uint8), **arrays)
            partial.replace(self.folder / f"{key}.npz")
