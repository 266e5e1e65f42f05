"""The files that a plugin declares in ``inputs()``, and a digest of their contents."""

import os
from collections.abc import Iterable
from pathlib import Path

from varena.core.contracts.plugin import Plugin
from varena.core.digests import digest, file_digest
from varena.core.errors import InputError


def input_files(plugin: Plugin) -> list[Path] | None:
    """Every file that a plugin declares, with folders expanded; None if it declares nothing."""
    if not callable(plugin.inputs):  # The plugin has an option of that name.
        return None
    try:
        declared = plugin.inputs()
        if declared is None:
            return None
        if isinstance(declared, str | bytes | os.PathLike):
            raise TypeError("it returned one path")
        paths = [Path(os.path.expanduser(path)) for path in declared]
    except Exception as error:
        raise InputError(
            f"inputs() of the plugin {plugin.name} failed ({type(error).__name__}: {error}). "
            "It must return a list of paths, which may be empty."
        ) from None
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            raise InputError(
                f"The plugin {plugin.name} declares the input {path}, which is no file or folder. "
                "Put it there, or correct inputs(). A relative path starts at the working folder."
            )
    return [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]


def _files_in(folder: Path) -> list[Path]:
    """The files at any depth, through links too, but for Python's own caches."""
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        found += [Path(parent, name) for name in sorted(names)]
    return [path for path in found if path.is_file()]


class InputDigests:
    """Digests the declared inputs of plugins. It reads a file again only if it may have changed."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], str] = {}

    def of(self, plugins: Iterable[Plugin]) -> str:
        """A digest of the files' names and contents, which is the same in any folder."""
        files = [file for plugin in plugins for file in input_files(plugin) or ()]
        return digest((file.name, self._of_file(file)) for file in files)

    def _of_file(self, file: Path) -> str:
        try:
            status = file.stat()
            key = file, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            if key not in self._known:
                self._known[key] = file_digest(file)
        except OSError as error:
            raise InputError(
                f"The declared input {file} cannot be read ({error.strerror}). "
                "Check its permissions."
            ) from None
        return self._known[key]
